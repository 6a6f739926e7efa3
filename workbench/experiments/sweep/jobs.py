"""The work that a sweep hands to a worker."""

import copy
import json
import threading
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from workbench.errors import InputError
from workbench.experiments.sweep.draws import with_random_x0
from workbench.pipeline.policies import PolicyRecord
from workbench.pipeline.prepare import prepare
from workbench.pipeline.simulate import run
from workbench.proofs.setting import Resources
from workbench.scenario import Scenario
from workbench.storage.cache import AutomatonCache, default_folder

Row = dict[str, Any]
"""A run's summary, the columns of its `loops` and an empty `error`, or only the `error`."""

_worker = threading.local()


@dataclass(frozen=True)
class Common:
    """What all jobs of one sweep share."""

    token: str
    """Tells this sweep from any other that a worker has served."""
    scenario: dict[str, Any]
    name: str
    plans: dict[str, PolicyRecord]
    cache: bool
    scratch: Path | None
    """With no cache, where the workers of this sweep may leave automata for each other."""
    random_x0: bool = False


@dataclass(frozen=True)
class Job:
    """Some runs at one point of the grid, each a seed and the name of a policy."""

    common: Common
    point: dict[str, Any]
    runs: tuple[tuple[int, str], ...]


def carry_out(job: Job) -> list[Row]:
    """A row for each run of the job."""
    plans = job.common.plans
    try:
        base, resources = _state(job.common)
        scenario = base.with_values(copy.deepcopy(job.point))
        setting = prepare(scenario, plans.values(), resources)
    except Exception as error:
        return [failure(error)] * len(job.runs)
    rows, drawn = [], None
    for seed, policy in job.runs:
        try:
            if job.common.random_x0 and seed != drawn:
                setting = prepare(with_random_x0(scenario, seed), plans.values(), resources)
                drawn = seed
            if seed != setting.scenario.seed:
                setting = replace(setting, scenario=setting.scenario.with_values({"seed": seed}))
            done = run(setting, policy, plans[policy], 0, None)
            x0 = [json.dumps(loop.x0.tolist()) for loop in setting.scenario.loops]
            loops = done.trace.loops.assign(x0=x0).to_dict("list")
            rows.append(done.summary() | {"error": "", "loops": loops})
        except Exception as error:
            rows.append(failure(error))
    return rows


def failure(error: Exception) -> Row:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    return {"error": " ".join(cause.splitlines())}


def forget() -> None:
    """Free what this thread kept from job to job."""
    vars(_worker).clear()


def _state(common: Common) -> tuple[Scenario, Resources]:
    if getattr(_worker, "token", None) != common.token:
        _worker.scenario = Scenario.from_dict(common.scenario, name=common.name)
        cache = AutomatonCache(default_folder() if common.cache else common.scratch)
        _worker.resources = Resources(cache, workers=1)
        _worker.token = common.token
    return _worker.scenario, _worker.resources
