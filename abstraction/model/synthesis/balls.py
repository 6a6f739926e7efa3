"""Matrices of many digits, in ball arithmetic: each entry carries a bound on its rounding error."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from flint import arb_mat

from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import precision

_BITS = 512


def many_digits() -> AbstractContextManager[None]:
    """A block that computes with about 150 digits."""
    return precision(_BITS)


def ball(matrix: Floats) -> arb_mat:
    """Exactly these floats."""
    return arb_mat(matrix.tolist())


def floats(matrix: arb_mat) -> Floats:
    """The floats nearest to the midpoints."""
    return np.array([float(entry) for entry in matrix.entries()]).reshape(matrix.nrows(), -1)


def blocks(rows: list[list[arb_mat]]) -> arb_mat:
    """One matrix from rows of blocks."""
    return arb_mat(np.block([[_objects(block) for block in row] for row in rows]).tolist())


def part(matrix: arb_mat, rows: slice, columns: slice) -> arb_mat:
    """A block of `matrix`."""
    return arb_mat(_objects(matrix)[rows, columns].tolist())


def solve(matrix: arb_mat, right: arb_mat) -> arb_mat:
    """About matrix⁻¹·right, with no error bound. A singular matrix raises ZeroDivisionError."""
    return matrix.mid().solve(right.mid(), algorithm="approx").mid()


def is_positive_definite(matrix: arb_mat) -> bool:
    """True only if every symmetric matrix within the balls is: all pivots of LDLᵀ are above 0."""
    rows = [row[: i + 1] for i, row in enumerate(matrix.tolist())]
    for k, pivot_row in enumerate(rows):
        if not pivot_row[k] > 0:
            return False
        for i in range(k + 1, len(rows)):
            factor = rows[i][k] / pivot_row[k]
            for j in range(k + 1, i + 1):
                rows[i][j] -= factor * rows[j][k]
    return True


def _objects(matrix: arb_mat) -> Any:
    return np.array(matrix.tolist(), dtype=object)
