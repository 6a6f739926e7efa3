"""The times at which the trajectories from a cone may be inside each location."""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Flags, Floats, Ints, slices
from abstraction.timing import rounding
from abstraction.timing.proofs.cones import Cones
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosures import UNIT
from abstraction.timing.proofs.separation import images, separated
from abstraction.timing.proofs.tube import overapproximate_grid

_COARSE_STEP = 0.15
"""The length of a coarse span, as a share of (its time + the MIET)."""
_TRIMS_PER_LEVEL = 3
_CACHE_SIZE = 100_000
"""The number of floats in one array that keeps the work inside the processor's cache."""


@dataclass(frozen=True, eq=False)
class Stays:
    """From the cone source[i], the state may be in target[i] during [enter[i], leave[i]]."""

    source: Ints
    target: Ints
    enter: Floats
    leave: Floats


class Reachability:
    """Finds stays on a grid of times whose steps grow with the time, from coarse to fine.

    Coarse spans are tested against the facets of all targets. Each run of spans that is left is
    then trimmed at both ends, with ever shorter spans. Time is only ever taken away on a proof of
    separation.
    """

    def __init__(self, dynamics: Dynamics, targets: Cones, miet: float, horizon: float) -> None:
        n = dynamics.states
        self._dynamics = dynamics
        self._facets = targets.facets()
        # A location is two convex cones, so there are twice as many targets as locations.
        self._normals = np.concatenate([self._facets, -self._facets]).transpose(1, 2, 0).copy()

        extent = float(np.log1p(horizon / miet))
        most_spans, self._levels = (64, 6) if n <= 2 else (48, 4) if n <= 6 else (12, 1)
        self._coarse = min(int(extent / _COARSE_STEP) + 1, most_spans)
        steps = np.linspace(0, extent, (self._coarse << self._levels) + 1)
        self._times = np.minimum(rounding.binary_above(miet * np.expm1(steps), 16), horizon)
        self._times[-1] = horizon * (1 + 4 * UNIT)  # A check may lie just past its float.
        self._tubes = overapproximate_grid(dynamics, self._times, self._levels)
        self._enter, self._leave = (
            rounding.shortened(self._times * (1 + outward)) for outward in (-1e-6, 1e-6)
        )

    @property
    def batch_size(self) -> int:
        """The number of sources that `stays` handles in bounded memory."""
        return max(1, 150_000 // self._normals.size)

    def stays(self, cones: Cones, until: Floats) -> Stays:
        """All stays of the trajectories from each cone up to its time `until`."""
        source, target, first, last = self._coarse_runs(cones, until)
        for level in reversed(range(self._levels + 1)):
            if level < self._levels:
                first, last, trims = 2 * first, 2 * last, _TRIMS_PER_LEVEL
            else:  # Only the combinations of facets can take more from the coarse spans.
                trims = self._coarse if self._dynamics.states > 2 else 0
            for end, direction in ((first, 1), (last, -1)):
                moving = np.arange(len(end))
                for _ in range(trims):
                    moving = moving[first[moving] < last[moving]]
                    if not len(moving):
                        break
                    span = end[moving] if direction > 0 else end[moving] - 1
                    moving = moving[self._apart(cones, source[moving], target[moving], level, span)]
                    end[moving] += direction
        enter, leave = self._enter[first], np.minimum(self._leave[last], until[source])
        keep = (first < last) & (enter <= leave)
        return Stays(source[keep], target[keep] % len(self._facets), enter[keep], leave[keep])

    def _apart(self, cones: Cones, source: Ints, target: Ints, level: int, span: Ints) -> Flags:
        """`separated` for each triple. Targets that share a source and a span share the image."""
        spans = self._coarse << (self._levels - level)
        distinct, where = np.unique(source * spans + span, return_inverse=True)
        tubes = self._tubes[level][distinct % spans]
        reached = images(self._dynamics, cones[distinct // spans], tubes)
        size = max(_CACHE_SIZE // self._dynamics.states**2, 256)
        return np.concatenate(
            [
                separated(reached[where[part]], self._normals.take(target[part], axis=-1))
                for part in slices(len(source), size)
            ]
        )

    def _coarse_runs(self, cones: Cones, until: Floats) -> tuple[Ints, Ints, Ints, Ints]:
        """The source, the target and the range of coarse spans of each run."""
        count, n, _ = self._facets.shape
        starts = self._times[: -1 : 1 << self._levels]
        source, span = np.nonzero(starts <= until[:, None])
        reached = images(self._dynamics, cones[source], self._tubes[-1][span])
        possible = np.zeros((len(cones), self._coarse + 2, 2, count), dtype=np.int8)
        for part in slices(count, max(1, _CACHE_SIZE // (n * len(source)))):
            for sign, outside in enumerate(reached.sides(self._facets[part].reshape(-1, n))):
                missed = outside.reshape(-1, n, len(source)).any(axis=1)
                possible[source, span + 1, sign, part] = ~missed.T
        changes = np.diff(possible.reshape(len(cones), -1, 2 * count), axis=1)
        source, target, border = np.nonzero(changes.transpose(0, 2, 1))
        return source[::2], target[::2], border[::2], border[1::2]
