"""The sign of a quadratic form on the simplex {c ≥ 0, Σc = 1}, for stacks of forms.

A form of size 4 takes 5 µs here. As a compiled semidefinite program in CVXPY with Clarabel it takes
2 ms, and the answer would still need a check of its rounding.
"""

from functools import cache
from itertools import combinations

import numpy as np

from abstraction.numerics.arrays import Flags, Floats, Ints, slices, transposed
from abstraction.timing.proofs.enclosures import UNIT, eigen

EXACT_UP_TO = 8
"""The exact test visits 2ⁿ faces. Above this size a sufficient test takes its place."""
_FLAT = 1e-13
_BATCH = 2_000_000


def negative_on_simplex(H: Floats) -> tuple[Flags, Floats]:
    """Whether cᵀHc < 0 on the whole simplex, and a witness c where it is greatest or ≥ 0.

    A true answer is proved for the floats in H, with the test's own rounding allowed for.
    """
    count, n, _ = H.shape
    diagonal = np.einsum("kii->ki", H)
    witness = np.eye(n)[diagonal.argmax(axis=1)]
    negative = diagonal.max(axis=1) < 0
    doubtful = np.flatnonzero(negative & ~(H.reshape(count, n * n).max(axis=1) < 0))
    test, cost = (_by_faces, 2**n * n * n) if n <= EXACT_UP_TO else (_by_eigenvalues, n * n)
    for part in slices(len(doubtful), _BATCH // cost):
        batch = doubtful[part]
        negative[batch], witness[batch] = test(H[batch])
    return negative, witness


def _by_faces(H: Floats) -> tuple[Flags, Floats]:
    """The maximum is at a vertex, or at the stationary point of a face where H is concave.

    Rounding may misjudge the face that holds the maximum, but then its border is nearly as high.
    With entries up to 1, `_peaks` solves (R + Δ)y = g with ‖Δ‖ ≤ ε = 4n(3n + 2)·UNIT. If a pivot is
    flat, the way to the border along that direction loses at most 2(_FLAT + ε). Otherwise the way
    from the true peak towards y, as far as y or the border, loses at most 4ε. That can happen once
    for each size of face.
    """
    count, n, _ = H.shape
    H = (H + transposed(H)) / (2 * np.abs(H).max(axis=(1, 2), keepdims=True))
    lost = n * (2 * _FLAT + 128 * n * (n + 1) * UNIT)
    forms = np.arange(count)
    diagonal = np.einsum("kii->ki", H)
    best, witness = diagonal.max(axis=1), np.eye(n)[diagonal.argmax(axis=1)]
    by_entry = np.ascontiguousarray(H.transpose(1, 2, 0))
    for size in range(2, n + 1):
        faces = _faces(n, size)
        values, weights = _peaks(by_entry[faces[:, None], faces[None, :]])
        face = values.argmax(axis=0)
        better = np.flatnonzero(values[face, forms] > best)
        best[better] = values[face[better], better]
        witness[better] = 0.0
        witness[better, faces[:, face[better]]] = weights[:, face[better], better]
    return (best < -lost) & np.isfinite(H).all(axis=(1, 2)), witness


@cache
def _faces(n: int, size: int) -> Ints:
    return np.array(list(combinations(range(n), size))).T


def _peaks(H: Floats) -> tuple[Floats, Floats]:
    """The interior maximum (or −∞) and its weights, for forms indexed [row, column, ...].

    With c = (y, 1 − Σy) the form is H_kk + 2gᵀy − yᵀRy. An LDLᵀ factorisation of the upper
    triangle solves Ry = g, and its pivots show whether R ≻ 0.
    """
    corner, side = H[-1, -1], H[:-1, -1]
    g = side - corner
    R = side[:, None] + side[None, :] - H[:-1, :-1] - corner
    slope, concave = g.copy(), np.ones(corner.shape, dtype=bool)
    for j in range(len(g)):
        concave &= R[j, j] > _FLAT
        R[j, j] = np.where(concave, R[j, j], np.inf)
        factors = R[j, j + 1 :] / R[j, j]
        R[j + 1 :, j + 1 :] -= factors[:, None] * R[j, j + 1 :]
        g[j + 1 :] -= factors * g[j]
    for j in reversed(range(len(g))):
        g[j] = (g[j] - (R[j, j + 1 :] * g[j + 1 :]).sum(axis=0)) / R[j, j]
    value = corner + (slope * g).sum(axis=0)
    weights = np.concatenate([g, 1 - g.sum(axis=0, keepdims=True)])
    return np.where(concave & (weights.min(axis=0) >= 0), value, -np.inf), weights


def _by_eigenvalues(H: Floats) -> tuple[Flags, Floats]:
    """It is enough that H + N ≺ 0 for some N with no negative entry: try two."""
    n = H.shape[1]
    raised = np.maximum(H, transposed(H))
    values, vectors, error, _ = eigen(np.where(np.eye(n, dtype=bool), H, np.maximum(raised, 0.0)))
    plain, _, plain_error, _ = eigen(raised)
    negative = (values[:, -1] < -error) | (plain[:, -1] < -plain_error)
    witness = np.abs(vectors[:, :, -1])
    return negative, witness / witness.sum(1, keepdims=True)
