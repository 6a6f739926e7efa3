"""`regional-local`: each loop keeps its own slots in a MIET table, and skips some of them."""

import heapq
from collections.abc import Sequence
from functools import cache

from scheduler.certificate import certified
from scheduler.lanes import Reservation
from scheduler.periodic import refusal, stretched_table, table_for
from scheduler.problem import Problem, Schedule
from scheduler.protocol import Cause, Poll, Update
from scheduler.ticks import ticks_down, ticks_up


def schedule_local(problem: Problem) -> Schedule:
    """The table of `miet-periodic`, in which a loop skips a slot if its next one is in time."""
    if table := table_for(problem):
        reason = (
            f"A fixed table with {sum(each.lane.rate for each in table):.0%} of the slots keeps "
            "every MIET, from any state. A loop skips a slot only if its next one is within the "
            "deadline of its last sample, and its trigger does not fire."
        )
        verdict = certified(problem, table, policy="regional-local", kind="table", reason=reason)
        return Schedule(verdict, lambda: LocalPolicy(table, problem))
    stretched = cache(lambda: stretched_table(problem))
    return Schedule(refusal(problem), lambda: LocalPolicy(stretched(), problem))


class LocalPolicy:
    """Polls each loop in all its own slots, and says which of them it may skip.

    No loop's decision depends on another loop, or on anything that an exported node lacks: the
    cones of the automaton, or a look at the trigger between two own slots.
    """

    def __init__(self, table: Sequence[Reservation], problem: Problem) -> None:
        self._table, self._fixed = table, [task.fixed for task in problem.tasks]
        self._miets = [ticks_down(task.longest_wait, problem.slot) for task in problem.tasks]
        self._losses = [task.losses for task in problem.tasks]
        self._sampled = [
            -ticks_up(task.age, problem.slot) if task.start <= 0 else None for task in problem.tasks
        ]
        """By loop, the slot of its last sample, or None before it joins and after a loss."""
        self._earned = [task.first_deadline or 0 for task in problem.tasks]
        self._polls = sorted(Poll(self._own_slot(loop, 0), loop) for loop in range(len(table)))

    def next_poll(self, slot: int) -> Poll | None:
        while (poll := self._polls[0]).slot < slot:
            heapq.heapreplace(self._polls, Poll(self._own_slot(poll.loop, slot), poll.loop))
        return poll

    def may_skip(self, loop: int, slot: int) -> bool:
        """Whether the loop's next own slot is within its deadline, with one more for each loss."""
        if self._fixed[loop] or (sampled := self._sampled[loop]) is None:
            return False
        due = sampled + max(self._miets[loop], self._earned[loop])
        for _ in range(self._losses[loop] + 1):
            slot = self._own_slot(loop, slot + 1)
        return slot <= due

    def on_deadline(self, loop: int, slots: int) -> None:
        self._earned[loop] = slots

    def on_update(self, update: Update) -> None:
        self._sampled[update.loop] = None if update.location is None else update.slot

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        return False

    def _own_slot(self, loop: int, earliest: int) -> int:
        own = self._table[loop]
        first = own.lane.first_from(max(earliest, own.entry))
        return next((slot for slot in own.path if slot >= earliest), first)
