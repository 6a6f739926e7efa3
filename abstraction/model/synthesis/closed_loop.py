"""Judge a given gain or controller as it runs, and name the cause if the loop is unstable."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.model.controller import Controller
from abstraction.model.parts import Plant
from abstraction.model.synthesis.modes import pole_text
from abstraction.model.synthesis.nyquist import OpenLoop
from abstraction.model.synthesis.systems import LinearController
from abstraction.model.synthesis.tuning import Tuning, controller_of, discretised, slope_jumps
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

Point = tuple[float, float] | None
"""A step and a delay at which a digital loop is stable, if there is one."""

_FACTORS = (*(1 / each for each in (2, 5, 10, 100, 1000)), 2, 5, 10, 100)


@dataclass(frozen=True)
class Operation:
    """How a loop is run: its own period, and the channel's delay if that is known."""

    period: float | None = None
    delay: float | None = None

    def delays(self, step: float) -> list[float]:
        """The delays of which one must make a digital loop stable."""
        if self.delay is None:
            return [step * quarters / 4 for quarters in range(17)]
        return [0.0, self.delay] if self.delay else [0.0]


class UnstableError(LoopError):
    """A loop that is unstable, unless its period or the channel's delay changes that."""


def held(A: Floats, B: Floats, time: float) -> tuple[Floats, Floats]:
    """(Φ, Γ) with ξ(time) = Φξ(0) + Γu for a constant u."""
    n, m = B.shape
    flow = expm(time * np.pad(np.hstack([A, B]), ((0, m), (0, 0))))
    return flow[:n, :n], flow[:n, n:]


def _steps_and_lead(delay: float, step: float) -> tuple[int, float]:
    """delay = steps·step − lead, with a lead from 0 to below one step."""
    steps = math.ceil(delay / step - 1e-9)
    return steps, max(steps * step - delay, 0.0)


def stable_point(A: Floats, B: Floats, K: Floats, step: float, operation: Operation) -> Point:
    """This step and the least of the delays tried at which u = −Kξ, or −K[ξ; u], is stable."""
    n, m = B.shape
    flow, push = held(A, B, step)
    on_state, on_input = K[:, :n], K[:, n:] if K.shape[1] > n else np.zeros((m, m))
    for delay in operation.delays(step) if np.isfinite(flow).all() else ():
        # The input in force is that of the step before, until the delay exceeds a step.
        steps, lead = _steps_and_lead(delay, step)
        own, driven = held(A, B, lead)
        C, D = -on_state @ own, -on_state @ driven
        moves = np.block([[flow, np.zeros((n, m))], [np.zeros((m, n + m))]]) - np.eye(n + m)
        C, D = (np.hstack([C, 0 * D]), D - on_input) if steps else (np.hstack([C, -on_input]), D)
        loop = OpenLoop(moves / step, np.vstack([push, np.eye(m)]) / step, C, D, steps * step, step)
        if loop.is_stable():
            return step, delay
    return None


def open_loop(plant: Plant, controller: Controller, delay: float = 0.0) -> OpenLoop:
    """The loop with no network, sampled if the controller has a step of its own."""
    assert plant.C is not None
    (n, m), q, k, step = plant.B.shape, len(plant.C), len(controller.A), controller.dt
    A, B, C, D = plant.A, plant.B, plant.C, np.zeros((q, m))
    own, reads, direct = controller.A, controller.B[:, q:], controller.D[:, q:]
    slope, delay = controller.derivative[:, q:] @ C, delay + plant.dead_time
    if step is not None:
        steps, lead = _steps_and_lead(delay, step)
        C, D = (C @ M for M in held(A, B, lead))
        A, B = held(A, B, step)
        A, B, delay = (A - np.eye(n)) / step, B / step, steps * step
        own, reads = (own - np.eye(k)) / step, reads / step
    return OpenLoop(
        np.block([[A, np.zeros((n, k))], [reads @ C, own]]),
        np.vstack([B, reads @ D]),
        np.hstack([direct @ C + slope @ plant.A, controller.C]),
        direct @ D + slope @ plant.B,
        delay,
        step,
    )


