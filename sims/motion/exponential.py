"""The matrix exponential over one step of a loop's time grid, as piecewise Chebyshev series."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.loop import ControlLoop
from sims.arrays import Floats
from sims.motion import chebyshev
from sims.motion.model import Model, has_trigger
from sims.motion.time_scale import typical_period

_STEPS_PER_EVENT = 16
_STEPS_PER_PERIOD = 4
_MOST_PANELS = 48
_RESOLVED = 16
"""A panel is short enough if its terms from this one on are rounding. Products need the rest."""


@dataclass(frozen=True, eq=False)
class Panels:
    """A step split into intervals, called panels, with e^{Ms} at the Chebyshev nodes of each.

    Here dz/dt = Mz for z = [p; x; u; w].
    Most loops need one panel. A stiff one gets panels that shrink towards s = 0, where each change
    of the input or the disturbance excites its fast modes.
    """

    borders: list[float]
    values: Floats
    """A matrix for each panel and node."""
    whole: Floats
    """e^{Ms} at the last border, which is the step."""
    units: Floats
    """A size for each entry of z, in which M is well scaled."""


def tabulate(loop: ControlLoop, model: Model) -> Panels:
    """The panels for the loop's step: a power of two, halved while there would be too many."""
    n, x, step = len(model.A), model.sampled, _longest_step(loop)
    top = np.hstack([model.A, np.zeros((n, x)), model.B, model.E])
    M = np.vstack([top, np.zeros((top.shape[1] - n, top.shape[1]))])
    _, (scales, _) = matrix_balance(model.A, permute=False, separate=True)
    pace = np.abs(model.A * scales / scales[:, None]).sum(axis=0).max()
    while True:
        responses = expm(np.multiply.outer([0.3 * step, step], M))[:, :n, n + x :]
        drives = np.abs(responses / scales[:, None]).max(axis=(0, 1))
        units = np.concatenate([scales, scales[:x], 1 / np.where(drives > 0, drives, 1)])
        units = np.exp2(np.round(np.log2(units)))
        balanced, back = M * units / units[:, None], units[:, None] / units
        if found := _split(balanced, step, pace):
            return Panels(found[0], found[1] * back, expm(balanced * step) * back, units)
        step /= 2


def _split(M: Floats, step: float, pace: float) -> tuple[list[float], Floats] | None:
    """Halve panels until each is resolved. `pace` is a norm of A."""
    borders, ends = [0.0], [step]
    values: list[Floats] = []
    while ends:
        if len(ends) + len(values) > _MOST_PANELS:
            return None
        start, length = borders[-1], ends[-1] - borders[-1]
        first = expm(M * start)
        local = expm(np.multiply.outer(length * (chebyshev.NODES + 1) / 2, M)) @ first
        series = chebyshev.fit(local)
        # A transient that is over before the first node shows only at the panel's beginning.
        unseen = series[::2].sum(axis=0) - series[1::2].sum(axis=0) - first
        error = max(np.abs(series[_RESOLVED:]).max(), np.abs(unseen).max() / 10)
        if pace * length <= 1 or error <= 1e-16 * (100 + pace * length) * np.abs(local).max():
            borders.append(ends.pop())
            values.append(local)
        else:
            ends.append(start + length / 2)
    return borders, np.array(values)


def _longest_step(loop: ControlLoop) -> float:
    """Short enough that the disturbance varies between two events, and that no step overflows.

    Accuracy does not depend on it, so a rough time between events will do: the last power of two
    at which most states have not fired, among states whose fast modes have died away.
    """
    n, poles = loop.states, np.linalg.eigvals(loop.A)
    ringing = np.abs(poles.imag)[np.abs(poles.imag) > -poles.real].max(initial=0.0)
    rate = max(2 * poles.real.max(), ringing / 8, _STEPS_PER_EVENT / loop.heartbeat)
    if not has_trigger(loop):
        return 2.0 ** math.floor(-math.log2(max(rate, _STEPS_PER_PERIOD / typical_period(loop))))
    longest = 2.0 ** math.floor(-math.log2(rate))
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
