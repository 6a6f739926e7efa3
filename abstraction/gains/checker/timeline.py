"""The order and the exact spacing of all that happens to a loop between two of its samples.

Times follow the plant's clock, on which a message arrives the dead time plus the delay after its
sample. They are fractions: each given time is read as the decimal that it prints as.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate
from typing import Literal, NamedTuple

from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError

MAX_IN_FLIGHT = 200
MAX_REPEATS = 64
"""The most cycles of the table after which a controller's own clock must be back in step."""
MAX_STEPS = 20_000
"""The most steps on that clock in all phases together."""
_ROUNDING = Fraction(2, 10**12)


class Event(NamedTuple):
    kind: Literal["flow", "window", "step", "arrival", "ideal sample", "ideal arrival"]
    time: Fraction = Fraction(0)
    """In seconds: the length of a flow, or the time for which a step is discretised."""
    step: Fraction = Fraction(0)
    """In a window: the `time` of the step that goes with the arrival, if there is one."""


class Phase(NamedTuple):
    """From one sample to the next. Its state is s, and then the messages in flight, oldest first.

    The sample adds its message to those. If it is lost or not sent, the newest message is added
    again, or the held value if none is in flight. Each arrival takes out the oldest.
    """

    gap: int
    waiting: int
    """The messages in flight just before the sample."""
    events: tuple[Event, ...]
    """They end with the arrival and the step that come just before the next sample, if any do."""


class Timeline(NamedTuple):
    phases: tuple[Phase, ...]
    restart: int
    """The phase that follows the last. Those before it happen once."""

    def after(self, phase: int) -> int:
        return phase + 1 if phase + 1 < len(self.phases) else self.restart


def timeline(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int] = (),
    longest: bool = False,
) -> Timeline:
    """The phases of a loop that waits the gaps `lead` once, and then the cycle `gaps` for ever.

    Under u = −Kx, if lead[0] alone is shorter than the delay, the first sample's input must be in
    force from the start. Its arrival, which changes nothing, is put at the end of that gap.

    A varying delay or a drift is refused, unless the caller asks for the `longest` delay.
    """
    gaps, lead = [int(gap) for gap in gaps], [int(gap) for gap in lead]
    if not gaps or min(lead + gaps) < 1:
        raise LoopError("period", f"The gaps {gaps} must be one or more, of 1 slot or more.")
    if not (longest or sampling.is_exact):
        raise LoopError("delay", "This proof covers no delay that varies and no clock that drifts.")
    slot, tuning, (_, lag) = decimal(sampling.slot), loop.tuning, lags(loop, sampling)
    if lag * len(gaps) > MAX_IN_FLIGHT * sum(gaps):
        raise LoopError(
            "period",
            f"The delay and the dead time last more than {MAX_IN_FLIGHT} periods, which is more "
            "than a proof covers. Lengthen the period.",
        )
    dt = decimal(tuning.dt) / slot if tuning and tuning.dt and not tuning.method else None
    repeats, settling = (sum(gaps) / dt).denominator if dt else 1, math.ceil(lag / sum(gaps)) + 1
    waits = lead + gaps * (settling + min(repeats, MAX_REPEATS))
    if dt and (repeats > MAX_REPEATS or sum(waits) > MAX_STEPS * dt):
        raise LoopError(
            "controller.dt",
            f"The controller's step of {float(dt * slot):g} s and the loop's cycle of "
            f"{float(sum(gaps) * slot):g} s have no common multiple of moderate length. Make the "
            'period a small multiple of dt, or give dt = "period".',
        )
    samples = [Fraction(time) for time in accumulate(waits, initial=0)]
    arrivals = [sample + lag for sample in samples]
    static = tuning is None and getattr(loop.controller, "K_input", None) is None
    if static and lead and lead[0] < lag <= min(lead[1:] + gaps):
        arrivals[0] = Fraction(lead[0])
    jumps = [(time, Event("arrival")) for time in arrivals]
    offset = lag if tuning and tuning.side == "actuator" else 0
    if tuning and tuning.method:
        ended = zip(samples, [gaps[-1], *waits], strict=True)
        jumps += [(time + offset, Event("step", gap * slot)) for time, gap in ended]
    elif dt:
        first, step = (sum(lead) + offset) % dt, Event("step", dt * slot)
        jumps += [(first + i * dt, step) for i in range(int(samples[-1] / dt) + 1)]
    # What coincides with a sample comes before it, unless it follows from that very sample.
    at_sensor = tuning is not None and tuning.side == "sensor"

    def order(jump: tuple[Fraction, Event]) -> tuple[Fraction, bool]:
        return jump[0], not lag and not (at_sensor and jump[1].kind == "step")

    jumps.sort(key=order)
    cuts = [bisect_right(jumps, (time, False), key=order) for time in samples]
    phases, waiting = [], 0
    for k, gap in enumerate(waits):
        events = with_flows(jumps[cuts[k] : cuts[k + 1]], samples[k], samples[k + 1], slot)
        phases.append(Phase(gap, waiting, events))
        waiting += 1 - events.count(Event("arrival"))
    cycle = len(gaps) * repeats
    while len(phases) > len(lead) + cycle and phases[-1] == phases[-1 - cycle]:
        phases.pop()
    return Timeline(tuple(phases), len(phases) - cycle)


def lags(loop: ControlLoop, sampling: Sampling) -> tuple[Fraction, Fraction]:
    """The least and the longest time from a sample to its arrival, in slots of the loop's clock."""
    slot, drift = decimal(sampling.slot), decimal(sampling.drift)

    def lag(delay: float, pace: Fraction) -> Fraction:
        slots = (decimal(delay) + decimal(loop.plant.dead_time)) / (slot * pace)
        whole = Fraction(round(slots))  # Rounding may part equal times.
        return whole if abs(slots - whole) <= _ROUNDING * slots else slots

    least = sampling.delay if sampling.least_delay is None else sampling.least_delay
    return lag(least, 1 + drift), lag(sampling.delay, 1 - drift)


def with_flows(
    jumps: list[tuple[Fraction, Event]], start: Fraction, end: Fraction, slot: Fraction
) -> tuple[Event, ...]:
    """The jumps with the flows between them. Their times, `start` and `end` are in `slot`s."""
    events = []
    for time, jump in [*jumps, (end, None)]:
        if time > start:
            events.append(Event("flow", (time - start) * slot))
        if jump is not None:
            events.append(jump)
        start = time
    return tuple(events)


def decimal(time: float) -> Fraction:
    """The time as the decimal that it prints as."""
    return Fraction(repr(float(time)))
