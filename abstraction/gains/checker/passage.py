"""The state of a loop during a run of phases, as a linear map of its start and of its errors."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from abstraction.gains.checker.impulses import TINY, UP, Enclosure
from abstraction.gains.checker.model import Model, seconds
from abstraction.gains.checker.timeline import Phase
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import blocks, exact

_FINER = 10
"""How often a span may be halved beyond that in which the flow is smooth."""
_MOST_SPANS = 4096


class Passage(NamedTuple):
    """Matrices on [x; the error of each sample, the last one first], if every message arrives.

    x is s, the messages in flight, and the true values of the last few messages, the newest first.
    """

    end: arb_mat
    """x after the last phase."""
    flows: list[list[tuple[Fraction, Enclosure]]]
    """For each phase, the length of each flow and s at its start."""
    changes: list[Enclosure]
    """For each phase, its sample's true message less each of the last few."""


def passage(model: Model, phases: Sequence[Phase], remembered: int) -> Passage:
    """The passage through one or more phases, with that many messages kept in x."""
    size, held, waiting = model.size, model.held, phases[0].waiting
    unit = np.eye(size + held * (waiting + remembered + len(phases)))
    s, others = (
        exact(unit[:size]),
        [exact(rows) for rows in unit[size:].reshape(-1, held, len(unit))],
    )
    queue, past = others[:waiting], others[waiting : waiting + remembered]
    kept = exact(np.diag(np.arange(size) < size - held).astype(float))
    placed = exact(np.eye(size)[:, -held:])
    flows, changes = [], []
    for phase in phases:
        message = model.message * s
        queue.append(message + others.pop())
        if past:
            changes.append(Enclosure.of(blocks([[message - earlier] for earlier in past])))
            past = [message, *past[:-1]]
        starts = []
        for event in phase.events:
            if event.kind == "flow":
                starts.append((event.time, Enclosure.of(s)))
            if event.kind == "arrival":
                s = kept * s + placed * queue.pop(0)
            else:
                s = model.matrix(event) * s
        flows.append(starts)
    return Passage(blocks([[rows] for rows in (s, *queue, *past)]), flows, changes)


def outputs_during(
    model: Model, time: Fraction, sizes: Floats, tolerance: float
) -> tuple[Enclosure, Floats]:
    """The rows Ce^(Fτ) on a grid from 0 to `time`, and for each how far it bends next to its point.

    Between two points that are h apart, a row is within h²/8·max|CF²e^(Fτ)| of its chord. The grid
    is made finer where that, applied to states of these `sizes`, is above `tolerance`.
    """
    flows, bounds = _halved(model, time)
    square, spans = model.F * model.F, [(model.output, 0, 0)]
    finished: list[tuple[Fraction, arb_mat, Floats]] = []
    while spans:
        wide, crowded = [], len(finished) + 2 * len(spans) > _MOST_SPANS
        for row, level, place in spans:
            bend = Enclosure.of(row * square).size @ bounds[min(level, len(bounds) - 1)]
            bend = bend * (float(time / 2**level) ** 2 / 8 * UP) + TINY
            if crowded or level + 1 == len(flows) or (bend @ sizes).max() <= tolerance:
                finished.append((Fraction(place, 2**level), row * flows[level], bend))
            else:
                wide.append((row, level + 1, 2 * place))
                wide.append((row * flows[level + 1], level + 1, 2 * place + 1))
        spans = wide
    finished.sort(key=lambda span: span[0])
    points = [model.output, *(end for _, end, _ in finished)]
    bends = [bend for _, _, bend in finished]
    around = np.maximum([bends[0], *bends], [*bends, bends[-1]])
    return Enclosure.of(blocks([[row] for row in points])), np.vstack(list(around))


def _halved(model: Model, time: Fraction) -> tuple[list[arb_mat], list[Floats]]:
    """For h = time, time/2, …: e^(Fh), and a bound on |e^(Fτ)| for all τ up to h.

    The list of bounds is the shorter. Its last holds for all the shorter times.
    """
    F, square = Enclosure.of(model.F).size, model.F * model.F
    pace = float(np.abs(np.linalg.eigvals(F)).max() * float(time))
    smooth = math.ceil(math.log2(max(pace, 1.0)))
    flows = [(model.F * seconds(time / 2 ** (smooth + _FINER))).exp()]
    for _ in range(smooth + _FINER):
        flows.insert(0, flows[0] * flows[0])
    bounds = [Enclosure.of((exact(F) * seconds(time / 2**smooth)).exp()).size]
    for level in range(smooth, 0, -1):
        half, whole, curve = (
            Enclosure.of(M).size for M in (flows[level], flows[level - 1], square * flows[level])
        )
        chord = np.maximum(half, whole) + float(time / 2**level) ** 2 / 8 * curve @ bounds[0]
        bounds.insert(0, np.maximum(bounds[0], np.minimum(half @ bounds[0], chord) * UP + TINY))
    return flows, bounds
