"""What a loop's ∫|z|² is under disturbances other than the worst, if every packet arrives."""

from typing import NamedTuple

import numpy as np

from abstraction.gains.checker.timeline import timeline
from abstraction.gains.compared import System
from abstraction.gains.lifted import lifted_step
from abstraction.gains.redesign.cases import summed
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats

_PIECES = 12


class Costs(NamedTuple):
    """Each is summed over the entries of w."""

    bursts: float
    """The cost of one push of size 1 from rest, in the mean over its start within a period."""
    load: float
    """That of a constant w of size 1 that sets in at rest and lasts long."""
    noise: float
    """That of a second of white noise in w, and in an observer's sensors."""


def costs(loop: ControlLoop, sampling: Sampling, slots: int, push: float, load: float) -> Costs:
    """At a period of `slots`, where a push and a load last so many seconds."""
    line = timeline(loop, Sampling(sampling.slot, sampling.delay), [slots])
    cycle = line.phases[line.restart :]
    depth = max(phase.waiting for phase in cycle)
    steps = [lifted_step(System(loop.sampled), phase, True, depth, _PIECES) for phase in cycle]
    size, inputs = len(steps[0].motion), loop.sampled.E.shape[1]
    # The whole cycle as one step, on [x; the pieces of w].
    unit = np.eye(size + len(steps) * _PIECES * inputs)
    motion, cost = unit[:size], 0 * unit
    for step, own in zip(steps, np.split(unit[size:], len(steps)), strict=True):
        both = np.vstack([motion, own])
        motion, cost = step.motion @ both, cost + both.T @ step.cost @ both
    lengths = np.concatenate([step.lengths for step in steps])
    time, starts = lengths.sum(), np.cumsum(lengths) - lengths
    to_come = summed(motion[:, :size].T, cost[:size, :size])
    columns = np.eye(inputs, loop.disturbance_input.shape[1])

    def pulse(begin: float, duration: float) -> float:
        x, total = np.zeros((size, columns.shape[1])), 0.0
        for now in np.arange(0, begin + duration, time):
            ends = (np.clip(end - now - starts, 0, lengths) for end in (begin + duration, begin))
            w: Floats = np.subtract(*ends) / np.sqrt(lengths)
            v = np.vstack([x, np.kron(w[:, None], columns)])
            x, total = motion @ v, total + float(np.sum(v * (cost @ v)))
        return total + float(np.sum(x * (to_come @ x)))

    begins = (np.arange(_PIECES) + 0.5) * time / _PIECES
    driven = motion[:, size:]
    return Costs(
        float(np.mean([pulse(begin, push) for begin in begins])),
        pulse(time / 2, load),
        float(np.trace(cost[size:, size:]) + np.sum(driven * (to_come @ driven))) / time,
    )
