"""The longest slot, and the most copies of a loop, that a policy certifies.

Verdicts need not be monotone in the slot or in the number of loops. So each answer was itself
certified and its next larger neighbour was not, but a still larger one might be.
"""

from collections.abc import Callable
from dataclasses import replace

from scheduler.problem import Problem, Schedule, Task
from scheduler.protocol import JOIN_WINDOW
from scheduler.ticks import ticks_down

MOST_COPIES = 2048
_PRECISION = 1.01

Plan = Callable[[Problem], Schedule]


def longest_slot(problem: Problem, plan: Plan, *, known: float = 0.0) -> float:
    """The longest slot in seconds, to within 1%, that `plan` certifies; 0.0 if we find none.

    Only slots above `known` are tried, and it is the answer if none of them fits.
    """

    def fits(slot: float) -> bool:
        return plan(replace(problem, slot=slot)).verdict.status == "certified"

    miets = {task.automaton.miet for task in problem.tasks}
    firsts = {float(task.automaton.lower[task.initial]) for task in problem.tasks}
    # No slot outlasts a first deadline. At the shortest one tried the MIETs fill under a quarter.
    halvings = [min(firsts)]
    while halvings[-1] > min(miets) / (8 * len(problem.tasks)) > 0:
        halvings.append(halvings[-1] / 2)
    bad = halvings[0]
    trials = {*halvings, min(problem.slot, bad), known * _PRECISION}
    for good in sorted((slot for slot in trials if slot > known), reverse=True):
        if fits(good):
            break
        bad = good
    else:
        return known
    while bad > good * _PRECISION:
        middle = float(f"{(good * bad) ** 0.5:.4g}")
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    # The limit is often a deadline divided by a whole number.
    exact = {time / ticks_down(time, good) for time in {*miets, *firsts} if time >= good}
    nearer = sorted((slot for slot in exact if good < slot < bad), reverse=True)
    return next(filter(fits, nearer[:2]), good)


def most_copies(
    task: Task,
    slot: float,
    plan: Plan,
    *,
    stagger: float = 0.0,
    known: int = 0,
    join_window: float = JOIN_WINDOW,
) -> int:
    """How many copies of a loop, `known` to `MOST_COPIES`, `plan` certifies on their own channel.

    All have the loop's initial location, and each starts `stagger` seconds after the one before.
    """

    def fits(count: int) -> bool:
        copies = (
            replace(task, name=f"{task.name} {index + 1}", start=task.start + index * stagger)
            for index in range(count)
        )
        return plan(Problem(tuple(copies), slot, join_window)).verdict.status == "certified"

    good, bad = known, min(known + 1, MOST_COPIES)
    while good < bad and fits(bad):
        good, bad = bad, min(2 * bad - known, MOST_COPIES)
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good
