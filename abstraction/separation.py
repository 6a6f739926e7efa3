"""Proofs that the trajectories from one cone stay out of another during a span of time."""

from dataclasses import dataclass

import numpy as np

from abstraction.arrays import Flags, Floats, transposed
from abstraction.dynamics import Dynamics
from abstraction.tube import Tubes


@dataclass(frozen=True, eq=False)
class Images:
    """For each cone and tube: every state reached is a positive combination of points p + Gz + r.

    Here p is a row of `points`, G is `reach`, |z| ≤ 1, and |r| is at most that row's radius.
    """

    points: Floats
    radii: Floats
    reach: Floats

    def __getitem__(self, index: np.ndarray) -> "Images":
        return Images(self.points[index], self.radii[index], self.reach[index])

    def support(self, normals: Floats) -> Floats:
        """The greatest a·(p + Gz + r) for each unit column a. Below 0, a·ξ < 0 for all states."""
        heights = self.points @ normals
        heights += self.radii[:, :, None]
        tilted = transposed(self.reach) @ normals
        return _greatest(heights) + np.sqrt(np.einsum("kij,kij->kj", tilted, tilted))


def images(dynamics: Dynamics, cones: Floats, tubes: Tubes) -> Images:
    """The rays at both ends of the span, scaled so that |x| ≤ Σc for the combination c."""
    sizes = np.tile(np.linalg.norm(dynamics.T @ cones, axis=1), 2)
    points = np.concatenate([cones + tubes.first @ cones, cones + tubes.last @ cones], axis=2)
    points = np.ascontiguousarray(transposed(points)) / sizes[:, :, None]
    return Images(points, np.tile(tubes.radii(cones), 2) / sizes, tubes.reach)


def separated(reached: Images, normals: Floats) -> Flags:
    """Whether reached[k] is proved to miss the cone {ξ : ξᵀ·normals[k] ≥ 0}.

    It does if it lies strictly behind a facet, or behind a positive combination of facets. The
    combination is a guess, and the support function then checks it.
    """
    apart = _greatest(-reached.support(normals)[:, :, None])[:, 0] > 0
    if normals.shape[1] > 2:  # In the plane a facet always serves, up to the cone's sign.
        rest = np.flatnonzero(~apart)
        reached, normals = reached[rest], normals[rest]
        points = reached.points / (np.linalg.norm(reached.points, axis=2, keepdims=True) + 1e-300)
        normal = normals @ _minimax_weights(points @ normals)[:, :, None]
        size = np.linalg.norm(normal, axis=1, keepdims=True)
        behind = reached.support(normal / np.maximum(size, 1e-4))[:, 0] < 0
        apart[rest] = behind & (size[:, 0, 0] >= 1e-4)  # A shorter one has lost its digits.
    return apart


def _greatest(stack: Floats) -> Floats:
    """The maximum over axis 1. NumPy's own reduction is slow on so short an axis."""
    greatest = stack[:, 0].copy()
    for row in range(1, stack.shape[1]):
        np.maximum(greatest, stack[:, row], out=greatest)
    return greatest


def _minimax_weights(Z: Floats) -> Floats:
    """Weights y ≥ 0 with Σy = 1 that make max(Zy) least, for a stack with |Z| ≤ 1.

    This is the simplex method on "maximise Σy with (Z + 2)y ≤ 1", run on millions of tiny
    problems at once, where a solver would take them one by one.
    """
    count, rows, columns = Z.shape
    table = np.ones((count, rows + 1, columns + 1))
    table[:, :rows, :columns], table[:, rows, :columns], table[:, rows, columns] = Z + 2, -1.0, 0.0
    basic = np.tile(np.arange(columns, columns + rows), (count, 1))
    free = np.tile(np.arange(columns), (count, 1))
    active = np.arange(count)
    for _ in range(2 * columns + 2):
        active = active[table[active, rows, :columns].min(axis=1) < -1e-12]
        part, k = table[active], np.arange(len(active))
        column = part[:, rows, :columns].argmin(axis=1)
        entering = part[k, :, column]
        steps = part[:, :rows, columns] / np.maximum(entering[:, :rows], 1e-9)
        row = np.where(entering[:, :rows] > 1e-9, steps, np.inf).argmin(axis=1)
        pivot = np.maximum(entering[k, row], 1e-9)[:, None]
        leaving = part[k, row] / pivot
        part -= entering[:, :, None] * leaving[:, None, :]
        part[k, row], part[k, :, column] = leaving, -entering / pivot
        part[k, row, column] = 1 / pivot[:, 0]
        table[active] = part
        basic[active, row], free[active, column] = free[active, column], basic[active, row]
    weights = np.zeros((count, columns + rows))
    np.put_along_axis(weights, basic, np.maximum(table[:, :rows, columns], 0.0), axis=1)
    weights = weights[:, :columns]
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
