"""Triggers. Each is a quadratic form F = [ξ; x]ᵀQ[ξ; x] in the state ξ and the last sample x."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from abstraction.arrays import Floats, checked_matrix
from abstraction.errors import LoopError
from abstraction.riccati import is_stable, residual, solve_riccati


@dataclass(frozen=True, eq=False)
class Design:
    """The gain K and the form Q of a trigger, and the L2 gain from w to ξ if it keeps one."""

    K: Floats
    Q: Floats
    l2_gain: float | None = None
    l2_storage: Floats | None = None


class Trigger(Protocol):
    """A rule for when to update. Its dataclass fields are its keys in a scenario."""

    kind: ClassVar[str]

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design: ...


@dataclass(frozen=True)
class L2Trigger:
    """Fires at (x − ξ)ᵀM(x − ξ) ≥ xᵀNx, with M = (1 − β²)I + KᵀK and N = ½(1 − β²)I + KᵀK.

    It designs K = BᵀP from the Riccati equation for `gamma`, and keeps the L2 gain γ/β.
    """

    kind: ClassVar[str] = "l2"
    gamma: float
    beta: float

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        if not 0 < self.gamma < math.inf:
            raise LoopError("trigger.gamma", f"gamma = {self.gamma:g} must be finite and above 0.")
        if not 0 < self.beta < 1:
            raise LoopError("trigger.beta", f"beta = {self.beta:g} must lie between 0 and 1.")
        if K is not None:
            raise LoopError(
                "K",
                "The l2 trigger designs K itself. Remove K, or keep it with a relative or "
                "quadratic trigger.",
            )
        P = solve_riccati(A, B, E, self.gamma)
        K = B.T @ P
        spare = (1 - self.beta**2) * np.eye(len(A))
        M, N = spare + K.T @ K, spare / 2 + K.T @ K
        Q, gain = np.block([[M, -M], [-M, M - N]]), self._gain(A, B, E, P)
        return Design(K, Q, gain, None if gain is None else P / self.gamma / self.gamma)

    def _gain(self, A: Floats, B: Floats, E: Floats, P: Floats) -> float | None:
        """γ/β, less what an inexact P takes: dV/dt ≤ −(β² − residual)|ξ|² + γ²|w|² + F."""
        lost = residual(A, B, E / self.gamma, P)
        if lost < 1e-7 * self.beta**2:
            return self.gamma / self.beta
        return self.gamma / math.sqrt(self.beta**2 - lost) if lost < self.beta**2 else None


@dataclass(frozen=True)
class RelativeTrigger:
    """Fires at |x − ξ| > σ|ξ|. It needs a gain K."""

    kind: ClassVar[str] = "relative"
    sigma: float

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        if not 0 < self.sigma < 1e6:
            raise LoopError("trigger.sigma", f"sigma = {self.sigma:g} must lie between 0 and 1e6.")
        Q = np.kron([[1 - self.sigma**2, -1.0], [-1.0, 1.0]], np.eye(len(A))).astype(float)
        return Design(_stabilising(A, B, K, self.kind), Q)


@dataclass(frozen=True, eq=False)
class QuadraticTrigger:
    """Fires at [ξ; x]ᵀQ[ξ; x] > 0. Only the symmetric part of Q counts. It needs a gain K."""

    kind: ClassVar[str] = "quadratic"
    Q: ArrayLike

    def design(self, A: Floats, B: Floats, E: Floats, K: Floats | None) -> Design:
        Q = checked_matrix("trigger.Q", self.Q, 2 * len(A), 2 * len(A))
        if not Q.any():
            raise LoopError("trigger.Q", "trigger.Q is all zeros; give a form that can fire.")
        return Design(_stabilising(A, B, K, self.kind), (Q + Q.T) / 2)


TRIGGERS: dict[str, type[Trigger]] = {
    trigger.kind: trigger for trigger in (L2Trigger, RelativeTrigger, QuadraticTrigger)
}


def _stabilising(A: Floats, B: Floats, K: Floats | None, kind: str) -> Floats:
    if K is None:
        raise LoopError("K", f"The {kind} trigger needs a gain: give K, with u = −Kx.")
    if is_stable(A - B @ K):
        return K
    if is_stable(A + B @ K):
        raise LoopError(
            "K",
            "K stabilises the plant only with the other sign. The control law here is u = −Kx: "
            f"use K = {(0.0 - K).tolist()}.",
        )
    pole = max(np.linalg.eigvals(A - B @ K), key=lambda value: value.real)
    raise LoopError(
        "K",
        f"K does not stabilise the plant: A − BK has the eigenvalue {pole:.4g}. "
        "Give a stabilising K, or let the l2 trigger design one.",
    )
