"""Heuristics that merge an automaton's locations and clock values. Any merging is sound."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from abstraction.numerics.arrays import Floats, Ints
from scheduler.game.timing import Timing

_DISCOUNT = 0.85
_LOOK_AHEAD = 24


class Coarsening(NamedTuple):
    """The fields of a `View` for a running loop."""

    classes: Ints
    alarms: Ints
    early: int
    late: int


def countdown(timing: Timing, early: int) -> Coarsening:
    """Forget the location, and count down to its lower bound."""
    return Coarsening(np.zeros_like(timing.deadline), timing.deadline, early, 0)


def finest(timing: Timing) -> Coarsening:
    """Tell every origin and every clock apart."""
    last = int(timing.last.max())
    return Coarsening(
        np.arange(len(timing.last)), np.full_like(timing.last, last), max(last - 1, 1), 0
    )


class Coarsener:
    """Makes coarse views of a loop that suit one poll in every `period` slots."""

    def __init__(self, timing: Timing, period: int) -> None:
        self._timing, self._period = timing, period
        self._allowed = np.minimum(timing.deadline, period)
        polls = timing.polls
        latest = np.minimum(polls.last, self._allowed[polls.source])
        counts = np.maximum(latest - polls.first + 1, 0)
        index = np.repeat(np.arange(len(counts)), counts)
        gaps = latest[index] - np.arange(len(index)) + (counts.cumsum() - counts)[index]
        self._cells, self._targets = polls.source[index] * period + gaps - 1, polls.target[index]

    def layered(self, most: int) -> Coarsening | None:
        """Class n needs n polls to reach the core, where the period can be kept for ever.

        Each alarm is the longest gap that makes that progress. None if there is no core.
        """
        outside = np.zeros(len(self._allowed))
        while (outside != (left := self._worst(outside)[:, -1] > 0)).any():
            outside = left.astype(float)
        if outside.all():
            return None
        layers, alarms = np.where(outside, most - 1, 0), self._allowed.copy()
        for layer in range(1, most - 1):
            progress = (self._worst(outside) == 0) & (outside > 0)[:, None]
            new = progress.any(axis=1)
            layers[new], outside[new] = layer, 0
            alarms[new] = self._period - progress[new, ::-1].argmax(axis=1)
        return self._coarsening(layers, alarms)

    def graded(self, most: int) -> Coarsening:
        """Origins of like shortfall share a class."""
        ceiling = self._period / (1 - _DISCOUNT)
        shortfall = np.minimum(self._shortfall, ceiling)
        hopeful = shortfall < ceiling
        excess = shortfall - shortfall.min()
        scale = excess[hopeful].max(initial=0.0) or 1.0
        grades = np.where(hopeful, np.ceil(excess / scale * (most - 1) - 1e-9), most)
        return self._coarsening(grades, self._allowed)

    def apart(self) -> Coarsening:
        """Each origin is a class of its own."""
        return self._coarsening(np.arange(len(self._allowed)), self._allowed)

    @cached_property
    def _shortfall(self) -> Floats:
        """How much more often than once a period each origin can need a poll, from then on.

        S(o) = min over gaps c of  period/c − 1 + discount · max S(successor)
        """
        cost = self._period / np.arange(1, self._period + 1) - 1
        shortfall = np.zeros(len(self._allowed))
        for _ in range(_LOOK_AHEAD):
            shortfall = (cost + _DISCOUNT * self._worst(shortfall)).min(axis=1)
        return shortfall

    def _worst(self, values: Floats) -> Floats:
        """[origin, gap − 1]: the greatest value of a successor, or ∞ for a gap not allowed."""
        worst = np.full((len(values), self._period), -1.0)
        np.maximum.at(worst.reshape(-1), self._cells, values[self._targets])
        return np.where((worst < 0) | self._timing.doomed[:, None], np.inf, worst)

    def _coarsening(self, labels: Ints | Floats, alarms: Ints) -> Coarsening:
        if self._timing.deadline.min() >= self._period:
            return countdown(self._timing, self._period - 1)
        return Coarsening(np.unique(labels, return_inverse=True)[1], alarms, self._period - 1, 1)
