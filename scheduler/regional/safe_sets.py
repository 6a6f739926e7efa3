"""For each slot of a periodic reservation, the locations from which the loop stays safe."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, count, islice
from operator import or_

from scheduler.lanes import Lane
from scheduler.slotted import SlottedAutomaton

SafeSlot = tuple[int, int]
"""A slot, and the locations that are safe when sampled in it."""


class SafeSets:
    """A loop that is sampled in `cores[i]` at the lane's i-th offset is safe on it for ever."""

    def __init__(self, slotted: SlottedAutomaton, lane: Lane) -> None:
        self.slotted, self.lane = slotted, lane
        gaps = lane.gaps
        self.cores = slotted.cores(gaps)
        self.goal = reduce(or_, self.cores)
        self.anywhere = min(self.cores) == slotted.everywhere
        """Whether every location is safe on the lane, as on that of a MIET table."""

    def latest_entry(self, slot: int, locations: int, after: int) -> int | None:
        """The latest safe entry past `after`, for a sample in `locations` taken in `slot`."""
        slotted, lane, cores = self.slotted, self.lane, self.cores
        index = lane.index_from(slot + slotted.deadline(locations) + 1) - 1
        while (entry := lane.slot(index)) > slot and entry > after:
            if (
                self.anywhere
                or not slotted.post(locations, entry - slot) & ~cores[index % len(cores)]
            ):
                return entry
            index -= 1
        return None

    def onward(self, slot: int) -> Iterator[SafeSlot]:
        """The lane's slots from `slot` on, with their cores."""
        for index in count(self.lane.index_from(slot)):
            yield self.lane.slot(index), self.cores[index % len(self.cores)]

    def approach(self, path: Sequence[int], entry: int, most: int | None = None) -> list[SafeSlot]:
        """The safe locations at each slot of a path to the lane, by backward induction.

        The loop chooses among its next `most` slots, or among all.
        """
        ahead: list[SafeSlot] = []
        for slot in reversed(path):
            later = chain(reversed(ahead), self.onward(entry))
            ahead.append((slot, self._safe(slot, islice(later, most))))
        return ahead[::-1]

    def _safe(self, slot: int, later: Iterable[SafeSlot]) -> int:
        slotted, safe = self.slotted, 0
        for then, goal in later:
            if then - slot > slotted.longest or safe == slotted.everywhere:
                break
            if goal:
                safe |= slotted.pre(goal, then - slot)
        return safe
