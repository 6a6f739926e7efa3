"""The longest period at which a loop's requirement is proved, and the gain at a given one."""

import math
from dataclasses import dataclass

import numpy as np

from abstraction.gains.candidates import (
    MAX_SLOTS,
    STABLE_SHARE,
    candidates,
    heartbeat_slots,
    longest_proved,
    shortest_tried,
)
from abstraction.gains.proofs import uncovered
from abstraction.gains.refusals import no_period, short_heartbeat
from abstraction.gains.requirement import ideal_gain, least_gain, reference_name, required_gain
from abstraction.gains.sampling import Sampling
from abstraction.gains.stable import least_unstable, quick_period
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints

__all__ = [
    "STABLE_SHARE",
    "Period",
    "gain_curve",
    "ideal_gain",
    "least_gain",
    "longest_period",
    "reference_name",
    "required_gain",
    "uncovered",
]


@dataclass(frozen=True)
class Period:
    """The longest period at which a loop's requirement is proved."""

    slots: int
    gain: float
    """The required gain from w to z, or to y − y_ideal, which holds at this period."""
    ideal: float
    """The gain with no network."""
    stable_slots: int | None
    """The last period before the next that is unstable without loss. None if none was found."""
    limited_by: str
    """What a longer period would pass: "gain", "stability", "cap" or "heartbeat".

    Unless a gain is required, "stability" is three quarters of the least unstable period.
    """
    unstable_below: int | None = None
    """A shorter period that is unstable, the least one found. None if there is none."""
    stride: int = 1
    """Only multiples of this have a proof, since a controller's own clock must stay in step."""
    obstacle: str = ""
    """Why no period is proved over the ranges of parameters. This one is the design's own."""


def longest_period(loop: ControlLoop, sampling: Sampling, most: int = MAX_SLOTS) -> Period:
    """The longest period found, of at most `most` slots, at which the requirement is proved.

    Raises `LoopError`, with what was searched and a setting that works, if none is found.
    """
    ideal, heartbeat = ideal_gain(loop), heartbeat_slots(loop, sampling)
    if heartbeat < shortest_tried(loop, sampling):
        raise short_heartbeat(loop, sampling)
    gain, tried = required_gain(loop), candidates(loop, sampling, most)
    if (slots := longest_proved(loop, sampling, tried, gain)) is None:
        raise no_period(loop, sampling, tried)
    if slots <= tried.high:
        stable = None if tried.unstable is None else tried.unstable - 1
        limit = tried.limit if slots + tried.stride > tried.high else "gain"
        return Period(slots, gain, ideal, stable, limit, stride=tried.stride)
    edge = least_unstable(loop.sampled, sampling, tried.cap, start=slots)
    stable = None if edge is None else max(math.ceil(edge) - 1, slots)
    limits = {tried.cap: "cap", heartbeat: "heartbeat", stable: "stability"}
    return Period(
        slots, gain, ideal, stable, limits.get(slots, "gain"), tried.unstable, tried.stride
    )


def gain_curve(loop: ControlLoop, sampling: Sampling, points: int = 24) -> tuple[Ints, Floats]:
    """Periods in slots, up to the last stable one or the cap, and the least gain at each."""
    tried = candidates(loop, sampling)
    high = max(tried.low, tried.high if tried.unstable is None else tried.unstable - 1)
    high = max([high, *(step.start for step in tried.steps)])
    # The many messages in flight at the very shortest periods would take most of the time.
    low = max(tried.low, min(quick_period(loop.sampled, sampling), high // points))
    ends = -(-low // tried.stride), max(high // tried.stride, 1)
    slots = tried.stride * np.unique(np.linspace(*ends, points).round().astype(np.int64))
    return slots, np.array([least_gain(loop, sampling, [int(gap)]) for gap in slots])
