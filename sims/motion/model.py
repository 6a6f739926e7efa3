"""The matrices that the simulator integrates for one loop."""

from dataclasses import dataclass

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Model:
    """dp/dt = Ap + Bu + Ew, where p is ξ or, with an observer, [ξ; ξ̂]. A message sets u = −Kp.

    The simulator's vector is z = [p; x; u; w]. Only a trigger needs the sample x, so a
    loop without one has none in z.
    """

    A: Floats
    B: Floats
    E: Floats
    K: Floats
    sampled: int
    """The number of entries of x in z."""

    @staticmethod
    def of(loop: ControlLoop, *, absolute: bool, triggered: bool) -> "Model":
        """The model under a disturbance of absolute or relative size, with the trigger or not."""
        plant, n = loop.general_plant, loop.states
        if absolute:
            E = plant.E[:, : widths(loop)[1]]
        else:
            E = np.pad(loop.E, ((0, len(plant.A) - n), (0, 0)))
        return Model(plant.A, plant.B, E, plant.K, n if triggered and has_trigger(loop) else 0)


def has_trigger(loop: ControlLoop) -> bool:
    """Whether the loop has a trigger function F, which a `performance` loop has not."""
    return loop.credit is None


def widths(loop: ControlLoop) -> tuple[int, int]:
    """The number of entries of an absolute w, and of [w; v] with an observer's noise v."""
    w, observer = loop.disturbance_input.shape[1], loop.observer
    return w, w + (observer.D.shape[1] if observer and observer.D.any() else 0)
