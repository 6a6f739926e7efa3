"""The one way from a policy's claim to a verdict: build, check the certificate once, and judge."""

from dataclasses import replace

from scheduler.problem import Schedule, Verdict
from workbench.pipeline.guarantees import judged
from workbench.pipeline.periods import gain_key, sampling_of
from workbench.pipeline.policies import PolicyRecord, certificate_faults
from workbench.pipeline.setting import Setting
from workbench.storage.certificates import stamped


def schedule_of(setting: Setting, record: PolicyRecord) -> Schedule:
    """The policy's schedule, with its verdict for the scenario as it is written."""
    made = checked_plan(setting, record)
    verdict = made.verdict
    if setting.obstacle and record.refines and verdict.status != "certified":
        verdict = replace(verdict, reason=f"{verdict.reason} {setting.obstacle}")
    verdict = judged(verdict, setting, record)
    return replace(made, verdict=stamped(verdict, setting.scenario, setting.refinements))


def checked_plan(setting: Setting, record: PolicyRecord) -> Schedule:
    """What the policy builds, if its checker agrees. This is not yet held against the faults."""
    if not record.trusted:  # Nothing says that the user's code gives one answer twice.
        return _checked(setting, record)
    scenario, problem = setting.scenario, setting.problem
    key = (
        (record.name, sampling_of(scenario), problem.slot, problem.join_window),
        *((gain_key(loop), loop.period, loop.asks_performance) for loop in scenario.loops),
        *((t.name, t.automaton.key, t.initial, t.start, t.first_deadline) for t in problem.tasks),
    )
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
        else:
            verdict = replace(verdict, scope=(verdict.certificate or {})["scope"])
    elif verdict.status == "infeasible" and not record.trusted:
        reason = f"The policy finds no schedule, and gives no proof to check: {verdict.reason}"
        verdict = replace(verdict, status="unknown", reason=reason, scope="")
    return replace(made, verdict=verdict)
