"""Any loop as one linear system of flow and jumps, for the searches, the simulator and the C.

The checkers do not use it: each derives its own from the loop's parts, in ball arithmetic.
"""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from abstraction.model.parts import Plant, StateFeedback
from abstraction.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class SampledLoop:
    """ds/dt = Fs + Ew and |z|² = sᵀ·weight·s, where s begins with ξ and ends with the held value.

    A sample reads the message `message`·s. When that arrives, it replaces the held value.
    """

    F: Floats
    E: Floats
    weight: Floats
    message: Floats

    @property
    def size(self) -> int:
        return len(self.F)

    @property
    def held(self) -> slice:
        """The entries of s that a message replaces."""
        return slice(self.size - len(self.message), self.size)

    @property
    def blocks(self) -> tuple[Floats, Floats, Floats]:
        """(A, B, K) for s = [p; u]: dp/dt = Ap + Bu, and the message is −Kp."""
        n = self.held.start
        return self.F[:n, :n], self.F[:n, n:], -self.message[:, :n]

    @property
    def closed(self) -> Floats:
        """A − BK, the flow of p if the held value always equals the message."""
        A, B, K = self.blocks
        return A - B @ K

    @cached_property
    def key(self) -> str:
        """A hash of all its content."""
        values = (getattr(self, each.name) for each in fields(self))
        content = [(v + 0.0).tolist() if isinstance(v, np.ndarray) else v for v in values]
        return hashlib.sha256(repr(content).encode()).hexdigest()


def sampled_loop(
    plant: Plant, controller: StateFeedback, weights: tuple[Floats, Floats] | None
) -> SampledLoop:
    """The loop in s = [ξ; u], or in [ξ; ξ̂; u] with an observer, whose noise then follows w."""
    (n, m), A, B, E, K = plant.B.shape, plant.A, plant.B, plant.disturbance_input, controller.K
    Q, R = weights or (np.eye(n), np.eye(m))
    if (observer := controller.observer) is not None:
        LC, zero = observer.L @ observer.C, np.zeros((n, n))
        A, B = np.block([[A, zero], [LC, A - LC]]), np.vstack([B, B])
        E, K, Q = block_diag(E, observer.L @ observer.D), np.hstack([0 * K, K]), block_diag(Q, zero)
    below = ((0, m), (0, 0))
    return SampledLoop(
        np.pad(np.hstack([A, B]), below),
        np.pad(E, below),
        block_diag(Q, R),
        np.hstack([-K, np.zeros((m, m))]),
    )
