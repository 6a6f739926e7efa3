"""One loop's view of a lane: the sets in which it may ride it, and how to get on."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from scheduler.lanes import Lane
from scheduler.steps import Steps

_LANDINGS = 4


class Course:
    """A loop that is sampled in `cores[i]` at the lane's i-th offset is safe on it for ever."""

    def __init__(self, steps: Steps, lane: Lane) -> None:
        self.steps, self.lane = steps, lane
        self.cores = steps.cores(lane.gaps)
        self.goal = reduce(or_, self.cores)
        self._anywhere = min(self.cores) == steps.everywhere

    def landing(self, slot: int, locations: int, after: int) -> int | None:
        """The latest safe entry past `after`, for a sample in `locations` taken in `slot`."""
        steps, lane = self.steps, self.lane
        last = lane.index_until(slot + steps.deadline(locations))
        after = max(slot, after)
        for index in range(last, last - _LANDINGS - len(self.cores), -1):
            entry = lane.slot(index)
            if entry <= after:
                break
            if self._anywhere or not (
                steps.post(locations, entry - slot) & ~self.cores[index % len(self.cores)]
            ):
                return entry
        return None

    def is_safe(self, slot: int, locations: int, path: Sequence[int], entry: int) -> bool:
        """Whether updates on `path`, and on the lane from `entry` on, all come in time."""
        for later in (*path, entry):
            if later - slot > self.steps.deadline(locations):
                return False
            slot, locations = later, self.steps.post(locations, later - slot)
        return not locations & ~self.cores[self.lane.index_from(entry) % len(self.cores)]
