"""The loop in well-scaled coordinates, and the Lyapunov functions (storages) sought for it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, symmetric


@dataclass(frozen=True, eq=False)
class Storage:
    """V = ζᵀ(diag(P, 0) + X(τ))ζ, with X and the multipliers given at `times`.

    Times count in check periods if the loop has one, and else in seconds. A time that occurs
    twice is a check. After the last node X stays as it is, or goes on from node `repeat`.
    """

    P: Floats
    times: list[float]
    X: list[Floats]
    multipliers: list[float]
    weight: float
    gain: float = 1.0
    repeat: int | None = None

    def to_json(self) -> dict[str, Any]:
        nodes = [
            {"time": float(time), "X": symmetric(X).tolist(), "multiplier": float(multiplier)}
            for time, X, multiplier in zip(self.times, self.X, self.multipliers, strict=True)
        ]
        P = symmetric(self.P).tolist()
        return {"P": P, "weight": float(self.weight), "nodes": nodes, "repeat": self.repeat}


@dataclass(frozen=True, eq=False)
class Supply:
    """The supply rate ζᵀ·output·ζ − gain²|w|², by which V must fall at least. w enters by E."""

    output: Floats
    E: Floats
    output_size: float
    """The output against the natural rates of decay."""
    input_size: float
    """The weight of |w|² at which it is about as strong as those rates."""


class Model:
    """dζ/dt = Aζ + Ew and F = ζᵀQζ, where [ξ; e] = diag(T, T)ζ and e = x − ξ.

    T is such that |ζ|² falls in the continuous loop, in each coordinate at its own of `rates`.
    """

    def __init__(self, loop: ControlLoop) -> None:
        self.loop, self.n = loop, loop.states
        self.T, rates = _basis(loop)
        self.rates = np.tile(rates, 2)
        self.state, self.error = np.kron([[1, 0]], self.T), np.kron([[0, 1]], self.T)
        sample = self.state + self.error
        A = np.linalg.solve(self.T, loop.A @ self.state - loop.B @ loop.K @ sample)
        E: Floats = np.linalg.solve(self.T, loop.E).astype(float)
        self.A, E = np.vstack([A, -A]), np.vstack([E, -E])
        both, u = np.vstack([self.state, sample]), loop.K @ sample
        self.Q = symmetric(both.T @ loop.Q @ both)
        Q, R = loop.weights or (np.eye(self.n), np.eye(len(loop.K)))
        self.performance = self._supply(self.state.T @ Q @ self.state + u.T @ R @ u, E)
        self.decay = self._supply(loop.W * sample.T @ sample, E if loop.W else E[:, :0])

    def _supply(self, output: Floats, E: Floats) -> Supply:
        output_size = float(np.max(np.diag(output) / self.rates))
        input_size = float(np.sum(E**2 / self.rates[:, None]))
        return Supply(symmetric(output), E, output_size or 1.0, input_size or 1.0)

    def derivative(self, S: Floats, supply: Supply) -> Floats:
        """The form in [ζ; w] of d(ζᵀSζ)/dt, for one matrix or a stack."""
        rows = S @ np.hstack([self.A, supply.E])
        below = np.zeros((*S.shape[:-2], supply.E.shape[1], rows.shape[-1]))
        return 2 * symmetric(np.concatenate([rows, below], axis=-2))


def padded(M: Floats, extra: int) -> Floats:
    """diag(M, 0), for one matrix or a stack."""
    result = np.zeros((*M.shape[:-2], M.shape[-2] + extra, M.shape[-1] + extra))
    result[..., : M.shape[-2], : M.shape[-1]] = M
    return result


def _basis(loop: ControlLoop) -> tuple[Floats, Floats]:
    """T and rates, from a Lyapunov equation whose right side is the trigger's own norm."""
    n, closed = loop.states, loop.A - loop.B @ loop.K
    N = -symmetric(loop.Q.reshape(2, n, 2, n).sum(axis=(0, 2)))
    sizes = np.sqrt(np.abs(np.diag(N)))
    if not (sizes.all() and np.linalg.eigvalsh(N / np.outer(sizes, sizes))[0] > 1e-10):
        scales = linalg.matrix_balance(closed, permute=False, separate=True)[1][0]
        size = np.abs(loop.Q * np.outer(np.tile(scales, 2), np.tile(scales, 2))).max()
        N = np.diag(size / scales**2)
    T = np.linalg.inv(np.linalg.cholesky(N)).T
    balanced, scaling = linalg.matrix_balance(np.linalg.solve(T, closed @ T), permute=False)
    T = T @ scaling
    N = scaling @ scaling
    P = symmetric(linalg.solve_continuous_lyapunov(balanced.T, -N))
    rates, vectors = linalg.eigh(N, P)
    return T @ vectors, np.maximum(rates, 1e-14 * rates[-1])
