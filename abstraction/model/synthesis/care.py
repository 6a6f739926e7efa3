"""The stabilising solution of PA + AᵀP − PBR⁻¹BᵀP + Q = 0, in floats or with many digits."""

import warnings

import numpy as np
from flint import arb, arb_mat
from scipy.linalg import LinAlgWarning, solve_continuous_are

from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import (
    DESIGN_BITS,
    approximate_solution,
    blocks,
    exact,
    floats,
    part,
    precision,
)

_MOST_STEPS = 48


def float_solution(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats | None:
    """SciPy's solution, if it stabilises and its residual is small beside the equation's terms."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", LinAlgWarning)
        try:
            P: Floats = solve_continuous_are(A, B, Q, R)
            K = np.linalg.solve(R, B.T @ P)
            poles = np.linalg.eigvals(A - B @ K)
        except (np.linalg.LinAlgError, ValueError):
            return None
        residual = P @ A + A.T @ P - P @ B @ K + Q
        sizes = np.sqrt(np.diag(2 * abs(P) @ abs(A) + abs(P @ B) @ abs(K) + abs(Q)))
        accurate = (np.abs(residual) <= 1e-9 * np.outer(sizes, sizes)).all()
    return P if accurate and poles.real.max() < -1e-7 * np.abs(poles).max() else None


def precise_solution(A: Floats, B: Floats, Q: Floats, R: Floats) -> arb_mat | None:
    """The solution to dozens of digits, for equations too badly scaled for floats.

    The stable subspace of the Hamiltonian H is the kernel of sign(H) + I, and it is the range of
    [I; P]. None if H has an eigenvalue on the imaginary axis, or that subspace has no such P.
    """
    n = len(A)
    with precision(DESIGN_BITS):
        try:
            G = exact(B) * approximate_solution(exact(R), exact(B.T))
            sign = _sign(blocks([[exact(A), -G], [-exact(Q), -exact(A.T)]]))
            if sign is None:
                return None
            kernel = sign + exact(np.eye(2 * n))
            left, right = (part(kernel, slice(None), half) for half in (slice(n), slice(n, None)))
            P = -approximate_solution(right.transpose() * right, right.transpose() * left)
        except ZeroDivisionError:
            return None
        P = ((P + P.transpose()) / 2).mid()
        size = np.abs(floats(P))
        missed = np.abs(floats(left + right * P)).max()
        return (
            P
            if size.max() < 1e100 and missed <= 1e-30 * np.abs(floats(left)).max() + 1e-99
            else None
        )


def _sign(H: arb_mat) -> arb_mat | None:
    """Newton's iteration H ← (H + H⁻¹)/2, with H scaled to a determinant of 1 before each step."""
    identity = exact(np.eye(H.nrows()))
    for _ in range(_MOST_STEPS):
        determinant = abs(H.det().mid())
        if not determinant > 0:
            return None
        H = (H / determinant ** (arb(1) / H.nrows())).mid()
        inverse = approximate_solution(H, identity)
        change = np.abs(floats(H - inverse)).max()
        H = ((H + inverse) / 2).mid()
        if change < 1e-60:
            return H
    return None
