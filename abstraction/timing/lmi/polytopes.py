"""The trigger's form as a matrix Φ(t), at single instants and enclosed over spans of time.

The disturbance's effect is Ω = √c(t)·z with |z| ≤ |x|. On a cone x = Vᵀλ with λ ≥ 0, so
[ξ; x] = Y(t)[λ; z] with Y = [[ΛVᵀ, √c·I], [Vᵀ, 0]], and F = [λ; z]ᵀΦ[λ; z] with Φ = YᵀQY.
This is the paper's Φ in the cone's coordinates and without the terms in its multipliers μ and
Ψ = μI − M, which are the solver's.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import exprel, factorial

from abstraction.model import parts
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Batch, Floats, frobenius, transposed
from abstraction.numerics.balls import exact, precision
from abstraction.timing.proofs.cones import enclose
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosed_flow import Flows
from abstraction.timing.proofs.enclosures import UNIT, eigen, share
from abstraction.timing.proofs.precise_flow import System

_FUNCTIONS = 1 + 1e-12
"""Room for exp and exprel, whose libraries promise a few units in the last place."""


@dataclass(frozen=True, eq=False)
class Polytopes(Batch):
    """`vertices[j, i]` is vertex i of polytope j. `margins[j]` is its allowance for rounding."""

    vertices: Floats
    margins: Floats

    def __neg__(self) -> "Polytopes":
        return Polytopes(-self.vertices, self.margins)


def squared_reach(strength: float, growth: float, times: Floats) -> Floats:
    """c(t) = t·strength·∫₀ᵗ exp(s·growth) ds, which grows with t.

    With strength = W·λmax(EᵀE) and growth = λmax(A + Aᵀ), it gives |Ω(t)|² ≤ c(t)|x|².
    """
    exponents = growth * times
    return strength * times**2 * exprel(exponents + 4 * UNIT * np.abs(exponents)) * _FUNCTIONS


def _growth(A: Floats) -> float:
    """A bound on λmax(A + Aᵀ)."""
    values, _, error, _ = eigen(2 * A)
    return float(values[-1] + error)


def _norm(matrix: Floats) -> float:
    """A bound on the spectral norm."""
    values, _, error, _ = eigen(matrix.T @ matrix)
    return float(np.sqrt(values[-1] + error + share(len(matrix)) * frobenius(matrix) ** 2))


class Plant:
    """What all cones share: the loop in units that suit its trigger, and its enclosed flow."""

    def __init__(self, loop: ControlLoop) -> None:
        self._dynamics = Dynamics(loop)
        s = self.units = self._dynamics.units
        both = np.tile(s, 2)
        loop = self.loop = ControlLoop(
            parts.Plant(loop.A * s / s[:, None], loop.B / s[:, None], loop.E / s[:, None], loop.W),
            parts.StateFeedback(loop.K * s),
            parts.Form(
                loop.Q * both * both[:, None], None, None, loop.check_period, loop.heartbeat
            ),
        )
        self.Q = (loop.Q + loop.Q.T) / (2 * _norm(loop.Q))
        self.speed, self.growth = _norm(loop.A), _growth(loop.A)
        self.strength = loop.W * _norm(loop.E) ** 2
        with precision():
            A, identity = exact(loop.A), exact(np.eye(loop.states))
            closed, nothing = A - exact(loop.B) * exact(loop.K), exact(np.zeros((loop.states, 0)))
        self.flows = Flows(System(A, closed, closed, nothing, identity, identity))

    def forms(self, rays: Floats) -> Iterator["ConeForm"]:
        """Φ on each cone, which is widened by the rounding error of its rays."""
        dynamics, cones = self._dynamics, enclose(self._dynamics, rays)
        stretch = _norm(dynamics.T / self.units[:, None])
        lengths = np.linalg.norm(rays @ dynamics.inverse_T.T, axis=2)
        for cone, errors in zip(rays, 2 * stretch * cones.errors[:, None] * lengths, strict=True):
            yield ConeForm(self, cone / self.units, errors)


class ConeForm:
    """Φ on one cone. Rays and z are scaled, which keeps every sign and helps the solver.

    Each of the `rays` may be off by as much as its entry in `errors`.
    """

    def __init__(self, plant: Plant, rays: Floats, errors: Floats) -> None:
        loop, n = plant.loop, plant.loop.states
        self._plant, self._loop, self._speed, self._Q = plant, loop, plant.speed, plant.Q
        values, vectors = np.linalg.eigh(self._Q.reshape(2, n, 2, n).sum(axis=(0, 2)))
        sizes = np.sqrt((rays @ vectors) ** 2 @ (np.abs(values) + 1e-8))
        self._X = rays.T / sizes
        self._share = share(2 * n)
        self._X_error = float(np.linalg.norm(errors / sizes) + self._share * frobenius(self._X))
        samples = self._X * plant.units[:, None]
        self._z_scale = float(np.linalg.norm(samples, axis=0).min())
        self._size = 2 * n if loop.W > 0 and loop.E.any() else n
        self.ball = np.zeros((self._size, self._size))
        """The form |x|² − |z|², which is at least 0 for every admissible disturbance."""
        if self._size > n:
            self.ball[:n, :n] = samples.T @ samples / self._z_scale**2
            self.ball[n:, n:] = -np.eye(n)

    def at(self, times: Floats) -> Polytopes:
        """Φ at each time, as a polytope of one vertex."""
        Y, _, doubt, _ = self._factor(times, times)
        margins = self._margins(frobenius(Y), doubt)
        return Polytopes((transposed(Y) @ self._Q @ Y)[:, None], margins)

    def over(self, starts: Floats, ends: Floats, order: int) -> Polytopes:
        """For each span, vertices whose convex hull holds a matrix ⪰ Φ(t) for every t in it.

        c is taken at the span's end. With Φ(start + s) = ΣΦₖsᵏ and the length χ, vertex i is
        Σ_{k≤i} Φₖχᵏ + ηI: the polynomial is a convex combination of these partial sums, with the
        weights (s/χ)ⁱ − (s/χ)ⁱ⁺¹ and, for the last, (s/χ)ⁱ.
        """
        n, lengths = self._loop.states, ends - starts + 8 * UNIT * ends
        Y = np.zeros((len(starts), order + 1, 2 * n, self._size))
        Y[:, 0], rate, doubt, rate_doubt = self._factor(starts, ends)
        Y[:, 1, :n, :n] = rate * lengths[:, None, None]
        for k in range(2, order + 1):
            Y[:, k, :n] = self._loop.A @ Y[:, k - 1, :n] * (lengths[:, None, None] / k)
        QY = self._Q @ Y
        terms = [(transposed(Y[:, : k + 1]) @ QY[:, k::-1]).sum(axis=1) for k in range(order + 1)]
        slope = frobenius(QY[:, 0, :n]) + self._share * frobenius(Y[:, 0])
        eta = self._remainder(slope, frobenius(Y[:, 1]), lengths, order)
        vertices = np.cumsum(np.stack(terms, axis=1), axis=1)
        vertices += eta[:, None, None, None] * np.eye(self._size)
        # The series follows the computed start and rate, whose errors grow by at most e^{‖A‖χ}.
        growth, first = np.exp(frobenius(self._loop.A) * lengths), frobenius(Y[:, 1])
        doubt += (rate_doubt * lengths + self._share * first) * growth
        size = frobenius(Y[:, 0]) + first * growth
        return Polytopes(
            vertices, self._margins(size, doubt) + (self._share + _FUNCTIONS - 1) * eta
        )

    def _remainder(self, g: Floats, b: Floats, lengths: Floats, order: int) -> Floats:
        """η ≥ Σ_{k>N} ‖Φₖ‖χᵏ, for g ≥ ‖the ξ rows of QY₀‖, b ≥ ‖Y₁‖χ and ‖Q‖ = 1.

        With a = ‖A‖χ, ‖Yₖ‖χᵏ ≤ b·aᵏ⁻¹/k!, so ‖Φₖ‖χᵏ ≤ 2gb·aᵏ⁻¹/k! + 4b²(2a)ᵏ⁻²/k!. The tail
        of each series is at most its first term times exp(a) or exp(2a).
        """
        a = self._speed * lengths
        mixed = 2 * g * b * a**order * np.exp(a)
        square = 4 * b**2 * (2 * a) ** (order - 1) * np.exp(2 * a)
        return (mixed + square) / factorial(order + 1)

    def _factor(self, times: Floats, reach_times: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Y at each time with c taken at its reach time, d(ΛVᵀ)/dt, and the errors of both.

        The errors hold that of the flow, that of the rays, and two roundings of the time.
        """
        plant, X, n = self._plant, self._X, self._loop.states
        flow, length = plant.flows(times), frobenius(X) + self._X_error
        Y = np.zeros((len(times), 2 * n, self._size))
        Y[:, :n, :n] = X + flow.integral @ X
        Y[:, n:, :n] = X
        radii = np.zeros(len(times))
        if self._size > n:
            later = reach_times * (1 + 4 * UNIT)
            radii = np.sqrt(squared_reach(plant.strength, plant.growth, later))
            Y[:, :n, n:] = (radii * self._z_scale)[:, None, None] * np.eye(n)
        pace, instant = frobenius(flow.derivative), 4 * UNIT * times
        rate_doubt = flow.derivative_error * length + pace * self._X_error
        doubt = (
            flow.integral_error * length + (2 + frobenius(flow.integral) + radii) * self._X_error
        )
        doubt += instant * np.exp(self._speed * instant) * (pace * length + rate_doubt)
        return Y, flow.derivative @ X, np.where(flow.valid, doubt, np.inf), rate_doubt

    def _margins(self, size: Floats, doubt: Floats) -> Floats:
        """The allowance for rounding in YᵀQY, for ‖Y‖ ≤ `size` and an error in Y of `doubt`."""
        return self._share * size**2 + 2 * doubt * (2 * size + doubt)
