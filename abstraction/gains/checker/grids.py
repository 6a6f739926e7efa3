"""Rows of a flow on a grid of times, with a bound on what happens between its points."""

import math
from fractions import Fraction

import numpy as np
from flint import arb_mat

from abstraction.gains.checker.impulses import TINY, UP, Enclosure
from abstraction.gains.checker.model import Model, seconds
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import blocks, exact

_FINER = 10
"""How often a span may be halved beyond that in which the flow is smooth."""
_MOST_SPANS = 4096


def rows_during(
    F: arb_mat, C: arb_mat, time: Fraction, sizes: Floats, tolerance: float
) -> tuple[list[arb_mat], Floats]:
    """The rows Ce^(Fτ) on a grid from 0 to `time`, and for each how far it bends next to its point.

    Between two points that are h apart, a row is within h²/8·max|CF²e^(Fτ)| of its chord. The grid
    is made finer where that, applied to states of these `sizes`, is above `tolerance`.
    """
    flows, bounds = halved(F, time)
    square, spans = F * F, [(C, 0, 0)]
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
    points = [C, *(end for _, end, _ in finished)]
    bends = [bend for _, _, bend in finished]
    return points, np.maximum([bends[0], *bends], [*bends, bends[-1]])


def outputs_during(
    model: Model, time: Fraction, sizes: Floats, tolerance: float
) -> tuple[Enclosure, Floats]:
    """`rows_during` for the loop's outputs, one point below another."""
    points, bends = rows_during(model.F, model.output, time, sizes, tolerance)
    return Enclosure.of(blocks([[row] for row in points])), np.vstack(list(bends))


def halved(F: arb_mat, time: Fraction) -> tuple[list[arb_mat], list[Floats]]:
    """For h = time, time/2, …: e^(Fh), and a bound on |e^(Fτ)| for all τ up to h.

    The list of bounds is the shorter. Its last holds for all the shorter times.
    """
    size, square = Enclosure.of(F).size, F * F
    pace = float(np.abs(np.linalg.eigvals(size)).max() * float(time))
    smooth = math.ceil(math.log2(max(pace, 1.0)))
    flows = [(F * seconds(time / 2 ** (smooth + _FINER))).exp()]
    for _ in range(smooth + _FINER):
        flows.insert(0, flows[0] * flows[0])
    bounds = [Enclosure.of((exact(size) * seconds(time / 2**smooth)).exp()).size]
    for level in range(smooth, 0, -1):
        half, whole, curve = (
            Enclosure.of(M).size for M in (flows[level], flows[level - 1], square * flows[level])
        )
        chord = np.maximum(half, whole) + float(time / 2**level) ** 2 / 8 * curve @ bounds[0]
        bounds.insert(0, np.maximum(bounds[0], np.minimum(half @ bounds[0], chord) * UP + TINY))
    return flows, bounds
