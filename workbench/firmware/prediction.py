"""The matrices with which a node predicts the state at the arrival of its message."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from flint import arb

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import exact, floats, precision


@dataclass(frozen=True, eq=False)
class Prediction:
    """x = free·ξ + Σⱼ driven[j]·uⱼ, for the last input uⱼ that was sent more than j slots ago."""

    free: Floats
    driven: Floats

    @classmethod
    def of(cls, loop: ControlLoop, slot: float) -> "Prediction":
        """uⱼ acts from j + 1 slots before the arrival, or from the sample, to j slots before it."""
        assert loop.compensation is not None
        (n, m), delay, count = loop.B.shape, loop.compensation.delay, loop.compensation.in_flight
        with precision():
            system = exact(np.block([[loop.A, loop.B], [np.zeros((m, n + m))]]))
            times = [*(arb(slot) * j for j in range(count)), arb(delay)]
            flows = [(system * time).exp() for time in times]
            driven = [floats(later - sooner)[:n, n:] for sooner, later in pairwise(flows)]
            return cls(floats(flows[-1])[:n, :n], np.array(driven))

    @property
    def kept(self) -> int:
        """The inputs to keep: one for each slot of the delay, and one that may yet be lost."""
        return len(self.driven) + 1
