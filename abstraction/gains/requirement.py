"""The gain of a loop under continuous feedback, the one required of it, and the least proved."""

import math
from collections.abc import Sequence

import numpy as np

from abstraction.gains.continuous import continuous_loop
from abstraction.gains.proofs import checked_storage
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import DEFAULT_TOLERANCE, ControlLoop
from abstraction.numerics.errors import LoopError


def ideal_gain(loop: ControlLoop) -> float:
    """The L2 gain from w to z under continuous feedback."""
    try:
        return continuous_loop(loop.sampled).gain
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
            raise LoopError(
                "requirement.gain",
                f"gain = {asked.gain:g} is not above {ideal:.5g}, the gain of the continuous "
                "loop, as a required gain must be.",
            )
        return float(asked.gain)
    if ideal == 0:
        raise LoopError(
            "requirement.tolerance",
            "In the continuous loop w does not reach z, so a tolerance on its gain of 0 allows "
            "nothing. Give requirement.gain, or weigh a state that w moves.",
        )
    return ideal * (1 + (DEFAULT_TOLERANCE if asked.tolerance is None else asked.tolerance))


def least_gain(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], *, lead: Sequence[int] = ()
) -> float:
    """A gain that `prove` proves on these gaps, within 0.1% of the least. Infinity if none."""

    def works(gain: float) -> bool:
        return checked_storage(loop, sampling, gaps, lead, gain) is not None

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
