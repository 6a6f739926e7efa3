"""The longest period at which a loop's requirement is proved, and the gain at a given one."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from abstraction.gains.continuous import continuous_loop, delay_margin
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import is_provable
from abstraction.gains.stable import least_unstable
from abstraction.model.loop import DEFAULT_TOLERANCE, ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.errors import LoopError

STABLE_SHARE = 0.75
"""Under a tolerance, a period is at most this share of the least unstable one."""
TIME_CONSTANTS = 10
"""No period is longer than this many of the continuous loop's slowest time constant."""
MAX_SLOTS = 10**6
_BLOCK = 45
"""Of the shorter slots, this many are bisected at a time: those of half a decade's numbers."""

T = TypeVar("T")


@dataclass(frozen=True)
class Period:
    """The longest period at which a loop's requirement is proved."""

    slots: int
    gain: float
    """The required gain from w to z, which holds at this period."""
    ideal: float
    """The gain of the continuous loop."""
    stable_slots: int | None
    """The last period before the first that is unstable without loss. None if none was found."""
    limited_by: str
    """What a longer period would pass: "gain", "stability" (its margin) or "cap"."""


def ideal_gain(loop: ControlLoop) -> float:
    """The L2 gain from w to z under continuous feedback."""
    try:
        return continuous_loop(loop.general_plant).gain
    except LoopError:
        if loop.observer is None or np.linalg.eigvals(loop.A - loop.B @ loop.K).real.max() >= 0:
            raise
        raise LoopError(
            "observer",
            f"K and the observer are each stable, but with entries of L up to "
            f"{np.abs(loop.observer.L).max():.3g} their joint loop is lost to rounding. Choose "
            "slower poles for the observer, or a Kalman filter, or measure more states.",
        ) from None


def required_gain(loop: ControlLoop) -> float:
    """The gain that the loop's requirement asks for. Raises `LoopError` if it is out of reach."""
    ideal, asked = ideal_gain(loop), loop.requirement
    if asked.gain is not None:
        if asked.gain <= ideal:
            raise _below_ideal(loop, None)
        return float(asked.gain)
    if ideal == 0:
        raise LoopError(
            "requirement.tolerance",
            "In the continuous loop w does not reach z, so a tolerance on its gain of 0 allows "
            "nothing. Give requirement.gain, or weigh a state that w moves.",
        )
    return ideal * (1 + (DEFAULT_TOLERANCE if asked.tolerance is None else asked.tolerance))


def longest_period(loop: ControlLoop, sampling: Sampling, most: int = MAX_SLOTS) -> Period:
    """The longest period found, of at most `most` slots, at which the requirement is proved.

    Raises `LoopError`, with the nearest requirement that works, if there is none.
    """
    low, asked = sampling.shortest_gap, loop.requirement.gain
    if asked is not None and asked <= ideal_gain(loop):
        raise _below_ideal(loop, sampling)
    gain = required_gain(loop)
    high, unstable, limit = _range(loop, sampling, most)

    def works(slots: int, sampling: Sampling = sampling) -> bool:
        return is_provable(loop, sampling, [slots], gain=gain)

    def bisected(low: int, high: int, sampling: Sampling) -> int:
        """The last period that works before one that does not. `low` − 1 if there is none."""
        return _greatest(range(low, high + 1), lambda slots: works(slots, sampling)) or low - 1

    lossless = Sampling(sampling.slot, sampling.delay)
    slots = high if high >= low and works(high, lossless) else bisected(low, high - 1, lossless)
    if sampling != lossless:
        slots = bisected(low, slots, sampling)
    if slots < low:
        raise _refusal(loop, sampling, high, unstable)
    stable = None if unstable is None else unstable - 1
    return Period(slots, gain, ideal_gain(loop), stable, limit if slots == high else "gain")


def allowed_gap(loop: ControlLoop, sampling: Sampling, most: int = MAX_SLOTS) -> int:
    """The longest gap that the stability margin and the cap allow, whatever its gain."""
    return _range(loop, sampling, most)[0]