def checked_controller(
    tuning: Tuning, plant: Plant, operation: Operation
) -> tuple[Controller, Point]:
    """The controller of a stable loop, and its design point if it has no stable ideal form."""
    controller = controller_of(tuning, plant)

    def stable(plant: Plant, factor: float = 1.0) -> bool:
        scaled = {name: factor * getattr(controller, name) for name in ("C", "D", "derivative")}
        return _is_stable(open_loop(plant, replace(controller, **scaled)))

    if np.isfinite((loop := open_loop(plant, controller)).A).all():
        _refuse_cancellation(loop)
    ideal, period = stable(plant), operation.period if controller.method else None
    if ideal and not (period and controller.derivative.any() and slope_jumps(plant)):
        return controller, None
    digital = discretised(controller, period, str(controller.method)) if period else controller
    if step := digital.dt:
        for delay in operation.delays(step):
            if _is_stable(open_loop(plant, digital, delay)):
                return controller, (step, delay)
    if ideal:  # A shorter period than the user's may do.
        return controller, None
    if stable(plant, -1.0):
        raise UnstableError(
            "controller",
            "The feedback has the wrong sign: the loop is stable only with the controller negated. "
            "It acts on r − y, so the minus of negative feedback is there already. Change the sign "
            "of its gains.",
        )
    where = f" at its step of {controller.dt:g} s" if controller.dt else ""
    cause = f"The controller does not stabilise the plant{where}, even with no network"
    if plant.dead_time and stable(replace(plant, dead_time=0.0)):
        cause += f": the dead time of {plant.dead_time:g} s is too long for this tuning"
    remedy = _digital_remedy(tuning, plant) + _remedy(lambda factor: stable(plant, factor))
    remedy = remedy.strip() or "No common factor on its gains was found that helps. Retune it."
    raise UnstableError("controller", f"{cause}. {remedy}")


def _digital_remedy(tuning: Tuning, plant: Plant) -> str:
    """Another method or a shorter step that makes the loop stable."""
    if tuning.dt is None or isinstance(tuning.dt, str):
        return ""
    if isinstance(tuning, LinearController) and tuning.method is None:
        return 'Its numbers are taken in discrete time: if they are in s, add method = "tustin". '
    changes: list[tuple[str, Any]] = [("method", "tustin"), ("method", "backward")]
    for key, value in changes + [("dt", tuning.dt / each) for each in (2, 5, 10, 100)]:
        with contextlib.suppress(LoopError):
            if _is_stable(open_loop(plant, controller_of(replace(tuning, **{key: value}), plant))):
                written = f"{value:g}" if key == "dt" else f'"{value}"'
                return f"It does with {key} = {written}. "
    return ""


def _is_stable(loop: OpenLoop) -> bool:
    return bool(np.isfinite(loop.A).all()) and loop.is_stable()


def _remedy(stable: Callable[[float], bool]) -> str:
    for factor in (*_FACTORS, *(-each for each in _FACTORS)):
        if stable(factor):
            sign = "Check the sign of the feedback" if factor < 0 else "Retune it"
            return f"{sign}: the loop is stable with all its gains times {factor:g}."
    return ""


def _refuse_cancellation(loop: OpenLoop) -> None:
    """A mode that does not decay, and that closing the loop does not move, is hidden from it."""
    closed = loop.A + loop.B @ loop.C
    poles, moved = np.linalg.eigvals(loop.A), np.linalg.eigvals(closed)
    rounding = 1e-14 * np.abs(matrix_balance(closed)[0]).max()
    for pole in poles[loop.growth(poles) >= -rounding].astype(complex):
        if np.abs(moved - pole).min() <= 1e-9 * abs(pole) + rounding:
            where = f"z = {pole_text(1 + loop.step * pole)}" if loop.step else pole_text(pole)
            raise LoopError(
                "controller",
                f"The pole at {where} does not decay, and is hidden from the loop: a zero cancels "
                "it, or no input or output reaches it. The output may look right while a signal "
                "within drifts or grows. Remove that zero or pole from the controller. An "
                "integral cannot act on a plant with a zero at s = 0.",
            )
