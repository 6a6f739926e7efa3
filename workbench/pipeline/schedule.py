"""From a scenario to checked schedules, on partitions as fine as the policies need."""

from collections.abc import Iterable
from dataclasses import replace

from scheduler.problem import Schedule, Verdict
from sims.faults import Faults
from workbench.errors import InputError
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import REGIONAL, Choice, PolicyRecord, certificate_faults, resolve
from workbench.pipeline.resources import Resources
from workbench.pipeline.setting import Setting, refinements_of, setting_at
from workbench.progress import Progress, span
from workbench.scenario import Scenario, load_scenario
from workbench.storage.certificates import stamped


def schedule(
    scenario: Source,
    policy: Choice = REGIONAL.name,
    *,
    cache: bool = True,
    progress: Progress | None = None,
) -> Verdict:
    """Whether `policy` is proved to serve every loop in time. Nothing is simulated."""
    return decide(load_scenario(scenario), policy, cache, progress)[1]


def decide(
    scenario: Scenario, policy: Choice, cache: bool, progress: Progress | None
) -> tuple[Setting, Verdict]:
    """A policy's verdict, with the setting that it refers to."""
    records = resolve(policy)
    if len(records) > 1:
        raise InputError("schedule takes one policy. Use compare for several.")
    [(name, record)] = records.items()
    setting = prepare(scenario, [record], Resources.open(cache), span(progress, 0, 0.8))
    span(progress, 0.8, 1)(f"Scheduling {name}", 0)
    verdict = schedule_of(setting, record).verdict
    if verdict.status == "certified" and scenario.faults != Faults():
        note = "The certificate does not cover the scenario's faults; compare simulates them."
        verdict = replace(verdict, reason=f"{verdict.reason} {note}")
    return setting, verdict


def prepare(
    scenario: Scenario,
    records: Iterable[PolicyRecord],
    resources: Resources,
    progress: Progress | None = None,
) -> Setting:
    """Abstract the loops. If finer cones bring one of the policies a certificate, use those."""
    chosen = setting_at(scenario, 0, resources, span(progress, 0, 0.6))
    record = next((each for each in records if each.refines), None)
    if record is None:
        return chosen
    span(progress, 0.6, 1)(f"Scheduling {record.name}", 0)
    status = checked_plan(chosen, record).verdict.status
    if status == "certified":
        return chosen
    for finer in refinements_of(chosen, span(progress, 0.6, 1)):
        found = checked_plan(finer, record).verdict.status
        if found == "certified":
            return finer
        if (status, found) == ("infeasible", "unknown"):  # The coarse cones were to blame.
            chosen, status = finer, found
    return chosen


def schedule_of(setting: Setting, record: PolicyRecord) -> Schedule:
    """The checked schedule. Its certificate also names the loops that it is for."""
    made = checked_plan(setting, record)
    return replace(made, verdict=stamped(made.verdict, setting.scenario, setting.refinements))


def checked_plan(setting: Setting, record: PolicyRecord) -> Schedule:
    """What the policy builds, with a verdict that claims no more than its checker accepts."""
    if not record.trusted:  # Nothing says that the user's code gives one answer twice.
        return _checked(setting, record)
    tasks = [(t.name, t.automaton.key, t.initial, t.start) for t in setting.problem.tasks]
    key = (record.name, setting.problem.slot, *tasks)
    return setting.resources.schedules.recall(key, lambda: _checked(setting, record))


def _checked(setting: Setting, record: PolicyRecord) -> Schedule:
    made = record.build(setting)
    verdict = made.verdict
    if verdict.status == "certified":
        if not isinstance(verdict.certificate, dict):
            faults = ["it has no certificate"]
        else:
            faults = certificate_faults(verdict.certificate, setting)
        if faults:
            reason = f"The checker rejected the policy's claim of safety: {faults[0]}"
            verdict = Verdict("unknown", reason)
    elif verdict.status == "infeasible" and not record.trusted:
        reason = f"The policy finds no schedule, and gives no proof to check: {verdict.reason}"
        verdict = replace(verdict, status="unknown", reason=reason, scope="")
    return replace(made, verdict=verdict)
