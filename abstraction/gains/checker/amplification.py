"""The ℓ1 norm from an error in each message to a loop's outputs, over all times."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from abstraction.gains.checker import staleness
from abstraction.gains.checker.impulses import TINY, UP, Enclosure, Impulses, impulses
from abstraction.gains.checker.model import Model
from abstraction.gains.checker.passage import Passage, outputs_during, passage
from abstraction.gains.checker.timeline import Timeline
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import blocks, part, precision

_BENDING = 0.004
"""The share of the bound that may go to what happens between the points of a grid."""
_BATCH = 2**21


class Bounds(NamedTuple):
    """For errors of at most 1, signal k is at most direct[k] + Σ factors[k]·stale."""

    direct: Floats
    factors: Floats

    def given(self, stale: Floats) -> Floats:
        return np.asarray((self.direct + (self.factors * stale).sum(axis=(1, 2))) * UP + TINY)


class Amplification(NamedTuple):
    outputs: Bounds
    """Each output, on a grid of times in each phase. They cover the times between too."""
    changes: Bounds
    """The entries of `stale` itself, for one phase after another."""
    doubt: float
    """About the share of the bounds that is due to the tail, to wide strides and to rounding."""


class _Weights(NamedTuple):
    direct: Floats
    """A bound on the sum of the effects of all errors."""
    by_age: Floats
    rest: Floats
    """These two are as `staleness` takes them."""


class _Past:
    """The errors before a passage: those of any number of cycles, and before them of the lead."""

    def __init__(self, response: Impulses, cycle: int, held: int) -> None:
        (count, self.states, _), self.held, self._response = response.knots.shape, held, response
        knots = response.knots.reshape(count, self.states, -1, held).transpose(1, 3, 0, 2)
        self._cycles = np.ascontiguousarray(knots[..., :cycle] * response.counts[:, None])
        self._lead = np.ascontiguousarray(knots[..., cycle:])
        self.slack = response.slack.reshape(self.states, -1, held).sum(axis=1)
        self.sizes = np.abs(self._cycles).sum(axis=(2, 3)) + self.slack
        self.sizes += np.abs(self._lead).sum(axis=3).max(axis=2)
        self.length = response.knots[:, 0].size

    def column_sizes(self, columns: int) -> Floats:
        """For each column of a passage, the sum of the effects on it of each entry's errors."""
        errors = np.tile(np.eye(self.held), ((columns - self.states) // self.held, 1))
        return np.vstack([self.sizes, errors])

    def weights(self, rows: Enclosure, slots: int) -> _Weights:
        """The effects on signals that are `rows` of a passage, after its first `slots` samples."""
        (count, columns), held, head = rows.middle.shape, self.held, self._response.head
        on_state = rows.middle[:, : self.states]
        recent = np.abs(rows.middle[:, columns - slots * held :]).reshape(count, slots, held)
        cycles, lead = (np.abs(np.tensordot(on_state, M, 1)) for M in (self._cycles, self._lead))
        rest = rows.doubt @ self.column_sizes(columns) + np.abs(on_state) @ self.slack + TINY
        each, ends = cycles.sum(axis=(1, 3)), lead.sum(axis=(1, 3))
        before = np.cumsum(np.pad(each[:, : head - 1], ((0, 0), (1, 0))), axis=1)
        most = np.maximum(
            (before + ends[:, :head]).max(axis=1), each.sum(axis=1) + ends[:, head:].max(axis=1)
        )
        direct = recent.sum(axis=(1, 2)) + most + rest.sum(axis=1)
        by_age = cycles[:, :, :head].reshape(count, held, -1)
        # Wherever the lead lies, what it has above the cycle at the same age goes to the rest.
        ages = np.arange(head)[:, None] * cycles.shape[3] + np.arange(lead.shape[3])
        lead[:, :, :head] -= np.pad(by_age, ((0, 0), (0, 0), (0, lead.shape[3])))[:, :, ages]
        rest += np.maximum(lead, 0).sum(axis=3).max(axis=2) + cycles[:, :, head:].sum(axis=(2, 3))
        return _Weights(direct, np.concatenate([recent.transpose(0, 2, 1), by_age], axis=2), rest)


def amplification(
    loop: ControlLoop, sampling: Sampling, line: Timeline, horizon: int, knots: int, repeats: bool
) -> Amplification:
    """The bounds for a loop that starts at rest. `horizon` and `knots` count cycles."""
    run, events = staleness.longest_run(sampling), sum(len(phase.events) for phase in line.phases)
    with precision(128 + min(2 * events, 1920)), np.errstate(all="ignore"):
        model = Model(loop)
        stages = _stages(model, line, run, horizon, knots)
        starts = [
            (past, slots, time, s, s.size @ past.column_sizes(s.size.shape[1]))
            for way, past in stages
            for slots, flows in enumerate(way.flows, 1)
            for time, s in flows
        ]
        # Only the grid's fineness and `doubt` depend on these two estimates.
        C, (way, past) = Enclosure.of(model.output), stages[0]
        y = C.times(way.flows[-1][-1][1])
        scale = past.weights(y, len(way.flows)).direct.max()
        doubt = (y.size[:, : past.states] @ past.slack).sum(axis=1).max() / scale
        largest = np.max([sizes.sum(axis=1) for *_, sizes in starts], axis=0)
        grids: dict[Fraction, tuple[Enclosure, Floats]] = {}
        outputs = []
        for past, slots, time, s, sizes in starts:
            if time not in grids:
                grids[time] = outputs_during(model, time, largest, _BENDING * scale)
            rows, bends = grids[time][0].times(s), grids[time][1] @ sizes
            for some in _batches(len(bends), past.length):
                found = past.weights(Enclosure(rows.middle[some], rows.radius[some]), slots)
                factors = np.zeros((len(found.rest), 0, model.held))
                if run:
                    factors = staleness.on_output(sampling, found.by_age, found.rest + bends[some])
                outputs.append(Bounds(found.direct + bends[some].sum(axis=1), factors))
        changes = [Bounds(np.zeros(0), np.zeros((0, run, model.held)))]
        for way, past in stages:
            for slots, rows in enumerate(way.changes):
                found = past.weights(rows, slots)
                share, factors = staleness.on_change(sampling, repeats, found.by_age, found.rest)
                changes.append(Bounds(share * found.direct, factors))
    return Amplification(_joined(outputs), _joined(changes), float(doubt))


def _stages(
    model: Model, line: Timeline, run: int, horizon: int, knots: int
) -> list[tuple[Passage, _Past]]:
    """The passage through the cycle and then that through the lead, each with what precedes it."""
    cycle = passage(model, line.phases[line.restart :], run)
    states, every = cycle.end.nrows(), slice(None)
    inputs, stages = [part(cycle.end, every, slice(states, None))], []
    if line.restart:
        lead, first = (
            passage(model, line.phases[: line.restart], run),
            model.size + run * model.held,
        )
        inputs.append(part(lead.end, every, slice(first, None)))
        nothing = np.zeros((2, first, model.held))
        stages.append((lead, _Past(Impulses(nothing, np.ones(2), 1, nothing[0]), 1, model.held)))
    response = impulses(part(cycle.end, every, slice(states)), blocks([inputs]), horizon, knots)
    return [(cycle, _Past(response, len(cycle.flows), model.held)), *stages]


def _batches(rows: int, length: int) -> Iterator[slice]:
    most = max(1, _BATCH // length)
    return (slice(first, first + most) for first in range(0, rows, most))


def _joined(bounds: Sequence[Bounds]) -> Bounds:
    return Bounds(*map(np.concatenate, zip(*bounds, strict=True)))
