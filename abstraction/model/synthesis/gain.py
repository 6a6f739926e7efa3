"""The gain K of u = −Kx: designed by LQR or from poles, or given and then checked."""

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.synthesis.care import float_solution, precise_solution
from abstraction.model.synthesis.closed_loop import UnstableError
from abstraction.model.synthesis.discrete import suits_discrete_time
from abstraction.model.synthesis.h_infinity_riccati import check_stabilisable
from abstraction.model.synthesis.modes import is_stable, pole_text, slowest_pole
from abstraction.model.synthesis.placement import checked_poles, placing_gain
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import DESIGN_BITS, approximate_solution, exact, floats, precision
from abstraction.numerics.errors import LoopError


def optimal_gain(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats | None:
    """K = R⁻¹BᵀP for the stabilising P of PA + AᵀP − PBR⁻¹BᵀP + Q = 0, if there is one."""
    if (P := float_solution(A, B, Q, R)) is not None:
        return np.linalg.solve(R, B.T @ P) + 0.0
    check_stabilisable(A, B)
    if (precise := precise_solution(A, B, Q, R)) is None:
        return None
    with precision(DESIGN_BITS):
        K = floats(approximate_solution(exact(R), exact(B.T) * precise))
    return K if is_stable(A - B @ K) else None


def lqr_gain(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats:
    """The optimal gain for these weights."""
    if (K := optimal_gain(A, B, Q, R)) is None:
        raise LoopError(
            "lqr.Q",
            "lqr.Q gives no weight to a mode that neither grows nor decays, such as an "
            "integrator, so the optimal gain would leave it undamped. Weigh every state.",
        )
    return K


def pole_gain(A: Floats, B: Floats, poles: ArrayLike, dt: float | None) -> Floats:
    """The gain that puts the eigenvalues of A − BK at `poles`."""
    K = placing_gain(A, B, checked_poles("poles", poles, len(A), dt))
    if K is None or not is_stable(A - B @ K):
        check_stabilisable(A, B)
        raise LoopError(
            "poles",
            "These poles cannot be placed: a mode of A is out of the reach of B, or so nearly "
            "that rounding K would move them. Use lqr, which leaves a stable mode alone, or "
            "choose poles nearer to those of A.",
        )
    return K


def unstable_gain(A: Floats, B: Floats, K: Floats, *, positive: bool, discrete: bool) -> LoopError:
    """The error for an A − BK that is not stable. The flags say how the user wrote the loop."""
    law, other = ("u = +Kx", "negative") if positive else ("u = −Kx", "positive")
    hint = ""
    if not discrete and (suits_discrete_time(A, B, K) or suits_discrete_time(A, B, -K)):
        sign = "" if suits_discrete_time(A, B, K) else f', and feedback = "{other}"'
        hint = (
            " It does stabilise these matrices as a model in discrete time. If they are one, add "
            f'its step, as in dt = "0.1 s"{sign}.'
        )
    if is_stable(A + B @ K):
        return UnstableError(
            "K",
            f"K stabilises the plant only with the other sign. The control law here is {law}: "
            f'use K = {((K if positive else -K) + 0.0).tolist()}, or feedback = "{other}".{hint}',
        )
    if discrete:
        hint = " This is for the continuous-time model that dt gives."
    return UnstableError(
        "K",
        f"K does not stabilise the plant: A {'+' if positive else '−'} BK has the eigenvalue "
        f"{pole_text(slowest_pole(A - B @ K))}.{hint} Give a stabilising K, or have one designed "
        "by lqr, poles or the l2 trigger.",
    )
