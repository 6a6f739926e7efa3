"""The time to the next update of the undisturbed loop, and its state then, in floating point."""

import math

import numpy as np
from scipy import linalg, optimize

from abstraction.numerics.arrays import Flags, Floats, Ints
from abstraction.stability.model import Model

EARLY = 1e-6
"""A continuous event is taken this share of its gap early, so that F < 0 can be confirmed."""


class Gaps:
    """The map from a sample to the next, in the model's coordinates.

    It is tabulated at `times`. Unless `resolved`, F may oscillate unseen between them.
    """

    def __init__(self, model: Model) -> None:
        loop, n = model.loop, model.n
        self.model, self.period = model, loop.check_period
        turns = np.abs(np.linalg.eigvals(loop.A).imag).max() * loop.heartbeat
        count = int(min(max(256, 8 * turns), 2048))
        self.resolved = 2 * turns <= count
        shares = np.union1d(np.geomspace(1e-9, 1, 128), np.linspace(0, 1, count + 1)[1:])
        times = loop.heartbeat * shares
        if self.period is not None:
            times = np.unique(np.ceil(times / self.period)) * self.period
            times = np.append(times[times < loop.heartbeat], loop.heartbeat)
        moves = np.array([self.move(time) for time in times])
        usable = np.logical_and.accumulate(np.abs(moves).max(axis=(1, 2)) < 1e100)
        self.times, moves = times[usable], moves[usable]
        self.maps, self.forms = moves[:, :n], moves.swapaxes(1, 2) @ model.Q @ moves

    def move(self, time: float) -> Floats:
        """From a sample to ζ at this time."""
        return linalg.expm(self.model.A * time)[:, : self.model.n]

    def _above(self, samples: Floats) -> Flags:
        squares = (samples[:, :, None] * samples[:, None, :]).reshape(len(samples), -1)
        return squares @ self.forms.reshape(len(self.forms), -1).T > 0

    def fired(self, samples: Floats) -> Ints:
        """For each row, the index of the first time with F > 0, or else of the last."""
        above = self._above(samples)
        above[:, -1] = True
        return above.argmax(axis=1)

    def latest(self, samples: Floats) -> Ints:
        """For each row, the index of the last time at which an update is not late."""
        if self.period is not None:
            return self.fired(samples)
        above = self._above(samples)
        return np.where(
            above.any(axis=1), np.maximum(above.argmax(axis=1) - 1, 0), len(above.T) - 1
        )

    def gap(self, x: Floats) -> float | None:
        """The time to the next update; None if it cannot be told."""

        def form(time: float) -> float:
            both = self.move(time) @ x
            return float(both @ self.model.Q @ both)

        index = int(self.fired(x[None])[0])
        low, high = self.times[index - 1] if index else 0.0, float(self.times[index])
        if form(high) <= 0:
            return high if high == self.model.loop.heartbeat else None
        if self.period is None:
            if form(low) >= 0:
                return None
            return float(optimize.brentq(form, low, high, xtol=1e-13 * high)) * (1 - EARLY)
        before, after = round(low / self.period), math.ceil(high / self.period - 1e-9)
        while after - before > 1:
            middle = (before + after) // 2
            before, after = (before, middle) if form(middle * self.period) > 0 else (middle, after)
        return min(after * self.period, self.model.loop.heartbeat)
