"""Tables with spare slots, in which no update is late though some packets in a row are lost."""

from collections.abc import Callable
from dataclasses import replace

from scheduler.certificate import certified
from scheduler.local import LocalPolicy
from scheduler.periodic import table_for
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.ticks import ticks_down
from scheduler.wording import counted


def with_spare_slots(
    plan: Callable[[Problem], Schedule], policy: str, problem: Problem, *, deadlines: bool = True
) -> Schedule:
    """The schedule of `plan` or, where tasks have `losses`, a table with spare slots in its name.

    A loop then skips a slot if enough later ones are within its MIET or, with `deadlines`, within
    the deadline of its sample. With no such table the policy runs as it would without losses.
    """
    tasks, lost = problem.tasks, max(task.losses for task in problem.tasks)
    if not lost:
        return plan(problem)
    if table := table_for(problem):
        reason = (
            f"A fixed table with {sum(each.lane.rate for each in table):.0%} of the slots gives "
            f"each loop {lost + 1} within every MIET, from any state, so no update is late after "
            f"{counted(lost, 'lost packet')}. A loop stays silent while {lost + 1} of its later "
            f"slots are within {'the deadline of its last sample' if deadlines else 'its MIET'}."
        )
        verdict = certified(problem, table, policy=policy, kind="table", reason=reason)
        if not deadlines:
            problem = replace(problem, tasks=tuple(replace(t, first_deadline=None) for t in tasks))
        return Schedule(verdict, lambda: LocalPolicy(table, problem))
    made = plan(replace(problem, tasks=tuple(replace(task, losses=0) for task in tasks)))
    if made.verdict.status != "certified":
        return made
    load = sum((t.losses + 1) / max(ticks_down(t.longest_wait, problem.slot), 1) for t in tasks)
    reason = (
        f"No table was found that covers the packet loss. With {counted(lost, 'spare slot')} "
        f"before each deadline, the MIETs need {load:.0%} of the slots. A shorter slot makes room. "
        f"Without losses there is a certificate ({made.verdict.scope})."
    )
    return replace(made, verdict=Verdict("unknown", reason))
