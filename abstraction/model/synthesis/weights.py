"""Weight matrices: their short forms, and definiteness whatever the units."""

import numpy as np
from numpy.typing import ArrayLike

from abstraction.numerics.arrays import Floats, checked_matrix
from abstraction.numerics.errors import LoopError

_ROUNDING = 1e-13


def weight_matrix(
    key: str, value: ArrayLike | None, size: int, *, definite: bool = False
) -> Floats:
    """A symmetric semidefinite matrix. None is I, a number a multiple of I, a list a diagonal."""
    given = checked_matrix(key, np.atleast_2d(1.0 if value is None else value), None, None)
    if min(given.shape) == 1 and given.size in (1, size):
        given = np.diag(np.broadcast_to(given.ravel(), size))
    given = checked_matrix(key, given, size, size)
    matrix = (given + given.T) / 2
    if _passes(matrix, definite):
        return matrix
    least = np.linalg.eigvalsh(matrix)[0]
    raise LoopError(
        key,
        f"{key} must be positive {'definite' if definite else 'semidefinite'}, but its least "
        f"eigenvalue is {least:.4g}. The nearest that works is about "
        f"{_nearest(matrix, definite).tolist()}.",
    )


def _passes(matrix: Floats, definite: bool) -> bool:
    """Judged with the diagonal scaled to ones."""
    diagonal = np.diag(matrix)
    used = diagonal > 0
    if matrix[~used].any() or (definite and not used.all()):
        return False
    if not used.any():
        return True
    scales = np.sqrt(diagonal[used])
    least = np.linalg.eigvalsh(matrix[np.ix_(used, used)] / np.outer(scales, scales))[0]
    return bool(least > (_ROUNDING if definite else -_ROUNDING * len(matrix)))


def _nearest(matrix: Floats, definite: bool) -> Floats:
    """The matrix with its negative eigenvalues raised, in four digits that pass the test."""
    values, vectors = np.linalg.eigh(matrix)
    size = np.abs(values).max() or 1.0
    clipped = vectors * np.maximum(values, 1e-6 * size * definite) @ vectors.T
    clipped = np.where(np.abs(clipped) > 1e-14 * size, (clipped + clipped.T) / 2, 0.0)
    for lift in (0.0, *10.0 ** np.arange(-4, 1)):
        lifted = clipped + lift * np.diag(np.maximum(np.diag(clipped), 1e-12 * size))
        short = np.array([[float(f"{entry:.4g}") for entry in row] for row in lifted])
        if _passes(short, definite):
            break
    return short
