"""The phases that a proof of a gain must cover, with the events of a digital ideal loop."""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache

from abstraction.gains.checker.timeline import (
    MAX_REPEATS,
    MAX_STEPS,
    Event,
    Phase,
    Timeline,
    decimal,
    timeline,
    with_flows,
)
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError

MAX_IDEAL_IN_FLIGHT = 64


def proved_timeline(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    longest: bool = False,
) -> Timeline:
    """The phases that need a storage. Raises `LoopError` for gaps that no proof covers.

    With no lead, a start from rest is the cycle's own, with messages of 0 in flight.
    """
    line = whole_timeline(loop, sampling, tuple(gaps), tuple(lead), longest)
    return line if lead else Timeline(line.phases[line.restart :], 0)


@lru_cache(maxsize=64)
def whole_timeline(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: tuple[int, ...],
    lead: tuple[int, ...],
    longest: bool = False,
) -> Timeline:
    """The loop's timeline. Under a deviation, a digital ideal loop samples with its first cycle."""
    line = timeline(loop, sampling, gaps, lead, longest)
    if loop.requirement.deviation is None or loop.ideal.step is None:
        return line
    slot, (step, _, arrival) = decimal(sampling.slot), ideal_timing(loop)
    cycle = sum(gaps) * slot
    repeats = (cycle / step).denominator
    if repeats > MAX_REPEATS or sum(lead) * slot + repeats * cycle > MAX_STEPS * step:
        raise LoopError(
            "period",
            f"The ideal loop's step of {float(step):g} s and the cycle of {float(cycle):g} s have "
            "no common multiple of moderate length. Make the period a small multiple of that step.",
        )
    ticks = [(Fraction(0), Event("ideal sample")), (arrival, Event("ideal arrival"))]
    if arrival:  # An arrival comes before a sample of the same instant, unless it is its own.
        ticks.reverse()
    found: dict[tuple[int, Fraction], Phase] = {}
    number, clock = 0, -sum(lead) * slot % step
    while (number, clock) not in found:
        phase, jumps, now = line.phases[number], [], Fraction(0)
        for event in phase.events:
            if event.kind == "flow":
                now += event.time
            else:
                jumps.append((now, event))
        for offset, event in ticks:
            first = (offset - clock) % step
            jumps += [(first + k * step, event) for k in range(math.ceil((now - first) / step))]
        jumps.sort(key=lambda jump: jump[0])
        events = with_flows(jumps, Fraction(0), now, Fraction(1))
        found[number, clock] = phase._replace(events=events)
        number, clock = line.after(number), (clock + now) % step
    return Timeline(tuple(found.values()), list(found).index((number, clock)))


def ideal_timing(loop: ControlLoop) -> tuple[Fraction, int, Fraction]:
    """A digital ideal loop's step, its messages in flight, and when in a step one arrives."""
    _, seconds, delay = loop.ideal
    assert seconds is not None
    step, lag = decimal(seconds), decimal(delay) + decimal(loop.plant.dead_time)
    depth = max(math.ceil(lag / step), 1)
    if depth * loop.B.shape[1] > MAX_IDEAL_IN_FLIGHT:
        raise LoopError(
            "controller.dt",
            f"The dead time lasts {depth} steps of the controller, and a deviation is proved for "
            f'at most {MAX_IDEAL_IN_FLIGHT // loop.B.shape[1]}. Give dt = "period" or a longer '
            "dt, or require a gain.",
        )
    return step, depth, lag - (depth - 1) * step
