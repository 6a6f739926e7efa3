"""From a plant and a trigger, as the user gives them, to a checked `ControlLoop`."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from abstraction.arrays import Floats, checked_matrix
from abstraction.errors import LoopError
from abstraction.estimate import default_heartbeat
from abstraction.loop import MAX_STATES, ControlLoop
from abstraction.triggers import Trigger


def design_loop(
    A: ArrayLike,
    B: ArrayLike,
    trigger: Trigger,
    *,
    E: ArrayLike | None = None,
    W: float = 0.0,
    K: ArrayLike | None = None,
    heartbeat: float | None = None,
    check_period: float | None = None,
) -> ControlLoop:
    """Check a plant, design its gain and trigger, and choose a heartbeat if none is given."""
    n = len(checked_matrix("A", A, None, None))
    if not 1 <= n <= MAX_STATES:
        raise LoopError("A", f"A has {n} states; the limit is 1 to {MAX_STATES}. Reduce the model.")
    A, B = checked_matrix("A", A, n, n), checked_matrix("B", B, n, None)
    if not 0 <= W < math.inf:
        raise LoopError("W", f"W = {W:g} must be finite and at least 0: it bounds |w|²/|x|².")
    for key, time in (("heartbeat", heartbeat), ("check_period", check_period)):
        if time is not None and not 0 < time < math.inf:
            raise LoopError(key, f"{key} = {time:g} must be a finite time above 0 s.")
    if E is None and W > 0:
        raise LoopError("E", f"W = {W:g} is given without E. Give E as well, or remove W.")
    E = checked_matrix("E", np.zeros((n, 1)) if E is None else E, n, None)
    for key, matrix in (("B", B), ("E", E)):
        if not matrix.size:
            raise LoopError(key, f"{key} has no column; give it at least one.")
    design = trigger.design(A, B, E, None if K is None else checked_matrix("K", K, B.shape[1], n))
    loop = ControlLoop(A, B, E, design.K, design.Q, float(W), float(heartbeat or math.inf))
    if check_period is None:
        _refuse_firing_at_once(design.Q)
        loop = replace(loop, l2_gain=design.l2_gain, l2_storage=design.l2_storage)
    else:  # F may exceed 0 between two checks, so the proof of the gain does not carry over.
        loop = replace(loop, check_period=float(check_period))
    return loop if heartbeat else replace(loop, heartbeat=default_heartbeat(loop))


def _refuse_firing_at_once(Q: Floats) -> None:
    """Right after a sample ξ = x, and F must be below 0 for every x."""
    n = len(Q) // 2
    values, vectors = np.linalg.eigh(Q.reshape(2, n, 2, n).sum(axis=(0, 2)))
    if values[-1] >= -1e-14 * np.abs(Q).max():
        witness = (np.round(vectors[:, -1], 6) + 0.0).tolist()
        raise LoopError(
            "trigger",
            f"The trigger fires at once: right after a sample of the state x = {witness} its "
            f"form is {values[-1]:.3g}, which is not clearly below 0. Make it negative for "
            "every ξ = x, or give a check_period.",
        )
