"""The windows of time in which a message with a varying delay may arrive.

The phases are those of the longest delay. A flow during which the oldest message in flight may
already have arrived is an event of the kind "window".
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise

from abstraction.gains.checker.phases import proved_timeline
from abstraction.gains.checker.timeline import Event, Phase, Timeline, decimal, lags
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError


def windowed_timeline(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], lead: Sequence[int]
) -> Timeline:
    """The phases that need a storage, with their windows. Raises `LoopError` if none covers it."""
    line = proved_timeline(loop, sampling, gaps, lead, longest=True)
    if sampling.drift and loop.requirement.deviation is not None and loop.ideal.step is not None:
        raise LoopError(
            "drift",
            "A deviation from a loop with a step of its own is not proved for a clock that drifts, "
            'since the two fall out of step. Require a tolerance or a gain, or give dt = "period".',
        )
    return with_windows(loop, sampling, line)


@lru_cache(maxsize=64)
def with_windows(loop: ControlLoop, sampling: Sampling, line: Timeline) -> Timeline:
    """`line`, which is for the longest delay, with its windows."""
    if sampling.is_exact:
        return line
    (least, most), slot, tuning = lags(loop, sampling), decimal(sampling.slot), loop.tuning
    width, at_actuator = (most - least) * slot, tuning is not None and tuning.side == "actuator"
    if tuning and at_actuator and tuning.digital and not tuning.method:
        raise LoopError(
            "controller.dt",
            "A controller at the actuator with a step of its own is not covered under a delay that "
            'varies or a clock that drifts. Give dt = "period", or side = "sensor".',
        )
    steps = bool(tuning and at_actuator and tuning.method)
    reads_input = getattr(loop.controller, "K_input", None) is not None
    phases = []
    for k, phase in enumerate(line.phases):
        later, end = line.phases[line.after(k)], phase.gap * slot
        coming = list(_arrivals(later, end, steps))
        arrivals = [*_arrivals(phase, Fraction(0), steps), *coming]
        # This finds the shortest gap, so that no window which passes meets three phases.
        if any(b - a < width for (a, _), (b, _) in pairwise(arrivals)):
            raise LoopError(
                "delay",
                f"The delay varies by {float(width):.4g} s, which is more than a gap between two "
                "samples, so a message could overtake another. No proof covers that. Lengthen the "
                "period, or narrow the range of the delay.",
            )
        if reads_input and width and later.waiting and coming and coming[0][0] - width <= end:
            raise LoopError(
                "delay",
                "K reads the input in force at a sample, and no proof covers a message that may "
                "arrive before that sample or after it. Make the period at least as long as the "
                "longest delay.",
            )
        phases.append(phase._replace(events=tuple(_marked(phase, arrivals, width))))
    return line._replace(phases=tuple(phases))


def _arrivals(phase: Phase, now: Fraction, steps: bool) -> Iterator[tuple[Fraction, Fraction]]:
    """The time of each arrival, with that of the `step` that goes with it, or 0."""
    for i, event in enumerate(phase.events):
        if event.kind == "flow":
            now += event.time
        elif event.kind == "arrival":
            yield now, phase.events[i + 1].time if steps else Fraction(0)


def _marked(
    phase: Phase, arrivals: list[tuple[Fraction, Fraction]], width: Fraction
) -> Iterator[Event]:
    """The phase's events, in which each flow within `width` before an arrival is a window."""
    now = Fraction(0)
    for event in phase.events:
        if event.kind != "flow":
            yield event
            continue
        now += event.time
        arrival, step = next((each for each in arrivals if each[0] >= now), (now + width, now))
        inside = min(now - (arrival - width), event.time)
        if inside < event.time:
            yield Event("flow", event.time - max(inside, Fraction(0)))
        if inside > 0:
            yield Event("window", inside, step)
