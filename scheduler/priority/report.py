"""What is known of a bus whose identifiers are all chosen: bounds, what binds, and spare load."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

from scheduler.priority.checker import FORMAT, KIND, described
from scheduler.priority.model import Bus, Stream, load_of
from scheduler.priority.response import Analysis, Response, in_order, response_times

_STEPS = 1000
"""Spare load is found in thousandths of the bus."""


@dataclass(frozen=True)
class Report:
    """The streams in the order of arbitration, with the bound of each by its name."""

    bus: Bus
    streams: tuple[Stream, ...]
    responses: dict[str, Response | None]

    @property
    def load(self) -> Fraction:
        return load_of(self.bus, self.streams)

    @property
    def late(self) -> list[Stream]:
        """The streams whose deadlines are not proved."""
        return [stream for stream in self.streams if self.share(stream) > 1]

    @property
    def binding(self) -> Stream:
        """The stream whose bound takes the greatest share of its deadline."""
        return max(self.streams, key=self.share)

    def share(self, stream: Stream) -> Fraction | float:
        """A stream's bound over its deadline."""
        response = self.responses[stream.name]
        return math.inf if response is None else response.time / stream.deadline

    def certificate(self) -> dict[str, Any] | None:
        """JSON data for the checker, or None if a deadline or the headroom is not kept."""
        if self.late or self.load > 1 - self.bus.headroom:
            return None
        entries = [
            {
                "stream": described(stream),
                "response_time": str(response.time),
                "busy_period": str(response.busy_period),
                "waits": [str(wait) for wait in response.waits],
            }
            for stream in self.streams
            if (response := self.responses[stream.name])
        ]
        return {"format": FORMAT, "kind": KIND, "bus": described(self.bus), "streams": entries}


class Spare(NamedTuple):
    """The share of the bus that one more stream may take, with all deadlines and the headroom."""

    anywhere: Fraction
    """Whatever its identifier."""
    below: Fraction
    """With an identifier that loses to all others."""
    binding: str | None
    """The stream that keeps `anywhere` from being greater. None if the load itself does."""


def analyse(bus: Bus, streams: Sequence[Stream]) -> Report:
    """Bound every stream's response time. Raises ValueError if two have one identifier."""
    return Report(bus, tuple(in_order(streams)), response_times(bus, streams))


def spare_load(bus: Bus, streams: Sequence[Stream], frame: Fraction) -> Spare:
    """How much load may be added, as frames of this length at even intervals."""
    ordered = in_order(streams)
    room = (1 - bus.headroom - load_of(bus, streams)) * (1 - bus.drift) / (1 + bus.drift)
    added = Stream("", 0, frame, frame, frame)

    def first_late(steps: int, *, above: bool) -> str | None:
        new = replace(added, period=frame * _STEPS / steps)
        order = [new, *ordered] if above else [*ordered, new]
        analysis = Analysis.of(bus, order)
        for stream, level in zip(order, analysis.levels(order), strict=True):
            if stream is not new and not analysis.meets(*level, analysis.ticks(stream.deadline)):
                return stream.name
        return None

    most = max(math.floor(room * _STEPS), 0)
    low, high, binding = 0, most + 1, None
    while high - low > 1:
        middle = (low + high) // 2
        if late := first_late(middle, above=True):
            high, binding = middle, late
        else:
            low = middle
    below = 0 if first_late(1, above=False) else most
    return Spare(Fraction(low, _STEPS), Fraction(below, _STEPS), binding)
