"""Loops and messages as the search for identifiers sees them: each picks its longest period."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from scheduler.priority.model import Stream
from scheduler.priority.response import Analysis, Demand

_FEW = 8
_STRIDE = 16


@dataclass(frozen=True)
class Loop:
    """A loop whose period, and perhaps whose identifier, is to be chosen.

    `accepts(period, latest)` says whether its requirement holds if every frame ends within
    `latest` of its sample. That must then hold for any less `latest` too. Up to 8 `periods` are
    tried one by one. More are bisected, among those that are at least their own `latest`.
    """

    name: str
    frame: Fraction
    periods: Sequence[Fraction]
    accepts: Callable[[Fraction, Fraction], bool]
    identifier: int | None = None
    extended: bool = False
    jitter: Fraction = Fraction(0)


class Pick(NamedTuple):
    """A sender's period, as a place in its list from the longest down, and its deadline."""

    place: int
    deadline: Fraction


class Sender:
    """A message, which has one period and a deadline, or a loop, whose answers are remembered."""

    def __init__(self, source: Stream | Loop, analysis: Analysis) -> None:
        self.source, self._analysis = source, analysis
        given = [source.period] if isinstance(source, Stream) else source.periods
        self.periods = sorted(set(given), reverse=True)
        self.demands = [analysis.demand(source.frame, each, source.jitter) for each in self.periods]
        self.frame = self.demands[0].frame
        self.likeness = tuple(self.demands), getattr(source, "accepts", None)
        """Equal for loops that can swap places."""
        self.best = 0
        """No place on the bus allows a period before this one."""
        self.calls = 0
        self._accepted: dict[int, Fraction] = {}
        self._refused: dict[int, Fraction] = {}

    def pick(self, higher: Sequence[Demand], blocking: int) -> Pick | None:
        """The longest period that is acceptable below the streams `higher`."""
        source, analysis = self.source, self._analysis
        if isinstance(source, Stream):
            meets = analysis.meets(
                self.demands[0], higher, blocking, analysis.ticks(source.deadline)
            )
            return Pick(0, source.deadline) if meets else None

        def latest(index: int, limit: float = float("inf")) -> Fraction | None:
            response = analysis.response(self.demands[index], higher, blocking, limit)
            return response.time if response else None

        def works(index: int) -> bool:
            time = latest(index)
            return time is not None and self._accepts(source, index, time)

        places = range(len(self.periods))
        if len(places) <= _FEW:
            found = next(filter(works, places[self.best :]), None)
        else:
            end = bisect_left(places, True, key=lambda i: not latest(i, self.demands[i].period))
            found = _first(places[self.best : end], works)
        return None if found is None else Pick(found, self._accepted[found])

    def _accepts(self, loop: Loop, index: int, latest: Fraction) -> bool:
        if latest <= self._accepted.get(index, 0):
            return True
        if index in self._refused and latest >= self._refused[index]:
            return False
        self.calls += 1
        answer = bool(loop.accepts(self.periods[index], latest))
        (self._accepted if answer else self._refused)[index] = latest
        return answer


def _first(places: range, works: Callable[[int], bool]) -> int | None:
    """The first place that works, in growing strides: the shortest periods may fail again."""
    low, step = 0, 1
    while low < len(places):
        high = min(low + step, len(places)) - 1
        if works(places[high]):
            return places[bisect_left(places, True, low, high, key=works)]
        low, step = high + 1, min(2 * step, _STRIDE)
    return None
