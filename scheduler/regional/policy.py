"""The run-time policy that starts from certified reservations.

Invariant: the reservations are disjoint, and each is safe from its loop's last sample. A loop swaps
its own for another only if that one is safe too and takes free slots, so nobody else is affected.
"""

import heapq
from collections.abc import Callable, Sequence

from scheduler.bookings import Bookings
from scheduler.problem import Problem
from scheduler.protocol import Cause, Poll, Update
from scheduler.regional.attractor import Guide
from scheduler.regional.branching import find_funnel
from scheduler.regional.paths import Stop, choices, find_path
from scheduler.regional.safe_sets import Course, Step
from scheduler.ticks import ticks_down

_RECOVERY_BUDGET = 40
_RECOVERY_EFFORT = 3
_LONGEST_PAUSE = 32
"""A loop with no way back searches for one after 1, 2, 4 and at most this many updates."""

Plan = tuple[Sequence[Step], int]
"""A path, and the entry of the loop's own lane. The first of these slots is the next poll."""


class Postponing:
    """Updates each loop as late as it can prove safe, and brings a disturbed one back to a plan."""

    def __init__(
        self,
        problem: Problem,
        plans: Sequence[Plan],
        courses: Sequence[Course],
        guide: Callable[[Course], Guide],
    ) -> None:
        self._slot, self._courses, self._guide = problem.slot, courses, guide
        self._bookings = Bookings([course.lane for course in courses])
        self._paths: list[Sequence[Step]] = [()] * len(courses)
        self._next = [-1] * len(courses)
        self._polls: list[tuple[int, int]] = []
        self._urgent: list[int] = []
        self._fixed = [task.fixed for task in problem.tasks]
        self.astray: dict[int, int] = {}
        """The loops that have no safe plan, each with the number of its updates since it had."""
        for loop, plan in enumerate(plans):
            self._hold(loop, *plan)
        for loop, task in enumerate(problem.tasks):
            if task.start <= 0:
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
        plan = self._replan(loop, slot, location, path, entry) or self._recover(
            loop, slot, location
        )
        if plan:
            self.astray.pop(loop, None)
        else:
            self.astray[loop] = self.astray.get(loop, 0) + 1
        self._hold(loop, *(plan or self._stopgap(loop, slot, location)))

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        if cause != "join" and not self._fixed[loop] and loop not in self._urgent:
            self._urgent.append(loop)
        return False

    def _replan(
        self, loop: int, slot: int, location: int, path: Sequence[Step], entry: int
    ) -> Plan | None:
        """The safe plan with the latest first poll: in a free slot, or else in one of its own."""
        course, bookings = self._courses[loop], self._bookings
        steps, lent, here = course.steps, bookings.lent[loop], 1 << location
        own: Plan | None = None
        planned = slot
        if landing := course.landing(slot, here, lent):
            own, planned = ((), landing), landing
        elif rest := self._rest(course, slot, here, path):
            own, planned = (rest, entry), rest[0][0]
        for later in choices(bookings, planned, slot + steps.deadlines[location]):
            reached = steps.successors(location, later - slot)
            if landing := course.landing(later, reached, lent):
                return ((later, reached),), landing
            if rest := self._rest(course, later, reached, path):
                return ((later, reached), *rest), entry
        return own

    @staticmethod
    def _rest(course: Course, slot: int, locations: int, path: Sequence[Step]) -> Sequence[Step]:
        """The path from its latest slot that is safe for a sample in `locations` in `slot`."""
        for index in reversed(range(len(path))):
            gap, safe = path[index][0] - slot, path[index][1]
            if 0 < gap <= course.steps.deadline(locations) and not (
                course.steps.post(locations, gap) & ~safe
            ):
                return path[index:]
        return ()

    def _recover(self, loop: int, slot: int, location: int) -> Plan | None:
        """A new path to the lane, through free slots."""
        failures = self.astray.get(loop, 0)
        if failures & (failures - 1) and failures % _LONGEST_PAUSE:
            return None
        course, bookings = self._courses[loop], self._bookings
        lent, guide = bookings.lent[loop], self._guide(course)
        if guide.distance(1 << location) is None:
            return None
        fixed = find_path(
            course.steps,
            guide,
            bookings,
            [Stop(slot, 1 << location)],
            lambda stop: course.landing(stop.slot, stop.locations, lent),
            _RECOVERY_BUDGET,
        )
        now = range(slot, slot + 1)
        found = (
            (fixed.stop.slots(), fixed.end)
            if fixed.stop and fixed.end
            else find_funnel(course, lent, bookings, now, location, _RECOVERY_EFFORT)
        )
        if found is None:
            return None
        slots, entry = found
        return self._replan(loop, slot, location, course.approach(slots[1:], entry), entry)

    def _stopgap(self, loop: int, slot: int, location: int) -> Plan:
        """The latest free slot within the deadline, or else the first one after it."""
        course, bookings = self._courses[loop], self._bookings
        due = slot + course.steps.deadlines[location]
        later = bookings.first_free(range(due, slot, -1)) or bookings.next_free(due + 1)
        return ((later, 0),), course.lane.first_from(max(later, bookings.lent[loop]) + 1)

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
            return (), self._courses[loop].lane.first_from(slot)
        return [step for step in path if step[0] >= slot], entry

    def _hold(self, loop: int, path: Sequence[Step], entry: int) -> None:
        self._bookings.hold(loop, [each for each, _ in path], entry)
        self._paths[loop] = path
        first = path[0][0] if path else entry
        if first != self._next[loop]:
            self._next[loop] = first
            heapq.heappush(self._polls, (first, loop))
