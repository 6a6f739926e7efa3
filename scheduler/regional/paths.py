"""The search for a path: free slots, each within the deadline of the set reached so far."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from scheduler.bookings import Bookings
from scheduler.regional.attractor import Guide
from scheduler.slotted import Steps

_LATEST = 3
_SPREAD = 14

End = TypeVar("End")


class Stop(NamedTuple):
    """An update in `slot` that samples a state in one of `locations`."""

    slot: int
    locations: int
    before: "Stop | None" = None

    def slots(self) -> list[int]:
        """The slots of the stops so far, in order."""
        slots, stop = [self.slot], self.before
        while stop is not None:
            slots.append(stop.slot)
            stop = stop.before
        return slots[::-1]


@dataclass(frozen=True)
class Outcome(Generic[End]):
    """The last stop of a path and how it ends; or, with no `end`, where the search got stuck."""

    stop: Stop | None
    end: End | None
    work: int


def choices(bookings: Bookings, after: int, until: int) -> Iterator[int]:
    """Free slots in (after, until], latest first: the last few, then some spread over the rest."""
    stride = max(1, (until - after) // _SPREAD)
    slot, count = until, 0
    while slot > after:
        if bookings.is_free(slot):
            yield slot
            count += 1
            slot -= 1 if count < _LATEST else stride
        else:
            slot -= 1


def find_path(
    steps: Steps,
    guide: Guide,
    bookings: Bookings,
    starts: Iterable[Stop],
    finish: Callable[[Stop], End | None],
    budget: int,
) -> Outcome[End]:
    """Best-first search from any of `starts` for a stop that `finish` accepts.

    Sets near the guide's goal come first, and small ones among those. A set falls behind each time
    it has been tried, so that the search leaves a dead end. At most `budget` stops are expanded.
    """
    queue: list[tuple[int, int, int, int, int, Stop]] = []
    seen: set[tuple[int, int]] = set()
    tried: Counter[int] = Counter()

    def offer(stop: Stop, depth: int) -> None:
        distance = guide.distance(stop.locations)
        if distance is not None and stop[:2] not in seen:
            seen.add(stop[:2])
            rank = max(distance, 1) + tried[stop.locations]
            heapq.heappush(queue, (rank, depth, len(seen), distance, 0, stop))

    stuck = None
    for stop in starts:
        stuck = stuck or stop
        offer(stop, 0)
    work, tightest = 0, None
    while queue and work < budget:
        rank, depth, order, distance, _, stop = heapq.heappop(queue)
        slot, locations, _ = stop
        if rank < (current := max(distance, 1) + tried[locations]):
            heapq.heappush(queue, (current, depth, order, distance, 0, stop))
            continue
        work += 1
        tried[locations] += 1
        if distance <= 1 and (end := finish(stop)) is not None:
            return Outcome(stop, end, work)
        deadline = steps.deadline(locations)
        if tightest is None or deadline < tightest:
            stuck, tightest = stop, deadline
        for later in choices(bookings, slot, slot + deadline):
            offer(Stop(later, steps.post(locations, later - slot), stop), depth + 1)
    return Outcome(stuck, None, work)
