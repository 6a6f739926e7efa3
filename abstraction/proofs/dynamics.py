"""A loop between two updates, in coordinates that condition its trigger."""

from dataclasses import dataclass

import numpy as np

from abstraction.arrays import Flags, Floats, frobenius, transposed
from abstraction.loop import ControlLoop

_TERMS = 16
"""Taylor terms. At ‖A‖t ≤ ¼ the first one left out is below 1e-18 of the first."""
_HUGE = 1e40
_EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Flow:
    """Stacks over times t. Where `valid` is false they overflowed, and hold zeros."""

    exponential: Floats
    """e^{At}"""
    integral: Floats
    """∫₀ᵗ e^{As} ds"""
    gramian: Floats
    """∫₀ᵗ e^{As}RRᵀe^{Aᵀs} ds, with the weight 1/φ(s) if the flow is balanced."""
    valid: Flags

    def __getitem__(self, index: slice) -> "Flow":
        return Flow(*(part[index] for part in vars(self).values()))


class Exponentials:
    """The flow of A at many times at once, by a Taylor series and doubling.

    SciPy's `expm` takes one matrix at a time, and Van Loan's block matrix for the Gramian holds
    e^{−At}, which overflows for a stiff A. Doubling only ever runs time forward.

    If `balanced`, each doubling shares a weight φ > 0 of mean 1 between the two halves so that the
    Gramian's trace is least. A mode that has died out then stops adding to it.
    """

    def __init__(self, A: Floats, R: Floats, *, balanced: bool = False) -> None:
        self._balanced = balanced
        self._norm = max(float(np.linalg.norm(A, 2)), 1e-100)
        self._identity = np.eye(len(A))
        unit = A / self._norm
        power, spread, terms = self._identity, R @ R.T, []
        for k in range(1, _TERMS + 1):  # The coefficients of t·(‖A‖t)^(k−1).
            terms.append([power @ A, power, spread])
            power, spread = power @ unit / (k + 1), (unit @ spread + spread @ unit.T) / (k + 1)
        self._terms = np.reshape(terms, (_TERMS, -1))

    def __call__(self, times: Floats) -> Flow:
        n = len(self._identity)
        doublings = int(np.ceil(np.log2(max(4 * self._norm * times.max(initial=0.0), 1.0))))
        step = times / 2.0**doublings
        powers = np.vander(self._norm * step, _TERMS, increasing=True) * step[:, None]
        # `change` is e^{At} − I, which keeps its digits where e^{At} is close to I.
        change, integral, gramian = (powers @ self._terms).reshape(-1, 3, n, n).swapaxes(0, 1)
        with np.errstate(all="ignore"):
            for _ in range(doublings):
                exponential = change + self._identity
                later = exponential @ gramian @ transposed(exponential).copy()
                gramian = _balanced_sum(gramian, later) if self._balanced else gramian + later
                integral = integral + exponential @ integral
                change = change + exponential @ change
            valid = frobenius(change) + frobenius(integral) + np.sqrt(frobenius(gramian)) < _HUGE
        for stack in (change, integral, gramian):
            stack[~valid] = 0.0
        return Flow(change + self._identity, integral, gramian, valid)


def _balanced_sum(first: Floats, second: Floats) -> Floats:
    """first/φ₁ + second/φ₂ with φ₁ + φ₂ = 2. Any positive weights are sound."""
    ratio = np.sqrt(np.einsum("kii->k", second) / np.einsum("kii->k", first))
    ratio = np.fmin(np.fmax(ratio, 1e-4), 1e4)[:, None, None]
    return (1 + ratio) / 2 * (first + second / ratio)


@dataclass(frozen=True, eq=False)
class Form:
    """F = dᵀMd + 2dᵀCx + xᵀF₀x, where d = ξ − x is the drift from the sample."""

    M: Floats
    C: Floats
    F0: Floats

    def __neg__(self) -> "Form":
        return Form(-self.M, -self.C, -self.F0)

    def without_disturbance(self, drift: Floats, states: Floats) -> Floats:
        """The matrix of F in c, for x = states·c and d = drift·c."""
        half = transposed(drift) @ (self.M @ drift / 2 + self.C @ states)
        return half + transposed(half) + transposed(states) @ (self.F0 @ states)


