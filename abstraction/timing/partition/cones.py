"""Simplicial cones, as stacks of matrices whose unit columns are the rays."""

from itertools import product

import numpy as np

from abstraction.numerics.arrays import Floats, Ints, transposed
from abstraction.timing.proofs.cones import Cones
from abstraction.timing.proofs.enclosures import UNIT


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


def subdivide(cones: Cones, times: int) -> Cones:
    """Halve each cone along its longest edge, again and again. Its 2^times pieces stay together.

    The pieces cover it: the middle of two rays a and b has their error, times 2/|a + b|.
    """
    for _ in range(times):
        V, rows = cones.columns, np.arange(len(cones))
        first, second = greatest_edges(edge_angles(V))
        length = np.linalg.norm(V[rows, :, first] + V[rows, :, second], axis=1)
        errors = cones.errors * np.maximum(2 / length, 1.0) * (1 + 1e-9) + 4 * UNIT
        halves = np.stack(bisect(V, first, second), axis=1)
        cones = Cones(halves.reshape(-1, *V.shape[1:]), errors.repeat(2))
    return cones
