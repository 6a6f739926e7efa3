"""`regional`: each loop is updated by the lower bound of the location that it is in."""

from collections.abc import Sequence
from functools import cache

from scheduler.certificate import certified
from scheduler.edf import BestEffort
from scheduler.lanes import Reservation
from scheduler.periodic import table_for
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.regional.attractor import Guide
from scheduler.regional.infeasibility import overload
from scheduler.regional.planner import Planner, Setback
from scheduler.regional.policy import Postponing
from scheduler.regional.safe_sets import Course
from scheduler.slotted import Steps, steps_of
from scheduler.wording import counted


def schedule_regional(problem: Problem) -> Schedule:
    """Postpone from a MIET table if there is one, and otherwise from paths and lanes."""
    steps = steps_of(problem)
    if table := table_for(problem):
        reason = (
            "A MIET table is safe from any state. An update is postponed whenever a safe way "
            "back to that table remains."
        )
        verdict = certified(problem, table, policy="regional", kind="table", reason=reason)
        return _postponing(problem, steps, table, verdict)
    if refusal := overload(problem, steps):
        return Schedule(refusal, lambda: BestEffort(problem, steps))
    plan = Planner(problem, steps).plan()
    if isinstance(plan, Setback):
        reason = (
            f"No plan was found, and none is ruled out: {plan.reason}. "
            "A finer partition or a shorter slot may help."
        )
        verdict = Verdict("unknown", reason, bottlenecks=plan.bottlenecks)
        return Schedule(verdict, lambda: BestEffort(problem, steps))
    reason = (
        f"From the given initial states and starts, each of {counted(len(plan), 'loop')} has a "
        f"safe path to a lane that it can keep for ever. The lanes take "
        f"{sum(each.lane.rate for each in plan):.0%} of the slots."
    )
    verdict = certified(problem, plan, policy="regional", kind="lanes", reason=reason)
    return _postponing(problem, steps, plan, verdict)


def _postponing(
    problem: Problem, steps: Sequence[Steps], plan: Sequence[Reservation], verdict: Verdict
) -> Schedule:
    courses = [Course(own, each.lane) for own, each in zip(steps, plan, strict=True)]
    plans = [
        (course.approach(each.path, each.entry), each.entry)
        for course, each in zip(courses, plan, strict=True)
    ]
    guide = cache(Guide)
    return Schedule(
        verdict, lambda: Postponing(problem, plans, courses, lambda c: guide(c.steps, c.goal))
    )
