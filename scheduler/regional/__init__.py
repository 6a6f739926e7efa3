"""`regional`: a coordinator polls each loop by the deadline of its last sample."""

from collections.abc import Sequence
from functools import cache

from scheduler.certificate import certified
from scheduler.edf import EarliestDeadlineFirst
from scheduler.lanes import Reservation
from scheduler.periodic import table_for
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.regional.attractor import Attractor
from scheduler.regional.infeasibility import overload
from scheduler.regional.planner import NoPlan, Planner
from scheduler.regional.policy import RegionalPolicy
from scheduler.regional.safe_sets import SafeSets
from scheduler.slotted import SlottedAutomaton, slotted_automata
from scheduler.wording import counted


def schedule_regional(problem: Problem) -> Schedule:
    """Postpone from a MIET table if there is one, and otherwise from paths and lanes."""
    slotted = slotted_automata(problem)
    if table := table_for(problem):
        reason = (
            "A MIET table is safe from any state. An update is postponed whenever a safe way "
            "back to that table remains."
        )
        verdict = certified(problem, table, policy="regional", kind="table", reason=reason)
        return _schedule(problem, slotted, table, verdict)
    if refusal := overload(problem, slotted):
        return Schedule(refusal, lambda: EarliestDeadlineFirst(problem, slotted))
    plan = Planner(problem, slotted).plan()
    if isinstance(plan, NoPlan):
        reason = (
            f"No plan was found, and none is ruled out: {plan.reason}. "
            "A finer partition or a shorter slot may help."
        )
        verdict = Verdict("unknown", reason, bottlenecks=plan.bottlenecks)
        return Schedule(verdict, lambda: EarliestDeadlineFirst(problem, slotted))
    reason = (
        f"From the given initial states and starts, each of {counted(len(plan), 'loop')} has a "
        f"safe path to a lane that it can keep for ever. The lanes take "
        f"{sum(each.lane.rate for each in plan):.0%} of the slots."
    )
    verdict = certified(problem, plan, policy="regional", kind="lanes", reason=reason)
    return _schedule(problem, slotted, plan, verdict)


def _schedule(
    problem: Problem,
    slotted: Sequence[SlottedAutomaton],
    plan: Sequence[Reservation],
    verdict: Verdict,
) -> Schedule:
    safe_sets = [SafeSets(own, each.lane) for own, each in zip(slotted, plan, strict=True)]
    plans = [
        (safe.approach(each.path, each.entry), each.entry)
        for safe, each in zip(safe_sets, plan, strict=True)
    ]
    attractor = cache(Attractor)
    return Schedule(
        verdict,
        lambda: RegionalPolicy(problem, plans, safe_sets, lambda c: attractor(c.slotted, c.goal)),
    )
