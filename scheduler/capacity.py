"""The longest slot, and the most copies of a loop, that a policy certifies.

Verdicts need not be monotone in the slot or in the number of loops. So each answer was itself
certified and its next larger neighbour was not, but a still larger one might be.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from scheduler.problem import Problem, Schedule
from scheduler.ticks import ticks_down

MOST_COPIES = 2048
_PRECISION = 1.01

Plan = Callable[[Problem], Schedule]


def longest_slot(
    fits: Callable[[float], bool], falling: Iterable[float], limit: float
) -> tuple[float, float]:
    """A slot that fits, or 0.0, and one within 1% of it that does not or is the `limit`.

    The search goes up from the first of the `falling` slots that fits.
    """
    bad = limit
    for good in falling:
        if fits(good):
            break
        bad = good
    else:
        return 0.0, bad
    while 2 * good < bad:
        good, bad = (2 * good, bad) if fits(2 * good) else (good, 2 * good)
    while bad > good * _PRECISION:
        middle = float(f"{(good * bad) ** 0.5:.4g}")
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good, bad


def most_copies(fits: Callable[[int], bool], rising: Iterable[int], good: int = 0) -> int:
    """The last count that fits, from `good` up to the first of the `rising` ones that does not."""
    bad = good
    for bad in rising:
        if not fits(bad):
            break
        good = bad
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (middle, bad) if fits(middle) else (good, middle)
    return good


def slot_for_tasks(problem: Problem, plan: Plan, known: float = 0.0) -> float:
    """The longest slot above `known` on which `plan` certifies these very tasks, or `known`."""

    def fits(slot: float) -> bool:
        return plan(replace(problem, slot=slot)).verdict.status == "certified"

    miets = {task.automaton.miet for task in problem.tasks}
    firsts = {float(task.automaton.lower[task.initial]) for task in problem.tasks}
    # No slot outlasts a first deadline. At the shortest one tried the MIETs fill under a quarter.
    halvings = [limit := min(firsts)]
    while halvings[-1] > min(miets) / (8 * len(problem.tasks)) > 0:
        halvings.append(halvings[-1] / 2)
    trials = {*halvings, min(problem.slot, limit), known * _PRECISION}
    good, bad = longest_slot(fits, sorted((s for s in trials if s > known), reverse=True), limit)
    if not good:
        return known
    # The limit is often a deadline divided by a whole number.
    exact = {time / ticks_down(time, good) for time in {*miets, *firsts} if time >= good}
    nearer = sorted((slot for slot in exact if good < slot < bad), reverse=True)
    return next(filter(fits, nearer[:2]), good)


def copies_of_task(problem: Problem, plan: Plan, known: float = 0, stagger: float = 0.0) -> int:
    """How many copies of the problem's one task, `known` to `MOST_COPIES`, `plan` certifies.

    All have its initial location, and each starts `stagger` seconds after the one before.
    """
    [task] = problem.tasks

    def fits(count: int) -> bool:
        copies = (
            replace(task, name=f"{task.name} {index + 1}", start=task.start + index * stagger)
            for index in range(count)
        )
        return plan(replace(problem, tasks=tuple(copies))).verdict.status == "certified"

    counts = {min(int(known) + 2**power, MOST_COPIES) for power in range(MOST_COPIES.bit_length())}
    return most_copies(fits, sorted(counts), int(known))
