"""One loop's view of a lane: the sets in which it may ride it, and how to get on."""

from collections.abc import Iterable, Iterator, Sequence
from functools import reduce
from itertools import chain, count, islice
from operator import or_

from scheduler.lanes import Lane
from scheduler.slotted import Steps

Step = tuple[int, int]
"""A slot, and the locations that are safe when sampled in it."""


class Course:
    """A loop that is sampled in `cores[i]` at the lane's i-th offset is safe on it for ever."""

    def __init__(self, steps: Steps, lane: Lane) -> None:
        self.steps, self.lane = steps, lane
        gaps = lane.gaps
        self.cores = steps.cores(gaps)
        self.goal = reduce(or_, self.cores)
        self._anywhere = min(self.cores) == steps.everywhere

    def landing(self, slot: int, locations: int, after: int) -> int | None:
        """The latest safe entry past `after`, for a sample in `locations` taken in `slot`."""
        steps, lane, cores = self.steps, self.lane, self.cores
        index = lane.index_until(slot + steps.deadline(locations))
        while (entry := lane.slot(index)) > slot and entry > after:
            if (
                self._anywhere
                or not steps.post(locations, entry - slot) & ~cores[index % len(cores)]
            ):
                return entry
            index -= 1
        return None

    def onward(self, slot: int) -> Iterator[Step]:
        """The lane's slots from `slot` on, with their cores."""
        for index in count(self.lane.index_from(slot)):
            yield self.lane.slot(index), self.cores[index % len(self.cores)]

    def approach(self, path: Sequence[int], entry: int, most: int | None = None) -> list[Step]:
        """The safe locations at each slot of a path to the lane, by backward induction.

        The loop chooses among its next `most` slots, or among all.
        """
        ahead: list[Step] = []
        for slot in reversed(path):
            later = chain(reversed(ahead), self.onward(entry))
            ahead.append((slot, self._safe(slot, islice(later, most))))
        return ahead[::-1]

    def _safe(self, slot: int, later: Iterable[Step]) -> int:
        steps, safe = self.steps, 0
        for then, goal in later:
            if then - slot > steps.longest or safe == steps.everywhere:
                break
            if goal:
                safe |= steps.pre(goal, then - slot)
        return safe
