"""Whether a model's modes decay, and whether an input reaches them, whatever the states' units."""

from fractions import Fraction

import numpy as np
from flint import fmpq, fmpq_mat
from scipy.linalg import matrix_balance

from abstraction.numerics.arrays import Floats

_CANCELLED = 1e-12
_IN_DOUBT = 1e-12


def is_stable(A: Floats) -> bool:
    """Whether every eigenvalue of A has a negative real part."""
    worst = np.linalg.eigvals(A).real.max()
    if worst < 0:
        return True
    # Rounding moves a k-fold eigenvalue by the k-th root of the error, so it may hide a slow mode.
    reach = _IN_DOUBT ** (1 / min(len(A), 4)) * np.abs(matrix_balance(A)[0]).max()
    return bool(worst <= reach) and _is_hurwitz(A)


def slowest_pole(A: Floats) -> complex:
    """The eigenvalue with the greatest real part."""
    return complex(max(np.linalg.eigvals(A), key=lambda value: (value.real, value.imag)))


def pole_text(pole: complex) -> str:
    """A pole to four digits, with no imaginary part if it is real."""
    return f"{pole:.4g}" if pole.imag else f"{pole.real + 0.0:.4g}"


def unreachable_poles(A: Floats, B: Floats) -> list[complex]:
    """Eigenvalues with a left eigenvector v for which the terms of vᵀB cancel, up to rounding."""
    poles, vectors = np.linalg.eig(A.T)
    cancelled = np.abs(vectors.T @ B) <= _CANCELLED * (np.abs(vectors.T) @ np.abs(B))
    return [complex(pole) for pole in poles[cancelled.all(axis=1)]]


def exact(matrix: Floats) -> fmpq_mat:
    """Exactly these floats, as fractions."""
    return fmpq_mat([[fmpq(*Fraction(x).as_integer_ratio()) for x in row] for row in matrix])


def _is_hurwitz(A: Floats) -> bool:
    """Routh's test, in exact arithmetic."""
    coefficients = exact(A).charpoly().coeffs()[::-1]
    above, below = coefficients[0::2], coefficients[1::2]
    while below:
        if below[0] <= 0:
            return False
        ratio, padded = above[0] / below[0], [*below[1:], fmpq(0)]
        above, below = below, [a - ratio * b for a, b in zip(above[1:], padded, strict=False)]
    return True
