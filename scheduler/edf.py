"""The run-time policy without a certificate: earliest deadline first, with late polls."""

from bisect import insort
from collections.abc import Sequence

from scheduler.lanes import join_window
from scheduler.problem import Problem
from scheduler.protocol import Cause, Poll, Update
from scheduler.slotted import SlottedAutomaton
from scheduler.ticks import ticks_down, ticks_up

_SPACING = 2


class EarliestDeadlineFirst:
    """Polls when the known deadlines leave no more room, keeping some slots for new deadlines."""

    def __init__(self, problem: Problem, slotted: Sequence[SlottedAutomaton]) -> None:
        self._slot, self._slotted = problem.slot, slotted
        self._queue: list[tuple[int, int]] = []
        self._due: dict[int, int] = {}
        self._off: list[tuple[int, int]] = []
        self._earned = {loop: task.first_deadline or 0 for loop, task in enumerate(problem.tasks)}
        for loop, task in enumerate(problem.tasks):
            if task.start > 0:
                insort(self._off, (join_window(task, problem).start, loop))
            else:
                self.on_update(Update(loop, 0.0, -ticks_up(task.age, self._slot), task.initial))

    def next_poll(self, slot: int) -> Poll | None:
        if self._queue:
            latest = min(due - _SPACING * rank for rank, (due, _) in enumerate(self._queue))
            poll = Poll(max(slot, latest), self._queue[0][1])
        if self._off:
            begin, loop = self._off[0]
            first = max(slot, begin)
            if not self._queue or first < poll.slot or first - begin > 50:
                return Poll(first, loop)
        return poll

    def on_deadline(self, loop: int, slots: int) -> None:
        self._earned[loop] = slots

    def on_update(self, update: Update) -> None:
        loop, time, slot, location = update
        slot = ticks_down(time, self._slot) if slot is None else slot
        self._off = [each for each in self._off if each[1] != loop]
        if location is None:
            self._set(loop, slot + 1)
        else:
            bound = self._slotted[loop].deadlines[location]
            self._set(loop, slot + max(bound, self._earned.pop(loop, 0)))

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        if loop in self._due:
            self._set(loop, min(self._due[loop], ticks_down(time, self._slot)))
        return False

    def _set(self, loop: int, due: int) -> None:
        if loop in self._due:
            self._queue.remove((self._due[loop], loop))
        self._due[loop] = due
        insort(self._queue, (due, loop))
