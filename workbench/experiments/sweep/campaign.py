"""Run a sweep: find the runs that are still to do, share them out, and collect their rows."""

import copy
import itertools
import json
import math
import random
import secrets
import tempfile
import warnings
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, closing, suppress
from numbers import Integral
from pathlib import Path
from typing import Any

import pandas as pd

from abstraction.timing.build import METHOD_VERSION
from workbench import workers as places
from workbench.errors import InputError, InputWarning
from workbench.experiments.sweep.estimates import summarise
from workbench.experiments.sweep.grid import Grid, Point, read_grid
from workbench.experiments.sweep.jobs import Common, Job, Row, carry_out, failure, forget
from workbench.experiments.sweep.journal import Journal
from workbench.experiments.sweep.result import MANIFEST, Sweep
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import Policies, PolicyRecord, default_policies, resolve
from workbench.pipeline.simulate import FIGURES
from workbench.progress import Progress, reporting, silent
from workbench.scenario import Scenario, load_scenario
from workbench.storage.folders import digest
from workbench.storage.tables import FORMATS, tidy
from workbench.text import choose
from workbench.version import VERSION

_MOST_SEEDS_IN_A_JOB = 5
_LEAST_JOBS = 32
_COLUMNS = (
    "verdict",
    "scope",
    *FIGURES,
    "guarantee",
    "diverged",
    "left_assumptions",
    "reason",
    "error",
)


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
    progress: Progress | bool | None = None,
    random_x0: bool = False,
) -> Sweep:
    """Run each policy with each seed, at every combination of some values of the scenario's keys.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    grid : dict, optional
        The values of each key. The keys are those of `Scenario.with_values`.
    policies : str, callable, list or dict, optional
        By default those of a default comparison at the grid's first point.
    seeds : int or list of int, optional
        The seeds, or their number from the scenario's own on.
    out : str or Path, optional
        The folder for the tables. Each run is saved there as it ends, so the same call resumes.
        If every run fails, the tables of an earlier sweep stay.
    format : str
        Of the tables: "csv" or "parquet".
    workers : int, optional
        The number of processes, by default one for each core.
    cluster : str, optional
        The address of a Dask scheduler, in place of `workers`.
    cache : bool
        Whether to use the cache of automata, and the runs that `out` already has.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.
    random_x0 : bool
        Whether each seed turns each loop's `x0` to a random direction, and keeps its length.

    Returns
    -------
    Sweep
        A run that failed is a row with its `error`.

    Raises
    ------
    InputError
        If the scenario or the grid has a mistake, or the cluster has no workers or goes away. With
        no `out`, a cluster that goes away gives a warning, and the runs that were finished.

    Examples
    --------
    >>> import workbench
    >>> study = workbench.sweep("report", {"beta": [0.2, 0.4]}, policies="regional", workers=1)
    >>> study.summary["verdict"].tolist()
    ['certified', 'certified']
    """
    scenario = load_scenario(scenario)
    format = choose(format, FORMATS, "table format")
    workers = _checked_workers(workers, cluster)
    chosen = None if policies is None else resolve(policies)
    count = len(default_policies(scenario) if chosen is None else chosen)
    space = read_grid(scenario, {} if grid is None else grid, seeds, count)
    plans = chosen or resolve(_usual_policies(scenario, space))
    journal = Journal(None if out is None else Path(out))
    table = _Rows(scenario, space, plans, journal, resume=cache, random_x0=bool(random_x0))
    with ExitStack() as stack:
        report = stack.enter_context(reporting(progress)) or silent
        stack.callback(forget)
        scratch = None
        if not cache and cluster is None:
            scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="etc-sweep-")))
        token = secrets.token_hex(8)
        data = scenario.to_dict()
        jobs = table.jobs(Common(token, data, scenario.name, plans, cache, scratch, random_x0))
        report(*table.progress())
        outcomes = stack.enter_context(closing(_outcomes(jobs, workers, cluster)))
        waiting = dict(enumerate(jobs))
        try:
            for number, rows in outcomes:
                table.add(waiting.pop(number), rows)
                report(*table.progress())
        except places.ClusterError as error:
            if out is not None:
                kept = f"{table.progress()[0]}, and kept in {out}. Run the sweep again to resume."
                raise InputError(f"{error} {kept}") from None
            if len(waiting) == len(jobs):
                raise
            warnings.warn(f"{error} {table.progress()[0]}.", InputWarning, stacklevel=2)
            for job in waiting.values():
                table.add(job, error)
    runs, keys = table.to_frame(), tuple(space.axes)
    summary = summarise(runs, keys, len(space.seeds))
    result = Sweep(scenario, keys, summary, runs, loops=table.loops(runs))
    if out is not None and (runs["error"] != "").all() and (Path(out) / MANIFEST).exists():
        message = f"No run succeeded, so {out} keeps the tables of the earlier sweep."
        warnings.warn(message, InputWarning, stacklevel=2)
    elif out is not None:
        result.save(out, format)
    return result


class _Rows:
    """The rows of a sweep's runs, each under a hash of all that it depends on."""

    def __init__(
        self,
        scenario: Scenario,
        grid: Grid,
        plans: dict[str, PolicyRecord],
        journal: Journal,
        resume: bool,
        random_x0: bool,
    ) -> None:
        self._grid, self._plans, self._journal = grid, plans, journal
        self._points = grid.points()
        refines = any(record.refines for record in plans.values())
        self._origin = digest([VERSION, METHOD_VERSION, scenario.to_dict(), refines, random_x0])
        # Nothing tells whether the user's own code has changed, so its rows are never reused.
        self._built_in = {name: record.name for name, record in plans.items() if record.trusted}
        if "<Python " in json.dumps([scenario.to_dict(), grid.axes]):
            self._built_in = {}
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

    def add(self, job: Job, outcome: list[Row] | Exception) -> None:
        rows = [failure(outcome)] * len(job.runs) if isinstance(outcome, Exception) else outcome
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
        blank: Row = {name: math.nan if name in FIGURES else "" for name in _COLUMNS}
        blank["diverged"] = False
        found = pd.DataFrame([blank | self._rows[key] for key in self._keys], columns=_COLUMNS)
        return tidy(pd.concat([labels, found.astype(dict.fromkeys(FIGURES, float))], axis=1))

    def loops(self, runs: pd.DataFrame) -> pd.DataFrame:
        """A row for each loop of each of these runs that did not fail."""
        tables = [self._rows[key].get("loops", {"loop": []}) for key in self._keys]
        labels = runs[[*self._grid.axes, "policy", "seed"]]
        labels = labels.loc[labels.index.repeat([len(each["loop"]) for each in tables])]
        columns = {
            f"loop_{name}" if name in labels else name: [
                value for each in tables for value in each.get(name, ())
            ]
            for name in max(tables, key=len)
        }
        return tidy(labels.reset_index(drop=True).assign(**columns))

    def _key(self, point: Point, seed: int, policy: str) -> str:
        return digest([self._origin, list(point.items()), seed, policy, self._built_in.get(policy)])


def _usual_policies(scenario: Scenario, grid: Grid) -> list[str]:
    """Those of a default comparison at the grid's first point, where that is a scenario."""
    with suppress(InputError):
        scenario = scenario.with_values(copy.deepcopy(grid.points()[0]))
    return default_policies(scenario)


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
