"""Exact simulation of many trials at once, each until its trigger or the heartbeat fires."""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Flags, Floats, Ints
from abstraction.timing.verify.timeline import Timeline

_OVERFLOW = 1e100
_PRECISION = 2.0**-42
_BLOCK_NUMBERS = 2**14  # The size of one block of samples, which keeps it in the processor's cache.


@dataclass(frozen=True, eq=False)
class Runs:
    """`time` is each event time, in the timeline's unit, and `landing` the state at that time.

    A run is given up if its state overflows or it reaches the timeline's horizon. It is then not
    `finished`, and `time` is how long it was seen to stay quiet. `errors[j]` is e at the start of
    segment j.
    """

    timeline: Timeline
    states: Floats
    pushes: Floats
    errors: Floats
    time: Floats
    finished: Flags
    landing: Floats

    def state_at(self, run: Ints, times: Floats) -> tuple[Floats, Floats]:
        """Times at or just before the given ones, and the state of each run at its time."""
        times, segments, flows = self.timeline.mark(times)
        z = np.hstack([self.errors[segments, :, run], self.states[run], self.pushes[run, segments]])
        return times, self.states[run] + np.einsum("bnd,bd->bn", flows, z)


def simulate(timeline: Timeline, states: Floats, pushes: Floats, careful: bool = False) -> Runs:
    """Run each state, of unit size, under its pushes. Only careful runs are fit to be reported.

    F and dF/dt are sampled. The span before the first sample with F > 0 is bisected, and so is
    each earlier span in which F has a peak near 0, since it may pass 0 between two samples.
    """
    count, n = states.shape
    rest = np.einsum("bi,ij,bj->b", states, timeline.Q[n:, n:], states)
    errors = np.zeros((len(timeline), n, count))
    time, alive = np.zeros(count), np.arange(count)
    model = timeline.model  # The first push also acts during a compensated delay.
    first_error = model.start @ pushes[:, 0].T * np.linalg.norm(model.limit @ states.T, axis=0)
    z = np.vstack([first_error, states.T, pushes[:, 0].T])
    spans = []
    for segment, (start, length) in enumerate(zip(timeline.starts, timeline.lengths, strict=True)):
        errors[segment][:, alive] = z[:n]
        z[2 * n :] = pushes[alive, segment].T
        if start >= timeline.last_check:
            z[:n] = timeline.flow(length) @ z
            break
        samples = timeline.samples(length, careful)
        width = length / samples
        block = min(samples, 1 << max(_BLOCK_NUMBERS // (n * len(alive)), 4).bit_length() - 1, 256)
        for first in range(0, samples, block):
            times = start + width * np.arange(first, first + block + 1)
            time[alive] = times[0]
            e, value, slope = _evaluate(timeline.factors(width, block), z, rest[alive])
            fired, suspect = _suspects(timeline, times, value, slope)
            sample, run = np.nonzero(suspect)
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

    finished, landing = np.zeros(count, dtype=bool), states.copy()
    time[alive], finished[alive] = timeline.horizon, timeline.horizon == timeline.end
    landing[alive] += z[:n].T
    if spans:
        run, *parts = (np.concatenate(part, axis=-1) for part in zip(*spans, strict=True))
        fired, when, e = _bisect(timeline, rest[run], *parts)
        order = np.flatnonzero(fired)[np.argsort(when[fired], kind="stable")]
        soonest = order[np.unique(run[order], return_index=True)[1]]
        run = run[soonest]
        time[run], finished[run] = when[soonest], True
        landing[run] = states[run] + e[:, soonest].T
    return Runs(timeline, states, pushes, errors, time, finished, landing)


def _evaluate(factors: Floats, z: Floats, rest: Floats) -> tuple[Floats, Floats, Floats]:
    """The error e, the trigger F and dF/dt, with one column for each run."""
    a, b, c, d = (factors.reshape(-1, len(z)) @ z).reshape(*factors.shape[:-1], -1)
    return a, np.einsum("...nb,...nb->...b", a, b) + rest, np.einsum("...nb,...nb->...b", c, d)


def _suspects(
    timeline: Timeline, times: Floats, value: Floats, slope: Floats
) -> tuple[Flags, Flags]:
    """For each span and run: whether it fires at its end, and whether it may hold the event."""
    width = times[1] - times[0]
    fired = (value[1:] > 0) & (value[1:] < np.inf)
    if timeline.periodic and width <= 1:
        fired &= (times[1:] % 1 == 0)[:, None]
        suspect = fired.copy()
    else:
        near = value + 4 * width * np.abs(slope) > 0
        suspect = fired | ((slope[:-1] > 0) & (slope[1:] <= 0) & (near[:-1] | near[1:]))
    suspect[1:] &= ~np.logical_or.accumulate(fired[:-1], axis=0)
    return fired, suspect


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
        e, value, slope = _evaluate(timeline.factors(width, 1)[:, 1], z[:, chosen], rest[chosen])
        onward = (value <= 0) & (fired[chosen] | (slope > 0))
        fired[chosen] |= value > 0
        z[:n, chosen[onward]] = e[:, onward]
        left[chosen[onward]] += width
        widths[chosen] = width
    for width in np.unique(widths):
        z[:n, widths == width] = timeline.flow(width) @ z[:, widths == width]
    return fired, left + widths, z[:n]
