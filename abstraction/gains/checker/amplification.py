"""The ℓ1 norm from an error in each message to a loop's outputs, over all times."""

from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb

from abstraction.gains.checker import staleness
from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.early import Early, early
from abstraction.gains.checker.grids import outputs_during
from abstraction.gains.checker.impulses import TINY, UP, Enclosure, Impulses, impulses
from abstraction.gains.checker.model import Model, seconds
from abstraction.gains.checker.passage import Passage, passage
from abstraction.gains.checker.timeline import Timeline, decimal
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import blocks, part, precision

_BENDING = 0.004
"""The share of the bound that may go to what happens between the points of a grid."""
_BATCH = 2**21


class Bounds(NamedTuple):
    """For errors of at most 1, signal k is at most direct[k] + Σ factors[k]·stale + early[k]·jump.

    Under a varying delay, `jump` bounds each entry of the change that any arrival brings.
    """

    direct: Floats
    factors: Floats
    early: Floats

    def given(self, stale: Floats, jump: Floats) -> Floats:
        total = self.direct + (self.factors * stale).sum(axis=(1, 2)) + self.early @ jump
        return np.asarray(total * UP + TINY)


class Amplification(NamedTuple):
    outputs: Bounds
    """Each output, on a grid of times in each phase. They cover the times between too."""
    changes: Bounds
    """The entries of `stale` itself, for one phase after another."""
    jumps: Bounds
    """Those of `jump`, for one window after another."""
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

    def total(self, rows: Enclosure, errors: int) -> Floats:
        """For `rows` of a passage with that many errors, the sum of the effects of each entry."""
        found = self.weights(rows, errors)
        return np.asarray(found.by_age.sum(axis=2) + found.rest)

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
    lengths = {e.time for phase in line.phases for e in phase.events if e.kind == "window"}
    if lengths and loop.observer is not None:
        raise Fault("An error bound under a delay that varies is not proved for an observer.")
    with precision(128 + min(2 * events, 1920)), np.errstate(all="ignore"):
        model = Model(loop)
        if sampling.drift:  # In the loop's own time, the flow is that much faster or slower.
            model.F *= 1 + seconds(decimal(sampling.drift)) * arb(0, 1)
        windows = {time: early(model, time) for time in lengths}
        stages = _stages(model, line, run, horizon, knots, windows, False)
        outputs, grids, doubt = _on_outputs(model, sampling, stages)
        changes, jumps = [], []
        for way, past in stages:
            for slots, rows in enumerate(way.changes):
                found = past.weights(rows, slots)
                share, factors = staleness.on_change(sampling, repeats, found.by_age, found.rest)
                changes.append((share * found.direct, factors))
            for slots, each in enumerate(way.jumps, 1):
                jumps += [_on_signal(sampling, past.weights(rows, slots), 0.0) for rows in each]
        effects: list[list[Floats]] = [[], [], []]
        if windows:
            spread = _stages(model, line, run, horizon, knots, windows, True)
            effects = _of_spreads(spread, grids, windows, staleness.greatest_chance(sampling))
    shape = run, model.held, model.driver.nrows() * bool(windows)
    bounds = (
        _joined(*pair, shape) for pair in zip((outputs, changes, jumps), effects, strict=True)
    )
    return Amplification(next(bounds), next(bounds), next(bounds), doubt)


_Stage = tuple[Passage, _Past]
_Grids = dict[Fraction, tuple[Enclosure, Floats]]


