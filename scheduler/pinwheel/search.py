"""Exhaustive search for a table. Where there are many loops, some share a lane first.

A state holds the slots that each loop has left. A table exists exactly if a cycle of states can be
reached from the state in which every loop is fresh, for no state has more time than that one.
Serving a loop never hurts, so no slot is idle. Loops of one period take turns, by exchange.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Literal

from scheduler.lanes import Lane

State = tuple[tuple[int, ...], ...]
"""For each distinct period, the slots that its loops have left, in rising order."""

MOST_SEARCHED = 24
"""The most loops that are searched together."""


def density(periods: Sequence[int]) -> Fraction:
    """Σ 1/periodᵢ, exactly."""
    return sum((Fraction(n, period) for period, n in Counter(periods).items()), Fraction(0))


def search(periods: Sequence[int], budget: int) -> list[Lane] | Literal["none", "gave up"]:
    """A table, or "none" if every state was tried, or "gave up" after `budget` states."""
    counts = Counter(periods)
    distinct = sorted(counts)
    fresh = tuple((period,) * counts[period] for period in distinct)
    stack, served = [(fresh, _moves(fresh, distinct))], [0]
    depths, dead = {fresh: 0}, set()
    while stack:
        state, moves = stack[-1]
        group, following = next(moves, (0, None))
        served[-1] = group
        if following is None:
            dead.add(state)
            del depths[state], stack[-1], served[-1]
        elif following in depths:
            cycle = served[depths[following] :]
            shares = {}
            for index, period in enumerate(distinct):
                slots = tuple(slot for slot, g in enumerate(cycle) if g == index)
                shares[period] = Lane(len(cycle), slots).split(counts[period])
            return [shares[period].pop() for period in periods]
        elif following not in dead:
            if len(dead) + len(stack) > budget:
                return "gave up"
            depths[following] = len(stack)
            stack.append((following, _moves(following, distinct)))
            served.append(0)
    return "none"


def _moves(state: State, periods: list[int]) -> Iterator[tuple[int, State]]:
    """The states one slot later in which the j-th most urgent loop still has j slots."""
    urgency = sorted(left for group in state for left in group)
    if any(left <= rank for rank, left in enumerate(urgency)):
        return
    pressing = next((left for rank, left in enumerate(urgency, 1) if left == rank), math.inf)
    older = [tuple(left - 1 for left in group) for group in state]
    for g in sorted(range(len(state)), key=lambda g: older[g][0] / periods[g]):
        if state[g][0] <= pressing:
            yield g, (*older[:g], (*older[g][1:], periods[g]), *older[g + 1 :])


def refuted(periods: Sequence[int], budget: int) -> int:
    """A number k such that the k shortest periods have no table, or 0 if none is proved.

    If some table of the others has an idle slot, one has it on a simple cycle of their states.
    So the last period can be cut to the product of the others without changing the answer.
    """
    rising = sorted(periods)
    for count in range(3, min(len(rising), MOST_SEARCHED) + 1):
        others = rising[: count - 1]
        shortest = [*others, min(rising[count - 1], math.prod(others))]
        if density(shortest) > Fraction(5, 6):
            outcome = search(shortest, budget)
            if isinstance(outcome, str):
                return count if outcome == "none" else 0
    return 0


def folded_search(periods: Sequence[int], budget: int) -> list[Lane] | None:
    """A table found by letting the loops of the longest periods share lanes.

    Two loops with periods a ≤ b can take turns on a lane with gaps of at most ⌊a/2⌋. This is
    repeated while the density allows, and the smallest instances are searched first.
    """
    current = [(period, loop) for loop, period in enumerate(periods)]
    pairs: dict[int, tuple[int, int]] = {}
    stages, load = [], density(periods)
    while load <= 1:
        current.sort()
        if len(current) <= MOST_SEARCHED:
            stages.append(list(current))
        if len(current) == 1 or current[-2][0] < 2:
            break
        (b, second), (a, first) = current.pop(), current.pop()
        shared = len(periods) + len(pairs)
        pairs[shared] = (first, second)
        current.append((a // 2, shared))
        load += Fraction(1, a // 2) - Fraction(1, a) - Fraction(1, b)
    for stage in reversed(stages):
        outcome = search(_capped([period for period, _ in stage]), budget)
        if not isinstance(outcome, str):
            lanes = {loop: lane for (_, loop), lane in zip(stage, outcome, strict=True)}
            for shared in reversed(pairs):
                if shared in lanes:
                    lanes.update(zip(pairs[shared], lanes[shared].split(2), strict=True))
            return [lanes[loop] for loop in range(len(periods))]
        budget = max(budget * 3 // 4, 1)
    return None


def _capped(rising: list[int]) -> list[int]:
    """The periods, with a last one far above the rest cut down so that cycles close soon."""
    if len(rising) == 1:
        return [1]
    room = 1 - density(rising[:-1])
    return [*rising[:-1], min(rising[-1], max(4 * rising[-2], math.ceil(4 / room)))]