def least_gain(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], *, lead: Sequence[int] = ()
) -> float:
    """A gain that `prove` proves on these gaps, within 0.1% of the least. Infinity if none."""

    def works(gain: float) -> bool:
        return is_provable(loop, sampling, gaps, lead=lead, gain=gain)

    start = ideal_gain(loop) or loop.requirement.gain or 1.0
    low = start * 1e-6
    for high in (start * factor for factor in (1, 1.25, 2, 8, 1e2, 1e4, 1e7)):
        if works(high):
            break
        low = high
    else:
        return math.inf
    while high > 1.001 * low:
        middle = math.sqrt(low * high)
        low, high = (low, middle) if works(middle) else (middle, high)
    return high


def gain_curve(loop: ControlLoop, sampling: Sampling, points: int = 24) -> tuple[Ints, Floats]:
    """Periods in slots, up to the first unstable one or the cap, and the least gain at each."""
    high, unstable, _ = _range(loop, sampling, MAX_SLOTS)
    low = sampling.shortest_gap
    high = max(low, high if unstable is None else unstable - 1)
    slots = np.unique(np.linspace(low, high, points).round().astype(np.int64))
    return slots, np.array([least_gain(loop, sampling, [int(gap)]) for gap in slots])


def _range(loop: ControlLoop, sampling: Sampling, most: int) -> tuple[int, int | None, str]:
    """The longest period to try, the least unstable one, and what sets the former."""
    settled = TIME_CONSTANTS * continuous_loop(loop.general_plant).time_constant / sampling.slot
    cap = min(most, max(sampling.shortest_gap, int(min(settled, most))))
    limit = least_unstable(loop.general_plant, sampling, math.ceil(cap / STABLE_SHARE) + 1)
    if limit is None:
        return cap, None, "cap"
    unstable = math.ceil(limit)
    high = unstable - 1 if loop.requirement.gain is not None else int(STABLE_SHARE * limit)
    return (high, unstable, "stability") if high <= cap else (cap, unstable, "cap")


def _below_ideal(loop: ControlLoop, sampling: Sampling | None) -> LoopError:
    """The refusal of a gain, with the nearest one that works on the channel, if that is known."""
    ideal = ideal_gain(loop)
    least = least_gain(loop, sampling, [sampling.shortest_gap]) if sampling else math.inf
    nearest = _rounded_up(1.001 * (max(least, ideal) if math.isfinite(least) else ideal))
    remedy = f"Ask for at least {nearest:g}, or change K."
    if math.isfinite(least):
        remedy = f"The nearest that works is gain = {nearest:g}. Ask for that, or change K."
    elif sampling:
        wanted = _rounded_up((1 + DEFAULT_TOLERANCE) * ideal)
        relaxed = replace(loop, requirement=replace(loop.requirement, gain=wanted))
        remedy = (
            f"No greater one is proved on this channel either. Ask for gain = {wanted:g}, say. "
            f"{_milder(relaxed, sampling) or _faster(relaxed, sampling) or _gentler(loop)}"
        )
    return LoopError(
        "requirement.gain",
        f"gain = {loop.requirement.gain:g} is not above {ideal:.5g}, the gain of the continuous "
        f"loop. {remedy}",
    )


def _refusal(loop: ControlLoop, sampling: Sampling, high: int, unstable: int | None) -> LoopError:
    """Why no period works, and the nearest setting that does."""
    low, ideal = sampling.shortest_gap, ideal_gain(loop)
    shortest = f"{low} slot{'s' * (low > 1)} ({low * sampling.slot:.4g} s)"
    uncovered = " A period shorter than the delay is not covered by the proof." * (low > 1)
    if unstable == low:
        margin = delay_margin(loop.general_plant)
        key = "delay" if low > 1 else "requirement"
        if sampling.delay >= margin:
            key = "delay"
            uncovered = f" Even continuous feedback stands a delay of only {margin:.4g} s."
        return LoopError(
            key,
            f"No period meets the requirement: the loop is unstable even at {shortest}.{uncovered} "
            f"{_faster(loop, sampling) or _gentler(loop)}",
        )
    least = least_gain(loop, sampling, [low])
    if math.isinf(least):
        key = "loss" if sampling.max_losses is None else "max_losses"
        return LoopError(
            key if sampling.loss or sampling.max_losses else "requirement",
            f"No period meets the requirement: no gain is proved even at {shortest}.{uncovered} "
            f"{_milder(loop, sampling) or _faster(loop, sampling) or _gentler(loop)}",
        )
    remedy = f"gain = {_rounded_up(1.001 * max(least, ideal)):g}"
    if high < low:
        return LoopError(
            "requirement",
            f"A tolerance keeps the period within three quarters of the least unstable one, and "
            f"even {shortest} is beyond that.{uncovered} The requirement {remedy} works.",
        )
    if loop.requirement.gain is None:
        remedy = f"tolerance = {_rounded_up(max(1.001 * least / ideal - 1, 1e-3)):g}"
    return LoopError(
        f"requirement.{remedy.split()[0]}",
        f"No period meets the requirement, a gain of {required_gain(loop):.4g}: at the shortest, "
        f"{shortest}, {least:.4g} is proved.{uncovered} The nearest that works is {remedy}.",
    )


