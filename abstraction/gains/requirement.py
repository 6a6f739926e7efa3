"""The gain of a loop with no network, the one that is required of it, and the least proved."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import lru_cache

import numpy as np

from abstraction.gains.checker.phases import proved_timeline
from abstraction.gains.compared import system_of
from abstraction.gains.continuous import continuous_loop, is_plain
from abstraction.gains.ideal import ideal_peak, ideal_poles
from abstraction.gains.proofs import checked_storage, uncovered
from abstraction.gains.sampled_plant import cycle_sizes
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage
from abstraction.model.loop import DEFAULT_TOLERANCE, ControlLoop
from abstraction.numerics.errors import LoopError


def reference_name(loop: ControlLoop) -> str:
    """The loop to which a tolerance or a deviation refers, in words."""
    _, step, delay = loop.ideal
    tuned = " under its original tuning" * bool(loop.tuning and loop.tuning.original)
    if step is None:
        return f"the continuous loop{tuned}"
    network = f"a delay of {delay:g} s and no loss" if delay else "no network"
    return f"the loop{tuned} at its own step of {step:g} s with {network}"


def ideal_gain(loop: ControlLoop) -> float:
    """The L2 gain of that loop from w to z, or to y under a deviation.

    If it has none this is NaN under a required gain, and else `LoopError` is raised.
    """
    try:
        if is_plain(loop):
            return continuous_loop(loop.sampled).gain
        if loop.requirement.deviation is None and (gain := _digital_gain(loop)) < math.inf:
            return gain
        return ideal_peak(loop).gain
    except LoopError:
        if not is_plain(loop):
            if loop.requirement.gain is None:
                raise
            return math.nan
        if loop.observer is None or np.linalg.eigvals(loop.A - loop.B @ loop.K).real.max() >= 0:
            raise
        raise LoopError(
            "observer",
            f"K and the observer are each stable, but with entries of L up to "
            f"{np.abs(loop.observer.L).max():.3g} their joint loop is lost to rounding. Choose "
            "slower poles for the observer, or a Kalman filter, or measure more states.",
        ) from None


@lru_cache(maxsize=64)
def _digital_gain(loop: ControlLoop) -> float:
    own, step, delay = loop.ideal
    return math.inf if step is None else least_gain(own, Sampling(step, delay), [1])


def time_constant(loop: ControlLoop) -> float:
    """That of the slowest mode with no network, in seconds. Infinity if that loop is unstable."""
    if is_plain(loop):
        return continuous_loop(loop.sampled).time_constant
    with suppress(LoopError):
        return float(-1 / ideal_poles(loop).real.max())
    return math.inf


def required_gain(loop: ControlLoop) -> float:
    """The gain that the loop's requirement asks for. Under a deviation it is to y − y_ideal."""
    asked = loop.requirement
    if asked.gain is not None:
        return float(asked.gain)
    kind, output = ("tolerance", "z") if asked.deviation is None else ("deviation", "y")
    if (ideal := ideal_gain(loop)) == 0:
        raise LoopError(
            f"requirement.{kind}",
            f"In {reference_name(loop)} w does not reach {output}, so a {kind} on its gain of 0 "
            "allows nothing. Give requirement.gain, or weigh a state that w moves.",
        )
    if asked.deviation is not None:
        return ideal * asked.deviation
    return ideal * (1 + (DEFAULT_TOLERANCE if asked.tolerance is None else asked.tolerance))


def least_gain(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], *, lead: Sequence[int] = ()
) -> float:
    """A gain that `prove` proves on these gaps, within 0.1% of the least. Infinity if none.

    No deviation below 0.002 is tried.
    """

    if is_plain(loop) or loop.requirement.deviation is not None:
        start = ideal_gain(loop) or loop.requirement.gain or 1.0
    elif (start := rough_gain(loop, sampling, gaps)) == math.inf:
        return math.inf
    low = start * (1e-6 if loop.requirement.deviation is None else 2e-3)

    def works(gain: float, ask: bool = True) -> bool:
        return checked_storage(loop, sampling, gaps, lead, gain, ask) is not None

    if not is_plain(loop):  # Its state may be large, so the checker is first asked only once.
        gain = _least(lambda gain: works(gain, ask=False), low, start)
        if gain == math.inf or works(gain):
            return gain
    return _least(works, low, start)


def _least(works: Callable[[float], bool], low: float, start: float) -> float:
    """By bisection, about the least gain above `low` that works."""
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


def rough_gain(loop: ControlLoop, sampling: Sampling, gaps: Sequence[int]) -> float:
    """A power of two near the gain without loss, or infinity."""
    if not uncovered(loop, sampling, gaps):
        with suppress(NoStorage, np.linalg.LinAlgError), np.errstate(all="ignore"):
            cycle = proved_timeline(loop, sampling, gaps, (), longest=True).phases
            gain = cycle_sizes(system_of(loop, 0), cycle, sampling.slot).gain
            return 2.0 ** math.frexp(gain)[1]
    return math.inf
