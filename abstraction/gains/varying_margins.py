"""The margins of a loop whose delay varies: those at which the search still finds a storage."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

from abstraction.gains.candidates import greatest
from abstraction.gains.proofs import checked_storage
from abstraction.gains.requirement import rough_gain
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop, Requirement
from abstraction.model.parts import StateFeedback
from abstraction.numerics.errors import LoopError

_SHARES = (0.05, 0.15, 0.3, 0.45, 0.6, 0.75, 0.9)
_LAX = 1e3
"""A gain of this many times the rough one asks for little but stability."""


def varying_margins(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], gain: float, delay: float
) -> tuple[float, float]:
    """The part of these margins, which are for the longest delay, that holds for all delays."""

    def stands(factor: float, extra: float) -> bool:
        least = sampling.delay if sampling.least_delay is None else sampling.least_delay
        feedback = loop.controller
        if isinstance(feedback, StateFeedback) and (seer := feedback.observer) is not None:
            feedback = replace(
                feedback, observer=replace(seer, model=seer.model or (loop.A, loop.B))
            )
        elif getattr(feedback, "K_input", None) is None:
            least += extra  # The others know the input as it was, so their range only widens.
        later = replace(sampling, delay=sampling.delay + extra, least_delay=least)
        try:
            plant = replace(loop.plant, B=factor * loop.B, E=loop.plant.disturbance_input)
            other = replace(loop, plant=plant, controller=feedback, requirement=Requirement(gain=1))
            lax = _LAX * rough_gain(other, later, gaps)
            return math.isfinite(lax) and bool(checked_storage(other, later, gaps, (), lax, False))
        except LoopError:
            return False

    def share(works: Callable[[float], bool]) -> float:
        return greatest(_SHARES, works) or 0.0

    kept = share(lambda part: stands(gain**part, 0.0) and stands(gain**-part, 0.0))
    return gain**kept, delay * share(lambda part: stands(1.0, part * delay))
