"""The periods that are tried for a loop, and the search for the longest of them that is proved.

A gain need not rise with the period, and a loop may be stable again beyond an unstable period. So
a grid is tried from the top, and only the step above the first success is bisected. Neither the
grid nor the bisection depends on the required gain, so a greater one never gives a shorter period.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

from abstraction.gains import trigger
from abstraction.gains.checker.timeline import MAX_REPEATS, decimal
from abstraction.gains.proofs import checked_storage, shortest_period
from abstraction.gains.requirement import time_constant
from abstraction.gains.sampling import Sampling
from abstraction.gains.stable import IN_FLIGHT, instability_test, least_unstable, quick_period
from abstraction.model.loop import ControlLoop

STABLE_SHARE = 0.75
"""Under a tolerance or a deviation, a period is at most this share of the least unstable one.

The step for which a digital loop was made is tried all the same.
"""
TIME_CONSTANTS = 10
"""No period is longer than this many of the slowest time constant with no network."""
MAX_SLOTS = 10**6
_COARSE, _FINE = 3, 6
"""The binary digits of a grid's periods: before the first unstable one, and beyond it."""

T = TypeVar("T")


@dataclass(frozen=True)
class Candidates:
    """The periods, in slots, that a loop's requirement and heartbeat allow whatever its gain."""

    steps: list[range]
    """Each is a period of the grid with those up to the next. The longest come first."""
    low: int
    """None is shorter."""
    high: int
    """The longest before the first unstable period. It may be below `low`."""
    limit: str
    """What sets `high`: "stability", "cap" or "heartbeat"."""
    cap: int
    """The longest that the cap and the heartbeat allow."""
    unstable: int | None
    """The first period that is unstable without loss. None if none was found."""
    stride: int
    """Each is a multiple of this."""


def heartbeat_slots(loop: ControlLoop, sampling: Sampling) -> float:
    """The whole slots within the heartbeat of a loop that holds slots, or infinity."""
    slots = trigger.heartbeat_slots(loop, sampling.slot) if loop.period_cap < math.inf else None
    return math.inf if slots is None else slots


def shortest_tried(loop: ControlLoop, sampling: Sampling) -> int:
    """The least period of a search. One far below the delay would add almost nothing."""
    return max(shortest_period(loop, sampling), math.ceil(sampling.shortest_gap / IN_FLIGHT))


def own_slots(loop: ControlLoop, sampling: Sampling) -> int:
    """The whole slots within the step for which a digital loop was made, or 0."""
    return math.floor(decimal(loop.ideal.step or 0.0) / decimal(sampling.slot) * (1 + 1e-12))


def candidates(loop: ControlLoop, sampling: Sampling, most: int = MAX_SLOTS) -> Candidates:
    """The periods to try, of at most `most` slots."""
    plant, low, own = loop.sampled, shortest_tried(loop, sampling), own_slots(loop, sampling)
    settled = TIME_CONSTANTS * time_constant(loop) / sampling.slot
    cap, limit = min(most, max(low, sampling.shortest_gap, own, int(min(settled, most)))), "cap"
    fails = instability_test(plant, sampling)
    # A loop that was made for a step or a delay may be unstable at shorter periods.
    first = max(own, sampling.shortest_gap, quick_period(plant, sampling), low)
    starts = [*(first >> k for k in range(first.bit_length())), own]
    start = next((slots for slots in starts if slots >= low and not fails(slots)), low)
    edge = least_unstable(plant, sampling, math.ceil(cap / STABLE_SHARE) + 1, start)
    if (heartbeat := heartbeat_slots(loop, sampling)) < cap:
        cap, limit = int(heartbeat), "heartbeat"
    unit, stride = own_clock(loop, sampling)

    def grid(low: int, high: int, digits: int = _COARSE) -> list[range]:
        starts = {unit * k for k in _starts(-(-low // unit), high // unit, digits)}
        starts |= {
            stride * k for k in _starts(-(-low // stride), min(high, unit) // stride, digits)
        }
        starts |= {k for k in (own, sampling.shortest_gap) if low <= k <= high and k % unit == 0}
        return [range(a, b, stride) for b, a in pairwise([high + 1, *sorted(starts)[::-1]])]

    if edge is None:
        return Candidates(grid(low, cap), low, cap, limit, cap, None, stride)
    unstable = math.ceil(edge)
    margin = max(int(STABLE_SHARE * edge), own if own < unstable else 0)
    stable = margin if loop.requirement.gain is None else unstable - 1
    high, steps = min(stable, cap), grid(low, min(margin, cap))
    if loop.requirement.gain is not None:  # It gets all that a tolerance gets, and more.
        later = [step for step in grid(unstable + 1, cap, _FINE) if not fails(step.start)]
        steps = [*later, *grid(max(low, margin + 1), high), *steps]
    limit = "stability" if stable <= cap else limit
    return Candidates(steps, low, high, limit, cap, unstable, stride)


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


def own_clock(loop: ControlLoop, sampling: Sampling) -> tuple[int, int]:
    """The slots after which a digital loop's own clock is in step again, and a stride of periods.

    At multiples of that stride the clock is in step after a number of periods that a proof covers.
    """
    step = loop.tuning and loop.tuning.dt
    if loop.requirement.deviation is not None:
        step = loop.ideal.step
    unit = (decimal(step) / decimal(sampling.slot)).numerator if step else 1
    return unit, unit // max(k for k in range(1, MAX_REPEATS + 1) if unit % k == 0)


def _starts(low: int, high: int, digits: int) -> list[int]:
    """`high`, `low`, and the numbers of so many binary digits between them."""
    starts = [high] if high >= low else []
    while high > low:
        shift = max((high - 1).bit_length() - digits, 0)
        high = max((high - 1) >> shift << shift, low)
        starts.append(high)
    return starts
