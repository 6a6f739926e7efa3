"""Matrices with a proved bound on their rounding error.

All bounds come from one model of IEEE arithmetic: an operation errs by at most `UNIT` of its
result, so a sum of n products errs by at most (n + 2)·UNIT of the sum of their absolute values, in
any order. `TINY` covers underflow. What overflows becomes infinite or NaN, and proves nothing.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from abstraction.numerics.arrays import Floats, frobenius, transposed

UNIT = 2.0**-53
TINY = 1e-150


def share(n: int) -> float:
    """A bound on the error of a formula in n×n matrices, as a share of its terms' absolute sizes.

    It allows for 64 products of length n in a row, each with two more operations.
    """
    return 64 * (n + 2) * UNIT


@dataclass(frozen=True, eq=False, slots=True)
class Ball:
    """A stack of matrices, each entry of which is within `rad` of `mid`."""

    mid: Floats
    rad: Floats

    @classmethod
    def exact(cls, matrices: Floats) -> "Ball":
        return cls(matrices, np.full(matrices.shape, TINY))

    @property
    def T(self) -> "Ball":
        return Ball(transposed(self.mid).copy(), transposed(self.rad).copy())

    def __getitem__(self, index: Any) -> "Ball":
        return Ball(self.mid[index], self.rad[index])

    def __setitem__(self, index: Any, other: "Ball") -> None:
        self.mid[index], self.rad[index] = other.mid, other.rad

    def __add__(self, other: "Ball") -> "Ball":
        mid = self.mid + other.mid
        return Ball(mid, (self.rad + other.rad + UNIT * np.abs(mid)) * (1 + 8 * UNIT))

    def __sub__(self, other: "Ball") -> "Ball":
        return self + Ball(-other.mid, other.rad)

    def __matmul__(self, other: "Ball") -> "Ball":
        """|AB − fl(ab)| ≤ |a|(|B − b| + γ|b|) + |A − a||B|, for the middles a and b."""
        gamma, size = (self.mid.shape[-1] + 2) * UNIT, np.abs(other.mid)
        rad = np.abs(self.mid) @ (other.rad + gamma * size) + self.rad @ (size + other.rad)
        return Ball(self.mid @ other.mid, rad * (1 + 4 * gamma) + TINY)

    def scaled(self, factor: Floats | float) -> "Ball":
        """The product with a positive factor, which may itself be two roundings off."""
        mid = self.mid * factor
        return Ball(mid, (self.rad * factor + 4 * UNIT * np.abs(mid)) * (1 + 8 * UNIT) + TINY)

    def error(self) -> Floats:
        """For each matrix, a bound on the Frobenius norm of its distance from `mid`."""
        return frobenius(self.rad) * (1 + share(max(self.rad.shape[-2:])))


def eigen(matrices: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Eigenvalues d, eigenvectors V, `error` and `skew` of the symmetric part S of each matrix.

    Some exactly orthogonal U has ‖U − V‖ ≤ skew, and both U·diag(d)·Uᵀ and V·diag(d)·Vᵀ are
    within `error` of S. Both numbers come from residuals, so LAPACK is not trusted. U is the polar
    factor of V, whose distance from V is at most ‖VᵀV − I‖.
    """
    n = matrices.shape[-1]
    S = (matrices + transposed(matrices)) / 2
    finite = np.isfinite(S).all(axis=(-2, -1))
    if not finite.all():
        S = np.where(finite[..., None, None], S, 0.0)
    values, vectors = np.linalg.eigh(S)
    rows, size = transposed(vectors).copy(), np.abs(values).max(axis=-1)
    rounding = 2 * n * (n + 4) * UNIT  # |V|·|V|ᵀ has a norm of at most n(1 + skew).
    skew = 2 * frobenius(rows @ vectors - np.eye(n)) + rounding
    residual = frobenius((vectors * values[..., None, :]) @ rows - S)
    error = 2 * residual + (rounding + 3 * skew) * size + TINY
    return values, vectors, np.where(finite & (skew < 0.5), error, np.inf), skew


def greatest_eigenvalue(matrices: Ball) -> Floats:
    """An upper bound on yᵀSy/|y|² for every S in each ball."""
    values, _, error, _ = eigen(matrices.mid)
    return values[..., -1] + 2 * (error + matrices.error())


def root_above(matrices: Floats, errors: Floats) -> Floats:
    """G with GGᵀ ⪰ S for every S within `errors` of each matrix, up to the rounding of G."""
    values, vectors, error, _ = eigen(matrices)
    doubt = 4 * (error + errors)  # VVᵀ ⪰ I/4 wherever the error is finite.
    return vectors * np.sqrt(np.maximum(values, 0.0) + doubt[:, None])[:, None, :]
