"""The observer at the sensor. Its gain L is the transpose of a feedback gain for (Aᵀ, Cᵀ)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.parts import Observer
from abstraction.model.synthesis.gain import optimal_gain
from abstraction.model.synthesis.h_infinity_riccati import check_stabilisable
from abstraction.model.synthesis.modes import is_stable, pole_text, slowest_pole
from abstraction.model.synthesis.placement import checked_poles, placing_gain
from abstraction.model.synthesis.settings import ObserverDesign
from abstraction.model.synthesis.weights import weight_matrix
from abstraction.numerics.arrays import Floats, checked_matrix
from abstraction.numerics.errors import LoopError


def design_observer(
    A: Floats, E: Floats, C: ArrayLike, wish: ObserverDesign, dt: float | None
) -> Observer:
    """An observer with A − LC stable, for a plant whose disturbance enters through E."""
    n = len(A)
    C = checked_matrix("C", C, None, n)
    if not 0 <= wish.noise < math.inf:
        raise LoopError("observer.noise", f"noise = {wish.noise:g} must be finite and at least 0.")
    check_one_way(wish)
    try:
        check_stabilisable(A.T, C.T)
    except LoopError:
        raise LoopError(
            "C",
            "No observer can follow this plant: a mode of A that does not decay is hidden from "
            "y = Cξ. Add a row to C that sees it, or remove C and observer to send the state.",
        ) from None
    if wish.L is not None:
        L = observer_gain(wish.L, C)
    elif wish.poles is not None:
        L = _placed(A, C, checked_poles("observer.poles", wish.poles, n, dt))
    else:
        L = _kalman(A, E, C, wish)
    if not is_stable(A - L @ C):
        raise LoopError(
            "observer",
            f"The observer is not stable: A − LC has the eigenvalue "
            f"{pole_text(slowest_pole(A - L @ C))}. Check the sign of L, or have L designed.",
        )
    return Observer(C, np.ascontiguousarray(L), wish.noise * np.eye(len(C)))


def check_one_way(wish: ObserverDesign) -> None:
    """Raise `LoopError` if the observer's gain is asked for in two ways."""
    kalman = wish.Q is not None or wish.R is not None
    if kalman + (wish.poles is not None) + (wish.L is not None) > 1:
        raise LoopError("observer", "Give the observer only one of: poles, Q and R, or L.")


def observer_gain(L: ArrayLike, C: Floats) -> Floats:
    """A given L as an n×q matrix."""
    given, (q, n) = np.atleast_2d(L), C.shape
    return checked_matrix("observer.L", given.T if len(given) == 1 < n else given, n, q)


def _placed(A: Floats, C: Floats, poles: list[complex]) -> Floats:
    if (transposed := placing_gain(A.T, C.T, poles)) is None:
        raise LoopError(
            "observer.poles",
            "These poles cannot be placed: a mode of A is hidden from y = Cξ, or so nearly that "
            "rounding L would move them. Remove poles to get a Kalman filter, which leaves a "
            "stable mode alone.",
        )
    return transposed.T


def kalman_weights(E: Floats, C: Floats, wish: ObserverDesign) -> tuple[Floats, Floats]:
    """The intensities of the noise on the states and on y."""
    n, p = E.shape
    R = weight_matrix(
        "observer.R", (wish.noise**2 or 1.0) if wish.R is None else wish.R, len(C), definite=True
    )
    size = 1 if wish.Q is None else max(np.atleast_2d(wish.Q).shape)
    if size == 1 or size == p != n:
        Q = E @ weight_matrix("observer.Q", wish.Q, p) @ E.T
    else:
        Q = weight_matrix("observer.Q", wish.Q, n)
    return (Q + Q.T) / 2, R


def _kalman(A: Floats, E: Floats, C: Floats, wish: ObserverDesign) -> Floats:
    if (transposed := optimal_gain(A.T, C.T, *kalman_weights(E, C, wish))) is None:
        raise LoopError(
            "observer.Q",
            "The process noise misses a mode that neither grows nor decays, so a Kalman filter "
            f"would never correct it. Give Q as {len(A)} positive numbers, or give poles.",
        )
    return transposed.T
