"""The search for free slots that keep a loop's deadlines until its periodic slots begin."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from scheduler.bookings import Bookings
from scheduler.regional.attractor import Attractor
from scheduler.slotted import SlottedAutomaton

_LATEST = 3
_SPREAD = 14

End = TypeVar("End")


class PathNode(NamedTuple):
    """An update in `slot` that samples a state in one of `locations`."""

    slot: int
    locations: int
    before: "PathNode | None" = None

    def slots(self) -> list[int]:
        """The slots of the path so far, in order."""
        slots, node = [self.slot], self.before
        while node is not None:
            slots.append(node.slot)
            node = node.before
        return slots[::-1]


@dataclass(frozen=True)
class Outcome(Generic[End]):
    """The last node of a path and how it ends; or, with no `end`, where the search got stuck."""

    node: PathNode | None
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
    slotted: SlottedAutomaton,
    attractor: Attractor,
    bookings: Bookings,
    starts: Iterable[PathNode],
    finish: Callable[[PathNode], End | None],
    budget: int,
) -> Outcome[End]:
    """Best-first search from any of `starts` for a node that `finish` accepts.

    Sets near the attractor's goal come first, and small ones among those. A set falls behind each
    time it is tried, so that the search leaves a dead end. At most `budget` nodes are expanded.
    """
    queue: list[tuple[int, int, int, int, PathNode]] = []
    seen: set[tuple[int, int]] = set()
    tried: Counter[int] = Counter()

    def offer(node: PathNode, depth: int) -> None:
        distance = attractor.distance(node.locations)
        if distance is not None and node[:2] not in seen:
            seen.add(node[:2])
            rank = max(distance, 1) + tried[node.locations]
            heapq.heappush(queue, (rank, depth, len(seen), distance, node))

    stuck = None
    for node in starts:
        stuck = stuck or node
        offer(node, 0)
    work, tightest = 0, None
    while queue and work < budget:
        rank, depth, order, distance, node = heapq.heappop(queue)
        slot, locations, _ = node
        if rank < (current := max(distance, 1) + tried[locations]):
            heapq.heappush(queue, (current, depth, order, distance, node))
            continue
        work += 1
        tried[locations] += 1
        if distance <= 1 and (end := finish(node)) is not None:
            return Outcome(node, end, work)
        deadline = slotted.deadline(locations)
        if tightest is None or deadline < tightest:
            stuck, tightest = node, deadline
        for later in choices(bookings, slot, slot + deadline):
            offer(PathNode(later, slotted.post(locations, later - slot), node), depth + 1)
    return Outcome(stuck, None, work)