def _meets(loop: ControlLoop, sampling: Sampling) -> bool:
    gap = sampling.shortest_gap
    return (
        is_provable(loop, sampling, [gap], gain=required_gain(loop))
        and allowed_gap(loop, sampling, gap) >= gap
    )


def _greatest(values: Sequence[T], works: Callable[[T], bool]) -> T | None:
    """By bisection, a value that works while the next greater one does not. None if none does."""
    low, high = -1, len(values)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if works(values[middle]) else (low, middle)
    return values[low] if low >= 0 else None


def _round_values(below: float) -> list[float]:
    """The numbers of two digits in about six decades below this one, rising."""
    top = math.floor(math.log10(below))
    values = (float(f"{k}e{power}") for power in range(top - 6, top) for k in range(10, 100))
    return [value for value in values if value < below]


def _faster(loop: ControlLoop, sampling: Sampling) -> str | None:
    """A shorter delay, or else a shorter slot and delay, at which the requirement is met."""
    gaps = range(1, sampling.shortest_gap)
    if gap := _greatest(gaps, lambda k: _meets(loop, replace(sampling, delay=k * sampling.slot))):
        return f"It is met with a delay of {gap} slot{'s' * (gap > 1)}."

    def at(slot: float) -> Sampling:
        return replace(sampling, slot=slot, delay=min(sampling.delay, slot))

    # The longest come first, since rounding takes the margin of a proof on very short slots.
    slots = _round_values(sampling.slot)
    for end in range(len(slots), 0, -_BLOCK):
        block = slots[max(end - _BLOCK, 0) : end]
        if _meets(loop, at(block[0])):
            slot = _greatest(block[1:], lambda slot: _meets(loop, at(slot))) or block[0]
            return f"It is met with a slot of {slot:g} s and a delay of {at(slot).delay:g} s."
    return None


def _gentler(loop: ControlLoop) -> str:
    """What is left to try where no shorter slot helps."""
    gains = {"K": loop.K} | ({} if loop.observer is None else {"L": loop.observer.L})
    sizes = " and ".join(f"{name} up to {np.abs(M).max():.3g}" for name, M in gains.items())
    return (
        f"No shorter slot was found to help. The entries of {sizes} may make the loop too "
        "sensitive for the search: try smaller gains, as from lqr"
        f"{'' if loop.observer is None else ' and a Kalman filter'}, or a laxer requirement."
    )


def _milder(loop: ControlLoop, sampling: Sampling) -> str | None:
    """Fewer losses at which the requirement is met."""
    if not _meets(loop, Sampling(sampling.slot, sampling.delay)):
        return None
    if sampling.max_losses is not None:
        at_most, in_any = sampling.max_losses
        fewer = _greatest(
            range(1, at_most), lambda k: _meets(loop, replace(sampling, max_losses=(k, in_any)))
        )
        return f"It is met with at_most = {fewer or 0}."
    losses = _round_values(sampling.loss)
    if loss := _greatest(losses, lambda loss: _meets(loop, replace(sampling, loss=loss))):
        return f"It is met with loss = {loss:g}."
    return "It is met without loss; shorten the bursts or the slot."


def _rounded_up(value: float) -> float:
    """To three digits."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(value / unit) * unit:.3g}")
