"""The length of a step in a loop's time grid. Accuracy does not depend on it."""

import math

import numpy as np
from scipy.linalg import expm

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
from sims.motion.time_scale import typical_period

_STEPS_PER_EVENT = 16
_STEPS_PER_PERIOD = 4
_STEPS_PER_SLOT = 4
_MOST_STEPS_PER_SLOT = 64
_MOST_DRAWS_PER_SLOT = 1024
"""The limit where a relative disturbance is drawn for each step, so that the grid shapes it."""


def grid_step(
    loop: ControlLoop, slot: float, *, absolute: bool, triggered: bool, real: Plant | None = None
) -> float:
    """A power of two, so short that no step overflows and that there are several between updates.

    A loop gets at most one update in a slot, however fast its trigger fires.
    """
    poles = np.linalg.eigvals(loop.sampled.F if loop.tuning else loop.A)
    if real is not None:
        poles = np.append(poles, np.linalg.eigvals(real.A))
    ringing = np.abs(poles.imag)[np.abs(poles.imag) > -poles.real].max(initial=0.0)
    rate = max(2 * poles.real.max(), ringing / 8)
    if not triggered:
        return _step_for(max(rate, _STEPS_PER_PERIOD / typical_period(loop)))
    step = _step_between_events(loop, _step_for(max(rate, _STEPS_PER_EVENT / loop.heartbeat)))
    if slot / step > (_MOST_DRAWS_PER_SLOT if loop.W and not absolute else _MOST_STEPS_PER_SLOT):
        return _step_for(max(rate, _STEPS_PER_SLOT / slot))
    return step


def _step_for(rate: float) -> float:
    return 2.0 ** math.floor(-math.log2(rate))


def _step_between_events(loop: ControlLoop, longest: float) -> float:
    """A step from a rough time between events.

    That is the last power of two at which most states have not fired, among states whose fast
    modes have died away.
    """
    n = loop.states
    closed = loop.A - loop.B @ loop.K
    decay = max(-np.linalg.eigvals(closed).real.max(), 1e-3 / loop.heartbeat)
    states = expm(closed / decay) @ np.random.default_rng(0).normal(size=(n, 15))
    held = np.block([[loop.A, -loop.B @ loop.K], [np.zeros((n, 2 * n))]])
    for step in (longest / 2.0 ** np.arange(40, 0, -1)).tolist():
        time = 2 * _STEPS_PER_EVENT * step
        if time > (loop.check_period or 0.0):
            moved = expm(held * time) @ np.vstack([states, states])
            if np.median((moved * (loop.Q @ moved)).sum(axis=0)) > 0:
                return step
    return longest
