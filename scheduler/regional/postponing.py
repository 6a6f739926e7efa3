"""The run-time policy that starts from certified reservations.

Invariant: the reservations are disjoint, and each is safe from its loop's last sample. A loop swaps
its own for another only if that one is safe too and takes free slots, so nobody else is affected.
"""

import heapq
from collections.abc import Callable, Sequence

from scheduler.bookings import Bookings
from scheduler.lanes import Reservation
from scheduler.problem import Problem
from scheduler.protocol import Cause, Poll, Update
from scheduler.regional.course import Course
from scheduler.regional.guide import Guide
from scheduler.regional.paths import Stop, choices, find_path
from scheduler.ticks import ticks_down

_RECOVERY_BUDGET = 60

Plan = tuple[Sequence[int], int]
"""A path, and the entry of the loop's own lane."""


class Postponing:
    """Updates each loop as late as it can prove safe, and brings a disturbed one back to a plan."""

    def __init__(
        self,
        problem: Problem,
        reservations: Sequence[Reservation],
        courses: Sequence[Course],
        guide: Callable[[Course], Guide],
    ) -> None:
        self._slot, self._courses, self._guide = problem.slot, courses, guide
        self._bookings = Bookings([course.lane for course in courses])
        self._paths: list[Sequence[int]] = [()] * len(courses)
        self._next = [-1] * len(courses)
        self._polls: list[Poll] = []
        self._urgent: list[int] = []
        for loop, each in enumerate(reservations):
            self._hold(loop, each.path, each.entry)
        for loop, task in enumerate(problem.tasks):
            if task.start <= 0:
                self.on_update(Update(loop, 0.0, 0, task.initial))

    def next_poll(self, slot: int) -> Poll | None:
        polls = self._polls
        while self._urgent or polls[0].slot < slot or polls[0].slot != self._next[polls[0].loop]:
            if self._urgent:
                self._hurry(self._urgent.pop(0), slot)
            else:
                passed, loop = heapq.heappop(polls)
                if passed == self._next[loop]:
                    self._hurry(loop, slot)
        return polls[0]

    def on_update(self, update: Update) -> None:
        loop, time, slot, location = update
        if loop in self._urgent:
            self._urgent.remove(loop)
        if location is None:
            self._urgent.append(loop)
            return
        if slot is None:
            slot = ticks_down(time, self._slot)
        path, entry = self._release(loop, slot + 1)
        self._hold(loop, *self._replan(loop, slot, location, path, entry))

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        if cause != "join" and loop not in self._urgent:
            self._urgent.append(loop)
        return False

    def _replan(self, loop: int, slot: int, location: int, path: Sequence[int], entry: int) -> Plan:
        """A safe plan with a later first poll, or else the old plan, or else a way back."""
        course, bookings = self._courses[loop], self._bookings
        steps, lent = course.steps, bookings.lent[loop]
        planned = path[0] if path else entry
        for later in choices(bookings, planned - 1, slot + steps.deadlines[location]):
            reached = steps.successors(location, later - slot)
            if landing := course.landing(later, reached, lent):
                return (later,), landing
            rest = [each for each in path if each > later]
            if later < entry and course.is_safe(later, reached, rest, entry):
                return (later, *rest), entry
        if course.is_safe(slot, 1 << location, path, entry):
            return path, entry
        return self._recover(loop, slot, location)

    def _recover(self, loop: int, slot: int, location: int) -> Plan:
        """A new path to the lane. Without one, the best free slot, and another try after it."""
        course, bookings = self._courses[loop], self._bookings
        lent = bookings.lent[loop]
        found = find_path(
            course.steps,
            self._guide(course),
            bookings,
            [Stop(slot, 1 << location)],
            lambda stop: course.landing(stop.slot, stop.locations, lent),
            _RECOVERY_BUDGET,
        )
        if found.stop and found.end:
            return found.stop.slots()[1:], found.end
        due = slot + course.steps.deadlines[location]
        later = bookings.first_free(range(due, slot, -1)) or bookings.next_free(due + 1)
        return (later,), course.lane.first_from(max(later, lent) + 1)

    def _hurry(self, loop: int, slot: int) -> None:
        """Give the loop the first slot from `slot` on that is free or its own."""
        path, entry = self._release(loop, slot)
        first = self._bookings.next_free(slot)
        self._hold(loop, (first, *path) if first < (path[0] if path else entry) else path, entry)

    def _release(self, loop: int, slot: int) -> Plan:
        """Free the loop's slots, and return what was left of its plan from `slot` on."""
        path, entry = self._paths[loop], self._bookings.entries[loop]
        self._bookings.release(loop, path)
        if entry < slot:
            return (), self._courses[loop].lane.first_from(slot)
        return [each for each in path if each >= slot], entry

    def _hold(self, loop: int, path: Sequence[int], entry: int) -> None:
        self._bookings.hold(loop, path, entry)
        self._paths[loop] = path
        first = path[0] if path else entry
        if first != self._next[loop]:
            self._next[loop] = first
            heapq.heappush(self._polls, Poll(first, loop))
