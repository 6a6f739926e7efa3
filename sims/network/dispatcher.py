"""The scheduler's process: it consults the policy, holds it to the protocol, and polls."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from abstraction.numerics.arrays import Floats
from scheduler.protocol import Cause, Policy, Poll, Update
from sims.clock import LATE_POLL, POLL, Clock, Process
from sims.errors import PolicyError

_LAST_SLOT = 2**62


class Dispatcher(Process):
    """Runs the policy. When it polls a loop, `polled[loop]` is called with the slot and time."""

    def __init__(self, clock: Clock, policy: Policy) -> None:
        super().__init__(clock)
        self.polled: list[Callable[[int, float], None]] = []
        self.errors: list[Callable[[float], Floats]] = []
        """Each gives one loop's error at a time."""
        self.is_local = hasattr(policy, "may_skip")
        """Whether the loops decide for themselves which of their polls they use."""
        self._policy = policy
        self._open = 0
        self._poll: Poll | None = None
        self._stale = True

    def begin(self, loop: int, deadline: int | None) -> None:
        """Tell a local policy of the slots that the loop's sample at time 0 has earned."""
        if self.is_local and deadline is not None and hasattr(self._policy, "on_deadline"):
            self._call("on_deadline", loop, deadline)

    def report(self, update: Update, deadline: int | None) -> None:
        """Tell the policy of a transmission, and of the slots that its sample has earned."""
        if deadline is not None and hasattr(self._policy, "on_deadline"):
            self._call("on_deadline", update.loop, deadline)
        self._call("on_update", update)
        self._consult(update.time)

    def may_skip(self, loop: int, slot: int) -> bool:
        """Whether the loop may leave this poll unused, unless its trigger fires at that instant."""
        return self.is_local and bool(self._call("may_skip", loop, slot))

    def permits(self, loop: int, time: float, cause: Cause) -> bool:
        answer = self._call("on_request", loop, time, cause)
        if not isinstance(answer, bool | np.bool_):
            raise self._broken(
                f"on_request returned {answer!r}. Return True to let the loop send now, or False "
                "to make it wait for a poll."
            )
        self._consult(time)
        return bool(answer)

    def plan(self) -> float:
        if self._stale:
            self._consult(0.0)
        if self._poll is None:
            return math.inf
        clock, time = self.clock, self._poll.slot * self.clock.slot
        late = clock.env.now > clock.moment(time, POLL) + clock.tolerance(time) / 2
        return clock.moment(time, LATE_POLL if late else POLL)

    def act(self) -> None:
        assert self._poll is not None
        slot, loop = self._poll
        self._open, self._stale = slot + 1, True
        chosen = self._chosen(slot) if hasattr(self._policy, "choose_by_error") else loop
        if chosen is not None:
            self.polled[chosen](slot, slot * self.clock.slot)

    def _chosen(self, slot: int) -> int | None:
        errors = [error(slot * self.clock.slot) for error in self.errors]
        answer = self._call("choose_by_error", slot, errors)
        if answer is None:
            return None
        whole = isinstance(answer, int | np.integer) and not isinstance(answer, bool)
        if not (whole and 0 <= answer < len(errors)):
            raise self._broken(
                f"choose_by_error returned {answer!r}. Return a loop from 0 to {len(errors) - 1}, "
                "or None to leave the slot unused."
            )
        return int(answer)

    def _consult(self, time: float) -> None:
        self._open = max(self._open, self.clock.first_slot(time))
        before, self._stale = self._poll, False
        self._poll = self._checked(self._call("next_poll", self._open))
        if self._poll != before:
            self.replan()

    def _checked(self, answer: Any) -> Poll | None:
        if answer is None:
            return None
        try:
            slot, loop = map(operator.index, answer)
        except (TypeError, ValueError):
            raise self._broken(
                f"next_poll returned {answer!r}. Return None, or a Poll of two integers."
            ) from None
        if slot < self._open:
            raise self._broken(
                f"next_poll({self._open}) returned a poll in slot {slot}, which is past or taken. "
                "Return a slot at or after the one that is asked for."
            )
        if not 0 <= loop < len(self.polled):
            raise self._broken(
                f"next_poll returned a poll of loop {loop}. "
                f"Return a loop from 0 to {len(self.polled) - 1}."
            )
        return Poll(slot, loop) if slot < _LAST_SLOT else None

    def _call(self, method: str, *arguments: object) -> Any:
        try:
            return getattr(self._policy, method)(*arguments)
        except MemoryError:
            raise
        except Exception as error:
            call = f"{method}({', '.join(map(repr, arguments))})"
            raise self._broken(f"{call} raised {type(error).__name__}: {error}") from error

    def _broken(self, finding: str) -> PolicyError:
        name = type(self._policy).__name__
        return PolicyError(f"The policy {name} failed at t = {self.clock.env.now:.6g} s: {finding}")
