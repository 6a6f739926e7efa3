"""`regional-local`: each loop keeps its own slots in a MIET table, and skips some of them."""

import heapq
from collections.abc import Sequence
from functools import cache

from scheduler.certificate import certified
from scheduler.lanes import Reservation
from scheduler.periodic import refusal, stretched_table, table_for
from scheduler.problem import Problem, Schedule
from scheduler.protocol import Cause, Poll, Update
from scheduler.ticks import all_ticks_down, ticks_down


def schedule_local(problem: Problem) -> Schedule:
    """The table of `miet-periodic`, in which a loop skips a slot if its next one is in time."""
    if table := table_for(problem):
        reason = (
            f"A fixed table with {sum(each.lane.rate for each in table):.0%} of the slots keeps "
            "every MIET, from any state. A loop skips a slot only if its next one is within the "
            "deadline of its last sample."
        )
        verdict = certified(problem, table, policy="regional-local", kind="table", reason=reason)
        return Schedule(verdict, lambda: LocalPolicy(table, problem))
    stretched = cache(lambda: stretched_table(problem))
    return Schedule(refusal(problem), lambda: LocalPolicy(stretched(), problem))


class LocalPolicy:
    """The loops' own decisions, written as polls. None of them depends on another loop.

    A loop sends in its last own slot within its deadline. After a lost packet, or if its trigger
    fires all the same, it sends in its next own slot.
    """

    def __init__(self, table: Sequence[Reservation], problem: Problem) -> None:
        self._table, self._slot = table, problem.slot
        self._fixed = [task.fixed for task in problem.tasks]
        automata = {task.automaton for task in problem.tasks}
        bounds = {each: all_ticks_down(each.lower, problem.slot).tolist() for each in automata}
        self._bounds = [bounds[task.automaton] for task in problem.tasks]
        self._earned = {loop: task.first_deadline or 0 for loop, task in enumerate(problem.tasks)}
        self._next = [-1] * len(table)
        self._polls: list[Poll] = []
        self._urgent: set[int] = set()
        for loop, task in enumerate(problem.tasks):
            self._plan(loop, 0)
            if task.start <= 0:
                self.on_update(Update(loop, 0.0, 0, task.initial))

    def next_poll(self, slot: int) -> Poll | None:
        while self._urgent:
            self._plan(self._urgent.pop(), slot)
        while True:
            first, loop = self._polls[0]
            if first != self._next[loop]:
                heapq.heappop(self._polls)
            elif first < slot:
                self._plan(loop, slot)
            else:
                return self._polls[0]

    def on_deadline(self, loop: int, slots: int) -> None:
        self._earned[loop] = slots

    def on_update(self, update: Update) -> None:
        loop, time, slot, location = update
        slot = ticks_down(time, self._slot) if slot is None else slot
        self._urgent.discard(loop)
        due = slot
        if location is not None and not self._fixed[loop]:
            due += max(self._bounds[loop][location], self._earned.pop(loop, 0))
        self._plan(loop, slot + 1, due)

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        self._urgent.add(loop)
        return False

    def _plan(self, loop: int, earliest: int, due: int = -1) -> None:
        """Choose the loop's last own slot from `earliest` to `due`, or else the first after."""
        own = self._table[loop]
        first = own.lane.first_from(max(earliest, own.entry))
        first = next((slot for slot in own.path if slot >= earliest), first)
        last = own.lane.slot(own.lane.index_until(due))
        chosen = max(first, last) if last >= own.entry else first
        if chosen != self._next[loop]:
            self._next[loop] = chosen
            heapq.heappush(self._polls, Poll(chosen, loop))
