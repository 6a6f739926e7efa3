"""The matrix exponential over one step of a loop's time grid, as piecewise Chebyshev series."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.numerics.arrays import Floats
from sims.motion import chebyshev
from sims.motion.model import Model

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


def tabulate(model: Model, step: float) -> Panels:
    """The panels for a step, which is halved while there would be too many."""
    n, x = len(model.A), model.sampled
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
