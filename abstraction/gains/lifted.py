"""The exact motion and cost from one sample to the next, for a piecewise constant disturbance.

It serves the search for counterexamples, and shares nothing with the proofs.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance

from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats

PIECES = 6
"""By default the disturbance takes this many values in a gap, the first during the delay."""


class Step(NamedTuple):
    """With v = [p; u; w₁; …]: s₊ = motion·v, ∫|z|² = vᵀ·cost·v and ∫|w|² = Σ|wᵢ|²."""

    motion: Floats
    cost: Floats
    lengths: Floats
    """The durations of the pieces. On piece i the disturbance is wᵢ/√lengths[i]."""


def lifted_step(
    plant: SampledLoop, time: float, delay: float, delivered: bool, pieces: int = PIECES
) -> Step:
    """The step over `time` seconds. If the sample is delivered, u becomes −Kp after `delay`."""
    size, q = plant.E.shape
    delay = min(delay, time)
    early = 0 if delay == 0 else max(1, min(pieces - (delay < time), round(pieces * delay / time)))
    lengths = [delay / early for _ in range(early)]
    lengths += [(time - delay) / (pieces - early) for _ in range(pieces - early)]
    flows = {length: _flow(plant, length) for length in set(lengths)}
    unit = np.eye(size + pieces * q)
    motion, cost = unit[:size], np.zeros_like(unit)
    for i in range(pieces + 1):
        if delivered and i == early:
            motion = np.vstack([motion[: plant.held.start], plant.message @ unit[:size]])
        if i < pieces:
            start = np.vstack([motion, unit[size + i * q :][:q] / math.sqrt(lengths[i])])
            flow, gramian = flows[lengths[i]]
            motion, cost = flow[:size] @ start, cost + start.T @ gramian @ start
    return Step(motion, cost, np.array(lengths))


def _flow(plant: SampledLoop, time: float) -> tuple[Floats, Floats]:
    """The flow of [p; u; w] and the integral of |z|² along it: Van Loan's method, doubled."""
    rows = np.hstack([plant.F, plant.E])
    size = rows.shape[1]
    F = np.vstack([rows, np.zeros((size - len(rows), size))])
    F, (scale, _) = matrix_balance(F, permute=False, separate=True)
    weight = block_diag(plant.weight, np.zeros((plant.E.shape[1],) * 2))
    weight = weight * np.outer(scale, scale)
    doublings = max(0, math.frexp(np.linalg.norm(F, 1) * time)[1])
    short, largest = math.ldexp(time, -doublings), np.abs(weight).max() or 1.0
    Z = expm(np.block([[-F.T * short, weight / largest], [0 * F, F * short]]))
    flow = Z[size:, size:]
    gramian = flow.T @ Z[:size, size:] * largest * short
    for _ in range(doublings):
        flow, gramian = flow @ flow, gramian + flow.T @ gramian @ flow
    return flow * scale[:, None] / scale, gramian / np.outer(scale, scale)
