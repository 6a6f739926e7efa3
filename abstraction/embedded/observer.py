"""A continuous observer, stepped on samples of y. This approximates; it proves nothing.

Over a step h, let p be the model's own motion from ξ̂ under the input u. Then d = ξ̂ − p follows
dd/dt = (A − LC)d + L·r with r = y − Cp. Taking r as linear between its two samples gives

    p = ξ̂ + drift·[ξ̂; u],   ξ̂₊ = p + correction·[y − Cξ̂; y₊ − Cp].

An exact estimate stays exact without a disturbance, so the error does not depend on the state.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

MOST_STEPS = 64
_TOLERANCE = 0.01
"""The error's motion over a slot may be off by this share of its slowest decay in that time."""


@dataclass(frozen=True, eq=False)
class SampledObserver:
    """The matrices of one step, of which a slot has `steps`."""

    steps: int
    C: Floats
    drift: Floats
    correction: Floats

    def run(self, outputs: Floats, u: Floats) -> Floats:
        """The estimate at each row of y, from 0 at the first, under a constant input."""
        estimates = np.zeros((len(outputs), len(self.drift)))
        for k in range(1, len(outputs)):
            before = estimates[k - 1]
            p = before + self.drift @ np.append(before, u)
            residuals = np.append(outputs[k - 1] - self.C @ before, outputs[k] - self.C @ p)
            estimates[k] = p + self.correction @ residuals
        return estimates


def sampled_observer(loop: ControlLoop, slot: float) -> SampledObserver:
    """The fewest steps in a slot, as a power of two, at which the error moves as it should.

    Up to `MOST_STEPS`, a step is also shorter than the time in which the correction LC acts.
    """
    assert loop.observer is not None
    (n, m), C, L = loop.B.shape, loop.observer.C, loop.observer.L
    q, F = len(C), loop.A - L @ C
    exact, decay = expm(F * slot), -np.expm1(np.linalg.eigvals(F).real.max() * slot)
    fewest = min(np.abs(np.linalg.eigvals(C @ L)).max() * slot, MOST_STEPS)
    for steps in (2**power for power in range(MOST_STEPS.bit_length()) if 2**power >= fewest):
        h = slot / steps
        motion = expm(h * np.block([[loop.A, loop.B], [np.zeros((m, n + m))]]))[:n]
        ramp = np.zeros((n + 2 * q, n + 2 * q))
        ramp[:n, :n], ramp[:n, n : n + q], ramp[n : n + q, n + q :] = F * h, L * h, np.eye(q)
        constant, rising = np.hsplit(expm(ramp)[:n, n:], 2)
        error = motion[:, :n] - (constant - rising) @ C - rising @ C @ motion[:, :n]
        off = np.linalg.matrix_power(error, steps) - exact
        if np.isfinite(off).all() and np.abs(np.linalg.eigvals(off)).max() <= _TOLERANCE * decay:
            correction = np.hstack([constant - rising, rising])
            return SampledObserver(steps, C, motion - np.eye(n, n + m), correction)
    raise LoopError(
        "observer",
        f"The observer is too fast for a node: {MOST_STEPS} samples of y in each slot do not "
        "follow it. Give it slower poles, or shorten the slot.",
    )
