"""When the trajectories from a cone may be inside each location."""

from dataclasses import dataclass

import numpy as np

from abstraction import clock
from abstraction.arrays import Floats, Ints, transposed
from abstraction.dynamics import Dynamics
from abstraction.separation import Images, images, separated
from abstraction.tube import overapproximate

_TRIMS_PER_LEVEL = 3


@dataclass(frozen=True, eq=False)
class Stays:
    """From the cone source[i], the location target[i] may hold the state in [enter[i], leave[i]]."""

    source: Ints
    target: Ints
    enter: Floats
    leave: Floats


class Reachability:
    """Finds stays on a grid of times whose steps grow with the time, from coarse to fine.

    Coarse spans are tested against all targets. Each run of spans that is left is then trimmed
    at both ends with ever shorter spans. Time is only ever taken away on a proof of separation.
    """

    def __init__(self, dynamics: Dynamics, targets: Floats, miet: float, horizon: float) -> None:
        n = dynamics.states
        self._dynamics = dynamics
        self._coarse, self._levels = (64, 5) if n <= 2 else (32, 3) if n <= 6 else (8, 1)
        normals = transposed(np.linalg.inv(targets))
        normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
        self._normals = np.concatenate([normals, -normals])  # Each location is two convex cones.
        self._all_normals = np.ascontiguousarray(self._normals.transpose(1, 2, 0)).reshape(n, -1)

        steps = np.linspace(0, np.log1p(horizon / miet), (self._coarse << self._levels) + 1)
        self._times = np.minimum(clock.shortened(miet * np.expm1(steps)), horizon)
        self._times[-1] = horizon
        grids = [self._times[:: 1 << level] for level in range(self._levels + 1)]
        self._tubes = [overapproximate(dynamics, grid[:-1], grid[1:]) for grid in grids]

    @property
    def batch_size(self) -> int:
        """The number of sources that `stays` handles in bounded memory."""
        entries = self._coarse * 2 * self._dynamics.states * self._all_normals.shape[1]
        return max(1, 8_000_000 // entries)

    def stays(self, cones: Floats, until: Floats) -> Stays:
        """All stays of the trajectories from each cone up to its time `until`."""
        source, target, first, last = self._coarse_runs(cones, until)
        for level in reversed(range(self._levels)):
            first, last = 2 * first, 2 * last
            for end, direction in ((first, 1), (last, -1)):
                moving = np.flatnonzero(first < last)
                for _ in range(_TRIMS_PER_LEVEL):
                    span = end[moving] if direction > 0 else end[moving] - 1
                    reached = self._images(cones, source[moving], level, span)
                    moving = moving[separated(reached, self._normals[target[moving]])]
                    end[moving] += direction
                    moving = moving[first[moving] < last[moving]]
        enter, leave = self._times[first], np.minimum(self._times[last], until[source])
        keep = (first < last) & (enter <= leave)
        location = target[keep] % (len(self._normals) // 2)
        return Stays(source[keep], location, enter[keep], leave[keep])

    def _images(self, cones: Floats, source: Ints, level: int, span: Ints) -> Images:
        """Many targets share a source and a span, whose image is computed once."""
        spans = self._coarse << (self._levels - level)
        distinct, where = np.unique(source * spans + span, return_inverse=True)
        tubes = self._tubes[level][distinct % spans]
        return images(self._dynamics, cones[distinct // spans], tubes)[where]

    def _coarse_runs(self, cones: Floats, until: Floats) -> tuple[Ints, Ints, Ints, Ints]:
        """The source, signed target, and the range of coarse spans, of each run."""
        n, targets = self._dynamics.states, len(self._normals)
        starts = self._times[: -1 : 1 << self._levels]
        source, span = np.nonzero(starts < until[:, None])
        reached = images(self._dynamics, cones[source], self._tubes[-1][span])
        behind = reached.support(self._all_normals).reshape(-1, n, targets) < 0
        row, target = np.nonzero(~behind.any(axis=1))
        if n > 2:
            near = ~separated(reached[row], self._normals[target])
            row, target = row[near], target[near]
        possible = np.zeros((len(cones), targets, self._coarse + 2), dtype=np.int8)
        possible[source[row], target, span[row] + 1] = 1
        source, target, border = np.nonzero(np.diff(possible, axis=2))
        return source[::2], target[::2], border[::2], border[1::2]
