"""Enclosures of all trajectories over spans of time. Bounds and edges both rest on them."""

from dataclasses import dataclass, replace

import numpy as np

from abstraction.arrays import Floats, Ints, frobenius
from abstraction.proofs.dynamics import Dynamics, Flow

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

    def __getitem__(self, index: Ints | slice) -> "Tubes":
        return Tubes(*(part[index] for part in vars(self).values()))

    def radii(self, cones: Floats) -> Floats:
        """ρ with |r| ≤ ρ·c for x = cones·c and c ≥ 0, by the triangle inequality."""
        squares = np.einsum("kij,kij->kj", cones, self.bend @ cones)
        squares = np.abs(squares) + (self.rounding * frobenius(self.bend))[:, None]
        return np.sqrt(squares) + self.blur[:, None]


def overapproximate(dynamics: Dynamics, starts: Floats, ends: Floats | None = None) -> Tubes:
    """The tubes over [starts, ends], or at the instants `starts`."""
    if ends is None:
        return _instants(dynamics, starts, dynamics.flow(starts))
    flow = dynamics.flow(np.concatenate([starts, ends]))
    at_ends = _instants(dynamics, ends, flow[len(starts) :])
    return _spans(dynamics, flow[: len(starts)], ends - starts, at_ends)


def overapproximate_grid(dynamics: Dynamics, times: Floats, levels: int) -> list[Tubes]:
    """Item l holds the tubes between every 2ˡ-th of `times`, for l = 0 … levels."""
    flow = dynamics.flow(times)
    instants = _instants(dynamics, times, flow)
    return [
        _spans(dynamics, flow[:-1:step], np.diff(times[::step]), instants[step::step])
        for step in (1 << level for level in range(levels + 1))
    ]


def _instants(dynamics: Dynamics, times: Floats, flow: Flow) -> Tubes:
    drift, reach = dynamics.drift(flow), dynamics.reach(flow, times)
    rounding = dynamics.rounding(times)
    blur = np.where(flow.valid, rounding * (1 + frobenius(drift) + frobenius(reach)), _UNBOUNDED)
    return Tubes(drift, drift, reach, np.zeros_like(drift), blur, rounding)


def _spans(dynamics: Dynamics, start: Flow, lengths: Floats, end: Tubes) -> Tubes:
    first = dynamics.drift(start)
    bend, valid = dynamics.bend(start, lengths)
    valid = valid & start.valid & (frobenius(bend) < _UNBOUNDED)
    bend[~valid] = 0.0
    blur = np.where(valid, end.blur + end.rounding * frobenius(first), _UNBOUNDED)
    return replace(end, first=first, bend=bend, blur=blur)
