"""The spans of a loop whose guard allows silence: one more channel, at the samples.

A silent slot is a delivered one with an error e in its message, and Σ|We|² ≤ σ²·Σ|WΔv|². So e
costs μ|We|², and each gap adds μσ²|WΔv|², for a multiplier μ > 0.
"""

from typing import NamedTuple

import numpy as np

from abstraction.gains.losses import History
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.spans import Span, resolvent
from abstraction.numerics.arrays import Floats, symmetric

_SILENT = -1.0


class Guard(NamedTuple):
    weights: tuple[float, ...]
    sigma: float


class Undecided(History):
    """A history of bursts. Silence keeps it as it is, and so is a case of its own."""

    @classmethod
    def of(cls, node: History) -> "Undecided":
        return cls(node.silent, node.delivered, node.lost, (*node.chances, _SILENT))

    def outcomes(self, chance: float) -> list[tuple[float, bool, int]]:
        return [(1.0, True, self.silent)] if chance == _SILENT else super().outcomes(chance)


class GuardedPlant(SampledPlant):
    """A plant with nothing in flight, and the guard's channel."""

    def __init__(self, plant: SampledPlant, guard: Guard, multiplier: float) -> None:
        vars(self).update(vars(plant))
        self._known, self._guard, self._multiplier = {}, guard, multiplier
        sampled = plant.system.sampled
        self._weights = np.array(guard.weights) * self.scale[sampled.held]
        self._message = sampled.message * self.scale / self.scale[sampled.held, None]

    def span(self, gap: int, delivered: bool) -> Span:
        if (gap, delivered) not in self._known:
            A, R, Q = self.spans.across(self.phases[gap], 0, False)
            if delivered:
                reach = np.append(np.zeros(len(A)), 1 / (self._multiplier * self._weights**2))
                sample = Span(np.vstack([np.eye(len(A)), self._message]), np.diag(reach), 0 * Q)
                A, R, Q = sample.then(self._opened(gap))
            # The span that also costs |Z(s₊ − s)|².
            Z = np.sqrt(self._multiplier) * self._guard.sigma * self._command
            D, R = Z @ (A - np.eye(len(A))), symmetric(resolvent(R, Z.T @ Z) @ R)
            Q = Q + symmetric(D.T @ D + D.T @ Z @ R @ Z.T @ D)
            Q += self.margin(gap) + self.time(gap) * self._extra
            self._known[gap, delivered] = Span(A + R @ Z.T @ D, R, Q)
        return self._known[gap, delivered]

    def balance(self, P: Floats, covariance: Floats) -> Floats:
        """The variances of what an error gains, and of WΔv. The best (μσ)² is their ratio."""
        gap, unit = self.gaps[0], np.eye(len(P))
        G = self._opened(gap).back(P)[0][len(P) :]
        pull = G @ np.vstack([unit, self._message]) / self._weights[:, None]
        span = self.span(gap, True)
        change = self._command @ (span.back(P)[1] - unit)
        return np.array([np.trace(M @ covariance @ M.T) for M in (pull, change)])

    @property
    def _command(self) -> Floats:
        return np.asarray(self._weights[:, None] * self._message)

    def _opened(self, gap: int) -> Span:
        """The span from [s; the message] to the next s."""
        size = len(self.scale)
        A, R, Q = self.spans.across(self.phases[gap]._replace(waiting=1), 1, False)
        return Span(A[:size], R[:size, :size], Q)
