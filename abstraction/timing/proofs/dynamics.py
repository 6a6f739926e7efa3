"""A loop's motion between two updates, in coordinates in which its trigger is well scaled."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb_mat

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, frobenius, transposed
from abstraction.numerics.balls import exact, precision
from abstraction.numerics.errors import LoopError
from abstraction.numerics.scaling import units
from abstraction.timing.proofs.enclosed_flow import Flow, Flows
from abstraction.timing.proofs.enclosures import UNIT, eigen, root_above, share
from abstraction.timing.proofs.precise_flow import System, nearest, rounded
from abstraction.timing.proofs.prediction import PredictionError, greatest_ratio


@dataclass(frozen=True, eq=False)
class Form:
    """F = dᵀMd + 2dᵀCx + xᵀF₀x, where d = ξ − x is the drift from the sample.

    Each entry is the true one, rounded once.
    """

    M: Floats
    C: Floats
    F0: Floats

    def __neg__(self) -> "Form":
        return Form(-self.M, -self.C, -self.F0)

    def without_disturbance(self, drift: Floats, states: Floats) -> Floats:
        """The matrix of F in c, for x = states·c and d = drift·c."""
        half = transposed(drift) @ (self.M @ drift / 2 + self.C @ states)
        return half + transposed(half) + transposed(states) @ (self.F0 @ states)

    @cached_property
    def sizes(self) -> tuple[float, float, float]:
        """The Frobenius norms of M, C and F₀."""
        return float(frobenius(self.M)), float(frobenius(self.C)), float(frobenius(self.F0))

    @cached_property
    def curvature(self) -> tuple[float, Floats, float]:
        """A bound on ‖M‖, and N and δ with M ⪰ −NᵀN − δI, up to the rounding of N."""
        values, vectors, error, _ = eigen(self.M)
        concave = (vectors * np.sqrt(np.maximum(-values, 0.0))).T
        return float(np.abs(values).max() + error), concave, float(error)


class Dynamics:
    """The loop in the coordinates x̃ = T⁻¹x, in which F starts as about −|x̃|² after a sample.

    A trigger that is badly conditioned in the user's coordinates is round in these, so equal
    cones have comparable spreads of event times. The floats in T define the coordinates, and all
    else is derived from them in ball arithmetic. If `balanced`, the disturbance's Gramian is
    weighted to keep its trace small.
    """

    def __init__(self, loop: ControlLoop, *, balanced: bool = False) -> None:
        n = self.states = loop.states
        self.disturbed = bool(loop.W > 0 and loop.E.any())
        with precision():
            M, C, F0 = _trigger_blocks(loop.Q)
            self.units, self.T, level = _coordinates(loop, rounded(F0).mid)
            T, scale = exact(self.T), exact(np.diag(self.units))
            inverse = (scale.inv() * T).inv() * scale.inv()
            A, E = exact(loop.A), exact(loop.E)
            drive = (A - exact(loop.B) * exact(loop.K)) * T
            blocks = [nearest(T.transpose() * part * T * (1 / level)) for part in (M, C, F0)]
            nothing = exact(np.zeros((n, 0)))
            spread = E * E.transpose() * loop.W if self.disturbed else nothing
            self._forward = System(A, A * drive, drive, spread, inverse, T, balanced)
            dual = inverse.transpose()
            self._adjoint = System(
                A.transpose(), nothing, nothing, dual * inverse, T.transpose(), dual
            )
            self.inverse_T, self.closed_loop = nearest(inverse), rounded(inverse * drive).mid
        self.form = Form(*blocks)
        self.forms = [self.form]
        """An update is due when one of these reaches 0: the trigger, or the limit on shrinking."""
        self.start_error: PredictionError | None = None
        """How far the state may be from a sample at its arrival."""
        if (delayed := loop.compensation) and self.disturbed:
            assert delayed.limit is not None
            with precision():
                limit = exact(delayed.limit) * T
                self.forms.append(_shrinking(limit, T))
            ratio = greatest_ratio(self._forward, limit, delayed.delay, delayed.in_flight)
            self.start_error = self.prediction_error(delayed.delay, ratio)
        self.share = share(n)
        """The error of a formula in these matrices, as a share of its terms' absolute sizes."""
        self.stretch = float(frobenius(self.T)) * (1 + self.share)
        """A bound on |Tx̃|/|x̃|."""
        if not all(np.abs(part).max() < 1e100 for part in (*blocks, self.closed_loop)):
            raise LoopError(
                "A",
                "The plant and the trigger hold numbers too far apart in size for double "
                "precision. Give the states and the time in other units.",
            )

        sensitivity = np.sqrt(np.linalg.norm(self.form.M, 2)) + 2 * np.linalg.norm(self.form.C, 2)
        push = np.linalg.norm(self.inverse_T @ loop.E, 2) * np.sqrt(loop.W)
        rate = np.linalg.norm(self.closed_loop, 2) + push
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

    def flow(self, times: Floats) -> Flow:
        """D″(t), D(t) and the Γ(t) of `reach`, with their errors.

        D(t) = ∫₀ᵗ e^{As} ds (A − BK), so that ξ = x + D(t)x without a disturbance.
        """
        return self._flows(times)

    def spread(self, lengths: Floats) -> Flow:
        """Its Gramian is h·∫₀ʰ e^{Aᵀs}e^{As} ds, for each length h."""
        return self._adjoint_flows(lengths)

    def reach(self, flow: Flow) -> Floats:
        """G with GGᵀ ⪰ Γ = W·t·∫₀ᵗ e^{As}EEᵀe^{Aᵀs}/φ(s) ds, up to the rounding of G's entries.

        By Cauchy–Schwarz the disturbance moves the state by Gz with |z| ≤ |x| (the user's norm).
        What it can do earlier it can do at t by starting late, so G holds for all earlier times.
        """
        if not self.disturbed:
            return np.zeros((len(flow), self.states, self.states))
        return root_above(flow.gramian, flow.gramian_error)

    def prediction_error(self, delay: float, ratio: float) -> PredictionError:
        """What w does during a delay in which it is at most √W·ratio·|x̃|."""
        return PredictionError(self._forward, delay, ratio)

    @cached_property
    def _flows(self) -> Flows:
        return Flows(self._forward)

    @cached_property
    def _adjoint_flows(self) -> Flows:
        return Flows(self._adjoint)


