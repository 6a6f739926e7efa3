"""Disturbances of absolute size as functions of time. Each is constant between its steps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.streams import Streams

_PART = 1024


class Signal(ABC):
    """w(t) for one loop in one run. It depends on the time alone, not on who asked before."""

    @abstractmethod
    def after(self, time: float) -> tuple[Floats, Floats]:
        """Some times from `time` on, and the row of w between each and the next."""

    @abstractmethod
    def steps(self, horizon: float) -> float:
        """About how often w changes before `horizon`."""

    def peak(self, start: float, end: float) -> float:
        """The greatest size of an entry of w from `start` until before `end`."""
        peak = 0.0
        while start < end:
            times, rows = self.after(start)
            peak, start = max(peak, np.abs(rows[times[:-1] < end]).max()), times[-1]
        return peak


class StepSignal(Signal):
    """`values[i]` from `times[i]` on, and 0 before the first. Columns up to `width` are 0."""

    def __init__(self, times: Floats, values: Floats, width: int) -> None:
        self._times, self._values, self._width = times, values, width

    def after(self, time: float) -> tuple[Floats, Floats]:
        begun = int(np.searchsorted(self._times, time, side="right"))
        times = np.append(time, self._times[begun : begun + _PART])
        if begun + _PART > len(self._times):
            times = np.append(times, math.inf)
        rows = np.zeros((len(times) - 1, self._width))
        given = self._values[max(begun - 1, 0) : begun - 1 + len(rows)]
        rows[len(rows) - len(given) :, : given.shape[1]] = given
        return times, rows

    def steps(self, horizon: float) -> float:
        return float(np.searchsorted(self._times, horizon))


class NoiseSignal(Signal):
    """Independent Gaussian entries with the deviation `size`, drawn anew every `hold` seconds."""

    def __init__(
        self, size: float, hold: float, width: int, streams: Streams, of: str = "disturbance"
    ) -> None:
        self._purpose = f"{of} noise"
        self._size, self._hold, self._width, self._streams = size, hold, width, streams

    def after(self, time: float) -> tuple[Floats, Floats]:
        if not self._size:
            return np.array([time, math.inf]), np.zeros((1, self._width))
        part, offset = divmod(_interval(time, self._hold), _PART)
        times = np.arange(part * _PART + offset, (part + 1) * _PART + 1, dtype=float) * self._hold
        times[0] = time
        draws = self._streams.open(self._purpose, part).normal(size=(_PART, self._width))
        return times, self._size * draws[offset:]

    def steps(self, horizon: float) -> float:
        return horizon / self._hold if self._size else 0.0


class PushSignal(Signal):
    """A vector of the norm `size` in the first `length` of every `every` seconds, and else 0.

    Each push has its own random direction, within the first `pushed` of `width` entries.
    """

    def __init__(
        self, size: float, length: float, every: float, shape: tuple[int, int], streams: Streams
    ) -> None:
        self._size, self._length, self._every, self._streams = size, length, every, streams
        self._pushed, self._width = shape

    def after(self, time: float) -> tuple[Floats, Floats]:
        part, offset = divmod(_interval(time, self._every), _PART)
        starts = np.arange(part * _PART + offset, (part + 1) * _PART + 1) * self._every
        times = starts.repeat(2)[:-1]
        times[1::2] = np.minimum(starts[:-1] + self._length, starts[1:])
        draws = self._streams.open("pushes", part).normal(size=(_PART, self._pushed))[offset:]
        rows = np.zeros((len(times) - 1, self._width))
        rows[::2, : self._pushed] = self._size * draws / np.linalg.norm(draws, axis=1)[:, None]
        times = np.maximum(times, time)
        lasting = np.diff(times) > 0
        return np.append(times[:-1][lasting], times[-1]), rows[lasting]

    def steps(self, horizon: float) -> float:
        return 2 * horizon / self._every


class JointSignal(Signal):
    """Several signals as one. `join` makes its rows from a list of theirs, as `sum` does."""

    def __init__(self, join: Callable[[list[Floats]], Any], *parts: Signal) -> None:
        self._join, self._parts = join, parts

    def after(self, time: float) -> tuple[Floats, Floats]:
        answers = [part.after(time) for part in self._parts]
        times = np.unique(np.concatenate([own for own, _ in answers]))
        times = times[times <= min(own[-1] for own, _ in answers)]
        return times, self._join([rows_at(*answer, times[:-1]) for answer in answers])

    def steps(self, horizon: float) -> float:
        return sum(part.steps(horizon) for part in self._parts)


class DelayedSignal(Signal):
    """What a signal is from `start` on, `delay` later. Before that it is 0."""

    def __init__(self, signal: Signal, start: float, delay: float) -> None:
        self._signal, self._start, self._delay = signal, start, delay

    def after(self, time: float) -> tuple[Floats, Floats]:
        # Asking a little later keeps rounding from putting the next change at `time` or before.
        times, rows = self._signal.after(max(time * (1 + 1e-14) - self._delay, self._start))
        if time < self._start + self._delay:
            return np.array([time, self._start + self._delay]), 0 * rows[:1]
        return np.append(time, times[1:] + self._delay), rows

    def steps(self, horizon: float) -> float:
        return self._signal.steps(horizon)


def rows_at(times: Floats, rows: Floats, instants: Floats) -> Floats:
    """The row that holds at each instant, of an answer of `Signal.after`."""
    return rows[np.searchsorted(times, instants, side="right") - 1]


def _interval(time: float, length: float) -> int:
    """The k with k·length ≤ time < (k + 1)·length, as those products are rounded."""
    guess = int(time / length)
    return guess + ((guess + 1) * length <= time) - (guess * length > time)
