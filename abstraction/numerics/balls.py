"""Access to python-flint's ball arithmetic, which is imported only when it is used."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import RLock
from typing import Any

from abstraction.numerics.arrays import Floats

Matrix = Any
"""An `arb_mat`."""

MOST_BITS = 2048
_LOCK = RLock()


@contextmanager
def precision(bits: int = MOST_BITS) -> Iterator[None]:
    """Compute with that many bits. The setting is the whole process's, so threads take turns."""
    from flint import ctx

    with _LOCK, ctx.workprec(bits):
        yield


def exact(matrix: Floats) -> Matrix:
    """The same numbers, in ball arithmetic."""
    from flint import arb_mat

    return arb_mat(matrix.shape[0], matrix.shape[1], matrix.ravel().tolist())
