"""The run-time policy that starts from certified reservations.

Invariant: the reservations are disjoint, and each is safe from its loop's last sample. A loop swaps
its own for another only if that one is safe too and takes free slots, so nobody else is affected.
"""

import heapq
from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import NamedTuple

from scheduler.bookings import Bookings
from scheduler.problem import Problem
from scheduler.protocol import Cause, Poll, Update
from scheduler.regional.attractor import Attractor
from scheduler.regional.branching import find_branching_path
from scheduler.regional.lookahead import MOST_STATES, Lookahead
from scheduler.regional.paths import PathNode, choices, find_path
from scheduler.regional.safe_sets import SafeSets, SafeSlot
from scheduler.ticks import ticks_down

_RECOVERY_BUDGET = 40
_RECOVERY_EFFORT = 3
_LONGEST_PAUSE = 32
"""A loop with no way back searches for one after 1, 2, 4 and at most this many updates."""

Plan = tuple[Sequence[SafeSlot], int]
"""A path, and the entry of the loop's own lane. The first of these slots is the next poll."""


class _Sample(NamedTuple):
    """An update in `slot`, after which the next one is in time up to the slot `due`."""

    loop: int
    slot: int
    location: int
    due: int


class RegionalPolicy:
    """Postpones updates where that is proved safe, and brings a disturbed loop back to a plan."""

    def __init__(
        self,
        problem: Problem,
        plans: Sequence[Plan],
        safe_sets: Sequence[SafeSets],
        attractor: Callable[[SafeSets], Attractor],
    ) -> None:
        self._slot, self._safe_sets, self._attractor = problem.slot, safe_sets, attractor
        self._bookings = Bookings([safe.lane for safe in safe_sets])
        self._paths: list[Sequence[SafeSlot]] = [()] * len(safe_sets)
        self._next = [-1] * len(safe_sets)
        self._polls: list[tuple[int, int]] = []
        self._urgent: list[int] = []
        self._earned = {loop: task.first_deadline or 0 for loop, task in enumerate(problem.tasks)}
        self._fixed = [task.fixed for task in problem.tasks]
        planar = {
            safe.slotted
            for safe, task in zip(safe_sets, problem.tasks, strict=True)
            if task.automaton.rays.shape[-1] <= MOST_STATES and not task.fixed
        }
        self._lookaheads = {slotted: Lookahead(slotted) for slotted in planar}
        self.unplanned: dict[int, int] = {}
        """The loops that have no safe plan, each with the number of its updates since it had."""
        for loop, plan in enumerate(plans):
            self._hold(loop, *plan)
        for loop, task in enumerate(problem.tasks):
            if task.age:  # Its first wait is no whole number of slots, and stays as planned.
                del self._earned[loop]
            elif task.start <= 0:
                self.on_update(Update(loop, 0.0, 0, task.initial))

    def next_poll(self, slot: int) -> Poll | None:
        while self._urgent:
            self._hurry(self._urgent.pop(0), slot)
        while True:
            first, loop = self._polls[0]
            if first != self._next[loop]:
                heapq.heappop(self._polls)
            elif first < slot and self._fixed[loop]:
                self._hold(loop, *self._release(loop, slot))
            elif first < slot:
                self._hurry(loop, slot)
            else:
                return Poll(first, loop)

    def on_deadline(self, loop: int, slots: int) -> None:
        self._earned[loop] = slots

    def on_update(self, update: Update) -> None:
        loop, time, slot, location = update
        if self._fixed[loop]:
            return
        if loop in self._urgent:
            self._urgent.remove(loop)
        if location is None:
            self._urgent.append(loop)
            return
        if slot is None:
            slot = ticks_down(time, self._slot)
        path, entry = self._release(loop, slot + 1)
        bound = self._safe_sets[loop].slotted.deadlines[location]
        sample = _Sample(loop, slot, location, slot + max(bound, self._earned.pop(loop, 0)))
        plan = self._replan(sample, path, entry) or self._recover(sample)
        if plan:
            self.unplanned.pop(loop, None)
        else:
            self.unplanned[loop] = self.unplanned.get(loop, 0) + 1
        self._hold(loop, *(plan or self._unproved_plan(sample)))

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        if cause != "join" and not self._fixed[loop] and loop not in self._urgent:
            self._urgent.append(loop)
        return False

    def _replan(self, sample: _Sample, path: Sequence[SafeSlot], entry: int) -> Plan | None:
        """A safe plan with a late first poll: in a free slot, or else in one of its own.

        The sample's own deadline covers only the wait for that poll. From there on the plan rests
        on the automaton, for every location that the poll may find.
        """
        loop, slot, location, due = sample
        safe, bookings = self._safe_sets[loop], self._bookings
        slotted, lent, here = safe.slotted, bookings.lent[loop], 1 << location
        own: Plan | None = None
        planned = slot
        if landing := safe.latest_entry(slot, here, lent):
            own, planned = ((), landing), landing
        elif rest := self._rest(safe, slot, here, path):
            own, planned = (rest, entry), rest[0][0]
        bound = slot + slotted.deadlines[location]
        earned = choices(bookings, max(planned, bound), due)
        polls: Iterable[int] = chain(earned, choices(bookings, planned, bound))
        if lookahead := self._lookaheads.get(slotted):
            if own and safe.anywhere:  # Past the MIET limit, slots are too scarce to poll earlier.
                polls = chain(polls, [planned], choices(bookings, slot, planned - 1))
            polls = lookahead.ranked(location, slot, polls)
        for later in polls:
            if later == planned:
                return own
            reached = slotted.successors(location, later - slot)
            if landing := safe.latest_entry(later, reached, lent):
                return ((later, reached),), landing
            if rest := self._rest(safe, later, reached, path):
                return ((later, reached), *rest), entry
        return own

    @staticmethod
    def _rest(
        safe: SafeSets, slot: int, locations: int, path: Sequence[SafeSlot]
    ) -> Sequence[SafeSlot]:
        """The path from its latest slot that is safe for a sample in `locations` in `slot`."""
        for index in reversed(range(len(path))):
            gap, goal = path[index][0] - slot, path[index][1]
            if 0 < gap <= safe.slotted.deadline(locations) and not (
                safe.slotted.post(locations, gap) & ~goal
            ):
                return path[index:]
        return ()

    def _recover(self, sample: _Sample) -> Plan | None:
        """A new path to the lane, through free slots."""
        loop, slot, location, _ = sample
        failures = self.unplanned.get(loop, 0)
        if failures & (failures - 1) and failures % _LONGEST_PAUSE:
            return None
        safe, bookings = self._safe_sets[loop], self._bookings
        lent, attractor = bookings.lent[loop], self._attractor(safe)
        if attractor.distance(1 << location) is None:
            return None
        fixed = find_path(
            safe.slotted,
            attractor,
            bookings,
            [PathNode(slot, 1 << location)],
            lambda node: safe.latest_entry(node.slot, node.locations, lent),
            _RECOVERY_BUDGET,
        )
        now = range(slot, slot + 1)
        found = (
            (fixed.node.slots(), fixed.end)
            if fixed.node and fixed.end
            else find_branching_path(
                safe, lent, bookings, now, lambda _: 1 << location, _RECOVERY_EFFORT
            )
        )
        if found is None:
            return None
        slots, entry = found
        return self._replan(sample, safe.approach(slots[1:], entry), entry)

    def _unproved_plan(self, sample: _Sample) -> Plan:
        """The latest free slot within the deadline, or else the first one after it."""
        loop, slot, _, due = sample
        safe, bookings = self._safe_sets[loop], self._bookings
        later = bookings.first_free(range(due, slot, -1)) or bookings.next_free(due + 1)
        return ((later, 0),), safe.lane.first_from(max(later, bookings.lent[loop]) + 1)

    def _hurry(self, loop: int, slot: int) -> None:
        """Give the loop the first slot from `slot` on that is free or its own."""
        path, entry = self._release(loop, slot)
        first = self._bookings.next_free(slot)
        if first < (path[0][0] if path else entry):
            path = ((first, 0), *path)
        self._hold(loop, path, entry)

    def _release(self, loop: int, slot: int) -> Plan:
        """Free the loop's slots, and return what was left of its plan from `slot` on."""
        path, entry = self._paths[loop], self._bookings.entries[loop]
        self._bookings.release(loop, [each for each, _ in path])
        if entry < slot:
            return (), self._safe_sets[loop].lane.first_from(slot)
        return [step for step in path if step[0] >= slot], entry

    def _hold(self, loop: int, path: Sequence[SafeSlot], entry: int) -> None:
        self._bookings.hold(loop, [each for each, _ in path], entry)
        self._paths[loop] = path
        first = path[0][0] if path else entry
        if first != self._next[loop]:
            self._next[loop] = first
            heapq.heappush(self._polls, (first, loop))