def _shrinking(limit: arb_mat, T: arb_mat) -> Form:
    """A positive multiple of |Tx̃|² − |limit·(x̃ + d)|²."""
    square = limit.transpose() * limit
    scale = 1 / float(square.trace())
    M = nearest(-square * scale)
    return Form(M, M, nearest((T.transpose() * T - square) * scale))


def _trigger_blocks(Q: Floats) -> tuple[arb_mat, arb_mat, arb_mat]:
    """M, C and F₀ of the symmetric part of Q, with no rounding in the sums."""
    n = len(Q) // 2
    M, cross, back, last = (
        (exact(Q[i : i + n, j : j + n]) + exact(Q.T[i : i + n, j : j + n])) * 0.5
        for i in (0, n)
        for j in (0, n)
    )
    return M, M + cross, M + cross + back + last


def _coordinates(loop: ControlLoop, F0: Floats) -> tuple[Floats, Floats, float]:
    """The states' units, T, and the level with TᵀF₀T ≈ −level·I. Any regular T is sound."""
    n, weights = loop.states, -F0.diagonal()
    if weights.min() <= 0:
        weights = np.abs(loop.Q.diagonal()).reshape(2, n).max(axis=0)
    with np.errstate(divide="ignore"):
        scale = units(1 / np.sqrt(weights))
    values, vectors = np.linalg.eigh(-F0 * scale * scale[:, None])
    size = float(np.abs(loop.Q * np.outer(np.tile(scale, 2), np.tile(scale, 2))).max())
    if values[-1] <= 0 or (loop.check_period and values[0] <= 1e-14 * size):
        return scale, np.diag(scale), size  # Only a periodic check allows such a start.
    values = np.maximum(values, UNIT * values[-1])
    return scale, scale[:, None] * vectors * np.sqrt(values[0] / values), float(values[0])
