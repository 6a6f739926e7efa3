"""From a PID or a linear controller, as it was given, to a `Controller`."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from abstraction.model.controller import METHODS, Controller
from abstraction.model.parts import Plant
from abstraction.model.synthesis.realisation import state_space
from abstraction.model.synthesis.systems import LinearController, Pid
from abstraction.numerics.errors import LoopError

Tuning = LinearController | Pid


def controller_of(tuning: Tuning, plant: Plant) -> Controller:
    """The controller for this plant. With a time as its `dt`, it is in discrete time."""
    controller = _as_it_runs(tuning, plant)
    if not isinstance(tuning, Pid) or (original := tuning.original) is None:
        return controller
    for name, own, earlier in zip(("kp", "ki", "kd"), tuning.gains, original.gains, strict=True):
        if np.sign(own) != np.sign(earlier):
            raise LoopError(
                f"controller.original_{name}",
                f"original_{name} = {earlier:g} and {name} = {own:g} must have one sign, or both "
                "be 0. For a tuning of another structure, remove the original gains.",
            )
    return replace(controller, original=_as_it_runs(original, plant))


def _as_it_runs(tuning: Tuning, plant: Plant) -> Controller:
    assert plant.C is not None
    controller = _pid(tuning) if isinstance(tuning, Pid) else _linear(tuning)
    m, q = plant.B.shape[1], len(plant.C)
    if controller.D.shape != (m, 2 * q):
        raise LoopError(
            "controller",
            f"The controller takes {controller.D.shape[1] // 2} of r − y and gives "
            f"{len(controller.D)} of u, but the plant has {q} of y and {m} of u. Give it as "
            f"{{ A, B, C, D }} with a D of {m}×{q}, or change the plant's B and C.",
        )
    controller = replace(controller, side=tuning.side)
    if tuning.dt is None:
        _check_derivative(controller, plant)
        return controller
    if isinstance(tuning.dt, str):
        return replace(controller, method=tuning.method or "tustin")
    if not 0 < tuning.dt < math.inf:
        raise LoopError("controller.dt", f'dt = {tuning.dt:g} must be above 0 s, or be "period".')
    if isinstance(tuning, Pid) or tuning.method is not None:
        return discretised(controller, tuning.dt, tuning.method or "tustin")
    return replace(controller, dt=tuning.dt)


def discretised(controller: Controller, dt: float, method: str) -> Controller:
    """The controller with s = (z − 1)/(dt·(αz + 1 − α)), and its derivative as (1 − 1/z)/dt."""
    A, B, C, D = controller.A, controller.B, controller.C, controller.D
    late, unit = METHODS[method] * dt, np.eye(len(A))
    try:
        M = np.linalg.inv(unit - late * A)
    except np.linalg.LinAlgError:
        message = f"The controller's pole at {1 / late:g} has no image under {method}. Change dt."
        raise LoopError("controller.dt", message) from None
    A, B, C, D = unit + dt * M @ A, dt * M @ B, C @ M, D + late * C @ M @ B
    if (slope := controller.derivative / dt).any():
        A, B = block_diag(A, np.zeros((len(D),) * 2)), np.vstack([B, slope])
        C, D = np.hstack([C, -np.eye(len(D))]), D + slope
    return Controller(A, B, C, D, 0 * np.abs(D), controller.side, float(dt))


def _linear(tuning: LinearController) -> Controller:
    A, B, C, D = state_space("controller", tuning)
    B, D = np.hstack([B, 0.0 - B]), np.hstack([D, 0.0 - D])
    return Controller(A, B, C, D, np.zeros(D.shape))


def _pid(pid: Pid) -> Controller:
    """Its states are the integral's share of u, and the filtered c·r − y."""
    for time, gain in (("ti", "ki"), ("td", "kd")):
        if getattr(pid, time) is not None and getattr(pid, gain) is not None:
            raise LoopError(f"controller.{gain}", f"Give {time} or {gain}, not both.")
    if pid.ti == 0:
        raise LoopError("controller.ti", "ti must be above 0. For no integral, remove it.")
    _, ki, kd = pid.gains
    if not (pid.kp or ki or kd):
        raise LoopError("controller.kp", "The controller is zero. Give a kp that is not 0.")
    D, derivative = pid.kp * np.array([[pid.b, -1.0]]), kd * np.array([[pid.c, -1.0]])
    states = [(0.0, [ki, -ki], 1.0)] if ki else []
    if kd and float(pid.n) < math.inf:
        if not kd * pid.kp > 0:
            raise LoopError(
                "controller.kd",
                "The derivative's filter has the time kd/(kp·n), which must be above 0. Give kp "
                "and kd one sign, or write the controller as a formula in s.",
            )
        rate = float(pid.n) * pid.kp / kd
        states.append((-rate, [rate * pid.c, -rate], -kd * rate))
        D, derivative = D + rate * derivative, np.zeros((1, 2))
    poles, rows, gains = (np.array([state[i] for state in states]) for i in range(3))
    return Controller(np.diag(poles), rows.reshape(-1, 2), gains[None], D, derivative + 0.0)


def slope_jumps(plant: Plant) -> bool:
    """Whether dy/dt jumps when u or w does."""
    assert plant.C is not None
    return bool((plant.C @ plant.B).any() or (plant.C @ plant.E).any())


def _check_derivative(controller: Controller, plant: Plant) -> None:
    """In continuous time, a derivative with no filter needs a signal that has no jumps."""
    assert plant.C is not None
    if not controller.derivative.any():
        return
    remedy = 'Give a filter, as in n = 10, or make the controller digital, as with dt = "period".'
    if controller.side == "actuator":
        cause = "the held y, which jumps at each message"
    elif slope_jumps(plant):
        cause = "a y whose slope jumps with u or w"
    elif controller.derivative[:, : len(plant.C)].any():
        cause, remedy = "the set-point, which jumps", f"{remedy} Or set c = 0."
    else:
        return
    raise LoopError("controller.n", f"With n = inf the PID would differentiate {cause}. {remedy}")
