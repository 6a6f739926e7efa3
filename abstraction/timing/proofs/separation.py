"""Proofs that the trajectories from one cone stay out of another during a span of time.

There are millions of tiny tests, so every array here has the tests on its last axis, where NumPy
runs fastest.
"""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Flags, Floats, Ints, frobenius
from abstraction.timing.proofs.cones import Cones
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosures import TINY, UNIT
from abstraction.timing.proofs.tube import Tubes

_SHORTEST_NORMAL = 1e-4
"""A combination of unit normals that is shorter has lost too many digits to prove anything."""


@dataclass(frozen=True, eq=False)
class Images:
    """For each cone and tube: every state reached is a positive combination of points p + Gz + r.

    Here p is a row of `points`, Gᵀ is `reach`, |z| ≤ 1, and |r| is at most that row's radius.
    The radii also hold the rounding of the tests below.
    """

    points: Floats
    radii: Floats
    reach: Floats

    def __getitem__(self, index: Ints) -> "Images":
        return Images(*(part.take(index, axis=-1) for part in vars(self).values()))

    def behind(self, normals: Floats) -> Flags:
        """Whether a·ξ < 0 on all of image k, for each unit vector a = normals[j, :, k]."""
        heights = np.einsum("pik,jik->pjk", self.points, normals) + self.radii[:, None]
        tilted = np.einsum("pik,jik->pjk", self.reach, normals)
        return heights.max(axis=0) + np.sqrt(np.einsum("pjk,pjk->jk", tilted, tilted)) < 0

    def sides(self, normals: Floats) -> tuple[Flags, Flags]:
        """Whether a·ξ < 0, and whether a·ξ > 0, for each unit row a and each image."""
        top = np.full((len(normals), self.radii.shape[1]), -np.inf)
        bottom = -top
        for point, radius in zip(self.points, self.radii, strict=True):
            height = normals @ point
            np.maximum(top, height + radius, out=top)
            np.minimum(bottom, height - radius, out=bottom)
        thickness = np.sqrt(sum((normals @ row) ** 2 for row in self.reach))
        return top < -thickness, bottom > thickness


def images(dynamics: Dynamics, cones: Cones, tubes: Tubes) -> Images:
    """The rays at both ends of the span, scaled so that |x| ≤ Σc for the combination c.

    No state is longer than 1 + `gain`. The radii take three shares of that: for the rays' error,
    for the rounding of the points and their heights, and for that of a combination of normals.
    The error of a predicted sample is a second ellipsoid, and |x̃| ≤ Σc/min(sizes) scales it.
    """
    V, n = cones.columns, dynamics.states
    doubt = cones.errors + dynamics.share + 2 * (n + 2) * UNIT / _SHORTEST_NORMAL
    radii = tubes.radii(V) + (doubt * (1 + tubes.gain(dynamics.stretch)))[:, None]
    sizes = np.tile(np.linalg.norm(dynamics.T @ V, axis=1), 2)
    points = np.concatenate([V + tubes.first @ V, V + tubes.last @ V], axis=2)
    radii, reach = np.tile(radii + tubes.start_blur[:, None], 2) / sizes, tubes.reach
    if tubes.start.size:
        reach = _around_sum(reach, tubes.start / sizes.min(axis=1)[:, None, None])
        radii += (doubt * frobenius(reach))[:, None]
    return Images(
        *(np.ascontiguousarray(part.T) for part in (points / sizes[:, None], radii, reach))
    )


def _around_sum(G: Floats, H: Floats) -> Floats:
    """An ellipsoid that holds the sum of two, by (a + b)² ≤ (1 + p)a² + (1 + 1/p)b² for p > 0."""
    p = ((frobenius(H) + TINY) / (frobenius(G) + TINY))[:, None, None]
    return np.concatenate([np.sqrt(1 + p) * G, np.sqrt(1 + 1 / p) * H], axis=2)


def separated(reached: Images, normals: Floats) -> Flags:
    """Whether image k is proved to miss the cone {ξ : normals[:, :, k]·ξ ≥ 0}.

    It does if it lies strictly behind a facet, or behind a positive combination of facets. The
    combination is a guess, which is then checked like a facet.
    """
    apart = np.logical_or.reduce(reached.behind(normals))
    if len(normals) > 2:  # In the plane a facet always serves, up to the cone's sign.
        rest = np.flatnonzero(~apart)
        reached, normals = reached[rest], normals.take(rest, axis=-1)
        lengths = np.sqrt(np.einsum("pik,pik->pk", reached.points, reached.points))
        heights = np.einsum("pik,jik->pjk", reached.points, normals) / lengths[:, None]
        normal = np.einsum("jk,jik->ik", _minimax_weights(heights), normals)
        size = np.linalg.norm(normal, axis=0)
        normal /= np.maximum(size, _SHORTEST_NORMAL)
        apart[rest] = reached.behind(normal[None])[0] & (size >= _SHORTEST_NORMAL)
    return apart


def _minimax_weights(Z: Floats) -> Floats:
    """Weights y ≥ 0 with Σy = 1 that make max(Zy) least, where that is below 0. Needs |Z| ≤ 1.

    This is the simplex method on "maximise Σy with (Z + 2)y ≤ 1", run on all the problems at once.
    For four states each takes 3 µs, against 1.8 ms with SciPy's `linprog`.
    """
    rows, columns, count = Z.shape
    table = np.ones((rows + 1, columns + 1, count))
    table[:rows, :columns], table[rows, :columns], table[rows, columns] = Z + 2, -1.0, 0.0
    basic = np.repeat(np.arange(columns, columns + rows)[:, None], count, axis=1)
    free = np.repeat(np.arange(columns)[:, None], count, axis=1)
    weights, active = np.zeros((columns + rows, count)), np.arange(count)
    for _ in range(2 * columns + 2):
        k = np.arange(len(active))
        column = table[rows, :columns].argmin(axis=0)
        entering = table[:, column, k]
        row = (entering[:rows] / np.maximum(table[:rows, columns], 1e-12)).argmax(axis=0)
        pivot = entering[row, k]
        leaving = table[row, :, k].T / pivot
        table -= entering[:, None] * leaving
        table[row, :, k], table[:, column, k] = leaving.T, -entering / pivot
        table[row, column, k] = 1 / pivot
        basic[row, k], free[column, k] = free[column, k], basic[row, k]

        going = table[rows, :columns].min(axis=0) < -1e-12
        found = np.flatnonzero(~going & (table[rows, columns] > 0.5))
        weights[basic[:, found], active[found]] = table[:rows, columns, found]
        if not going.any():
            break
        table, basic, free, active = (
            part.compress(going, axis=-1) for part in (table, basic, free, active)
        )
    weights = np.maximum(weights[:columns], 0.0)
    return weights / np.maximum(weights.sum(axis=0), 1e-300)
