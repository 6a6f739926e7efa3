"""Simplicial cones, as stacks of matrices whose unit columns are the rays."""

from itertools import product

import numpy as np

from abstraction.arrays import Floats, Ints, transposed


def coarsest_cover(n: int, most: int) -> Floats:
    """At most max(`most`, n) cones that, with their opposites, cover ℝⁿ.

    These are the orthants where they fit. Otherwise they are n of the n + 1 cones over the facets
    of a regular simplex: x and −x never need the same facet, so one can go. Those cones overlap
    each other's opposites, which costs tightness and not soundness.
    """
    if 2 ** (n - 1) <= max(most, n):
        return np.array([np.diag([1.0, *signs]) for signs in product((1.0, -1.0), repeat=n - 1)])
    vertices = np.linalg.svd(np.ones((1, n + 1)))[2][1:] * np.sqrt((n + 1) / n)
    return np.array([np.delete(vertices, omitted, axis=1) for omitted in range(n)])


def edge_angles(cones: Floats) -> Floats:
    """The angle between each two rays of each cone."""
    units = cones / np.linalg.norm(cones, axis=1, keepdims=True)
    return np.arccos(np.clip(transposed(units) @ units, -1.0, 1.0))


def greatest_edges(weights: Floats) -> tuple[Ints, Ints]:
    """The two rays of each cone's edge with the greatest weight."""
    n = weights.shape[1]
    first, second = np.triu_indices(n, 1)
    best = weights[:, first, second].round(9).argmax(axis=1)
    return first[best], second[best]


def bisect(cones: Floats, first: Ints, second: Ints) -> tuple[Floats, Floats]:
    """Cut each cone midway between two rays. The first half keeps `first`, the other `second`."""
    rows = np.arange(len(cones))
    middle = cones[rows, :, first] + cones[rows, :, second]
    middle /= np.linalg.norm(middle, axis=1, keepdims=True)
    halves = cones.copy(), cones.copy()
    halves[0][rows, :, second] = halves[1][rows, :, first] = middle
    return halves


def subdivide(cones: Floats, times: int) -> Floats:
    """Halve each cone along its longest edge, again and again. Its 2^times pieces stay together."""
    for _ in range(times):
        halves = bisect(cones, *greatest_edges(edge_angles(cones)))
        cones = np.stack(halves, axis=1).reshape(-1, *cones.shape[1:])
    return cones
