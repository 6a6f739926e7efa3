"""Enclosures of all trajectories over spans of time. Bounds and edges both rest on them."""

from dataclasses import dataclass

import numpy as np

from abstraction.arrays import Floats, Ints, frobenius
from abstraction.dynamics import Dynamics

_UNBOUNDED = 1e100


@dataclass(frozen=True, eq=False)
class Tubes:
    """For each span of time: at every t in it, and under every admissible disturbance,

    ξ(t) − x = ((1 − s)·first + s·last)x + reach·z + r

    for some s in [0, 1], |z| ≤ |Tx| and |r| ≤ √(xᵀ·bend·x) + blur·|x|.
    """

    first: Floats
    last: Floats
    reach: Floats
    bend: Floats
    blur: Floats
    rounding: Floats

    def __getitem__(self, index: Ints) -> "Tubes":
        return Tubes(*(part[index] for part in vars(self).values()))

    def radii(self, cones: Floats) -> Floats:
        """ρ with |r| ≤ ρ·c for x = cones·c and c ≥ 0, by the triangle inequality."""
        squares = np.einsum("kij,kij->kj", cones, self.bend @ cones)
        squares = np.abs(squares) + (self.rounding * frobenius(self.bend))[:, None]
        return np.sqrt(squares) + self.blur[:, None]


def overapproximate(dynamics: Dynamics, starts: Floats, ends: Floats | None = None) -> Tubes:
    """The tubes over [starts, ends], or at the instants `starts`."""
    start = dynamics.flow(starts)
    first = dynamics.drift(start)
    if ends is None:
        ends, end, last, bend, valid = starts, start, first, np.zeros_like(first), start.valid
    else:
        end = dynamics.flow(ends)
        last = dynamics.drift(end)
        bend, valid = dynamics.bend(start, ends - starts)
        valid = valid & start.valid & end.valid & (frobenius(bend) < _UNBOUNDED)
        bend[~valid] = 0.0
    reach, rounding = dynamics.reach(end, ends), dynamics.rounding(ends)
    blur = rounding * (1 + frobenius(first) + frobenius(last) + frobenius(reach))
    return Tubes(first, last, reach, bend, np.where(valid, blur, _UNBOUNDED), rounding)
