"""The matrix Φ(t) of the report's Theorem 1, at single instants and in Taylor polytopes.

The disturbance's effect is Ω = √c(t)·z with |z| ≤ |x|. On a cone x = Vᵀλ with λ ≥ 0, so
[ξ; x] = Y(t)[λ; z] with Y = [[ΛVᵀ, √c·I], [Vᵀ, 0]], and F = [λ; z]ᵀΦ[λ; z] with Φ = YᵀQY.
This is the report's Φ in the cone's coordinates and without the terms in its multipliers μ and
Ψ = μI − M, which are the solver's.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm
from scipy.special import exprel, factorial

from abstraction.arrays import Floats, frobenius, transposed
from abstraction.loop import ControlLoop

MARGIN = 1e-11
"""How far below 0 an eigenvalue must be, as a share of the size of the terms behind it."""
_DISTRUST = 100


@dataclass(frozen=True, eq=False)
class Polytopes:
    """`vertices[j, i]` is vertex i of polytope j. `margins[j]` is its allowance for rounding."""

    vertices: Floats
    margins: Floats

    def __len__(self) -> int:
        return len(self.margins)

    def __getitem__(self, chosen: slice) -> "Polytopes":
        return Polytopes(self.vertices[chosen], self.margins[chosen])

    def __neg__(self) -> "Polytopes":
        return Polytopes(-self.vertices, self.margins)


def squared_reach(loop: ControlLoop, times: Floats) -> Floats:
    """c(t) = tW·λmax(EᵀE)·∫₀ᵗ exp(s·λmax(A + Aᵀ)) ds, so that |Ω(t)|² ≤ c(t)|x|². It grows."""
    growth = np.linalg.eigvalsh(loop.A + loop.A.T)[-1]
    return loop.W * np.linalg.norm(loop.E, 2) ** 2 * times**2 * exprel(growth * times)


class ConeForm:
    """Φ on one cone. Rays and z are scaled, which keeps every sign and helps the solver."""

    def __init__(self, loop: ControlLoop, rays: Floats) -> None:
        n = loop.states
        self._loop = loop
        self._speed = float(np.linalg.norm(loop.A, 2))
        self._pace = float(np.linalg.norm(loop.A - loop.B @ loop.K, 2))
        self._Q = loop.Q / np.linalg.norm(loop.Q, 2)
        values, vectors = np.linalg.eigh(self._Q.reshape(2, n, 2, n).sum(axis=(0, 2)))
        self._X = rays.T / np.sqrt((rays @ vectors) ** 2 @ (np.abs(values) + 1e-8))
        self._z_scale = float(np.linalg.norm(self._X, axis=0).min())
        self._size = 2 * n if loop.W > 0 and loop.E.any() else n
        self.ball = np.zeros((self._size, self._size))
        """The form |x|² − |z|², which is at least 0 for every admissible disturbance."""
        if self._size > n:
            self.ball[:n, :n] = self._X.T @ self._X / self._z_scale**2
            self.ball[n:, n:] = -np.eye(n)

    def at(self, times: Floats) -> Polytopes:
        """Φ at each time, as a polytope of one vertex."""
        Y, _, doubt = self._factor(times, times)
        margins = _margins(frobenius(Y), doubt)
        return Polytopes((transposed(Y) @ self._Q @ Y)[:, None], margins)

    def over(self, starts: Floats, ends: Floats, order: int) -> Polytopes:
        """For each span, vertices whose convex hull holds a matrix ⪰ Φ(t) for every t in it.

        c is taken at the span's end. With Φ(start + s) = ΣΦₖsᵏ and the length χ, vertex i is
        Σ_{k≤i} Φₖχᵏ + ηI: the polynomial is a convex combination of these partial sums, with the
        weights (s/χ)ⁱ − (s/χ)ⁱ⁺¹ and, for the last, (s/χ)ⁱ.
        """
        n, lengths = self._loop.states, ends - starts
        Y = np.zeros((len(starts), order + 1, 2 * n, self._size))
        Y[:, 0], rate, doubt = self._factor(starts, ends)
        Y[:, 1, :n, :n] = rate * lengths[:, None, None]
        for k in range(2, order + 1):
            Y[:, k, :n] = self._loop.A @ Y[:, k - 1, :n] * (lengths[:, None, None] / k)
        QY = self._Q @ Y
        terms = [(transposed(Y[:, : k + 1]) @ QY[:, k::-1]).sum(axis=1) for k in range(order + 1)]
        eta = self._remainder(frobenius(QY[:, 0, :n]), frobenius(Y[:, 1]), lengths, order)
        vertices = np.cumsum(np.stack(terms, axis=1), axis=1)
        vertices += eta[:, None, None, None] * np.eye(self._size)
        doubt *= np.exp(self._speed * lengths) * (1 + self._pace * lengths)
        return Polytopes(vertices, _margins(frobenius(Y).sum(axis=1), doubt) + MARGIN * eta)

    def _remainder(self, g: Floats, b: Floats, lengths: Floats, order: int) -> Floats:
        """η ≥ Σ_{k>N} ‖Φₖ‖χᵏ, for g ≥ ‖the ξ rows of QY₀‖, b ≥ ‖Y₁‖χ and ‖Q‖ = 1.

        With a = ‖A‖χ, ‖Yₖ‖χᵏ ≤ b·aᵏ⁻¹/k!, so ‖Φₖ‖χᵏ ≤ 2gb·aᵏ⁻¹/k! + 4b²(2a)ᵏ⁻²/k!. The tail
        of each series is at most its first term times exp(a) or exp(2a).
        """
        a = self._speed * lengths
        mixed = 2 * g * b * a**order * np.exp(a)
        square = 4 * b**2 * (2 * a) ** (order - 1) * np.exp(2 * a)
        return (mixed + square) / factorial(order + 1)

    def _factor(self, times: Floats, reach_times: Floats) -> tuple[Floats, Floats, Floats]:
        """Y at each time with c taken at its reach time, d(ΛVᵀ)/dt, and the doubt about Y.

        A matrix exponential can lose all its digits where A is far from normal. So it is taken in
        three ways that round differently, and the doubt is a multiple of their disagreement.
        """
        loop, n = self._loop, self._loop.states
        closed = loop.A - loop.B @ loop.K
        exponents = np.block([[loop.A, closed], [np.zeros((n, 2 * n))]]) * times[:, None, None]
        flows, *others = (np.linalg.matrix_power(expm(exponents / k), k) for k in (1, 3, 5))
        doubt = _DISTRUST * frobenius(others - flows).max(axis=0) * frobenius(self._X)
        Y = np.zeros((len(times), 2 * n, self._size))
        Y[:, :n, :n] = self._X + flows[:, :n, n:] @ self._X
        Y[:, n:, :n] = self._X
        if self._size > n:
            radii = np.sqrt(squared_reach(loop, reach_times)) * self._z_scale
            Y[:, :n, n:] = radii[:, None, None] * np.eye(n)
        return Y, flows[:, :n, :n] @ closed @ self._X, doubt


def _margins(size: Floats, doubt: Floats) -> Floats:
    """The allowance for rounding in YᵀQY, for ‖Y‖ ≤ `size` and an error in Y of `doubt`."""
    return MARGIN * size**2 + doubt * (2 * size + doubt)
