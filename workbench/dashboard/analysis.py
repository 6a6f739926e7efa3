"""The dashboard's main job: every policy's verdict first, and then its simulated run."""

import functools
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from scheduler.problem import Problem, Verdict
from workbench.dashboard.worker import Reporter
from workbench.errors import InputError, InputWarning, Mistake
from workbench.experiments.compare import comparison_of, usual_samples
from workbench.experiments.comparison import Comparison
from workbench.experiments.trials import trials_of
from workbench.pipeline.advise import MOST_UNASKED, advised
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import (
    BEST_PERIODIC,
    MIET_PERIODIC,
    PERIODIC,
    POLICIES,
    REGIONAL,
    PolicyRecord,
)
from workbench.pipeline.prepare import prepare
from workbench.pipeline.simulate import run
from workbench.progress import Progress, span, step
from workbench.proofs.periods import gain_key
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Scenario
from workbench.scenario.commas import doubtful_commas
from workbench.scenario.limits import MIN_TIME
from workbench.storage.memo import Memo

Data = dict[str, Any]

_CORE = (MIET_PERIODIC, REGIONAL, BEST_PERIODIC, PERIODIC)
_TOO_MANY = (
    f"{BEST_PERIODIC.label} is left out, since more than {MOST_UNASKED} unlike loops make it slow. "
    "Enter a tolerance to add it."
)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`comparison` has the policies that were simulated, and is None if none was."""

    scenario: Scenario
    problem: Problem
    """With the automata that the verdicts, the runs and every download refer to."""
    refinements: int
    verdicts: dict[str, Verdict]
    comparison: Comparison | None = None
    refusal: tuple[Mistake, ...] = ()
    """Why the other policies were not simulated."""

    def setting(self, cache: bool) -> Setting:
        return Setting(self.scenario, self.problem, _resources(cache), self.refinements)

    def without_runs(self) -> "Outcome":
        """Quicker to send to a worker."""
        return replace(self, comparison=None)


def optional_policies() -> list[PolicyRecord]:
    """The policies that are registered now, and that Compare shows only on request."""
    return [record for record in POLICIES.values() if record not in _CORE]


def core_policies(scenario: Scenario) -> list[PolicyRecord]:
    """The policies that Compare always shows for this scenario."""
    few = len(set(map(gain_key, scenario.loops))) <= MOST_UNASKED
    return [each for each in _CORE if each.is_default(scenario) or (each is BEST_PERIODIC and few)]


def read(data: Data, progress: Progress, name: str = "scenario") -> Scenario:
    """The scenario of a page's data, which cannot name a file. A doubtful comma is asked about."""
    progress("Designing the loops", 0)
    if doubts := doubtful_commas(data):
        raise InputError(doubts)
    return Scenario.from_dict(data, name=name, folder=None)


def read_to_prove(
    data: Data, progress: Progress, name: str = "scenario"
) -> tuple[Scenario, tuple[Mistake, ...]]:
    """As `read`, for work without a run: also the mistakes of [simulation], which it gets past."""
    try:
        return read(data, progress, name), ()
    except InputError as error:
        if not all((each.key or "").startswith("simulation.") for each in error.problems):
            raise
        return read(data | {"simulation": {"horizon": MIN_TIME}}, progress, name), error.problems


def analyse(
    name: str,
    scenario: Data,
    extra: list[str],
    full: bool,
    records: Mapping[str, PolicyRecord],
    cache: bool,
    progress: Reporter,
) -> Outcome:
    """Judge and simulate the core policies and the `extra` ones, whose `records` the server has.

    The verdicts are handed over as they come, and stand even if no run can be made. The `trials`
    of certified policies are left for later.
    """
    designed, refusal = read_to_prove(scenario, progress, name)
    added = [POLICIES.setdefault(each, records[each]) for each in records if each in extra]
    chosen = [*core_policies(designed), *added]
    setting = prepare(designed, chosen, _resources(cache), span(progress, 0, 0.3), full=full)
    verdicts: dict[str, Verdict] = {}
    for number, record in enumerate(chosen):
        step(span(progress, 0.3, 0.45), number, len(chosen))(f"Proving {record.name}", 0)
        verdicts[record.name] = advised(schedule_of(setting, record).verdict, setting, record)
        progress.interim((verdicts, len(chosen), ""))
    runs, refused, samples = [], dict.fromkeys(refusal), usual_samples(len(designed.loops))

    def announce(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, InputWarning):
            progress.interim((verdicts, len(chosen), str(message)))

    for number, record in enumerate(() if refusal else chosen):
        part = step(span(progress, 0.45, 1), number, len(chosen))
        try:
            with warnings.catch_warnings(action="always", category=InputWarning):
                warnings.showwarning = announce
                done = run(setting, record.name, record, samples, part)
        except InputError as error:
            refused |= dict.fromkeys(error.problems)
            continue
        verdicts[record.name] = advised(done.verdict, setting, record)
        runs.append(replace(done, verdict=verdicts[record.name]))
    baseline = "" if BEST_PERIODIC in chosen else _TOO_MANY
    named = {record.name: record for record in chosen}
    tried = all(each.verdict.status != "certified" for each in runs)
    comparison = comparison_of(setting, named, runs, None, baseline, tried=tried) if runs else None
    problem, refinements = setting.problem, setting.refinements
    return Outcome(designed, problem, refinements, verdicts, comparison, tuple(refused))


def trials(
    outcome: Outcome, records: dict[str, PolicyRecord], cache: bool, progress: Progress, **_: Any
) -> pd.DataFrame:
    """The table `trials` for the policies that were simulated."""
    verdicts = {name: outcome.verdicts[name] for name in records}
    return trials_of(outcome.setting(cache), records, verdicts, progress)


def _resources(cache: bool) -> Resources:
    return replace(Resources.open(cache), proofs=_proofs()) if cache else Resources.open(cache)


@functools.cache
def _proofs() -> Memo:
    """What this worker has proved of single loops. Most edits leave most of it true."""
    return Resources.open(False).proofs
