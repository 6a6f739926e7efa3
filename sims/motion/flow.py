"""One loop's dynamics on its time grid, in terms of z = [ξ; x; u; w].

Within a step x, u and w are held, so z(s) = e^{Ms}z. The state, the trigger function and the
state's energy are Chebyshev series in s that equal their closed forms up to rounding.
"""

import math
from bisect import bisect_right

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebvander

from abstraction.loop import ControlLoop
from sims.arrays import Floats
from sims.motion import chebyshev
from sims.motion.exponential import tabulate

_PULSES = 256


class Flow:
    """The tables of one loop. Equal loops share them."""

    def __init__(self, loop: ControlLoop) -> None:
        panels = tabulate(loop)
        self.loop = loop
        self.states, self.disturbances = n, p = loop.E.shape
        self.borders = panels.borders
        self.step = panels.borders[-1]
        size = len(panels.whole)
        self.block_steps = 64 if size * p * len(self.borders) <= 200 else 16
        self._pairs = np.triu_indices(size)

        motion, watched = panels.values[:, :, :n], panels.values[:, :, : 2 * n]
        pair_units = panels.units[self._pairs[0]] * panels.units[self._pairs[1]]
        self._motion = _series(motion, panels.units / panels.units[:n, None])
        self._orders = np.arange(float(self._motion.shape[1]))
        trigger = _series(self._packed(watched.mT @ loop.Q @ watched), pair_units)
        self._trigger = trigger.reshape(-1, len(pair_units)).T.copy()
        self._swing = np.minimum(np.arange(float(trigger.shape[1])), 1)
        self._energy = self._integral(_series(self._packed(motion.mT @ motion), pair_units))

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
        """ξ at `offset` into a step that begins at z."""
        if offset <= 0:
            return z[: self.states]
        panel = bisect_right(self.borders, offset, hi=len(self.borders) - 1) - 1
        start, end = self.borders[panel : panel + 2]
        angle = math.acos(min(2 * (offset - start) / (end - start) - 1, 1.0))
        return np.cos(angle * self._orders).dot(self._motion[panel].dot(z))

    def states_at(self, rows: Floats, offsets: Floats) -> Floats:
        """`state` for each row and its offset."""
        return self._evaluate(self._motion, rows, offsets)

    def energies(self, rows: Floats, lengths: Floats) -> Floats:
        """∫|ξ|² over the given length from each row."""
        products, partial = self._products(rows), lengths < self.step
        energies = products @ self._energy[-1].sum(axis=0)
        energies[partial] = self._evaluate(self._energy, products[partial], lengths[partial])
        return np.maximum(energies, 0.0)

    def alarms(self, rows: Floats) -> tuple[list[int], Floats]:
        """The series of F on each panel of each row's step, after the indices of the suspect ones.

        On all others F ≤ c₀ + Σ|cₖ| ≤ 0 throughout.
        """
        series = self._products(rows).dot(self._trigger).reshape(-1, len(self._swing))
        return (np.abs(series).dot(self._swing) > -series[:, 0]).nonzero()[0].tolist(), series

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
        panels = np.searchsorted(self.borders[1:-1], offsets, side="right")
        values = np.empty((len(rows), *series.shape[2:-1]))
        for panel in set(panels.tolist()):
            own, (start, end) = panels == panel, self.borders[panel : panel + 2]
            basis = chebvander(2 * (offsets[own] - start) / (end - start) - 1, series.shape[1] - 1)
            values[own] = np.einsum("rk,rk...->r...", basis, np.inner(rows[own], series[panel]))
        return values


def _series(values: Floats, units: Floats) -> Floats:
    """Each panel's coefficients, without the last terms that are mere rounding."""
    series = np.array([chebyshev.fit(panel) for panel in values])
    sizes = np.abs(series * units).reshape(len(series), chebyshev.TERMS, -1).max(axis=(0, 2))
    return series[:, : np.flatnonzero(sizes > 1e-15 * sizes.max()).max(initial=1) + 1].copy()
