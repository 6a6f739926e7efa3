"""The `performance` trigger at run time: in each reserved slot, whether to send."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import DEFAULT_CREDIT
from abstraction.numerics.arrays import Floats

_OUTCOMES = ("silent", "delivered", "lost")
_TINY = 1e-290
"""More than all that underflow can lose in one sum of products."""


class PerformanceRule:
    """Stays silent while the credit covers sᵀ·hold·s, with s = [state; held input].

    One object serves one run. Every rounding error counts against silence and against the credit.
    With a proof that has no rule of silence, it always sends. A loop's deadband also silences
    it, whatever the credit, and the gain is then not guaranteed.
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
        self._factors, self._K = loop.credit or DEFAULT_CREDIT, loop.K
        self._rule = proof["rule"] if proof["silence"] else None
        self._successors = proof["successors"]
        self._restart, self._phases = len(lead), len(lead) + len(gaps)
        self._arrives_last = [
            sampling.delay >= gap * sampling.slot * (1 - 1e-9) for gap in (*lead, *gaps)
        ]
        self._rounding = (4 * sum(loop.B.shape) + 16) * 2.0**-53
        self._matrices: dict[tuple[int, int, str], tuple[Floats, Floats]] = {}
        self._phase = self._history = 0
        self._deadband = loop.deadband
        self._state: Floats | None = None
        self._known: Floats | None = None
        self._last: Floats | None = None
        self._outcome: str | None = None
        self._debt = 0.0
        # Under bursts the chain's state is unknown until a packet has crossed the channel.
        self._unsure = 2 if sampling.guarantee == "mean-square" and len(self._successors) > 1 else 0

    def sends(self, state: Floats, held: Floats) -> bool:
        """Whether to send `state`. Call it once in each reserved slot, from the first sample on."""
        self._state = np.array(state, dtype=float)
        resting = self._known is not None and math.dist(state, self._known) < self._deadband
        if self._rule is None:
            return not resting
        with np.errstate(all="ignore"):
            last = self._last
            if last is not None:
                if self._outcome == "delivered" and self._arrives_last[self._phase]:
                    held = -self._K @ last[: len(state)]  # It takes effect at this very instant.
                self._settle(np.concatenate([state, last]))
            self._last = s = np.concatenate([state, held])
            debt = self._cost_of_silence(s)
        silent = last is not None and not self._unsure and -math.inf < debt <= self.credit
        if resting and not silent:
            silent, debt = True, math.inf  # This empties the credit.
        self._outcome, self._debt = ("silent", debt) if silent else (None, 0.0)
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

    def _settle(self, ends: Floats) -> None:
        """Book the span that has just ended, and move on to the next phase and history."""
        outcome = self._outcome or "delivered"
        history = self._successors[self._history][_OUTCOMES.index(outcome)]
        if history is None:  # A loss that the proof rules out: no guarantee, and no credit.
            self.credit, history = 0.0, self._history
        else:
            Z, sizes = self._matrix(outcome)
            sure = np.maximum(np.abs(Z @ ends) - self._rounding * (sizes @ np.abs(ends)) - _TINY, 0)
            balance = float(sure @ sure) * (1 - self._rounding) - self._debt
            credit = self._factors.leak * (self.credit + min(balance, 0.0))
            credit += self._factors.share * max(balance, 0.0)
            credit = credit * (1 - self._rounding) - _TINY
            self.credit = credit if math.isfinite(balance) and 0 < credit < math.inf else 0.0
        if self._unsure:
            self.credit, self._unsure = 0.0, self._unsure - 1
        self._history = history
        self._phase = self._phase + 1 if self._phase + 1 < self._phases else self._restart

    def _matrix(self, name: str) -> tuple[Floats, Floats]:
        """A matrix of the present phase and history, and its absolute values."""
        key = self._phase, self._history, name
        if key not in self._matrices and self._rule is not None:
            M = np.array(self._rule[self._phase][self._history][name], dtype=float)
            self._matrices[key] = M, np.abs(M)
        return self._matrices[key]
