"""The record of which loop has reserved which slot."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

from scheduler.lanes import Lane

NEVER = 1 << 80


class Bookings:
    """Disjoint lanes, each held from its entry on, and single slots booked between them.

    Before its entry a lane's slots are free for anyone. A lane can be entered only after the last
    of its slots that was lent in that way.
    """

    def __init__(self, lanes: Sequence[Lane]) -> None:
        self.lanes = lanes
        self.entries = [NEVER] * len(lanes)
        self.lent = [-1] * len(lanes)
        self.singles: set[int] = set()
        owners: dict[int, dict[int, int]] = defaultdict(dict)
        for index, lane in enumerate(lanes):
            owners[lane.period].update(dict.fromkeys(lane.offsets, index))
        self._owners = list(owners.items())

    def lane_at(self, slot: int) -> int | None:
        """The index of the lane that passes through this slot, held or not."""
        for period, owners in self._owners:
            owner = owners.get(slot % period)
            if owner is not None:
                return owner
        return None

    def is_free(self, slot: int) -> bool:
        """Whether nobody holds this slot."""
        if slot in self.singles:
            return False
        lane = self.lane_at(slot)
        return lane is None or slot < self.entries[lane]

    def first_free(self, slots: range) -> int | None:
        """The first free slot in the order of `slots`."""
        return next(filter(self.is_free, slots), None)

    def next_free(self, slot: int) -> int:
        """The first free slot from `slot` on. There is one while some lane is not held."""
        return next(filter(self.is_free, count(slot)))

    def hold(self, lane: int, path: Sequence[int], entry: int) -> None:
        """Book the free slots of `path`, and hold the lane from the slot `entry` on."""
        self.entries[lane] = entry
        for slot in path:
            self.singles.add(slot)
            owner = self.lane_at(slot)
            if owner is not None and owner != lane and slot > self.lent[owner]:
                self.lent[owner] = slot

    def release(self, lane: int, path: Sequence[int]) -> None:
        """Undo `hold`."""
        self.entries[lane] = NEVER
        self.singles.difference_update(path)
