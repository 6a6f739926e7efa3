"""The exact motion and cost from one sample to the next, for a piecewise constant disturbance.

It serves the search for counterexamples, and shares only the order of events with the checker.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from fractions import Fraction
from functools import cache, partial
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance

from abstraction.gains.checker.timeline import Event, Phase
from abstraction.gains.compared import System
from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats

PIECES = 6
"""By default the disturbance takes this many values in a gap."""
_FLOWS = ("flow", "window")


class Step(NamedTuple):
    """With v = [x; w₁; …]: x₊ = motion·v, ∫|z|² = vᵀ·cost·v and ∫|w|² = Σ|wᵢ|²."""

    motion: Floats
    cost: Floats
    lengths: Floats
    """The durations of the pieces. On piece i the disturbance is wᵢ/√lengths[i]."""


def lifted_step(
    system: System,
    phase: Phase,
    delivered: bool,
    depth: int = 0,
    pieces: int = PIECES,
    early: Sequence[bool] = (),
) -> Step:
    """The step over a phase, where x is s, the messages in flight, and zeros up to `depth`.

    `early` says of each message in turn whether it acts from the start of its window.
    """
    plant, ends = system.sampled, _ends(phase, pieces)
    (size, q), held = plant.E.shape, len(plant.message)
    lengths = np.array([float(end - start) for start, end in pairwise([Fraction(0), *ends])])
    unit = np.eye(size + depth * held + pieces * q)
    s, w = unit[:size], unit[-pieces * q :].reshape(pieces, q, -1) / np.sqrt(lengths)[:, None, None]
    queue = list(unit[size : size + phase.waiting * held].reshape(-1, held, len(unit)))
    queue.append(plant.message @ s if delivered else queue[-1] if queue else s[-held:])
    cost, now, flow = np.zeros_like(unit), Fraction(0), cache(partial(_flow, plant))
    hurried = list(early)
    for event in phase.events:
        if event.kind == "arrival":
            s, hurried = np.vstack([s[:-held], queue.pop(0)]), hurried[1:]
        elif event.kind not in _FLOWS:
            s = system.jump(event) @ s
        else:
            end, change = now + event.time, 0 * s
            if event.kind == "window" and any(hurried[:1]):
                arrived = np.vstack([s[:-held], queue[0]])
                stepped = (
                    system.jump(Event("step", event.step)) @ arrived if event.step else arrived
                )
                change = stepped - s
            s = s + change
            while now < end:
                piece = bisect_right(ends, now)
                start, time = np.vstack([s, w[piece]]), min(end, ends[piece]) - now
                motion, gramian = flow(float(time))
                s, cost, now = motion[:size] @ start, cost + start.T @ gramian @ start, now + time
            s = s - change  # No changed entry flows, and the arrival itself is still to come.
    unused = np.zeros(((depth - len(queue)) * held, len(unit)))
    return Step(np.vstack([s, *queue, unused]), cost, lengths)


def _ends(phase: Phase, pieces: int) -> list[Fraction]:
    """When each piece ends. One of them does at the first arrival."""
    times = [
        *accumulate(each.time if each.kind in _FLOWS else Fraction(0) for each in phase.events)
    ]
    arrivals = (at for at, each in zip(times, phase.events, strict=True) if each.kind == "arrival")
    time, delay = times[-1], next(arrivals, Fraction(0))
    early = 0 if delay == 0 else max(1, min(pieces - (delay < time), round(pieces * delay / time)))
    ends = [delay * (k + 1) / early for k in range(early)]
    return ends + [
        delay + (time - delay) * (k + 1) / (pieces - early) for k in range(pieces - early)
    ]


def _flow(plant: SampledLoop, time: float) -> tuple[Floats, Floats]:
    """The flow of [s; w] and the integral of |z|² along it: Van Loan's method, doubled."""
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
