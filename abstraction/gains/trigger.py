"""The `performance` trigger at run time: in each reserved slot, whether to send."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats

_OUTCOMES = ("silent", "delivered", "lost")
_MISSED = ("silent", "lost")
_TINY = 1e-290
"""More than all that underflow can lose in one sum of products."""


def lacks_guard(proof: dict[str, Any]) -> bool:
    """Whether the proof allows silence on its credit alone. It holds, but no node follows it."""
    return bool(proof["silence"]) and "guard" not in proof


def heartbeat_slots(loop: ControlLoop, slot: float) -> int | None:
    """The most slots from one delivered sample to the next that silence may cause, if limited."""
    slots = loop.heartbeat / slot * (1 + 1e-12)  # Rounding may part equal times.
    return math.floor(slots) if slots < 2.0**62 else None


class Budget:
    """What a `guard` allows in one run. Every rounding error counts against silence."""

    def __init__(self, guard: dict[str, Any], K: Floats) -> None:
        self.left = 0.0
        self._sigma, self._leak, self._pace = guard["sigma"], guard["leak"], guard["pace"]
        self._weights, self._K, self._sizes = np.array(guard["weights"], dtype=float), K, np.abs(K)
        self._rounding = (2 * sum(K.shape) + 24) * 2.0**-53

    def error(self, state: Floats, held: Floats) -> float:
        """An upper bound on |We|², if the loop is silent."""
        if not (state.any() or held.any()):
            return 0.0
        size = np.abs(held) + self._sizes @ np.abs(state)
        most = self._weights * (np.abs(held + self._K @ state) + self._rounding * size)
        return float(most @ most) * (1 + self._rounding) + _TINY

    def covers(self, error: float) -> bool:
        return error <= self._pace * self.left

    def settle(self, before: Floats, state: Floats, spent: float) -> None:
        """Book the gap from the reading `before` to `state`, and the error that it had."""
        size = self._sizes @ (np.abs(state) + np.abs(before))
        least = np.maximum(np.abs(self._K @ (state - before)) - self._rounding * size, 0)
        least *= self._sigma * self._weights
        left = self._leak * (self.left - spent) + float(least @ least)
        left = left * (1 - self._rounding) - _TINY
        self.left = left if 0 < left < math.inf else 0.0


class PerformanceRule:
    """Stays silent while the credit, the guard's budget and the heartbeat all allow it.

    The credit must cover sᵀ·hold·s, with s = [state; held input]. One object serves one run. Every
    rounding error counts against silence. With a proof that has no guarded rule of silence, it
    always sends. A loop's deadband also silences it, until the heartbeat and whatever the credit
    and the budget, and nothing is then guaranteed.
    """

    def __init__(
        self,
        loop: ControlLoop,
        sampling: Sampling,
        gaps: Sequence[int],
        lead: Sequence[int],
        proof: dict[str, Any],
    ) -> None:
        self.credit = 0.0
        self._factors, self._K = loop.credit_factors, loop.K
        self._rule = proof["rule"]
        guarded = proof["silence"] and not lacks_guard(proof)
        self._budget = Budget(proof["guard"], loop.K) if guarded else None
        self._heartbeat, self._age = heartbeat_slots(loop, sampling.slot), 0
        self._successors = proof["successors"]
        self._restart, self._waits = len(lead), (*lead, *gaps)
        self._arrives_last = [
            sampling.delay >= gap * sampling.slot * (1 - 1e-9) for gap in self._waits
        ]
        self._rounding = (4 * sum(loop.B.shape) + 16) * 2.0**-53
        self._matrices: dict[tuple[int, int, str], tuple[Floats, Floats]] = {}
        self._phase = self._history = 0
        self._deadband = loop.deadband
        self._state: Floats | None = None
        self._known: Floats | None = None
        self._last: Floats | None = None
        self._outcome: str | None = None
        self._debt = self._spent = 0.0
        # Under bursts the chain's state is unknown until a packet has crossed the channel.
        self._unsure = 2 if sampling.guarantee == "mean-square" and len(self._successors) > 1 else 0

    def sends(self, state: Floats, held: Floats) -> bool:
        """Whether to send `state`. Call it once in each reserved slot, from the first sample on."""
        self._state = state = np.array(state, dtype=float)
        last, budget, allowed = self._last, self._budget, False
        debt = error = math.inf  # Silence that they do not cover empties credit and budget.
        with np.errstate(all="ignore"):
            if last is not None:
                if self._outcome == "delivered" and self._arrives_last[self._phase]:
                    held = -self._K @ last[: len(state)]  # It takes effect at this very instant.
                if budget:
                    self._settle(budget, state, last)
                self._advance()
            self._last = np.concatenate([state, held])
            if budget and last is not None and not self._unsure:
                costs = self._cost_of_silence(self._last), budget.error(state, held)
                if allowed := -math.inf < costs[0] <= self.credit and budget.covers(costs[1]):
                    debt, error = costs
        resting = self._known is not None and math.dist(state, self._known) < self._deadband
        due = self._heartbeat is not None and self._age + self._waits[self._phase] > self._heartbeat
        silent = (allowed or resting) and not due
        self._outcome, self._debt, self._spent = ("silent", debt, error) if silent else (None, 0, 0)
        return not silent

    def acknowledge(self, delivered: bool) -> None:
        """Take note of what became of the packet that was just sent."""
        self._outcome = "delivered" if delivered else "lost"
        if delivered:
            self._known = self._state

    def _cost_of_silence(self, s: Floats) -> float:
        """An upper bound on sᵀ·hold·s."""
        hold, sizes = self._matrix("hold")
        size = np.abs(s)
        if not size.any():
            return 0.0
        return float(
            s @ hold @ s + self._rounding * (size @ sizes @ size) + _TINY * (1 + size.sum())
        )

    def _advance(self) -> None:
        """Move on to the next phase."""
        self._age = self._waits[self._phase] + (self._age if self._outcome in _MISSED else 0)
        self._phase = self._phase + 1 if self._phase + 1 < len(self._waits) else self._restart

    def _settle(self, budget: Budget, state: Floats, last: Floats) -> None:
        """Book the gap that has just ended, and move on to the next history."""
        budget.settle(last[: len(state)], state, self._spent)
        ends = np.concatenate([state, last])
        outcome = self._outcome or "delivered"
        history = self._successors[self._history][_OUTCOMES.index(outcome)]
        if history is None:  # A loss that the proof rules out: no guarantee, and no credit.
            self.credit, budget.left, history = 0.0, 0.0, self._history
        else:
            Z, sizes = self._matrix(outcome)
            sure = np.maximum(np.abs(Z @ ends) - self._rounding * (sizes @ np.abs(ends)) - _TINY, 0)
            balance = float(sure @ sure) * (1 - self._rounding) - self._debt
            credit = self._factors.leak * (self.credit + min(balance, 0.0))
            credit += self._factors.share * max(balance, 0.0)
            credit = credit * (1 - self._rounding) - _TINY
            self.credit = credit if math.isfinite(balance) and 0 < credit < math.inf else 0.0
        if self._unsure:
            self.credit, budget.left, self._unsure = 0.0, 0.0, self._unsure - 1
        self._history = history

    def _matrix(self, name: str) -> tuple[Floats, Floats]:
        """A matrix of the present phase and history, and its absolute values."""
        key = self._phase, self._history, name
        if key not in self._matrices:
            M = np.array(self._rule[self._phase][self._history][name], dtype=float)
            self._matrices[key] = M, np.abs(M)
        return self._matrices[key]
