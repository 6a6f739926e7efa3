"""A loop's motion under a disturbance of absolute size, on a grid that has each of its steps."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.motion.propagator import Propagator
from sims.motion.signals import Signal, rows_at
from sims.motion.tally import Tally
from sims.motion.trajectory import Block, Trajectory

_MOST_STEPS = 256
_SEARCHED_STEPS = 48
_LOG_HUGE = 700.0
_LOG_RANGE = 100.0
"""A block ends before a w that is e^this times its scale, beside which the state would be lost."""


@dataclass(frozen=True, slots=True)
class _Steps:
    """The disturbance and the transition matrix of each step between two of `times`."""

    times: list[float]
    w: Floats
    logs: list[float]
    """The logarithm of the size of each row of w."""
    transitions: list[Floats]
    """p at the end of the step is this times z at its beginning."""
    jumps: list[bool]
    """Whether the step ends with one of the `Ticks`, which its transition then includes."""


@dataclass(frozen=True, eq=False)
class Ticks:
    """The steps z ← Jz of a digital controller, at `first` and then every `period`."""

    first: float
    period: float
    J: Floats
    stretch: float
    """A factor on each time, so near to 1 that it only orders what happens at one instant."""

    def after(self, time: float, count: int) -> Floats:
        """About `count` of their times, from the first that is later than `time`."""
        number = max(math.floor((time - self.first) / self.period) - 1, 0)
        times = (self.first + np.arange(number, number + count + 3) * self.period) * self.stretch
        return times[times > time]


class AbsoluteTrajectory(Trajectory):
    """The motion under a `Signal`. Ticks are known in advance too, and cost no more than steps."""

    def __init__(
        self, flow: Propagator, metrics: Tally, signal: Signal, ticks: Ticks | None = None
    ) -> None:
        super().__init__(flow)
        self._metrics, self._signal, self._ticks = metrics, signal, ticks
        self._count = min(max(2**15 // (flow.states * flow.size), 32), 1024)
        self._known: list[_Steps] = []

    def disturbance(self, time: float) -> Floats:
        """w at `time`, which is not before the last time that was asked for."""
        steps = self._steps_at(time)
        row = max(bisect_right(steps.times, time) - 1, 0)
        return steps.w[row]

    def _block(self, time: float, z: Floats, log: float, until: float | None) -> Block:
        flow, steps = self._flow, self._steps_at(time)
        first = bisect_right(steps.times, time) - 1
        if until is None:
            last = first + _SEARCHED_STEPS
        else:
            last = min(bisect_right(steps.times, until, first + 1), first + _MOST_STEPS)
        last, own, log = min(last, len(steps.w)), log, max(log, steps.logs[first])
        if max(steps.logs[first:last]) > log + _LOG_RANGE:
            last = next(k for k in range(first, last) if steps.logs[k] > log + _LOG_RANGE)
        times, n = [time, *steps.times[first + 1 : last + 1]], flow.states
        rows = np.zeros((len(times), len(z)))
        if log > -math.inf:
            rows[:] = z if own == log else z * math.exp(own - log)
            w = rows[:-1, -flow.disturbances :]
            np.multiply(steps.w[first:last], math.exp(min(-log, _LOG_HUGE)), out=w)
            if -log > _LOG_HUGE:
                w *= math.exp(min(-log - _LOG_HUGE, _LOG_HUGE))
            done = int(time > steps.times[first])
            if done:
                rows[1, :n] = flow.state(rows[0], times[1] - time)
                if self._ticks and steps.jumps[first]:
                    rows[1, :n] = self._ticks.J[:n] @ np.append(rows[1, :n], rows[0, n:])
            transitions = steps.transitions[first + done : last]
            for transition, row, following in zip(
                transitions, rows[done:], rows[done + 1 :, :n], strict=False
            ):
                transition.dot(row, following)
        return Block(time, times[-1], rows, log, times)

    def _steps_at(self, time: float) -> _Steps:
        known, now = self._known, self._blocks[0].time if self._blocks else time
        while len(known) > 1 and known[1].times[-1] <= now:
            del known[0]
        while not known or known[-1].times[-1] <= time:
            known.append(self._tabulate(known[-1].times[-1] if known else time))
        return known[bisect_right(known, time, key=lambda steps: steps.times[-1])]

    def _tabulate(self, time: float) -> _Steps:
        flow, (changes, w) = self._flow, self._signal.after(time)
        grid = (int(time / flow.step) + 1 + np.arange(self._count)) * flow.step
        ticks = self._ticks.after(time, self._count) if self._ticks else grid[:0]
        times = np.union1d(changes[: self._count + 1], np.append(grid, ticks))[: self._count + 1]
        times = times[times <= changes[-1]]
        w = rows_at(changes, w, times[:-1])
        with np.errstate(divide="ignore"):
            logs = np.log(np.abs(w).max(axis=1)).tolist()
        transitions, jumps = flow.transitions(np.diff(times)), np.isin(times[1:], ticks)
        if self._ticks:
            n = flow.states
            transitions[jumps] = self._ticks.J[:n, :n] @ transitions[jumps]
            transitions[jumps, :, n:] += self._ticks.J[:n, n:]
        return _Steps(times.tolist(), w, logs, list(transitions), jumps.tolist())
