"""Array types, batches of arrays, the shape checker, and helpers for stacks of matrices."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from abstraction.numerics.errors import LoopError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Batch:
    """A base for dataclasses in which each field holds one row for each item of a batch."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self, chosen: Ints | Flags | slice) -> Self:
        return type(self)(*(rows[chosen] for rows in vars(self).values()))

    def __add__(self, other: Self) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(
            *(a + b if isinstance(a, Batch) else np.concatenate([a, b]) for a, b in pairs)
        )


def slices(count: int, size: int) -> list[slice]:
    """range(count), cut into pieces of at most `size`."""
    return [slice(begin, begin + size) for begin in range(0, count, size)]


def checked_matrix(key: str, value: ArrayLike, rows: int | None, columns: int | None) -> Floats:
    """Return `value` as a finite, read-only matrix. `None` allows any size on that axis."""
    try:
        if np.iscomplexobj(value):
            raise TypeError
        matrix = np.array(value, dtype=float, order="C")
    except (TypeError, ValueError):
        raise LoopError(key, f"{key} must be a matrix of real numbers with equal rows.") from None
    wanted = (rows, columns)
    if matrix.ndim != 2 or any(
        w not in (None, s) for w, s in zip(wanted, matrix.shape, strict=True)
    ):
        expected = "×".join("any" if size is None else str(size) for size in wanted)
        found = "×".join(map(str, matrix.shape)) or "a scalar"
        raise LoopError(key, f"{key} must have the shape {expected}, but it is {found}.")
    if not np.isfinite(matrix).all():
        raise LoopError(key, f"{key} holds NaN or infinity; give finite numbers.")
    matrix.flags.writeable = False
    return matrix


def transposed(matrices: NDArray[Any]) -> NDArray[Any]:
    """Transpose each matrix of a stack."""
    return matrices.swapaxes(-1, -2)


def symmetric(matrices: Floats) -> Floats:
    return (matrices + transposed(matrices)) / 2


def frobenius(matrices: Floats) -> Floats:
    """The Frobenius norm of each matrix of a stack. It bounds the spectral norm from above."""
    return np.sqrt(np.einsum("...ij,...ij->...", matrices, matrices))
