"""z(s) = e^{Ms}z within one step of a time grid, for z = [p; x; u; w] (see `Model`).

States and quadratic forms are Chebyshev series in s that equal their closed forms up to rounding.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebvander

from abstraction.numerics.arrays import Flags, Floats
from sims.motion import chebyshev
from sims.motion.exponential import Panels
from sims.motion.model import Model


class Propagator:
    """The motion of p. `states`, `sampled` and `disturbances` count the entries of p, x and w."""

    def __init__(self, model: Model, panels: Panels) -> None:
        self.states, self.disturbances = states, _ = model.E.shape
        self.sampled, self.size = model.sampled, len(panels.whole)
        self.borders = panels.borders
        self.step = panels.borders[-1]
        self._pairs = np.triu_indices(self.size)
        self._pair_units = panels.units[self._pairs[0]] * panels.units[self._pairs[1]]
        units = panels.units / panels.units[:states, None]
        self._motion = _series(panels.values[:, :, :states], units)
        self._orders = np.arange(float(self._motion.shape[1]))
        self._integrals: list[Floats] = []

    def state(self, z: Floats, offset: float) -> Floats:
        """p at `offset` into a step that begins at z."""
        if offset <= 0:
            return z[: self.states]
        panel = bisect_right(self.borders, offset, hi=len(self.borders) - 1) - 1
        start, end = self.borders[panel : panel + 2]
        angle = math.acos(min(2 * (offset - start) / (end - start) - 1, 1.0))
        return np.cos(angle * self._orders).dot(self._motion[panel].dot(z))

    def states_at(self, rows: Floats, offsets: Floats) -> Floats:
        """`state` for each row and its offset."""
        return self._evaluate(self._motion, rows, offsets)

    def transitions(self, lengths: Floats) -> Floats:
        """For each length, the matrix that takes z to p after that time."""
        matrices = np.empty((len(lengths), self.states, self.size))
        for panel, own, basis in self._bases(lengths, self._motion.shape[1]):
            matrices[own] = np.tensordot(basis, self._motion[panel], 1)
        return matrices

    def integrals(self, rows: Floats, lengths: Floats) -> list[Floats]:
        """∫zᵀSz over the given length from each row, for each S that was given to `_integrate`."""
        products, partial = self._products(rows), lengths < self.step
        results = []
        for series in self._integrals:
            energies = products @ series[-1].sum(axis=0)
            energies[partial] = self._evaluate(series, products[partial], lengths[partial])
            results.append(np.maximum(energies, 0.0))
        return results

    def _form(self, forms: Floats) -> Floats:
        """The series of zᵀSz, from S at each node of each panel."""
        return _series(self._packed(forms), self._pair_units)

    def _products(self, rows: Floats) -> Floats:
        columns = rows.T
        return (columns.take(self._pairs[0], axis=0) * columns.take(self._pairs[1], axis=0)).T

    def _packed(self, forms: Floats) -> Floats:
        """Symmetric matrices S as vectors, such that zᵀSz is their product with `_products`."""
        i, j = self._pairs
        return forms[..., i, j] * np.where(i == j, 1.0, 2.0)

    def _integrate(self, forms: Floats) -> None:
        """Add ∫zᵀSz to the `integrals`, from S at each node of each panel."""
        series = self._form(forms)
        parts = chebint(series, lbnd=-1, axis=1) * np.diff(self.borders)[:, None, None] / 2
        parts[1:, 0] += parts.sum(axis=1).cumsum(axis=0)[:-1]
        self._integrals.append(parts)

    def _evaluate(self, series: Floats, rows: Floats, offsets: Floats) -> Floats:
        values = np.empty((len(rows), *series.shape[2:-1]))
        for panel, own, basis in self._bases(offsets, series.shape[1]):
            values[own] = np.einsum("rk,rk...->r...", basis, np.inner(rows[own], series[panel]))
        return values

    def _bases(self, offsets: Floats, terms: int) -> Iterator[tuple[int, Flags, Floats]]:
        """Each panel, which offsets lie in it, and the Chebyshev polynomials at those."""
        panels = np.searchsorted(self.borders[1:-1], offsets, side="right")
        for panel in set(panels.tolist()):
            own, (start, end) = panels == panel, self.borders[panel : panel + 2]
            yield panel, own, chebvander(2 * (offsets[own] - start) / (end - start) - 1, terms - 1)


def _series(values: Floats, units: Floats) -> Floats:
    """Each panel's coefficients, without the last terms that are mere rounding."""
    series = np.array([chebyshev.fit(panel) for panel in values])
    sizes = np.abs(series * units).reshape(len(series), chebyshev.TERMS, -1).max(axis=(0, 2))
    return series[:, : np.flatnonzero(sizes > 1e-15 * sizes.max()).max(initial=1) + 1].copy()
