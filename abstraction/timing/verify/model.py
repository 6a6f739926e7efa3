"""The loop as the search simulates it, in coordinates in which its trigger is well conditioned."""

from dataclasses import dataclass

import numpy as np
from flint import arb, arb_mat

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import exact, floats, precision

_DEFINITE = 1e-15


@dataclass(frozen=True, eq=False)
class Model:
    """dz/dt = Hz and F = [e; x]ᵀQ[e; x] for z = [e; x; v], where the user's state is Tx.

    The error is e = ξ − x and the disturbance is w = √W·|Tx|·v. H is kept in ball arithmetic, and
    each entry of Q is rounded once. In the user's coordinates the terms of F may cancel to less
    than their rounding, which would show events that are not there.
    """

    H: arb_mat
    Q: Floats
    T: Floats
    inverse_T: Floats
    start: Floats
    limit: Floats
    """A predicted sample arrives with e = |limit·x|·start·v, if v was pushing during its delay."""

    @classmethod
    def of(cls, loop: ControlLoop) -> "Model":
        n, inputs = loop.E.shape
        with precision():
            to_state = exact(np.eye(2 * n) + np.eye(2 * n, k=n))
            Q = to_state.transpose() * (exact(loop.Q) + exact(loop.Q.T)) * to_state / 2
            T = _whitening(floats(Q))
            both = exact(np.block([[T, 0 * T], [0 * T, T]]))
            inverse, A = exact(T).inv(), exact(loop.A)
            blocks = (
                inverse * A * exact(T),
                inverse * (A - exact(loop.B) * exact(loop.K)) * exact(T),
                inverse * exact(loop.E) * arb(loop.W).sqrt(),
            )
            top = [a + b + c for a, b, c in zip(*(part.tolist() for part in blocks), strict=True)]
            H = arb_mat(top + [[0] * (2 * n + inputs)] * (n + inputs))
            start, limit = np.zeros((n, inputs)), np.zeros((n, n))
            if (delayed := loop.compensation) and delayed.limit is not None:
                start = floats((H * delayed.delay).exp())[:n, 2 * n :]
                limit = floats(exact(delayed.limit) * exact(T))
            return cls(H, floats(both.transpose() * Q * both), T, floats(inverse), start, limit)

    def of_unit_size(self, states: Floats) -> Floats:
        """Each row, scaled to a length of 1 in the user's coordinates."""
        return states / np.linalg.norm(states @ self.T.T, axis=-1, keepdims=True)


def _whitening(Q: Floats) -> Floats:
    """T of norm 1 in whose coordinates F starts as a multiple of −|x|², or else only units."""
    n = len(Q) // 2
    start = -Q[n:, n:]
    sizes = start.diagonal()
    if sizes.min() <= 0:
        sizes = np.abs(Q.diagonal()).reshape(2, n).max(axis=0)
    scale = np.sqrt(sizes.min() / sizes) if sizes.min() > 0 else np.ones(n)
    values, vectors = np.linalg.eigh(start * scale * scale[:, None])
    if values[0] <= _DEFINITE * np.abs(values).max():
        return np.diag(scale)
    T = scale[:, None] * vectors / np.sqrt(values)
    return T / np.linalg.norm(T, 2)
