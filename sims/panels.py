"""The matrix exponential over one step of a loop's time grid, as piecewise Chebyshev series."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.loop import ControlLoop
from sims import chebyshev
from sims.arrays import Floats

_STEPS_PER_EVENT = 4
_MOST_PANELS = 48
_RESOLVED = 16
"""A panel is short enough if its terms from this one on are rounding. Products need the rest."""


@dataclass(frozen=True, eq=False)
class Panels:
    """e^{Ms} at the Chebyshev nodes of each panel: `values[panel, node]` is a matrix.

    Most loops need one panel. A stiff one gets panels that shrink towards s = 0, where each change
    of the input or the disturbance excites its fast modes.
    """

    borders: list[float]
    values: Floats
    whole: Floats
    """e^{Ms} at the last border, which is the step."""
    units: Floats
    """A size for each entry of z, in which M is well scaled."""


def generator(loop: ControlLoop) -> Floats:
    """M in dz/dt = Mz, for z = [ξ; x; u; w] with x, u and w held."""
    top = np.hstack([loop.A, np.zeros_like(loop.A), loop.B, loop.E])
    return np.vstack([top, np.zeros((top.shape[1] - len(top), top.shape[1]))])


def tabulate(loop: ControlLoop) -> Panels:
    """The panels for the loop's step: a power of two, halved while there would be too many."""
    M, step = generator(loop), _longest_step(loop)
    n = loop.states
    _, (scales, _) = matrix_balance(loop.A, permute=False, separate=True)
    drives = np.abs(M[:n, 2 * n :] / scales[:, None]).max(axis=0)
    pace = max(np.abs(loop.A * scales / scales[:, None]).sum(axis=0).max(), 1 / step)
    while True:
        units = np.concatenate([scales, scales, 1 / np.where(drives > 0, drives * step, 1)])
        units = np.exp2(np.round(np.log2(units)))
        balanced, back = M * units / units[:, None], units[:, None] / units
        if found := _split(balanced, step, pace):
            return Panels(found[0], found[1] * back, expm(balanced * step) * back, units)
        step /= 2


def _split(M: Floats, step: float, pace: float) -> tuple[list[float], Floats] | None:
    borders, ends, values = [0.0], [step], []
    while ends:
        if len(ends) + len(values) > _MOST_PANELS:
            return None
        start, length = borders[-1], ends[-1] - borders[-1]
        offsets = length * (chebyshev.NODES + 1) / 2
        local = expm(M * offsets[:, None, None]) @ expm(M * start)
        rounding = 1e-16 * (100 + pace * length) * np.abs(local).max()
        if pace * length <= 1 or np.abs(chebyshev.fit(local)[_RESOLVED:]).max() <= rounding:
            borders.append(ends.pop())
            values.append(local)
        else:
            ends.append(start + length / 2)
    return borders, np.array(values)


def _longest_step(loop: ControlLoop) -> float:
    """Short enough that the disturbance varies between two events, and no step overflows.

    Accuracy does not depend on it, so a rough least event time will do: the first power of two
    at which some undisturbed state has fired.
    """
    n, poles = loop.states, np.linalg.eigvals(loop.A)
    ringing = np.abs(poles.imag)[np.abs(poles.imag) > -poles.real].max(initial=0.0)
    rate = max(2 * poles.real.max(), ringing / 8, _STEPS_PER_EVENT / loop.heartbeat)
    longest = 2.0 ** math.floor(-math.log2(rate))
    steps = longest / 2.0 ** np.arange(40, 0, -1)
    steps = steps[2 * _STEPS_PER_EVENT * steps > (loop.check_period or 0.0)]
    closed = np.block([[loop.A, -loop.B @ loop.K], [np.zeros((n, 2 * n))]])
    for step in steps.tolist():
        motion = expm(closed * 2 * _STEPS_PER_EVENT * step) @ np.vstack([np.eye(n)] * 2)
        if np.linalg.eigvalsh(motion.T @ loop.Q @ motion)[-1] > 0:
            return step
    return longest
