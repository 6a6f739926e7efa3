"""The field's two usual protocols, which give every slot to some loop and ignore its trigger."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from abstraction.numerics.arrays import Floats
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.protocol import Cause, Poll, Update


class RoundRobin:
    """Polls the loops in turn, from slot 1 on: each holds a fresh sample at time 0."""

    def __init__(self, problem: Problem) -> None:
        self._loops = len(problem.tasks)

    def next_poll(self, slot: int) -> Poll | None:
        slot = max(slot, 1)
        return Poll(slot, (slot - 1) % self._loops)

    def on_update(self, update: Update) -> None:
        """It keeps no state."""

    def on_request(self, loop: int, time: float, cause: Cause) -> bool:
        return False


class TryOnceDiscard(RoundRobin):
    """Gives each slot to the loop with the largest error. Equal errors take turns."""

    def choose_by_error(self, slot: int, errors: Sequence[Floats]) -> int | None:
        turns = np.roll(np.arange(self._loops), 1 - slot).tolist()
        return int(max(turns, key=lambda loop: np.hypot.reduce(errors[loop], initial=0.0)))


def schedule_baseline(protocol: type[RoundRobin], problem: Problem) -> Schedule:
    """The protocol, with no guarantee."""
    reason = "This baseline ignores the triggers and uses every slot. Nothing is proved of it."
    return Schedule(Verdict("unknown", reason), partial(protocol, problem))
