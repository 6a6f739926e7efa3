"""The greatest cost that a disturbance can cause over a span of time, in floating point.

With s = [p; u], sup over w of ∫(|z|²/γ² − |w|²)dt + s₊ᵀPs₊ is sᵀG(P)s, where
G(P) = Q + AᵀP(I − RP)⁻¹A. It is finite while every eigenvalue of RP is below 1.
"""

import copy
import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.gains.continuous import continuous_loop
from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats, symmetric

MARGIN = 1e-4
"""About the share of γ² that is given up to make every inequality strict."""


class NoStorage(ArithmeticError):
    """The search found no storage for this gain. It never leaves the package."""


class Span(NamedTuple):
    """The matrices of G(P) = Q + AᵀP(I − RP)⁻¹A."""

    A: Floats
    R: Floats
    Q: Floats

    def then(self, later: "Span") -> "Span":
        """This span followed by `later`."""
        X = resolvent(self.R, later.Q)
        XA = X @ self.A
        return Span(
            later.A @ XA,
            symmetric(later.R + later.A @ X @ self.R @ later.A.T),
            symmetric(self.Q + self.A.T @ later.Q @ XA),
        )

    def back(self, P: Floats) -> tuple[Floats, Floats]:
        """G(P), and the matrix M with s₊ = Ms under the worst disturbance."""
        M = resolvent(self.R, P) @ self.A
        return symmetric(self.Q + self.A.T @ P @ M), M


def inverse(M: Floats) -> Floats:
    return np.asarray(np.linalg.inv(M), dtype=float)


def resolvent(R: Floats, P: Floats) -> Floats:
    """(I − RP)⁻¹ for R, P ⪰ 0. Raises `NoStorage` unless all eigenvalues of RP are below 1."""
    product = R @ P
    trace = product.trace()
    if not (trace < 0.9 or (trace < len(P) and np.linalg.eigvals(product).real.max() < 1 - 1e-9)):
        raise NoStorage
    return inverse(np.eye(len(P)) - product)


def cholesky(P: Floats) -> Floats:
    """L with P = LLᵀ. Raises `NoStorage` unless P ≻ 0."""
    try:
        factor = np.linalg.cholesky(P)
    except np.linalg.LinAlgError:
        raise NoStorage from None
    if not math.isfinite(factor.trace()):
        raise NoStorage
    return np.asarray(factor, dtype=float)


class SampledPlant:
    """The spans of one plant at one gain, for each gap between samples.

    The state is s/`scale`, so that its units do not matter, and storage is counted in γ².
    """

    def __init__(self, plant: SampledLoop, slot: float, delay: float, gain: float) -> None:
        ideal = continuous_loop(plant)
        self.slot, self.delay, self.gain = slot, delay, gain
        self.scale = scale = np.ldexp(1.0, np.round(np.log2(ideal.peaks)).astype(int)).astype(float)
        self.states, size = plant.held.start, plant.size
        F, E = plant.F * scale / scale[:, None], plant.E / scale[:, None]
        weight = symmetric(plant.weight) * np.outer(scale / gain, scale / gain)
        weight += 2.0**-30 * np.diag(weight.diagonal())  # As the checker does.
        used = min((ideal.gain / gain) ** 2, 1.0) or 1.0
        # A lax requirement makes the weight tiny, and the exponential would lose its digits.
        self._unit = unit = 2.0 ** round(math.log2(used))
        self._hamiltonian = np.block([[F, unit * E @ E.T], [-weight / unit, -F.T]])
        self._norm = float(np.linalg.norm(matrix_balance(self._hamiltonian, permute=False)[0], 1))
        self.message = plant.message * scale / scale[plant.held, None]
        self._peaks, self._variances = (ideal.peaks / scale) ** 2, ideal.variances / scale**2
        self._margin = used * min(MARGIN, max(0.01 * (1 - used), 1e-3 * MARGIN)) / size
        self._flows: dict[float, Span] = {}
        self._gaps: dict[tuple[int, bool], Span] = {}
        self._extra, self._floor = np.zeros((size, size)), np.zeros(size)

    def with_weight(self, extra: Floats) -> "SampledPlant":
        """The same plant, in which each gap also costs its length times sᵀ·extra·s."""
        other = copy.copy(self)
        other._extra, other._gaps = extra, {}
        return other

    def with_floor(self, floor: Floats) -> "SampledPlant":
        """The same plant, in which the diagonal of each margin is at least `floor`."""
        other = copy.copy(self)
        other._floor, other._gaps = floor, {}
        return other

    def steps(self, gap: int) -> float:
        """About how many short spans make up a gap. Their rounding errors add up."""
        return 1 + 2 * self._norm * gap * self.slot

    def margin(self, gap: int) -> Floats:
        """What `span` adds to Q, as room for rounding and as proof of stability."""
        time = gap * self.slot
        least = self._margin * time / (self._peaks + time * self._variances)
        return np.diag(np.maximum(least, self._floor))

    def span(self, gap: int, delivered: bool) -> Span:
        """From one sample to the next. If it is delivered, u becomes −Kp after the delay."""
        if (gap, delivered) not in self._gaps:
            time = gap * self.slot
            delay = min(self.delay, time)
            first = self._flow(delay)
            if delivered:
                first = first._replace(A=np.vstack([first.A[: self.states], self.message]))
            A, R, Q = first.then(self._flow(time - delay))
            Q = Q + self.margin(gap) + time * self._extra
            self._gaps[gap, delivered] = Span(A, R, Q)
        return self._gaps[gap, delivered]

    def _flow(self, time: float) -> Span:
        """A span under a constant input: a short one from the Hamiltonian, doubled."""
        if time not in self._flows:
            size = len(self.scale)
            doublings = max(0, math.frexp(2 * self._norm * time)[1])
            Z = expm(self._hamiltonian * math.ldexp(time, -doublings))
            X = np.linalg.inv(Z[size:, size:])
            R, Q = Z[:size, size:] @ X / self._unit, -X @ Z[size:, :size] * self._unit
            span = Span(X.T, symmetric(R), symmetric(Q))
            for _ in range(doublings):
                span = span.then(span)
            self._flows[time] = span
        return self._flows[time]


@lru_cache(maxsize=16)
def sampled_plant(plant: SampledLoop, slot: float, delay: float, gain: float) -> SampledPlant:
    """A `SampledPlant` whose spans are kept from one call to the next."""
    return SampledPlant(plant, slot, delay, gain)