def _on_outputs(
    model: Model, sampling: Sampling, stages: Sequence[_Stage]
) -> tuple[list[tuple[Floats, Floats]], _Grids, float]:
    """`direct` and `factors` of the outputs in each flow, the grid for each length, and `doubt`."""
    starts = [
        (past, slots, event.time, s, s.size @ past.column_sizes(s.size.shape[1]))
        for way, past in stages
        for slots, flows in enumerate(way.flows, 1)
        for event, s in flows
    ]
    # Only the grid's fineness and `doubt` depend on these two estimates.
    C, (way, past) = Enclosure.of(model.output), stages[0]
    y = C.times(way.flows[-1][-1][1])
    scale = past.weights(y, len(way.flows)).direct.max()
    doubt = (y.size[:, : past.states] @ past.slack).sum(axis=1).max() / scale
    largest = np.max([sizes.sum(axis=1) for *_, sizes in starts], axis=0)
    grids: _Grids = {}
    outputs = []
    for past, slots, time, s, sizes in starts:
        if time not in grids:
            grids[time] = outputs_during(model, time, largest, _BENDING * scale)
        rows, bends = grids[time][0].times(s), grids[time][1] @ sizes
        for some in _batches(len(bends), past.length):
            found = past.weights(Enclosure(rows.middle[some], rows.radius[some]), slots)
            outputs.append(_on_signal(sampling, found, bends[some]))
    return outputs, grids, float(doubt)


def _on_signal(sampling: Sampling, found: _Weights, bends: Floats | float) -> tuple[Floats, Floats]:
    """`direct` and `factors` of signals with these weights, and these further effects."""
    rest, factors = found.rest + bends, np.zeros((len(found.rest), 0, found.rest.shape[1]))
    if staleness.longest_run(sampling):
        factors = staleness.on_output(sampling, found.by_age, rest)
    return found.direct + (0 * rest + bends).sum(axis=1), factors


def _of_spreads(
    stages: Sequence[_Stage], grids: _Grids, windows: Mapping[Fraction, Early], chance: float
) -> list[list[Floats]]:
    """`early` of the outputs, the changes and the jumps. A change counts only in a lost slot."""
    outputs, changes, jumps = [], [], []
    for way, past in stages:
        for event, s in (flow for flows in way.flows for flow in flows):
            grid, bends = grids[event.time]
            rows, added = grid.times(s), bends @ s.size @ past.column_sizes(s.size.shape[1])
            if event.kind == "window":
                own = windows[event.time].on_outputs
                added += np.tile(own, (len(added) // len(own), 1))
            for some in _batches(len(bends), past.length):
                batch = Enclosure(rows.middle[some], rows.radius[some])
                outputs.append(past.total(batch, way.errors) + added[some])
        changes += [chance * past.total(rows, way.errors) for rows in way.changes]
        jumps += [past.total(rows, way.errors) for each in way.jumps for rows in each]
    return [outputs, changes, jumps]


def _stages(
    model: Model,
    line: Timeline,
    run: int,
    horizon: int,
    knots: int,
    windows: Mapping[Fraction, Early],
    spreads: bool,
) -> list[_Stage]:
    """The passage through the cycle and then that through the lead, each with what precedes it."""
    cycle = passage(model, line.phases[line.restart :], run, windows, spreads)
    states, every = cycle.end.nrows(), slice(None)
    inputs, stages = [part(cycle.end, every, slice(states, None))], []
    width = model.driver.nrows() if spreads else model.held
    if line.restart:
        lead = passage(model, line.phases[: line.restart], run, windows, spreads)
        first = model.size + run * model.held
        inputs += [part(lead.end, every, slice(first, None))] if lead.errors else []
        nothing = np.zeros((2, first, width))
        stages.append((lead, _Past(Impulses(nothing, np.ones(2), 1, nothing[0]), 1, width)))
    response = impulses(part(cycle.end, every, slice(states)), blocks([inputs]), horizon, knots)
    return [(cycle, _Past(response, cycle.errors, width)), *stages]


def _batches(rows: int, length: int) -> Iterator[slice]:
    most = max(1, _BATCH // length)
    return (slice(first, first + most) for first in range(0, rows, most))


def _joined(
    found: Sequence[tuple[Floats, Floats]], early: Sequence[Floats], shape: tuple[int, int, int]
) -> Bounds:
    """One `Bounds` of all. `shape` is that of `stale` and then that of `jump`."""
    direct = np.concatenate([np.zeros(0), *(each[0] for each in found)])
    factors = np.concatenate([np.zeros((0, *shape[:2])), *(each[1] for each in found)])
    return Bounds(direct, factors, np.vstack(early) if early else np.zeros((len(direct), shape[2])))
