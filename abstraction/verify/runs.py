"""Exact simulation of many trials at once, each until its trigger or the heartbeat fires."""

from dataclasses import dataclass

import numpy as np

from abstraction.arrays import Flags, Floats, Ints
from abstraction.verify.timeline import SAMPLES, Timeline

_OVERFLOW = 1e100
_PRECISION = 2.0**-42


@dataclass(frozen=True, eq=False)
class Runs:
    """`time` is each event time, in the timeline's unit, and `landing` the state at that time.

    A run whose state overflows before any event has the time NaN. `errors[j]` is e at the start
    of segment j.
    """

    timeline: Timeline
    states: Floats
    pushes: Floats
    errors: Floats
    time: Floats
    landing: Floats

    def state_at(self, run: Ints, times: Floats) -> tuple[Floats, Floats]:
        """Times at or just before the given ones, and the state of each run at its time."""
        times, segments, flows = self.timeline.mark(times)
        z = np.hstack([self.errors[segments, :, run], self.states[run], self.pushes[run, segments]])
        return times, self.states[run] + np.einsum("bnd,bd->bn", flows, z)


def simulate(timeline: Timeline, states: Floats, pushes: Floats, careful: bool = False) -> Runs:
    """Run each state of length 1 under its pushes. Only careful runs are fit to be reported.

    F and dF/dt are sampled. The span before the first sample with F > 0 is bisected, and so is
    each earlier span in which F has a peak, since the peak may rise above 0 between two samples.
    """
    count, n = states.shape
    rest = np.einsum("bi,ij,bj->b", states, timeline.Q[n:, n:], states)
    errors = np.zeros((len(timeline), n, count))
    alive = np.arange(count)
    z = np.vstack([np.zeros((n, count)), states.T, pushes[:, 0].T])
    spans = []
    for segment, start in enumerate(timeline.starts):
        errors[segment][:, alive] = z[:n]
        z[2 * n :] = pushes[alive, segment].T
        if start >= timeline.last_check:
            z[:n] = timeline.flow(timeline.lengths[segment]) @ z
            break
        strides, width = timeline.sampling(segment, careful)
        offsets = width * np.arange(SAMPLES + 1)
        sight = np.stack([timeline.sight(offset) for offset in offsets], axis=1)
        for stride in range(strides):
            times = start + stride * SAMPLES * width + offsets
            e, value, rising = _look(sight, z, rest[alive])
            fired, peak = value[1:] > 0, rising[:-1] & ~rising[1:]
            if timeline.periodic and width <= 1:
                fired &= (times[1:] % 1 == 0)[:, None]
                peak[:] = False
            sample, run = np.nonzero(fired | peak)
            if len(run):
                left = np.vstack([e[sample, :, run].T, z[n:, run]])
                widths = np.full(len(run), width)
                spans.append((alive[run], left, times[sample], widths, fired[sample, run]))
            z[:n] = e[-1]
            going = ~fired.any(axis=0) & (np.abs(e[-1]).max(axis=0) < _OVERFLOW)
            if not going.all():
                alive, z = alive[going], z[:, going]
                if not len(alive):
                    break
        if not len(alive):
            break

    time, landing = np.full(count, np.nan), states.copy()
    time[alive] = timeline.end
    landing[alive] += z[:n].T
    if spans:
        run, *parts = (np.concatenate(part, axis=-1) for part in zip(*spans, strict=True))
        fired, when, e = _bisect(timeline, rest[run], *parts)
        order = np.flatnonzero(fired)[np.argsort(when[fired], kind="stable")]
        first = order[np.unique(run[order], return_index=True)[1]]
        time[run[first]] = when[first]
        landing[run[first]] = states[run[first]] + e[:, first].T
    return Runs(timeline, states, pushes, errors, time, landing)


def _look(sight: Floats, z: Floats, rest: Floats) -> tuple[Floats, Floats, Flags]:
    """The error e, the trigger F and whether F rises, with one column for each run."""
    a, b, c, d = (sight.reshape(-1, len(z)) @ z).reshape(*sight.shape[:-1], -1)
    return a, np.einsum("...nb,...nb->...b", a, b) + rest, np.einsum("...nb,...nb->...b", c, d) > 0


def _bisect(
    timeline: Timeline, rest: Floats, z: Floats, left: Floats, widths: Floats, fired: Flags
) -> tuple[Flags, Floats, Floats]:
    """Narrow each span to its first instant with F > 0 or, while none is known, to its peak.

    Returns whether there is such an instant, the instant, and e there.
    """
    n = timeline.loop.states
    finest = 1.0 if timeline.periodic else _PRECISION * (left + widths).min()
    width = widths.max()
    while width > finest:
        chosen = np.flatnonzero(widths == width)
        width /= 2
        e, value, rising = _look(timeline.sight(width), z[:, chosen], rest[chosen])
        onward = (value <= 0) & (fired[chosen] | rising)
        fired[chosen] |= value > 0
        z[:n, chosen[onward]] = e[:, onward]
        left[chosen[onward]] += width
        widths[chosen] = width
    for width in np.unique(widths):
        z[:n, widths == width] = timeline.flow(width) @ z[:, widths == width]
    return fired, left + widths, z[:n]
