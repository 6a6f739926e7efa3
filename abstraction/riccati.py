"""The H∞ state feedback behind the L2 trigger, and the tests that a gain stabilises."""

import warnings

import numpy as np
from scipy.linalg import LinAlgWarning, solve_continuous_are

from abstraction.arrays import Floats
from abstraction.errors import LoopError


def is_stable(A: Floats) -> bool:
    """Whether every eigenvalue of A has a negative real part."""
    return bool(np.linalg.eigvals(A).real.max() < 0)


def solve_riccati(A: Floats, B: Floats, E: Floats, gamma: float) -> Floats:
    """Solve PA + AᵀP − PBBᵀP + PEEᵀP/γ² + I = 0 for P ≻ 0 with A − BBᵀP stable."""
    P = _solution(A, B, E / gamma)
    if P is not None:
        return P
    if _solution(A, B, 0 * E) is None:
        raise LoopError(
            "B",
            "The plant cannot be stabilised: an unstable mode of A is out of the reach of B. "
            "Check A and B, or add an input that acts on that mode.",
        )
    raise LoopError(
        "trigger.gamma",
        f"gamma = {gamma:g} is too small: no state feedback attains that L2 gain. "
        f"The least that works is about {least_gamma(A, B, E, gamma):.3g}; choose more than that.",
    )


def least_gamma(A: Floats, B: Floats, E: Floats, too_small: float) -> float:
    """A γ that works and is within about 1% of the least that does."""
    low, high = too_small, max(2 * too_small, 1e-6)
    while high < 1e150 and _solution(A, B, E / high) is None:
        low, high = high, high * 16
    while high > 1.002 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if _solution(A, B, E / middle) is None else (low, middle)
    return float(1.006 * high)  # Still works after it is printed with three digits.


def residual(A: Floats, B: Floats, scaled_E: Floats, P: Floats) -> float:
    """The norm of the Riccati equation's left side, for `scaled_E` = E/γ."""
    PB, PE = P @ B, P @ scaled_E
    return float(np.linalg.norm(P @ A + A.T @ P - PB @ PB.T + PE @ PE.T + np.eye(len(A)), 2))


def _solution(A: Floats, B: Floats, scaled_E: Floats) -> Floats | None:
    """The solution, if it passes every check: the solver may return an indefinite P silently."""
    identity = np.eye(len(A))
    signs = np.diag([1.0] * B.shape[1] + [-1.0] * scaled_E.shape[1])
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore", LinAlgWarning)
        try:
            P = solve_continuous_are(A, np.hstack([B, scaled_E]), identity, signs)
            good = (
                residual(A, B, scaled_E, P) < 1e-4
                and np.linalg.eigvalsh(P)[0] > 0
                and is_stable(A - B @ B.T @ P)
            )
        except (np.linalg.LinAlgError, ValueError):
            return None
    return P if good else None
