"""A linear controller with states of its own, such as a PID."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from abstraction.numerics.arrays import Floats

METHODS = {"tustin": 0.5, "backward": 1.0, "forward": 0.0}
"""For each way to discretise, the weight α that a step gives to its end."""


@dataclass(frozen=True, eq=False)
class Controller:
    """dc/dt = Ac + Bv and u = Cc + Dv + derivative·dv/dt, where v = [r; y].

    With a step `dt` of its own the matrices are in discrete time: u = Cc + Dv and then c ← Ac + Bv.
    With a `method` it steps once in each reserved slot, discretised for the gap that has just
    ended. A digital controller holds u from one step to the next.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    derivative: Floats
    """That of a PID with no filter. A step takes it as a backward difference. With `dt` it is 0."""
    side: Literal["actuator", "sensor"] = "actuator"
    """At the actuator it runs on the last y that arrived. At the sensor, messages carry u."""
    dt: float | None = None
    method: str | None = None
    original: "Controller | None" = None
    """The tuning that this one replaces. The loop with no network is that of the original."""

    @property
    def digital(self) -> bool:
        return self.dt is not None or self.method is not None

    def step(self, elapsed: float, columns: slice = slice(None)) -> tuple[Floats, Floats]:
        """The matrices (Φ, Γ) of one step x ← Φx + Γv, for these columns of v.

        With `dt`, x = [c; u]. Otherwise x = [c; v₋; u] with the last step's v₋, and for h = elapsed
        c ← (I − αhA)⁻¹(c + (1 − α)h(Ac + Bv₋) + αhBv), then u = Cc + Dv + derivative·(v − v₋)/h.
        """
        A, B, C, D = self.A, self.B[:, columns], self.C, self.D[:, columns]
        (k, q), m = B.shape, len(C)
        if self.method is None:
            return np.pad(np.vstack([A, C]), ((0, 0), (0, m))), np.vstack([B, D])
        late = METHODS[self.method] * elapsed
        early, slope = elapsed - late, self.derivative[:, columns] / elapsed
        c = np.hstack([np.eye(k) + early * A, early * B, np.zeros((k, m)), late * B])
        c = np.linalg.solve(np.eye(k) - late * A, c)
        u = C @ c + np.hstack([np.zeros((m, k)), -slope, np.zeros((m, m)), D + slope])
        both = np.vstack([c, np.eye(q, k + q + m + q, k + q + m), u])
        return both[:, :-q], both[:, -q:]
