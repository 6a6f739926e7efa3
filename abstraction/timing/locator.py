"""Point location among simplicial cones, through a binary space partition."""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Floats, Ints, transposed
from abstraction.numerics.errors import AutomatonError
from abstraction.numerics.scaling import units

_LEAF_SIZE = 8
_CANDIDATE_PLANES = 48
_GREATEST_SIDE = 0.85
"""A plane that leaves a greater share of the cones on one side is not worth a node."""
_ON_PLANE = 1e-9
_ROUNDING = 1e-11


@dataclass(slots=True)
class _Node:
    """The cones that meet one cell. A visited node has either a plane and children, or facets."""

    cones: Ints
    split: "tuple[Floats, _Node, _Node] | None" = None
    facets: Floats | None = None


class Locator:
    """Finds the cone of a state in about log(cones) steps.

    The tree is built from the rays alone, so it serves stored automata too. Its planes are facets
    of the cones, and a node is split when it is first visited. It works in units in which the
    rays are spread out, since otherwise its tolerances would swallow whole cones.
    """

    def __init__(self, rays: Floats) -> None:
        self._count = len(rays)
        self._units = units(np.quantile(np.abs(rays), 0.75, axis=(0, 1)))
        rays = rays / self._units
        rays = rays / np.linalg.norm(rays, axis=2, keepdims=True)
        self._rays = np.concatenate([rays, -rays])
        facets = np.linalg.inv(transposed(self._rays))
        self._facets = facets / np.linalg.norm(facets, axis=2, keepdims=True)
        self._root = _Node(np.arange(2 * self._count))

    def locate(self, state: Floats) -> int:
        """The index of a cone that holds `state` or its opposite."""
        scaled = state / self._units
        leaf = self.leaf(scaled)
        assert leaf.facets is not None
        depths = (leaf.facets @ scaled).min(axis=1)
        best = depths.argmax()
        if depths[best] >= 0:
            return int(leaf.cones[best]) % self._count
        depths = (self._facets @ scaled).min(axis=1)  # On a border, or in a gap of the cover.
        best = depths.argmax()
        if not depths[best] >= -_ROUNDING * np.abs(scaled).max():
            raise AutomatonError(f"No location holds the state {state.tolist()}.")
        return int(best) % self._count

    def leaf(self, state: Floats) -> _Node:
        """The leaf whose cell holds `state`, which is given in the tree's units."""
        node = self._root
        while node.facets is None:
            if node.split is None:
                self._expand(node)
            else:
                normal, above, below = node.split
                node = above if normal.dot(state) >= 0 else below
        return node

    def _expand(self, node: _Node) -> None:
        cones = node.cones
        if len(cones) > _LEAF_SIZE:
            normals = self._facets[cones].reshape(-1, self._rays.shape[2])
            normals = np.random.default_rng(0).permutation(normals)[:_CANDIDATE_PLANES]
            heights = self._rays[cones] @ normals.T
            above, below = heights.max(axis=1) > _ON_PLANE, heights.min(axis=1) < -_ON_PLANE
            larger = np.maximum(above.sum(axis=0), below.sum(axis=0))
            best = larger.argmin()
            useful = larger[best] <= _GREATEST_SIDE * len(cones)
            if useful and above[:, best].any() and below[:, best].any():
                children = _Node(cones[above[:, best]]), _Node(cones[below[:, best]])
                node.split = (normals[best], *children)
                return
        node.facets = self._facets[cones]