class Dynamics:
    """The loop in the coordinates x̃ = T⁻¹x, in which F starts as −|x̃|² after a sample.

    A trigger that is badly conditioned in the user's coordinates is round in these, so equal
    cones have comparable spreads of event times and rounding errors stay small.
    """

    def __init__(self, loop: ControlLoop, *, balanced: bool = False) -> None:
        n = self.states = loop.states
        M, C = loop.Q[:n, :n], loop.Q[:n, :n] + loop.Q[:n, n:]
        F0 = C + loop.Q[n:, :n] + loop.Q[n:, n:]
        values, vectors = np.linalg.eigh(-F0)
        if values[0] <= 1e-14 * np.abs(loop.Q).max():  # Only a periodic check allows this.
            values, vectors = np.full(n, np.abs(loop.Q).max()), np.eye(n)
        T = self.T = vectors * np.sqrt(values[0] / values)
        self.inverse_T = np.linalg.inv(T)
        self.form = Form(*(T.T @ part @ T / values[0] for part in (M, C, F0)))

        A = self.inverse_T @ loop.A @ T
        E = self.inverse_T @ loop.E * np.sqrt(loop.W)
        self.closed_loop = self.inverse_T @ (loop.A - loop.B @ loop.K) @ T
        self.disturbed = bool(E.any())
        self._acceleration = A @ self.closed_loop
        self._flow = Exponentials(A, E, balanced=balanced and self.disturbed)
        self._adjoint = Exponentials(A.T, np.eye(n))
        self._speed = float(np.linalg.norm(A, 2))
        self._conditioning = float(np.linalg.norm(loop.Q, 2) / values[0])

        sensitivity = np.sqrt(np.linalg.norm(self.form.M, 2)) + 2 * np.linalg.norm(self.form.C, 2)
        rate = np.linalg.norm(self.closed_loop, 2) + np.linalg.norm(E, 2)
        self.time_scale = float(1 / (max(sensitivity, 1.0) * rate))
        """About the shortest time in which F can change by its own size."""

    def columns(self, rays: Floats) -> Floats:
        """The user's rays, in rows, as unit columns in these coordinates."""
        columns = self.inverse_T @ transposed(rays)
        return columns / np.linalg.norm(columns, axis=-2, keepdims=True)

    def rays(self, columns: Floats) -> Floats:
        """The inverse of `columns`."""
        rays = transposed(self.T @ columns)
        return np.ascontiguousarray(rays / np.linalg.norm(rays, axis=-1, keepdims=True)) + 0.0

    def rounding(self, times: Floats) -> Floats:
        """The relative margin that every proof keeps against rounding errors."""
        return 1e-10 + 64 * _EPSILON * (self._conditioning + self._speed * times)

    def flow(self, times: Floats) -> Flow:
        return self._flow(times)

    def drift(self, flow: Flow) -> Floats:
        """D(t) = ∫₀ᵗ e^{As} ds (A − BK), so that ξ = x + D(t)x without a disturbance."""
        return flow.integral @ self.closed_loop

    def reach(self, flow: Flow, times: Floats) -> Floats:
        """G with GGᵀ ⪰ W·t·∫₀ᵗ e^{As}EEᵀe^{Aᵀs}/φ(s) ds, for a weight φ > 0 of mean 1.

        By Cauchy–Schwarz the disturbance moves the state by Gz with |z| ≤ |x| (the user's norm).
        What it can do earlier it can do at t by starting late, so G holds for all earlier times.
        """
        if not self.disturbed:
            return np.zeros_like(flow.gramian)
        values, vectors = np.linalg.eigh(flow.gramian * times[:, None, None])
        values = np.abs(values) + (self.rounding(times) * values[:, -1])[:, None]
        return vectors * np.sqrt(values)[:, None, :]

    def bend(self, start: Flow, lengths: Floats) -> tuple[Floats, Flags]:
        """R such that D(t)x is within √(xᵀRx) of its chord over a span, and where that is valid.

        The distance from the chord is ∫ k(t, s) D″(s)x ds, with ∫ k² ds ≤ h³/48 over a span of
        length h, and D″(s) = e^{As}A(A − BK). So R = h³/48 ∫ D″ᵀD″ ds, which is a Gramian.
        """
        J = start.exponential @ self._acceleration
        span = self._adjoint(lengths)
        slack = self.rounding(lengths) * frobenius(span.gramian)
        gramian = span.gramian + slack[:, None, None] * np.eye(self.states)
        return (lengths**3 / 48)[:, None, None] * (transposed(J) @ gramian @ J), span.valid
