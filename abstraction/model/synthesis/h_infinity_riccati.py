"""The H∞ state feedback behind the L2 trigger."""

from collections.abc import Callable

import numpy as np
from flint import arb_mat

from abstraction.model.synthesis.care import float_solution, precise_solution
from abstraction.model.synthesis.modes import is_stable, unreachable_poles
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import DESIGN_BITS, exact, is_positive, precision
from abstraction.numerics.errors import LoopError

Solver = Callable[[Floats, Floats, Floats], arb_mat | None]


def riccati_solution(A: Floats, B: Floats, E: Floats, gamma: float) -> arb_mat:
    """P ≻ 0 with PA + AᵀP − PBBᵀP + PEEᵀP/γ² + I = 0 and A − BBᵀP stable, for the l2 trigger."""
    if (P := _in_floats(A, B, E / gamma)) is not None:
        return P
    check_stabilisable(A, B)
    if (P := with_many_digits(A, B, E / gamma)) is not None:
        return P
    raise LoopError(
        "trigger.gamma",
        f"gamma = {gamma:g} is too small: no state feedback attains that L2 gain. "
        f"The least that works is about {least_gamma(A, B, E, gamma):.3g}; choose more than that.",
    )


def check_stabilisable(A: Floats, B: Floats) -> None:
    """Raise `LoopError` if no K makes A − BK stable."""
    if is_stable(A):
        return
    if any(pole.real >= 0 for pole in unreachable_poles(A, B)) or _solver(A, B) is None:
        raise LoopError(
            "B",
            "The plant cannot be stabilised: an unstable mode of A is out of the reach of B. "
            "Check A and B, or add an input that acts on that mode.",
        )


def least_gamma(A: Floats, B: Floats, E: Floats, too_small: float) -> float:
    """A γ that works and is within about 1% of the least that does."""
    solver = _solver(A, B)
    if solver is None:
        raise ArithmeticError("The Riccati equation has no solution for any gamma.")
    low, high = too_small, max(2 * too_small, 1e-6)
    while high < 1e150 and solver(A, B, E / high) is None:
        low, high = high, high * (16 if high < 1e12 else 1e12)
    while high > 1.002 * low:
        middle = np.sqrt(low) * np.sqrt(high)
        low, high = (middle, high) if solver(A, B, E / middle) is None else (low, middle)
    return float(1.006 * high)  # Still works after it is printed with three digits.


def with_many_digits(A: Floats, B: Floats, scaled_E: Floats) -> arb_mat | None:
    """P for `scaled_E` = E/γ, with a residual far below the rounding of floats."""
    return _definite(precise_solution(*_equation(A, B, scaled_E)))


def _in_floats(A: Floats, B: Floats, scaled_E: Floats) -> arb_mat | None:
    P = float_solution(*_equation(A, B, scaled_E))
    return None if P is None else _definite(exact(P))


def _solver(A: Floats, B: Floats) -> Solver | None:
    """The quicker solver that manages this plant without a disturbance."""
    solvers = (_in_floats, with_many_digits)
    return next((each for each in solvers if each(A, B, 0 * B[:, :1]) is not None), None)


def _equation(A: Floats, B: Floats, scaled_E: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    signs = np.diag([1.0] * B.shape[1] + [-1.0] * scaled_E.shape[1])
    return A, np.hstack([B, scaled_E]), np.eye(len(A)), signs


def _definite(P: arb_mat | None) -> arb_mat | None:
    """Below the least γ the equation may still have a solution, but an indefinite one."""
    with precision(DESIGN_BITS):
        return P if P is not None and is_positive(P) else None
