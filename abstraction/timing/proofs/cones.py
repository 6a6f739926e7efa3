"""Cones of states, widened by the rounding of their rays, and the planes that bound them."""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Batch, Floats, transposed
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosures import UNIT, share

_BORDER = 1e-11
"""More room, for a state next to a border that `locate` gives to the neighbouring cone."""


@dataclass(frozen=True, eq=False)
class Cones(Batch):
    """Cone k holds every columns[k]·c + e with c ≥ 0 and |e| ≤ errors[k]·Σc.

    The columns have length 1, up to rounding.
    """

    columns: Floats
    errors: Floats

    def facets(self) -> Floats:
        """For each cone n rows a, of length 1, with a·x ≥ 0 on all of it.

        The inverse's rows are a guess. They are tilted towards the cone's middle and then checked
        against each ray. A row that fails becomes 0, which excludes nothing.
        """
        V, n = self.columns, self.columns.shape[1]
        room = (self.errors + share(n))[:, None]
        regular = np.linalg.slogdet(V)[0] != 0
        inverse = np.linalg.inv(np.where(regular[:, None, None], V, np.eye(n)))
        normals = _unit(inverse)
        middles = _unit(np.stack([inverse.sum(axis=1), V.sum(axis=2)], axis=1))
        depths = (middles @ V).min(axis=2)
        middle = middles[np.arange(len(V)), depths.argmax(axis=1)]
        lack = 2 * np.maximum(room - (normals @ V).min(axis=2), 0.0)
        tilt = lack / np.maximum(depths.max(axis=1, keepdims=True), UNIT)
        normals = _unit(normals + tilt[:, :, None] * middle[:, None, :])
        supports = (normals @ V).min(axis=2) >= room * (1 + share(n))
        return np.where(supports[:, :, None], normals, 0.0)


def enclose(dynamics: Dynamics, rays: Floats) -> Cones:
    """Cones that hold those of the stored `rays`, and that leave no gap between them.

    The stored rays are rounded, so their own cones may leave slivers. They came from a cover that
    was halved fewer times than there are cones. Each halving moves a ray by at most 3·UNIT·n from
    where exact halving puts it, and the way through T and back by a share of |T⁻¹||T||v|.
    """
    n, columns = dynamics.states, dynamics.columns(rays)
    there_and_back = np.abs(dynamics.inverse_T) @ np.abs(dynamics.T) @ np.abs(columns)
    moved = np.linalg.norm(transposed(there_and_back), axis=2).max(axis=1)
    return Cones(columns, 4 * (n + 4) * UNIT * moved + 3 * UNIT * n * len(rays) + _BORDER)


def _unit(rows: Floats) -> Floats:
    return rows / np.maximum(np.linalg.norm(rows, axis=-1, keepdims=True), 1e-300)
