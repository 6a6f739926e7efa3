"""The periods that are tried for a loop, and the search for the longest of them that is proved.

A gain need not rise with the period, and a loop may be stable again beyond an unstable period. So
a grid is tried from the top, and only the step above the first success is bisected. Neither the
grid nor the bisection depends on the required gain, so a greater one never gives a shorter period.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from abstraction.gains.continuous import continuous_loop
from abstraction.gains.proofs import checked_storage
from abstraction.gains.sampling import Sampling
from abstraction.gains.stable import instability_test, least_unstable
from abstraction.model.loop import ControlLoop

STABLE_SHARE = 0.75
"""Under a tolerance, a period is at most this share of the least unstable one."""
TIME_CONSTANTS = 10
"""No period is longer than this many of the continuous loop's slowest time constant."""
MAX_SLOTS = 10**6
_COARSE, _FINE = 3, 6
"""The binary digits of a grid's periods: before the first unstable one, and beyond it."""

T = TypeVar("T")


@dataclass(frozen=True)
class Candidates:
    """The periods, in slots, that a loop's requirement and heartbeat allow whatever its gain."""

    steps: list[range]
    """Each is a period of the grid with those up to the next. The longest come first."""
    high: int
    """The longest before the first unstable period. It may be below the shortest gap."""
    limit: str
    """What sets `high`: "stability", "cap" or "heartbeat"."""
    cap: int
    """The longest that the cap and the heartbeat allow."""
    unstable: int | None
    """The first period that is unstable without loss. None if none was found."""


def heartbeat_slots(loop: ControlLoop, sampling: Sampling) -> float:
    """The whole slots within the heartbeat of a `performance` loop. Infinity if there is none."""
    if loop.credit is None or math.isinf(loop.heartbeat):
        return math.inf
    return math.floor(min(loop.heartbeat / sampling.slot, 2.0**62) * (1 + 1e-12))


def candidates(loop: ControlLoop, sampling: Sampling, most: int = MAX_SLOTS) -> Candidates:
    """The periods to try, of at most `most` slots."""
    plant, low = loop.sampled, sampling.shortest_gap
    settled = TIME_CONSTANTS * continuous_loop(plant).time_constant / sampling.slot
    cap, limit = min(most, max(low, int(min(settled, most)))), "cap"
    edge = least_unstable(plant, sampling, math.ceil(cap / STABLE_SHARE) + 1)
    if (heartbeat := heartbeat_slots(loop, sampling)) < cap:
        cap, limit = int(heartbeat), "heartbeat"
    if edge is None:
        return Candidates(_grid(low, cap, _COARSE), cap, limit, cap, None)
    unstable, margin = math.ceil(edge), int(STABLE_SHARE * edge)
    stable = margin if loop.requirement.gain is None else unstable - 1
    high, steps = min(stable, cap), _grid(low, min(margin, cap), _COARSE)
    if loop.requirement.gain is not None:  # It gets all that a tolerance gets, and more.
        later = _grid(unstable + 1, cap, _FINE)
        fails = instability_test(plant, sampling)([step.start for step in later]) if later else []
        later = [step for step, failed in zip(later, fails, strict=True) if not failed]
        steps = [*later, *_grid(max(low, margin + 1), high, _COARSE), *steps]
    return Candidates(steps, high, "stability" if stable <= cap else limit, cap, unstable)


def longest_proved(
    loop: ControlLoop, sampling: Sampling, tried: Candidates, gain: float
) -> int | None:
    """The longest period found among `tried` at which `gain` is proved, or None."""

    def works(slots: int) -> bool:
        return checked_storage(loop, sampling, [slots], [], gain) is not None

    for step in tried.steps:
        if works(step.start):
            return greatest(step[1:], works) or step.start
    return None


def greatest(values: Sequence[T], works: Callable[[T], bool]) -> T | None:
    """By bisection, a value that works while the next greater one does not. None if none does."""
    low, high = -1, len(values)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if works(values[middle]) else (low, middle)
    return values[low] if low >= 0 else None


def _grid(low: int, high: int, digits: int) -> list[range]:
    """`high` down to `low`, in steps that start at those two and at numbers of so many digits."""
    steps = [range(high, high + 1)] if high >= low else []
    while high > low:
        shift = max((high - 1).bit_length() - digits, 0)
        steps.append(range(max((high - 1) >> shift << shift, low), high))
        high = steps[-1].start
    return steps
