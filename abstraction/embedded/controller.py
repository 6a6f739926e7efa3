"""The steps of a digital controller, in a form that suits a short type of number.

With z = [c; v₋; v], a step is u = gain·z and c ← c + change·z. Here v = [r; y], and v₋ is the v of
the last step, which only a controller that steps in its slots keeps. Storing the change of c, and
not its new value, keeps the digits of a slow pole. For the same reason A is made triangular first.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import schur

from abstraction.model.controller import Controller
from abstraction.numerics.arrays import Floats
from abstraction.numerics.scaling import balancing


@dataclass(frozen=True, eq=False)
class ControllerTables:
    change: Floats
    gain: Floats
    """Each has a matrix for each of `gaps`."""
    gaps: tuple[int, ...]
    """The distinct gaps, in slots. A controller that does not step in its slots has one, of 0."""

    @property
    def order(self) -> int:
        return int(self.change.shape[1])

    @property
    def in_slots(self) -> bool:
        return self.gaps != (0,)


def controller_tables(
    controller: Controller, slot: float, gaps: Sequence[int]
) -> ControllerTables | None:
    """None for a controller whose states move in continuous time, which no node can follow."""
    if not controller.digital and (len(controller.A) or controller.derivative.any()):
        return None
    controller, order, inputs = _triangular(controller), len(controller.A), len(controller.C)
    distinct = tuple(sorted(set(gaps))) if controller.method else (0,)
    steps = np.array(
        [
            np.hstack([own[:, :-inputs], driven])
            for own, driven in (controller.step(gap * slot) for gap in distinct)
        ]
    )
    change = steps[:, :order] - np.eye(order, steps.shape[2])
    return ControllerTables(change, steps[:, -inputs:], distinct)


def _triangular(controller: Controller) -> Controller:
    """The same controller with its poles on the diagonal, where rounding moves them least."""
    A = controller.A
    if not (np.tril(A, -1).any() and np.triu(A, 1).any()):
        return controller
    units = balancing(A)
    T, Z = schur(A / units[:, None] * units)
    return replace(
        controller, A=T, B=Z.T @ (controller.B / units[:, None]), C=controller.C * units @ Z
    )
