"""Matrices in python-flint's ball arithmetic: each entry carries a bound on its rounding error."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock

import numpy as np
from flint import arb_mat, ctx

from abstraction.numerics.arrays import Floats

MOST_BITS = 2048
DESIGN_BITS = 512
"""About 150 digits, with which gains are designed."""
_LOCK = RLock()


@contextmanager
def precision(bits: int = MOST_BITS) -> Iterator[None]:
    """Compute with that many bits. The setting is the whole process's, so threads take turns."""
    with _LOCK, ctx.workprec(bits):
        yield


def exact(matrix: Floats) -> arb_mat:
    """The same numbers, as balls of radius 0."""
    return arb_mat(matrix.shape[0], matrix.shape[1], matrix.ravel().tolist())


def floats(matrix: arb_mat) -> Floats:
    """The floats nearest to the midpoints."""
    return np.array([float(entry) for entry in matrix.entries()]).reshape(matrix.nrows(), -1)


def identity(size: int) -> arb_mat:
    return exact(np.eye(size))


def blocks(rows: list[list[arb_mat]]) -> arb_mat:
    """One matrix from rows of blocks."""
    return arb_mat(
        [
            [entry for part in parts for entry in part]
            for row in rows
            for parts in zip(*(block.tolist() for block in row), strict=True)
        ]
    )


def part(matrix: arb_mat, rows: slice, columns: slice) -> arb_mat:
    """A block of `matrix`."""
    return arb_mat([row[columns] for row in matrix.tolist()[rows]])


def approximate_solution(matrix: arb_mat, right: arb_mat) -> arb_mat:
    """About matrix⁻¹·right, with no error bound. A singular matrix raises ZeroDivisionError."""
    return matrix.mid().solve(right.mid(), algorithm="approx").mid()


def is_positive(matrix: arb_mat) -> bool:
    """Whether every symmetric matrix within the balls is positive definite: all its pivots are."""
    rows = [row[: i + 1] for i, row in enumerate(matrix.tolist())]
    while rows:
        *column, pivot = rows.pop()
        if not pivot > 0:
            return False
        for i, row in enumerate(rows):
            factor = column[i] / pivot
            rows[i] = [a - factor * b for a, b in zip(row, column, strict=False)]
    return True
