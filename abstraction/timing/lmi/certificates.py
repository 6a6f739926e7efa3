"""The S-procedure: multipliers from CVXPY, accepted only after a check by eigenvalues.

If Φ + μG + U ≺ 0 with μ ≥ 0 and U ≥ 0 entry by entry, then F < 0 for every state of the cone and
every admissible disturbance, because there λᵀUλ ≥ 0 and the form G = |x|² − |z|² is at least 0.
In the cone's coordinates the paper's Eₛ is I. For n = 2 its Qₛ is [[0, 1], [1, 0]], so its one
scalar α is the one entry of U off the diagonal.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Flags, Floats, frobenius
from abstraction.timing.lmi.polytopes import Polytopes
from abstraction.timing.proofs.enclosures import eigen, share


@dataclass(frozen=True, eq=False)
class Certificate:
    """The multiplier μ of the disturbance, and a multiplier U of the cone for each vertex."""

    mu: float
    U: Floats

    def proves(self, polytopes: Polytopes, ball: Floats) -> Flags:
        """For each polytope, whether all its vertices are negative definite with these terms."""
        n = self.U.shape[-1]
        terms = np.repeat(self.mu * ball[None], len(self.U), axis=0)
        terms[:, :n, :n] += self.U
        values, _, error, _ = eigen(polytopes.vertices + terms)
        size = self.mu * np.abs(ball.diagonal()).sum() + frobenius(self.U)
        margins = polytopes.margins[:, None] + share(len(ball)) * size + error
        return (values[..., -1] < -margins).all(axis=1) & (self.mu >= 0) & (self.U.min() >= 0)


class Prover:
    """One parametrised problem, compiled once and solved for any polytope on any cone.

    It maximises the distance from singularity, so a certificate usually serves the next few
    polytopes too. The last one is tried before the solver is.
    """

    def __init__(self, states: int, size: int, vertices: int) -> None:
        import cvxpy as cp

        rows, columns = np.triu_indices(states, 1)
        self._pairs = np.zeros((max(len(rows), 1), size, size))
        self._pairs[np.arange(len(rows)), rows, columns] = 1
        self._pairs[np.arange(len(rows)), columns, rows] = 1
        self._states = states
        self._vertices = cp.Parameter((vertices, size * size))
        self._ball = cp.Parameter((size, size))
        self._mu = cp.Variable(nonneg=True)
        self._entries = cp.Variable((vertices, len(self._pairs)), nonneg=True)
        excess = cp.Variable()
        stacked = self._vertices + self._entries @ self._pairs.reshape(-1, size * size)
        shared = excess * np.eye(size) - self._mu * self._ball
        constraints = [
            cp.reshape(stacked[i], (size, size), order="C") << shared for i in range(vertices)
        ]
        self._problem = cp.Problem(cp.Minimize(excess), [*constraints, excess >= -1])
        self._last = Certificate(0.0, np.zeros((vertices, states, states)))

    def count_proved(self, polytopes: Polytopes, ball: Floats) -> int:
        """How many of the polytopes, from the first on, are proved negative on the cone."""
        done = _leading(self._last.proves(polytopes, ball))
        while done < len(polytopes):
            certificate = self._solve(polytopes.vertices[done], ball)
            more = _leading(certificate.proves(polytopes[done:], ball)) if certificate else 0
            if not (certificate and more):
                break
            self._last, done = certificate, done + more
        return done

    def _solve(self, vertices: Floats, ball: Floats) -> Certificate | None:
        import cvxpy as cp

        n, scale = self._states, np.abs(vertices).max()
        if not (0 < scale < np.inf and worth_trying(vertices / scale, ball, n).all()):
            return None
        self._vertices.value = vertices.reshape(len(vertices), -1) / scale
        self._ball.value = ball
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # Inexact answers are checked too.
                self._problem.solve(solver=cp.CLARABEL)
        except cp.SolverError:
            return None
        if self._mu.value is None or self._entries.value is None:
            return None
        U = np.tensordot(np.maximum(self._entries.value, 0), self._pairs[:, :n, :n], axes=1)
        return Certificate(max(float(self._mu.value), 0.0) * scale, U * scale)


def worth_trying(forms: Floats, ball: Floats, n: int) -> Flags:
    """False for each form that no multiplier can make negative, because a sample refutes it.

    The samples lie between each two rays with z = 0, and on each ray with z straight uphill.
    """
    diagonal = np.einsum("kii->ki", forms[:, :n, :n])
    limits = np.sqrt(np.abs(diagonal[:, :, None] * diagonal[:, None, :]))
    slopes = forms[:, n:, :n]
    lengths = np.maximum(np.linalg.norm(slopes, axis=1, keepdims=True), 1e-300)
    z = slopes / lengths * np.sqrt(ball.diagonal()[:n])
    pushed = diagonal + (z * (2 * slopes + forms[:, n:, n:] @ z)).sum(axis=1)
    return (forms[:, :n, :n] < limits).all(axis=(1, 2)) & (pushed < 0).all(axis=1)


def _leading(flags: Flags) -> int:
    return int(np.cumprod(flags).sum())
