"""A sampled loop, split into the states that flow and the input that is held."""

from dataclasses import dataclass, replace

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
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
    Q: Floats
    R: Floats
    """The cost is ∫pᵀQp + uᵀRu."""
    sampled: int
    """The number of entries of x in z."""

    @staticmethod
    def of(loop: ControlLoop, *, absolute: bool, triggered: bool) -> "Model":
        """The model under a disturbance of absolute or relative size, with the trigger or not."""
        whole, n = loop.sampled, loop.sampled.held.start
        E = whole.E[:n, : widths(loop)[1] if absolute else loop.E.shape[1]]
        return Model(
            *(whole.F[:n, :n], whole.F[:n, n:], E if absolute or loop.E.any() else 0 * E),
            *(-whole.message[:, :n], whole.weight[:n, :n], whole.weight[n:, n:]),
            sampled=loop.states if triggered else 0,
        )

    def around(self, loop: ControlLoop, plant: Plant, *, absolute: bool) -> "Model":
        """With another plant. An observer keeps the design's, but measures the real output."""
        (A, B, E), n = (M.copy() for M in (self.A, self.B, self.E)), loop.states
        entry = plant.disturbance_input if absolute else plant.E
        A[:n, :n], B[:n], E[:n, : entry.shape[1]] = plant.A, plant.B, entry
        if loop.observer is not None and plant.C is not None:
            A[n:, :n] = loop.observer.L @ plant.C
        return replace(self, A=A, B=B, E=E)


def widths(loop: ControlLoop) -> tuple[int, int]:
    """The number of entries of an absolute w, and of [w; v] with an observer's noise v."""
    w, observer = loop.disturbance_input.shape[1], loop.observer
    return w, w + (observer.D.shape[1] if observer and observer.D.any() else 0)
