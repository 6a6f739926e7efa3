"""Worst-case response times, after Davis, Burns, Bril and Lukkien (2007), in whole numbers.

With C a frame, T a period, J a jitter, τ a bit, B the longest lower frame and E the errors' cost:

    t = B + E(t) + Σ over higher and own ⌈(t + Jₖ)/Tₖ⌉Cₖ
    w(q) = B + qC + E(w + C) + Σ over higher ⌈(w + Jₖ + τ)/Tₖ⌉Cₖ      for q < ⌈(t + J)/T⌉
    R = the greatest J + w(q) − qT + C
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from scheduler.priority.model import Bus, Stream

MAX_STEPS = 5000
"""Iterations for one stream. A level that needs more is all but full, and gets no bound."""


class Demand(NamedTuple):
    """A stream in ticks, with the longest frame and the shortest period that drift allows."""

    frame: int
    period: int
    jitter: int


@dataclass(frozen=True)
class Response:
    """The bound from a release to the end of its frame, with the t and w(q) that prove it."""

    time: Fraction
    busy_period: Fraction
    waits: tuple[Fraction, ...]


class Analysis:
    """The equations of one bus, in a tick that divides all of `times`, with and without drift."""

    def __init__(self, bus: Bus, times: Iterable[Fraction]) -> None:
        errors = bus.errors
        own = [bus.bit, *((errors.interval, errors.overhead) if errors else ())]
        self._whole = math.lcm(*{time.denominator for time in (*own, *times)})
        self._parts, drift = bus.drift.denominator, bus.drift.numerator
        self._slow, self._fast = self._parts + drift, self._parts - drift
        self._bit = self._scaled(bus.bit, self._slow)
        self._errors = errors and (
            self.ticks(errors.interval),
            self._scaled(errors.overhead, self._slow),
            errors.burst,
        )

    @classmethod
    def of(cls, bus: Bus, streams: Iterable[Stream], more: Iterable[Fraction] = ()) -> "Analysis":
        times = [time for s in streams for time in (s.frame, s.period, s.jitter, s.deadline)]
        return cls(bus, [*times, *more])

    def ticks(self, time: Fraction) -> int:
        return self._scaled(time, self._parts)

    def seconds(self, ticks: int) -> Fraction:
        return Fraction(ticks, self._whole * self._parts)

    def demand(self, frame: Fraction, period: Fraction, jitter: Fraction) -> Demand:
        slow, fast = self._scaled(frame, self._slow), self._scaled(period, self._fast)
        return Demand(slow, fast, self.ticks(jitter))

    def meets(self, own: Demand, higher: Sequence[Demand], blocking: int, deadline: int) -> bool:
        """Whether R ≤ `deadline`. Mostly one sum shows that all work ends before that and T."""
        time = min(deadline, own.period) - own.jitter
        cost = self._error_cost(own, higher)
        work = blocking + own.frame + self._count(time) * cost + _work(higher, time + self._bit)
        if 0 < work <= time:
            return True
        return self.response(own, higher, blocking, deadline) is not None

    def response(
        self, own: Demand, higher: Sequence[Demand], blocking: int, limit: float = math.inf
    ) -> Response | None:
        """The bound, or None if there is none within `limit` ticks."""
        frame, period, jitter = own
        level, cost = [*higher, own], self._error_cost(own, higher)
        load = sum(c / t for c, t, _ in level) + (cost / self._errors[0] if self._errors else 0)
        if load > 1 + 1e-9:
            return None
        waits: list[int] = []
        wait, busy, worst = blocking, frame, 0
        for _ in range(MAX_STEPS):
            q = len(waits)
            if q and q * period >= busy + jitter:  # No further frame in the busy period so far.
                longer = blocking + self._count(busy) * cost + _work(level, busy)
                if longer <= busy:
                    found = map(self.seconds, waits)
                    return Response(self.seconds(worst), self.seconds(busy), tuple(found))
                busy = longer
                continue
            if (time := jitter + wait - q * period + frame) > limit:
                return None
            longer = blocking + q * frame + self._count(wait + frame) * cost
            longer += _work(higher, wait + self._bit)
            if longer <= wait:
                waits.append(wait)
                worst, longer = max(worst, time), wait + frame
            wait = longer
        return None

    def levels(self, ordered: Sequence[Stream]) -> Iterator[tuple[Demand, list[Demand], int]]:
        """For each stream, from the highest down: its demand, those above it, and its blocking."""
        demands = [self.demand(each.frame, each.period, each.jitter) for each in ordered]
        for place, own in enumerate(demands):
            yield own, demands[:place], max((d.frame for d in demands[place + 1 :]), default=0)

    def _scaled(self, time: Fraction, factor: int) -> int:
        whole, rest = divmod(self._whole, time.denominator)
        assert not rest, "The tick must divide every time."
        return time.numerator * whole * factor

    def _count(self, time: int) -> int:
        return self._errors[2] - 1 - (-time // self._errors[0]) if self._errors else 0

    def _error_cost(self, own: Demand, higher: Sequence[Demand]) -> int:
        return self._errors[1] + max([own, *higher]).frame if self._errors else 0


def response_times(bus: Bus, streams: Sequence[Stream]) -> dict[str, Response | None]:
    """Each stream's bound, from the highest down. It is None where the bus is overloaded."""
    ordered, analysis = in_order(streams), Analysis.of(bus, streams)
    levels = zip(ordered, analysis.levels(ordered), strict=True)
    return {stream.name: analysis.response(*level) for stream, level in levels}


def in_order(streams: Iterable[Stream]) -> list[Stream]:
    """The streams in the order of arbitration. Raises ValueError if two have one identifier."""
    ordered = sorted(streams, key=lambda stream: stream.rank)
    for first, second in pairwise(ordered):
        if first.rank == second.rank:
            raise ValueError(
                f"{first.name} and {second.name} have the same identifier, "
                f"0x{first.identifier:X}. Give each its own."
            )
    return ordered


def _work(demands: Sequence[Demand], time: int) -> int:
    return -sum([(-time - jitter) // period * frame for frame, period, jitter in demands])
