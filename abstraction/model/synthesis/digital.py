"""Gains and observers that are designed in discrete time, for the plant at one step."""

import contextlib
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_discrete_are

from abstraction.model.synthesis.closed_loop import held
from abstraction.model.synthesis.h_infinity_riccati import check_stabilisable
from abstraction.model.synthesis.modes import pole_text
from abstraction.model.synthesis.observer import check_one_way, kalman_weights, observer_gain
from abstraction.model.synthesis.placement import checked_poles, placing_gain
from abstraction.model.synthesis.settings import ObserverDesign
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

_FASTEST = 1e-3
"""A continuous observer cannot be deadbeat. Its error keeps at least this share after a step."""


def discrete_lqr(A: Floats, B: Floats, Q: Floats, R: Floats, dt: float) -> Floats:
    """The K that minimises Σ(ξᵀQξ + uᵀRu) over the steps."""
    if (K := _optimal_gain(*held(A, B, dt), Q, R)) is None:
        check_stabilisable(A, B)
        raise LoopError(
            "lqr",
            f"No stabilising gain is optimal at the step of {dt:g} s: lqr.Q misses a mode that "
            "does not decay, or the step hides one. Weigh every state, or shorten the step.",
        )
    return K


def discrete_pole_gain(A: Floats, B: Floats, poles: ArrayLike, dt: float) -> Floats:
    """The K that gives the loop these eigenvalues from one step to the next."""
    flow, push = held(A, B, dt)
    wanted = checked_poles("poles", poles, len(A), discrete=True)
    K = placing_gain(flow - np.eye(len(A)), push, [pole - 1 for pole in wanted])
    if K is None or _radius(flow - push @ K) >= 1:
        check_stabilisable(A, B)
        raise LoopError(
            "poles",
            f"These poles cannot be placed: at the step of {dt:g} s a mode of A is out of the "
            "reach of B, or nearly so. Use lqr, or another step.",
        )
    return K


def continuous_observer(
    A: Floats, E: Floats, C: Floats, wish: ObserverDesign, dt: float
) -> ObserverDesign:
    """The design of the observer whose error has, at the steps, the poles of the discrete one."""
    check_one_way(wish)
    flow, push = held(A, E, dt)
    if wish.poles is not None:
        poles = np.array(checked_poles("observer.poles", wish.poles, len(A), discrete=True))
    elif wish.L is not None:
        poles = np.linalg.eigvals(flow - observer_gain(wish.L, C) @ C)
        if abs(worst := complex(max(poles, key=abs))) >= 1:
            raise LoopError(
                "observer",
                f"The observer is not stable in discrete time: A − LC has the eigenvalue "
                f"{pole_text(worst)}. Check the sign of L, or have L designed.",
            )
    elif (gain := _optimal_gain(flow.T, C.T, *kalman_weights(push, C, wish))) is not None:
        poles = np.linalg.eigvals(flow - gain.T @ C)
    else:
        return wish
    angles = np.where(poles.imag == 0, 0.0, np.angle(poles))
    rates = (np.log(np.maximum(np.abs(poles), _FASTEST)) + 1j * angles) / dt
    if wish.poles is None and wish.L is None and placing_gain(A.T, C.T, list(rates)) is None:
        return wish  # A Kalman filter leaves a hidden mode alone.
    return replace(wish, poles=tuple(rates), Q=None, R=None, L=None)


def _optimal_gain(A: Floats, B: Floats, Q: Floats, R: Floats) -> Floats | None:
    with contextlib.suppress(ValueError):  # LinAlgError is one.
        P = solve_discrete_are(A, B, Q, R)
        K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A) + 0.0
        if _radius(A - B @ K) < 1 - 1e-12:
            return K
    return None


def _radius(A: Floats) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max())
