"""Matrices of balls, which enclose every rounding error."""

from contextlib import AbstractContextManager

import numpy as np
from flint import arb_mat
from numpy.typing import ArrayLike

from abstraction.numerics.balls import precision

BITS = 256


def high_precision() -> AbstractContextManager[None]:
    return precision(BITS)


def exact(matrix: ArrayLike) -> arb_mat:
    """A matrix of floats, without error."""
    return arb_mat(np.asarray(matrix, dtype=float).tolist())


def blocks(rows: list[list[arb_mat]]) -> arb_mat:
    return arb_mat(
        [
            [entry for part in parts for entry in part]
            for row in rows
            for parts in zip(*(block.tolist() for block in row), strict=True)
        ]
    )


def is_positive(matrix: arb_mat, *, skip_zero_rows: bool = False) -> bool:
    """Whether the form is certainly positive definite, by the pivots of its elimination.

    With `skip_zero_rows`, variables that do not occur in it are left out.
    """
    rows = (matrix + matrix.transpose()).tolist()
    if skip_zero_rows:
        kept = [i for i, row in enumerate(rows) if not all(entry.is_zero() for entry in row)]
        rows = [[rows[i][j] for j in kept] for i in kept]
    while rows:
        last = rows.pop()
        if not last[-1] > 0:
            return False
        for i, row in enumerate(rows):
            factor = last[i] / last[-1]
            rows[i] = [row[j] - factor * last[j] for j in range(i + 1)]
    return True
