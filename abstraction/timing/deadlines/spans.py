"""The choice of the spans of time over which deadlines are proved, guided by trial samples.

Any nodes are sound if the first is the MIET, they are whole where they count checks, and the tubes
are those between them.
"""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Floats, Ints, slices
from abstraction.timing.deadlines.forms import Quadratic
from abstraction.timing.deadlines.multipliers import Estimates
from abstraction.timing.deadlines.timegrid import TimeGrid
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.tube import Tubes

_GROWTH = 0.03
"""Spans are single slots, until this share of the time is longer."""
_TOLERANCE = 0.02
"""A span is cut if the times between its ends cost more than this share of the trigger's start."""
_ROUNDS = 4
_MOST_PIECES = 6
_KEPT_STEPS = [0, 1, 2, 3, 5, 8, 12, 18]
"""Trial samples are taken after these numbers of updates."""
_SAMPLES_PER_SPAN = 64
_BATCH = 400_000


@dataclass(frozen=True, eq=False)
class Spans:
    """The nodes, the tubes between them, and trial samples with the longest-lasting first."""

    nodes: Floats
    tubes: Tubes
    samples: Floats
    lasting: Ints
    """For each span, how many of the samples seem to last until it begins."""

    def any_samples(self) -> Floats:
        """An even choice of all the samples."""
        return self.samples[:, :: max(1, self.samples.shape[1] // _SAMPLES_PER_SPAN)]

    def samples_for(self, spans: slice) -> Floats:
        """For each of these spans, an even choice of the samples that it may decide on."""
        counts = np.maximum(self.lasting[spans], 16)
        shares = np.arange(_SAMPLES_PER_SPAN) / _SAMPLES_PER_SPAN
        return self.samples[:, (counts[:, None] * shares).astype(int)].swapaxes(0, 1)


def choose_spans(grid: TimeGrid, variants: list[Dynamics], miet: float, budget: int) -> Spans:
    """At most `budget` spans from the MIET to the heartbeat: short where the trigger curves."""
    form = Quadratic.trigger(variants[0])
    nodes = _first_nodes(grid, miet / grid.slot, max(1, budget * 3 // 5))
    tubes = grid.tubes(variants[-1], nodes[:-1], nodes[1:])
    samples = _trial_samples(variants[0], form, tubes)
    for attempt in range(_ROUNDS + 1):
        tubes, at_ends, between = _better_tubes(grid, variants, form, nodes, samples)
        quiet = np.logical_and.accumulate(at_ends < 0)
        pieces = _pieces(np.where(quiet, between, 0.0), quiet.sum(axis=1), budget)
        finer = _cut(nodes, pieces, grid.in_checks)
        if attempt == _ROUNDS or len(finer) == len(nodes):
            break
        nodes = finer
    order = np.argsort(-quiet.sum(axis=0), kind="stable")
    return Spans(nodes, tubes, samples[:, order], np.append(len(order), quiet.sum(axis=1)[:-1]))


def _first_nodes(grid: TimeGrid, miet: float, count: int) -> Floats:
    """The MIET, which is given in slots, and at most `count` whole numbers of slots after it."""
    growth = _GROWTH
    while True:
        levels = [max(np.floor(miet), 0.0)]
        while levels[-1] < grid.most and len(levels) <= count:
            levels.append(min(levels[-1] + max(1.0, np.floor(growth * levels[-1])), grid.most))
        if levels[-1] >= grid.most or growth > 1e16:
            return np.unique(grid.nodes_before(np.array([miet, *levels[1:]])))
        growth *= 1.2


def _trial_samples(dynamics: Dynamics, form: Quadratic, tubes: Tubes) -> Floats:
    """Random unit columns, and those that the loop leads them to, sample after sample."""
    n, rng = dynamics.states, np.random.default_rng(0)
    states = rng.normal(size=(n, min(8 + 4 * n, 40)))
    states[:, ::2] = dynamics.inverse_T @ states[:, ::2]
    thinned = tubes[:: len(tubes) // 48 + 1]
    found = [_unit(states)]
    for _ in range(_KEPT_STEPS[-1]):
        drifts = thinned.last @ found[-1]
        linear = form.C.mid @ found[-1]
        values = (drifts * (form.M.mid @ drifts + 2 * linear)).sum(axis=1)
        values += (found[-1] * (form.F0.mid @ found[-1])).sum(axis=0)
        last = np.maximum(np.logical_and.accumulate(values < 0).sum(axis=0) - 1, 0)
        moved = found[-1] + drifts[last, :, np.arange(len(last))].T
        noise = 0.02 * rng.random(len(last)) ** 3 * rng.normal(size=moved.shape)
        found.append(_unit(_unit(moved) + noise))
    return np.hstack([found[step] for step in _KEPT_STEPS])


def _better_tubes(
    grid: TimeGrid, variants: list[Dynamics], form: Quadratic, nodes: Floats, samples: Floats
) -> tuple[Tubes, Floats, Floats]:
    """For each span the variant's tube that suits the samples best, with its two estimates."""
    options = [grid.tubes(each, nodes[:-1], nodes[1:]) for each in variants]
    size, count = max(1, _BATCH // samples.size), len(nodes) - 1
    figures = np.empty((len(options), 2, count, samples.shape[1]))
    for tubes, (at_ends, between) in zip(options, figures, strict=True):
        for part in slices(count, size):
            estimates = Estimates(form, tubes[part], samples)
            at_ends[part], between[part] = estimates.at_ends, estimates.between
    lasting = np.logical_and.accumulate(figures[:, 0].min(axis=0) < 0)
    scores = (np.fmin(figures[:, 0], 1.0) * (lasting + 1e-3)).sum(axis=2)
    best, spans = scores.argmin(axis=0), np.arange(count)
    fields = zip(*(vars(tubes).values() for tubes in options), strict=True)
    tubes = Tubes(*(np.stack(field)[best, spans] for field in fields))
    return tubes, figures[best, 0, spans], figures[best, 1, spans]


def _pieces(costs: Floats, lasting: Ints, budget: int) -> Ints:
    """Into how many pieces each span is cut, so that 19 in 20 of its samples cost little."""
    ranked = -np.sort(-np.nan_to_num(costs, nan=0.0, posinf=1e9), axis=1)
    typical, tolerance = ranked[np.arange(len(costs)), lasting // 20], _TOLERANCE
    while True:
        pieces = np.ceil(np.sqrt(typical / tolerance)).clip(1, _MOST_PIECES).astype(np.int64)
        if pieces.sum() <= max(budget, len(pieces)):
            return pieces
        tolerance *= 1.5


def _cut(nodes: Floats, pieces: Ints, whole: bool) -> Floats:
    """The nodes with more between them. They are whole numbers where a span has room for that."""
    inner = [nodes]
    for i in np.flatnonzero(pieces > 1):
        cuts = np.linspace(nodes[i], nodes[i + 1], pieces[i] + 1)[1:-1]
        inner.append(np.rint(cuts) if whole or nodes[i + 1] - nodes[i] >= pieces[i] else cuts)
    return np.unique(np.concatenate(inner))


def _unit(columns: Floats) -> Floats:
    columns = np.where(np.isfinite(columns), columns, 1.0) + 1e-300
    columns = columns / np.abs(columns).max(axis=0)
    return columns / np.linalg.norm(columns, axis=0)
