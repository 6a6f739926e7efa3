"""From a plant, a controller and a trigger, as the user gives them, to a checked `ControlLoop`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.feedback import GainDesign, lqr_weights, state_feedback
from abstraction.model.loop import (
    DEFAULT_DEVIATION,
    DEFAULT_TOLERANCE,
    MAX_STATES,
    ControlLoop,
    Requirement,
)
from abstraction.model.own_trigger import OwnTrigger
from abstraction.model.parts import Always, Plant
from abstraction.model.synthesis.closed_loop import Operation, checked_controller
from abstraction.model.synthesis.discrete import continuous_model
from abstraction.model.synthesis.realisation import plant_matrices
from abstraction.model.synthesis.settings import Lqr, ObserverDesign, Weights
from abstraction.model.synthesis.systems import PlantModel
from abstraction.model.synthesis.tuning import Tuning
from abstraction.model.synthesis.weights import weight_matrix
from abstraction.model.triggers import DeltaTrigger, NoTrigger, Trigger
from abstraction.numerics.arrays import Floats, checked_matrix
from abstraction.numerics.errors import LoopError
from abstraction.timing.estimate import default_heartbeat


def design_loop(
    A: ArrayLike | None = None,
    B: ArrayLike | None = None,
    trigger: Trigger | None = None,
    *,
    E: ArrayLike | None = None,
    W: float = 0.0,
    K: ArrayLike | None = None,
    lqr: Lqr | None = None,
    poles: ArrayLike | None = None,
    feedback: str = "negative",
    dt: float | None = None,
    weights: Weights | None = None,
    requirement: Requirement | None = None,
    C: ArrayLike | None = None,
    observer: ObserverDesign | None = None,
    heartbeat: float | None = None,
    check_period: float | None = None,
    plant: PlantModel | None = None,
    controller: Tuning | None = None,
    design: str | None = None,
    operation: Operation | None = None,
) -> ControlLoop:
    """Check a plant, design its gain, trigger and observer, and choose a heartbeat if it has none.

    The plant of the result is in continuous time, and a gain is that of u = −Kx, whatever `dt`
    and `feedback` are. A digital loop is judged as it runs under `operation`.
    """
    trigger, operation, dead_time = trigger or NoTrigger(), operation or Operation(), 0.0
    if plant is not None:
        _refuse_beside_plant(plant, controller, trigger, A=A, B=B, C=C, E=E, K=K, dt=dt)
        (A, B, C, _), dead_time = plant_matrices(plant)
        dt = plant.dt
    for key, time in (("heartbeat", heartbeat), ("check_period", check_period), ("dt", dt)):
        if time is not None and not 0 < time < math.inf:
            raise LoopError(key, f"{key} = {time:g} must be a finite time above 0 s.")
    deadband = float(getattr(trigger, "deadband", 0.0))
    if not 0 <= deadband < math.inf:
        raise LoopError("trigger.deadband", f"deadband = {deadband:g} must be at least 0.")
    if A is None or B is None:
        raise LoopError("A", "The plant is missing. Give A and B, or plant.")
    model = Plant(*_plant(A, B, E, W, dt), float(W))
    C = None if C is None else checked_matrix("C", C, None, len(model.A))
    if controller is not None:
        sign = None if feedback == "negative" else feedback
        _refuse_beside_controller(
            K=K, lqr=lqr, poles=poles, observer=observer, feedback=sign, design=design
        )
        model = replace(model, C=C, dead_time=float(dead_time))
        loop = _tuned_loop(model, controller, trigger, weights, requirement, operation)
    else:
        if dead_time:
            raise LoopError(
                "plant",
                "State feedback cannot take a dead time. Give a controller, or remove the dead "
                "time and add it to the loop's delay.",
            )
        if plant is not None and plant.num is not None and C is not None:
            lqr, weights = _on_output(lqr, weights, C)
        wish = GainDesign(K, lqr, poles, feedback, dt, design, C, observer, operation)
        gain, rule, point = state_feedback(model, trigger, wish)
        required = _checked_requirement(requirement, Requirement(DEFAULT_TOLERANCE))
        loop = ControlLoop(
            model, gain, rule, _output_weights(weights, lqr, *model.B.shape), required, point
        )
    limits = {"heartbeat": heartbeat, "deadband": deadband}
    given: dict[str, Any] = {key: float(value) for key, value in limits.items() if value}
    loop = replace(loop, trigger=replace(loop.trigger, **given))
    if loop.own:
        return replace(loop, trigger=replace(loop.own, check_period=check_period))
    if (form := loop.form) is None:
        return loop
    if form.deferral and check_period:
        raise LoopError(
            "check_period", "The dynamic trigger watches the state at all times. Remove this key."
        )
    if check_period is None:
        _refuse_firing_at_once(loop, trigger)
    if check_period or deadband:  # Between checks and within a deadband F may exceed 0.
        form = replace(form, l2_gain=None, l2_storage=None)
    form = replace(form, check_period=check_period and float(check_period))
    if heartbeat is None:
        static = float(default_heartbeat(replace(loop, trigger=form)))
        # A dynamic trigger may wait several times as long as its static rule.
        form = replace(form, heartbeat=float(f"{10 * static:.12g}") if form.deferral else static)
    return replace(loop, trigger=form)


def given_plant(
    A: Any, B: Any, E: Any, C: Any, dt: float | None, plant: PlantModel | None
) -> Plant:
    """The plant alone, in continuous time, from those arguments of `design_loop`."""
    dead_time = 0.0
    if plant is not None:
        (A, B, C, _), dead_time = plant_matrices(plant)
    return Plant(*_plant(A, B, E, 0.0, plant.dt if plant else dt), C=C, dead_time=dead_time)


def _refuse_beside_plant(
    plant: PlantModel, controller: Tuning | None, trigger: Trigger, **keys: object
) -> None:
    if controller is None and not getattr(trigger, "in_slots", False):
        raise LoopError(
            "trigger",
            f"The {trigger.kind} trigger needs the whole state, and a plant gives only its output. "
            'Give A and B in its place, or use trigger = "performance".',
        )
    remedies = dict.fromkeys("ABC", "plant takes the place of A, B and C. Keep one or the other.")
    remedies["dt"] = (
        "With plant, say whose step this is. Give dt within plant for a model in discrete time, "
        'or within controller for a digital one. With design = "discrete", give it as period.'
    )
    if plant.num is not None:
        own = "The states of a transfer function are not yours to know, so"
        remedies["E"] = f"{own} w acts at its input. Remove E, or give A, B, C and E as matrices."
        if controller is None:
            remedies["K"] = (
                f'{own} K has no meaning. Give PID gains as controller = {{ kind = "pid", '
                "kp = ..., ki = ..., kd = ... }, or have a gain designed by lqr or poles."
            )
    for key, remedy in remedies.items():
        if keys[key] is not None:
            raise LoopError(key, remedy)


def _refuse_beside_controller(**keys: object) -> None:
    for key, value in keys.items():
        if value is not None:
            raise LoopError(
                key, f"{key} is for state feedback, and this loop has a controller. Remove one."
            )


def _tuned_loop(
    plant: Plant,
    tuning: Tuning,
    trigger: Trigger,
    weights: Weights | None,
    requirement: Requirement | None,
    operation: Operation,
) -> ControlLoop:
    if not isinstance(trigger, DeltaTrigger | NoTrigger | OwnTrigger):
        raise LoopError(
            "trigger",
            f"The {trigger.kind} trigger needs state feedback. Under a controller, use "
            '{ kind = "delta", error = ... }, or remove the trigger to send in every period.',
        )
    if plant.C is None:
        raise LoopError("C", "The controller needs an output. Add C, the q×n matrix of y = Cξ.")
    rule = Always() if isinstance(trigger, NoTrigger) else trigger.rule()
    controller, point = checked_controller(tuning, plant, operation)
    if weights is not None and weights.R is None:
        weights = replace(weights, R=0.0)
    return ControlLoop(
        plant,
        controller,
        rule,
        _output_weights(weights, None, len(plant.C), plant.B.shape[1]),
        _checked_requirement(requirement, Requirement(deviation=DEFAULT_DEVIATION)),
        point,
    )


def _on_output(lqr: Lqr | None, weights: Weights | None, C: Floats) -> tuple[Lqr | None, Weights]:
    """The states of a transfer function mean nothing to the user, so each Q weighs its output."""
    if lqr is not None:
        lqr = replace(lqr, Q=C.T @ weight_matrix("lqr.Q", lqr.Q, len(C)) @ C)
    weights = weights or Weights()
    if lqr is None or weights.Q is not None:
        weights = replace(weights, Q=C.T @ weight_matrix("weights.Q", weights.Q, len(C)) @ C)
    return lqr, weights


def _plant(
    A: ArrayLike, B: ArrayLike, E: ArrayLike | None, W: float, dt: float | None
) -> tuple[Floats, Floats, Floats]:
    """A, B and E in continuous time."""
    n = len(checked_matrix("A", A, None, None))
    if not 1 <= n <= MAX_STATES:
        raise LoopError("A", f"A has {n} states; the limit is 1 to {MAX_STATES}. Reduce the model.")
    A, B = checked_matrix("A", A, n, n), checked_matrix("B", B, n, None)
    if not 0 <= W < math.inf:
        raise LoopError("W", f"W = {W:g} must be finite and at least 0: it bounds |w|²/|x|².")
    if E is None and W > 0:
        raise LoopError("E", f"W = {W:g} is given without E. Give E as well, or remove W.")
    E = checked_matrix("E", np.zeros((n, 1)) if E is None else E, n, None)
    for key, matrix in (("B", B), ("E", E)):
        if not matrix.size:
            raise LoopError(key, f"{key} has no column; give it at least one.")
    if dt is None:
        return A, B, E
    A, inputs = continuous_model(A, np.hstack([B, E]), dt)
    B, E = np.hsplit(inputs * np.hstack([B, E]).any(axis=0), [B.shape[1]])
    return (
        checked_matrix("A", A, n, n),
        checked_matrix("B", B, n, None),
        checked_matrix("E", E, n, None),
    )


def _output_weights(
    weights: Weights | None, lqr: Lqr | None, n: int, m: int
) -> tuple[Floats, Floats] | None:
    if weights is None and lqr is None:
        return None
    Q, R = lqr_weights(lqr or Lqr(), n, m)
    if weights is not None:
        Q = Q if weights.Q is None else weight_matrix("weights.Q", weights.Q, n)
        R = R if weights.R is None else weight_matrix("weights.R", weights.R, m)
    if not Q.any() and not R.any():
        raise LoopError("weights", "Both weights are zero, so z is too. Weigh a state or an input.")
    return Q, R


def _checked_requirement(requirement: Requirement | None, usual: Requirement) -> Requirement:
    requirement = requirement or usual
    given = {key: value for key, value in vars(requirement).items() if value is not None}
    if len(given) > 1:
        raise LoopError(
            "requirement", f"Give the requirement a {' or a '.join(list(given)[:2])}, not both."
        )
    for key, value in given.items():
        if not 0 < value < math.inf:
            raise LoopError(f"requirement.{key}", f"{key} = {value:g} must be finite and above 0.")
    return requirement if given else usual


def _refuse_firing_at_once(loop: ControlLoop, trigger: Trigger) -> None:
    """Right after a sample ξ = x, and F must be below 0 for every x.

    Each state is scaled by the size of its own terms in F, so that its unit plays no part.
    """
    n = loop.states
    terms = loop.Q.reshape(2, n, 2, n)
    sizes = np.sqrt(np.abs(np.einsum("aibi->abi", terms)).max(axis=(0, 1)))
    sizes[sizes == 0] = 1.0
    form = terms.sum(axis=(0, 2))
    values, vectors = np.linalg.eigh(form / np.outer(sizes, sizes))
    if values[-1] < -1e-14:
        return
    if getattr(trigger, "designs_gain", False):
        raise LoopError(
            "trigger",
            f"The designed gain has entries up to {np.abs(loop.K).max():.3g}, and beside their "
            f"squares the rest of the {trigger.kind} trigger is lost to rounding. It counts all "
            "states and inputs alike: choose units in which they are of like size, or use lqr "
            "with weights.",
        )
    state = vectors[:, -1] / sizes
    state /= np.linalg.norm(state)
    remedy = "Make it negative for every ξ = x, or give a check_period."
    if values[0] > 1e-14:
        remedy = f"If your rule sends when the form turns negative, change the sign of Q. {remedy}"
    if loop.deadband:
        remedy += " A deadband keeps no least time between events: a large state crosses it soon."
    raise LoopError(
        "trigger",
        "The trigger fires at once: right after a sample of the state x = "
        f"{[float(f'{entry:.6g}') + 0.0 for entry in state]} its form is "
        f"{state @ form @ state:.3g}, which is not clearly below 0. {remedy}",
    )
