"""From a plant and a trigger, as the user gives them, to a checked `ControlLoop`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.loop import DEFAULT_TOLERANCE, MAX_STATES, ControlLoop, Requirement
from abstraction.model.parts import Plant, StateFeedback
from abstraction.model.synthesis.discrete import continuous_model
from abstraction.model.synthesis.gain import check_gain, lqr_gain, pole_gain
from abstraction.model.synthesis.observer import design_observer
from abstraction.model.synthesis.settings import Lqr, ObserverDesign, Weights
from abstraction.model.synthesis.weights import weight_matrix
from abstraction.model.triggers import Trigger
from abstraction.numerics.arrays import Floats, checked_matrix
from abstraction.numerics.errors import LoopError
from abstraction.timing.estimate import default_heartbeat


def design_loop(
    A: ArrayLike,
    B: ArrayLike,
    trigger: Trigger,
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
) -> ControlLoop:
    """Check a plant, design its gain, trigger and observer, and choose a heartbeat if it has none.

    The result is in continuous time and has u = −Kx, whatever `dt` and `feedback` are.
    """
    for key, time in (("heartbeat", heartbeat), ("check_period", check_period), ("dt", dt)):
        if time is not None and not 0 < time < math.inf:
            raise LoopError(key, f"{key} = {time:g} must be a finite time above 0 s.")
    deadband = float(getattr(trigger, "deadband", 0.0))
    if not 0 <= deadband < math.inf:
        raise LoopError("trigger.deadband", f"deadband = {deadband:g} must be at least 0.")
    A, B, E = _plant(A, B, E, W, dt)
    design = trigger.design(A, B, E, _gain(A, B, trigger, K, lqr, poles, feedback, dt))
    if K is not None:
        check_gain(A, B, design.K, positive=feedback == "positive", discrete=dt is not None)
    limits = {"heartbeat": heartbeat, "deadband": deadband}
    given: dict[str, Any] = {key: float(value) for key, value in limits.items() if value}
    rule = replace(design.trigger, **given)
    loop = ControlLoop(
        Plant(A, B, E, float(W)),
        StateFeedback(design.K),
        rule,
        _output_weights(weights, lqr, *B.shape),
        _checked_requirement(requirement or Requirement()),
    )
    if C is not None or observer is not None:
        loop = _with_observer(loop, trigger, C, observer, dt)
    if (form := loop.form) is None:
        return loop
    if check_period is None:
        _refuse_firing_at_once(loop, trigger)
    if check_period or deadband:  # Between checks and within a deadband F may exceed 0.
        form = replace(form, l2_gain=None, l2_storage=None)
    form = replace(form, check_period=check_period and float(check_period))
    if heartbeat is None:
        form = replace(form, heartbeat=float(default_heartbeat(replace(loop, trigger=form))))
    return replace(loop, trigger=form)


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


def _gain(
    A: Floats,
    B: Floats,
    trigger: Trigger,
    K: ArrayLike | None,
    lqr: Lqr | None,
    poles: ArrayLike | None,
    feedback: str,
    dt: float | None,
) -> Floats | None:
    """The K of u = −Kx that the loop's own keys give."""
    n, m = B.shape
    if feedback not in ("negative", "positive"):
        raise LoopError("feedback", 'Give "negative" for u = −Kx, or "positive" for u = +Kx.')
    given = [key for key, value in (("K", K), ("lqr", lqr), ("poles", poles)) if value is not None]
    if len(given) > 1:
        raise LoopError(given[1], f"{' and '.join(given)} each set the gain. Keep one of them.")
    if K is not None:
        K = checked_matrix("K", K, m, n)
        return checked_matrix("K", 0.0 - K, m, n) if feedback == "positive" else K
    if given and getattr(trigger, "designs_gain", False):
        raise LoopError(
            given[0],
            f"The {trigger.kind} trigger designs K itself. Remove {given[0]}, or keep it with "
            'trigger = "performance".',
        )
    if lqr is not None:
        return lqr_gain(A, B, *_lqr_weights(lqr, n, m))
    return None if poles is None else pole_gain(A, B, poles, dt)


def _lqr_weights(lqr: Lqr, n: int, m: int) -> tuple[Floats, Floats]:
    return weight_matrix("lqr.Q", lqr.Q, n), weight_matrix("lqr.R", lqr.R, m, definite=True)


def _output_weights(
    weights: Weights | None, lqr: Lqr | None, n: int, m: int
) -> tuple[Floats, Floats] | None:
    if weights is None and lqr is None:
        return None
    Q, R = _lqr_weights(lqr or Lqr(), n, m)
    if weights is not None:
        Q = Q if weights.Q is None else weight_matrix("weights.Q", weights.Q, n)
        R = R if weights.R is None else weight_matrix("weights.R", weights.R, m)
    if not Q.any() and not R.any():
        raise LoopError("weights", "Both weights are zero, so z is too. Weigh a state or an input.")
    return Q, R


def _checked_requirement(requirement: Requirement) -> Requirement:
    given = {key: value for key, value in vars(requirement).items() if value is not None}
    if len(given) > 1:
        raise LoopError("requirement", "Give the requirement a tolerance or a gain, not both.")
    for key, value in given.items():
        if not 0 < value < math.inf:
            raise LoopError(f"requirement.{key}", f"{key} = {value:g} must be finite and above 0.")
    return requirement if given else Requirement(DEFAULT_TOLERANCE)


def _with_observer(
    loop: ControlLoop,
    trigger: Trigger,
    C: ArrayLike | None,
    wish: ObserverDesign | None,
    dt: float | None,
) -> ControlLoop:
    if loop.form:
        raise LoopError(
            "observer" if C is None else "C",
            f"With the {trigger.kind} trigger the whole state is fed back. Remove C and observer, "
            'or use trigger = "performance", which can send an observer\'s estimate.',
        )
    if C is None:
        raise LoopError("C", "The observer needs C. Add the q×n matrix of y = Cξ.")
    observer = design_observer(loop.A, loop.disturbance_input, C, wish or ObserverDesign(), dt)
    return replace(loop, controller=StateFeedback(loop.K, observer))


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
