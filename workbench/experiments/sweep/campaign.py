"""Run a sweep: find the runs that are still to do, share them out, and collect their rows."""

import itertools
import math
import random
import secrets
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from abstraction.build import METHOD_VERSION
from workbench import workers as places
from workbench.errors import InputError
from workbench.experiments.sweep.estimates import summarise
from workbench.experiments.sweep.grid import Grid, Point, read_grid
from workbench.experiments.sweep.jobs import Common, Job, Row, carry_out, failure, forget
from workbench.experiments.sweep.journal import Journal, digest
from workbench.experiments.sweep.result import Sweep
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import Policies, PolicyRecord, default_policies, resolve
from workbench.pipeline.simulate import FIGURES
from workbench.progress import Progress, silent
from workbench.scenario import Scenario, load_scenario
from workbench.storage.tables import FORMATS, tidy
from workbench.text import choose
from workbench.version import VERSION

_MOST_SEEDS_IN_A_JOB = 5
_LEAST_JOBS = 32
_COLUMNS = ("verdict", "scope", *FIGURES, "left_assumptions", "reason", "error")


def sweep(
    scenario: Source,
    grid: Mapping[str, Iterable[Any]] | None = None,
    *,
    policies: Policies | None = None,
    seeds: int | Iterable[int] | None = None,
    out: str | Path | None = None,
    format: str = "csv",
    workers: int | None = None,
    cluster: str | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> Sweep:
    """Run each policy with each seed, at every combination of the values in `grid`.

    The grid's keys are those of `Scenario.with_values`. `seeds` is a list, or a number of seeds
    from the scenario's own on. The work goes to `workers` processes, by default one for each
    core, or to the Dask scheduler at the address `cluster`. With `out`, the tables are saved
    there, and so is each run as it ends: the same call then resumes. A run that fails becomes
    a row with its `error`.
    """
    scenario = load_scenario(scenario)
    plans = resolve(default_policies(scenario) if policies is None else policies)
    format = choose(format, FORMATS, "table format")
    workers = _checked_workers(workers, cluster)
    space = read_grid(scenario, {} if grid is None else grid, seeds, len(plans))
    journal = Journal(None if out is None else Path(out))
    ledger = _Ledger(scenario, space, plans, journal, resume=cache)
    report = progress or silent
    with ExitStack() as stack:
        stack.callback(forget)
        scratch = None
        if not cache and cluster is None:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="etc-sweep-")))
        token = secrets.token_hex(8)
        jobs = ledger.jobs(Common(token, scenario.to_dict(), scenario.name, plans, cache, scratch))
        report(*ledger.progress())
        outcomes = stack.enter_context(closing(_outcomes(jobs, workers, cluster)))
        for number, rows in outcomes:
            job = jobs[number]
            ledger.add(
                job, [failure(rows)] * len(job.runs) if isinstance(rows, Exception) else rows
            )
            report(*ledger.progress())
    runs, keys = ledger.to_frame(), tuple(space.axes)
    result = Sweep(scenario, keys, summarise(runs, keys, len(space.seeds)), runs)
    if out is not None:
        result.save(out, format)
    return result


class _Ledger:
    """The rows of a sweep's runs, each under a hash of all that it depends on."""

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid,
        plans: dict[str, PolicyRecord],
        journal: Journal,
        resume: bool,
    ) -> None:
        self._grid, self._plans, self._journal = grid, plans, journal
        self._points = grid.points()
        refines = any(record.refines for record in plans.values())
        self._origin = digest([VERSION, METHOD_VERSION, scenario.to_dict(), refines])
        # Nothing tells whether the user's own code has changed, so its rows are never reused.
        self._built_in = {name: record.name for name, record in plans.items() if record.trusted}
        earlier = journal.read() if resume else {}
        journal.add({})  # A folder that cannot be written is better found before the work.
        self._keys = [
            self._key(point, seed, policy)
            for point, policy, seed in itertools.product(self._points, plans, grid.seeds)
        ]
        self._rows = {key: earlier[key] for key in self._keys if key in earlier}
        self._resumed = len(self._rows)

    def jobs(self, common: Common) -> list[Job]:
        """The runs that have no row yet. Those of one job share their automata and schedules."""
        seeds = self._grid.seeds
        size = min(_MOST_SEEDS_IN_A_JOB, math.ceil(len(self._points) * len(seeds) / _LEAST_JOBS))
        points = list(self._points)
        # Neighbours often need the same automaton, which two workers would then both compute.
        random.Random(0).shuffle(points)
        jobs = []
        for first, point in itertools.product(range(0, len(seeds), size), points):
            runs = itertools.product(seeds[first : first + size], self._plans)
            if missing := tuple(run for run in runs if self._key(point, *run) not in self._rows):
                jobs.append(Job(common, point, missing))
        return jobs

    def add(self, job: Job, rows: list[Row]) -> None:
        lasting = {}
        for (seed, policy), row in zip(job.runs, rows, strict=True):
            key = self._key(job.point, seed, policy)
            self._rows[key] = row
            if policy in self._built_in and not row["error"]:
                lasting[key] = row
        self._journal.add(lasting)

    def progress(self) -> tuple[str, float]:
        done, count = len(self._rows), len(self._keys)
        resumed = f", {self._resumed} of them resumed" if self._resumed else ""
        return f"{done} of {count} runs done{resumed}", done / count

    def to_frame(self) -> pd.DataFrame:
        grid = self._grid
        runs = itertools.product(grid.labels(), self._plans, grid.seeds)
        labels = pd.DataFrame(
            [(*values, policy, seed) for values, policy, seed in runs],
            columns=[*grid.axes, "policy", "seed"],
        )
        blank = {name: math.nan if name in FIGURES else "" for name in _COLUMNS}
        found = pd.DataFrame([blank | self._rows[key] for key in self._keys], columns=_COLUMNS)
        return tidy(pd.concat([labels, found.astype(dict.fromkeys(FIGURES, float))], axis=1))

    def _key(self, point: Point, seed: int, policy: str) -> str:
        return digest([self._origin, list(point.items()), seed, policy, self._built_in.get(policy)])


def _checked_workers(workers: int | None, cluster: str | None) -> int:
    if workers is None:
        return places.cores()
    if cluster is not None:
        raise InputError("A cluster has its own workers. Give either workers or cluster.")
    if not (isinstance(workers, Integral) and 1 <= workers <= places.MAX_WORKERS):
        raise InputError(
            f"workers = {workers!r} must be a whole number from 1 to {places.MAX_WORKERS}."
        )
    return int(workers)


def _outcomes(jobs: list[Job], workers: int, cluster: str | None) -> places.Outcomes[list[Row]]:
    if cluster is not None:
        return places.run_on_cluster(carry_out, jobs, cluster)
    if min(workers, len(jobs)) > 1:
        return places.run_on_cores(carry_out, jobs, workers)
    return places.run_here(carry_out, jobs)
