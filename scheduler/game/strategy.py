"""The policy of a won game: wait for as long as that stays within the winning set."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from abstraction.numerics.arrays import Flags
from scheduler.game.arena import Arena
from scheduler.lanes import join_window
from scheduler.problem import Problem, Task
from scheduler.protocol import Cause, Poll, Update
from scheduler.ticks import TOLERANCE, ticks_down, ticks_up


class Strategy:
    """The run-time policy of a won game.

    Outside the winning set, as after a kick, it polls by deadline until it is back.
    """

    def __init__(self, problem: Problem, arenas: Sequence[Arena], winning: Flags) -> None:
        self._slot, self._winning = problem.slot, winning
        self._loops = [
            _Loop(task, arena, problem) for task, arena in zip(problem.tasks, arenas, strict=True)
        ]
        self._free_slot, self._free_time = 1, 0.0
        self._owed: list[int] = []
        """The loops whose update was refused, lost or off its grid, in the order of waiting."""

    def next_poll(self, slot: int) -> Poll:
        slot = max(slot, self._free_slot)
        while (loop := self._choice(slot)) is None:
            slot = min(each.next_change(slot) for each in self._loops)
        return Poll(slot, loop)

    def on_update(self, update: Update) -> None:
        number, time, slot, location = update
        loop, polled = self._loops[number], slot is not None
        began = ticks_down(time, self._slot) if slot is None else slot
        on_grid = ticks_up(time, self._slot) == began
        inside = not (polled or loop.timing.aligned)
        self._free_time = time + self._slot
        self._free_slot = began + 2 if inside else ticks_up(time, self._slot) + 1
        self._owed = [other for other in self._owed if other != number]
        if location is not None:
            loop.sample(location + inside * loop.timing.locations, began)
        if location is None or not (inside or on_grid):
            self._owed.append(number)

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        if cause == "join":
            return False
        if cause != "retry" and time >= self._free_time * (1 - 2 * TOLERANCE):
            self._free_time = time + self._slot  # Another request may come before its update.
            return True
        if loop not in self._owed:
            self._owed.append(loop)
        return False

    def _choice(self, slot: int) -> int | None:
        """The loop to poll in this slot, or None to wait."""
        loops = self._loops
        ready = [i for i, loop in enumerate(loops) if loop.sampled or slot >= loop.window.start]
        ready.sort(key=lambda i: loops[i].due)
        joining = [i for i in ready if not loops[i].sampled]
        loud = [i for i in ready if loops[i].due <= slot]
        if not self._owed:
            after = [loop.state(slot + 1) for loop in loops]

            def safe(owner: int, relation: csr_array) -> bool:
                state = loops[owner].state(slot)
                others = after[:owner], after[owner + 1 :]
                if state is None or loud not in ([], [owner]) or None in others[0] + others[1]:
                    return False
                outcomes = relation.indices[relation.indptr[state] : relation.indptr[state + 1]]
                won = self._winning[*others[0], outcomes, *others[1]]
                return bool(won.size and won.all())

            for owner in joining:
                if safe(owner, loops[owner].arena.poll):
                    return owner
            if loud:
                if safe(loud[0], loops[loud[0]].arena.listen):
                    return None
            elif None not in after and self._winning[*after]:
                return None
            for owner in ready:
                if safe(owner, loops[owner].arena.poll):
                    return owner
        urgent = [i for i in loud if i not in self._owed]
        return next(iter(urgent + self._owed + joining + ready), None)


class _Loop:
    """What the scheduler knows of one loop."""

    def __init__(self, task: Task, arena: Arena, problem: Problem) -> None:
        self.arena, self.timing = arena, arena.view.timing
        self._states = {code: state for state, code in enumerate(arena.codes.tolist())}
        self.window = join_window(task, problem)
        self.sampled = False
        self.due = self.window.stop - 1
        """The first slot in which the trigger may fire, or the last in which the loop may join."""
        if task.start == 0:
            self.sample(task.initial, 0)

    def sample(self, origin: int, slot: int) -> None:
        view = self.arena.view
        self.sampled, self._origin, self._began = True, np.array(origin), slot
        self.due = slot + int(self.timing.deadline[origin])
        self._last = slot + int(self.timing.last[origin])
        alarm = slot + int(view.alarms[origin])
        self._counting = range(alarm - view.early, alarm + view.late + 1)
        self._known: dict[int, int | None] = {}

    def state(self, slot: int) -> int | None:
        """The state when this slot begins, if no update comes before. None if there is none."""
        view = self.arena.view
        if not self.sampled:
            if slot < self.window.start:
                return self._states.get(view.off)
            spare = min(self.due - slot, view.patience)
            return self._states.get(view.joining + spare) if spare >= 0 else None
        if slot not in self._known:
            code = int(view.code(self._origin, slot - self._began))
            self._known[slot] = self._states.get(code) if slot <= self._last else None
        return self._known[slot]

    def next_change(self, slot: int) -> int:
        """The next slot in which this loop may give reason for another choice."""
        if not self.sampled:
            return max(slot + 1, self.window.start - 1)
        if slot in self._counting:
            return slot + 1
        marks = (self._counting.start, self.due, self._last, self._last + 1)
        return min((mark for mark in marks if mark > slot), default=slot + 1)
