"""The slots that a loop holds: a few single ones, and then a periodic set, called its lane."""

import math
from bisect import bisect_left
from dataclasses import dataclass

from scheduler.problem import Bottleneck, Problem, Task, Verdict
from scheduler.ticks import ticks_down, ticks_up


@dataclass(frozen=True)
class Lane:
    """The slots offset + j·period, for all whole j. The offsets rise within [0, period)."""

    period: int
    offsets: tuple[int, ...]

    @classmethod
    def through(cls, slots: list[int], period: int) -> "Lane":
        """The lane that repeats these slots."""
        return cls(period, tuple(sorted(slot % period for slot in slots)))

    @property
    def rate(self) -> float:
        """The share of the channel that the lane takes."""
        return len(self.offsets) / self.period

    @property
    def gaps(self) -> tuple[int, ...]:
        """The distance from each offset to the next slot of the lane."""
        return tuple(self.slot(i + 1) - offset for i, offset in enumerate(self.offsets))

    def slot(self, index: int) -> int:
        """The lane's slots in order. Index 0 is the first offset."""
        turns, phase = divmod(index, len(self.offsets))
        return turns * self.period + self.offsets[phase]

    def index_from(self, slot: int) -> int:
        """The index of the lane's first slot at or after `slot`."""
        turns, rest = divmod(slot, self.period)
        return turns * len(self.offsets) + bisect_left(self.offsets, rest)

    def first_from(self, slot: int) -> int:
        """The lane's first slot at or after `slot`."""
        return self.slot(self.index_from(slot))

    def reduced(self) -> "Lane":
        """The same slots, with the shortest period that repeats them."""
        gaps, count = self.gaps, len(self.offsets)
        phases = next(k for k in range(1, count + 1) if count % k == 0 and gaps[k:] == gaps[:-k])
        return Lane.through(list(self.offsets[:phases]), sum(gaps[:phases]))

    def shifted(self, slots: int) -> "Lane":
        """The lane that comes so many slots later."""
        return Lane.through([offset + slots for offset in self.offsets], self.period)

    def widened(self, width: int) -> "Lane":
        """The lane in which each slot becomes `width` slots in a row."""
        offsets = (width * offset + more for offset in self.offsets for more in range(width))
        return Lane(width * self.period, tuple(offsets))

    def split(self, ways: int) -> list["Lane"]:
        """Deal the slots out to `ways` lanes in turn."""
        count = math.lcm(len(self.offsets), ways)
        period = self.period * count // len(self.offsets)
        slots = [self.slot(index) for index in range(count)]
        return [Lane(period, tuple(slots[way::ways])) for way in range(ways)]


@dataclass(frozen=True)
class Reservation:
    """The slots of `path`, and then every slot of `lane` from the slot `entry` on."""

    path: tuple[int, ...]
    lane: Lane
    entry: int


def join_window(task: Task, problem: Problem) -> range:
    """The slots in which a joining loop may make its first transmission."""
    last = ticks_down(task.start + problem.join_window, problem.slot)
    return range(ticks_up(task.start, problem.slot), last + 1)


def first_window(task: Task, problem: Problem) -> range:
    """The slots in which a loop's first transmission is in time, from any state."""
    if task.start > 0:
        return join_window(task, problem)
    return range(1, ticks_down(max(task.longest_wait - task.age, 0.0), problem.slot) + 1)


def missed_join(problem: Problem) -> Verdict | None:
    """`infeasible`, if no slot begins in the window of some joining loop."""
    for task in problem.tasks:
        if task.start > 0 and not join_window(task, problem):
            reason = f"No slot begins within {problem.join_window:g} s of the start of {task.name}."
            blamed = Bottleneck(task.name, (task.initial,), task.start + problem.join_window)
            return Verdict("infeasible", reason, bottlenecks=(blamed,))
    return None
