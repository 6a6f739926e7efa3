"""The direction d of the disturbance in each step of a loop's time grid."""

from abc import ABC, abstractmethod

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.motion.flow import Flow
from sims.streams import Streams

_DRAWS = 1024
_REFINEMENTS = 3


class Forcing(ABC):
    """The directions for one loop in one run."""

    @abstractmethod
    def directions(self, first: int, count: int) -> Floats:
        """A row for each of `count` steps, from the step with the number `first`."""

    def restart(self, z: Floats, time: float, amplitude: float, until: float) -> None:  # noqa: B027
        """Learn that the loop goes on from z at `time`, and is due by `until` at the latest."""


class SteadyForcing(Forcing):
    """One direction for ever."""

    def __init__(self, direction: Floats) -> None:
        self._row = direction[None]

    def directions(self, first: int, count: int) -> Floats:
        return self._row.repeat(count, axis=0)


class RandomForcing(Forcing):
    """Uniform in the unit ball. A step's draw depends on its number, not on who asked before."""

    def __init__(self, size: int, streams: Streams) -> None:
        self._size = size
        self._streams = streams
        self._parts: dict[int, Floats] = {}

    def directions(self, first: int, count: int) -> Floats:
        part, offset = divmod(first, _DRAWS)
        rows = self._part(part)[offset : offset + count]
        if len(rows) == count:
            return rows
        return np.concatenate([rows, self.directions(first + len(rows), count - len(rows))])

    def _part(self, part: int) -> Floats:
        if part not in self._parts:
            # A sphere of two more dimensions projects onto the ball uniformly.
            points = self._streams.open("disturbance", part).normal(size=(_DRAWS, self._size + 2))
            self._parts = {kept: rows for kept, rows in self._parts.items() if kept == part - 1}
            self._parts[part] = _unit(points)[:, : self._size].copy()
        return self._parts[part]


class WorstForcing(Forcing):
    """The directions that fire the trigger earliest.

    d(s) ∝ Eᵀe^{Aᵀ(T − s)}∇F(T), for the first grid time T at which that makes F positive.
    This is the maximum principle for the greatest F(T). The gradient depends on d, so the two are
    improved in turn. After T the last direction holds. A loop without F has its |p|² pushed up.
    """

    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._form = flow.loop.Q if flow.model.sampled else np.eye(flow.states)
        self._first = 0
        self._plan = np.zeros((1, flow.disturbances))

    def directions(self, first: int, count: int) -> Floats:
        steps = np.arange(first - self._first, first - self._first + count)
        return self._plan.take(steps, axis=0, mode="clip")

    def restart(self, z: Floats, time: float, amplitude: float, until: float) -> None:
        flow = self._flow
        self._first = int(time / flow.step)
        length = (self._first + 1) * flow.step - time
        share = length / flow.step
        steps = int(np.clip((until - time) / flow.step + 2 - share, 1, len(flow.pulses)))
        zeros = np.zeros((flow.block_steps + 1, flow.disturbances))
        highest = -np.inf
        for done in range(0, steps, flow.block_steps):
            free = flow.block(z, length, zeros)
            z, length = free[-1], flow.step
            values, plans = self._maximise(free[1 : steps - done + 1], done, share, amplitude)
            fired = values > 0
            best = fired.argmax() if fired.any() else values.argmax()
            if values[best] > highest:
                highest, self._plan = values[best], plans[best, done + best :: -1]
            if highest > 0:
                return

    def _maximise(
        self, free: Floats, done: int, share: float, amplitude: float
    ) -> tuple[Floats, Floats]:
        """For each undisturbed state, the greatest F and its directions, from the last step back.

        State j comes after done + j + 1 steps, of which the first is only a `share` of a step.
        """
        n, Q = self._flow.states, self._form
        lags = done + len(free)
        pulses = self._flow.pulses[:lags].reshape(-1, n)
        weights = np.clip(done + np.arange(len(free))[:, None] - np.arange(lags) + share, 0, 1)
        weights = amplitude * weights[..., None]
        y = free[:, : len(Q)].copy()
        for _ in range(_REFINEMENTS):
            plans = _unit((y @ Q[:, :n] @ pulses.T).reshape(len(free), lags, -1))
            y[:, :n] = free[:, :n] + (weights * plans).reshape(len(free), -1) @ pulses
        return ((y @ Q) * y).sum(axis=1), plans


def _unit(vectors: Floats) -> Floats:
    """Each vector scaled to length 1. A vector of zeros becomes the first axis."""
    lengths = np.sqrt(np.einsum("...i,...i->...", vectors, vectors))
    zero = lengths < 1e-150
    units = vectors / (lengths + zero)[..., None]
    units[..., 0] += zero
    return units
