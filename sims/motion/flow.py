"""One loop's dynamics on its time grid, in terms of z = [p; x; u; w] (see `Model`).

Within a step x, u and w are held, so z(s) = e^{Ms}z. The state, the trigger function and the
state's energy are Chebyshev series in s that equal their closed forms up to rounding.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebvander

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Flags, Floats
from sims.motion import chebyshev
from sims.motion.exponential import tabulate
from sims.motion.grid import grid_step
from sims.motion.model import Model

_PULSES = 256


class Flow:
    """One loop's matrix exponential, trigger function and energies, tabulated over a step.

    Equal loops share one. `absolute` says which kind of disturbance it is for, and `triggered`
    whether the trigger matters. The grid does not follow events far more frequent than `slot`.
    """

    def __init__(
        self,
        loop: ControlLoop,
        *,
        absolute: bool = False,
        triggered: bool = True,
        slot: float = 0.0,
    ) -> None:
        self.loop, self.model = loop, Model.of(loop, absolute=absolute, triggered=triggered)
        panels = tabulate(self.model, grid_step(loop, self.model, slot, absolute=absolute))
        self.states, self.disturbances = n, p = self.model.E.shape
        self.borders = panels.borders
        self.step = panels.borders[-1]
        self.size = size = len(panels.whole)
        self.block_steps = 64 if size * p * len(self.borders) <= 200 else 16
        self._pairs = np.triu_indices(size)
        self._pair_units = panels.units[self._pairs[0]] * panels.units[self._pairs[1]]

        motion, plant = panels.values[:, :, :n], panels.values[:, :, : loop.states]
        self._motion = _series(motion, panels.units / panels.units[:n, None])
        self._orders = np.arange(float(self._motion.shape[1]))
        self._energies = [self._integral(self._form(plant.mT @ plant))]
        Q = self.model.Q[: loop.states, : loop.states]
        if not np.array_equal(Q, np.eye(loop.states)):
            self._energies.append(self._integral(self._form(plant.mT @ Q @ plant)))
        if self.model.sampled:
            watched = panels.values[:, :, : 2 * n]
            self._trigger = self._table(watched.mT @ loop.Q @ watched)
            if loop.deadband:
                error = watched[:, :, n:] - motion
                self._error = self._table(error.mT @ error)
        if absolute:
            return

        powers = [np.eye(size)[:n]]
        for _ in range(_PULSES):
            powers.append(powers[-1] @ panels.whole)
        held = np.array(powers)
        self.pulses = (held[:-1, :, :n] @ panels.whole[:n, -p:]).mT.copy()
        """`pulses[k, j]` is the effect on ξ of wⱼ = 1 during one step, k steps after its end."""
        count = self.block_steps - 1
        lags = np.arange(count)[:, None] - np.arange(count)
        forced = np.where(lags[..., None, None] >= 0, self.pulses[lags], 0.0).transpose(0, 3, 1, 2)
        self._stride = np.hstack(
            [held[1 : count + 1, :, :-p].reshape(count * n, -1), forced.reshape(count * n, -1)]
        )

    def block(self, z: Floats, length: float, w: Floats) -> Floats:
        """z at the beginning of each of `block_steps` + 1 steps, with a row of `w` for each.

        The first step begins at `z` and has the given `length`. The others are whole.
        """
        n, p = self.states, self.disturbances
        rows = np.empty((len(w), len(z)))
        rows[:] = z
        rows[:, -p:] = w
        rows[1, :n] = self.state(rows[0], length)
        given = np.concatenate((rows[1, :-p], w[1:-1].ravel()))
        rows[2:, :n] = self._stride.dot(given).reshape(-1, n)
        return rows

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

    def energies(self, rows: Floats, lengths: Floats) -> tuple[Floats, Floats]:
        """∫|ξ|² and ∫ξᵀQξ, for the Q of the loop's weights, over the given length from each row."""
        products, partial = self._products(rows), lengths < self.step
        results = []
        for series in self._energies:
            energies = products @ series[-1].sum(axis=0)
            energies[partial] = self._evaluate(series, products[partial], lengths[partial])
            results.append(np.maximum(energies, 0.0))
        return results[0], results[-1]

    def suspects(self, rows: Floats, level: float | None) -> tuple[list[int], Floats]:
        """The panels of the rows' steps on which F may exceed 0, and its series on every panel.

        On all others F ≤ c₀ + Σ|cₖ| ≤ 0 throughout. With a `level`, F is |x − ξ|² − level.
        """
        table, varying = self._trigger if level is None else self._error
        series = self._products(rows).dot(table).reshape(-1, len(varying))
        if level is not None:
            series[:, 0] -= level
        return (np.abs(series).dot(varying) > -series[:, 0]).nonzero()[0].tolist(), series

    def _form(self, forms: Floats) -> Floats:
        """The series of zᵀSz, from S at each node of each panel."""
        return _series(self._packed(forms), self._pair_units)

    def _table(self, forms: Floats) -> tuple[Floats, Floats]:
        """The series of zᵀSz as one matrix, and a vector that picks its non-constant terms."""
        series = self._form(forms)
        varying = np.minimum(np.arange(float(series.shape[1])), 1)
        return series.reshape(-1, len(self._pair_units)).T.copy(), varying

    def _products(self, rows: Floats) -> Floats:
        columns = rows.T
        return (columns.take(self._pairs[0], axis=0) * columns.take(self._pairs[1], axis=0)).T

    def _packed(self, forms: Floats) -> Floats:
        """Symmetric matrices S as vectors, such that zᵀSz is their product with `_products`."""
        i, j = self._pairs
        return forms[..., i, j] * np.where(i == j, 1.0, 2.0)

    def _integral(self, series: Floats) -> Floats:
        """The series of the integral from the beginning of the step."""
        parts = chebint(series, lbnd=-1, axis=1) * np.diff(self.borders)[:, None, None] / 2
        parts[1:, 0] += parts.sum(axis=1).cumsum(axis=0)[:-1]
        return parts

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
