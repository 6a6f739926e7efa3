"""A loop's motion under a disturbance of absolute size, on a grid that has each of its steps."""

import math
from bisect import bisect_right
from dataclasses import dataclass

import numpy as np

from sims.arrays import Floats
from sims.motion.flow import Flow
from sims.motion.metrics import Metrics
from sims.motion.signals import Signal, rows_at
from sims.motion.trajectory import Block, Trajectory

_MOST_STEPS = 256
_SEARCHED_STEPS = 48
_LOG_RANGE = 100.0
"""A block ends before a w that is e^this times its scale, beside which the state would be lost."""


@dataclass(frozen=True, slots=True)
class _Steps:
    """What does not depend on the state, for each step between two of `times`."""

    times: list[float]
    directions: Floats
    logs: Floats
    """w is e^log times its direction."""
    transitions: list[Floats]
    """p at the end of the step is this times z at its beginning."""


class AbsoluteTrajectory(Trajectory):
    """The motion under a `Signal`."""

    def __init__(self, flow: Flow, metrics: Metrics, signal: Signal) -> None:
        super().__init__(flow, metrics)
        self._signal = signal
        self._count = min(max(2**15 // (flow.states * flow.size), 32), 1024)
        self._known: list[_Steps] = []

    def disturbance(self, time: float) -> Floats:
        """w at `time`, which is not before the last time that was asked for."""
        steps = self._steps_at(time)
        row = max(bisect_right(steps.times, time) - 1, 0)
        return steps.directions[row] * math.exp(steps.logs[row])

    def _block(self, time: float, z: Floats, log: float, until: float | None) -> Block:
        flow, steps = self._flow, self._steps_at(time)
        first = bisect_right(steps.times, time) - 1
        if until is None:
            last = first + _SEARCHED_STEPS
        else:
            last = min(bisect_right(steps.times, until, first + 1), first + _MOST_STEPS)
        logs = steps.logs[first:last]
        own, log = log, max(log, float(logs[0]))
        if len(logs) > 1 and logs.max() > log + _LOG_RANGE:
            logs = logs[: (logs > log + _LOG_RANGE).argmax()]
        last, n, p = first + len(logs), flow.states, flow.disturbances
        times = [time, *steps.times[first + 1 : last + 1]]
        rows = np.zeros((len(times), len(z)))
        if log > -math.inf:
            rows[:] = z * math.exp(own - log)
            rows[:-1, -p:] = steps.directions[first:last] * np.exp(logs - log)[:, None]
            rows[1, :n] = flow.state(rows[0], times[1] - time)
            for transition, row, following in zip(
                steps.transitions[first + 1 : last], rows[1:], rows[2:, :n], strict=False
            ):
                transition.dot(row, following)
        return Block(time, times[-1], rows, log, times)

    def _steps_at(self, time: float) -> _Steps:
        known, now = self._known, self._blocks[0].time if self._blocks else time
        while len(known) > 1 and known[1].times[-1] <= now:
            del known[0]
        while not known or known[-1].times[-1] <= time:
            known.append(self._tabulate(known[-1].times[-1] if known else time))
        return next(steps for steps in known if time < steps.times[-1])

    def _tabulate(self, time: float) -> _Steps:
        flow, (changes, w) = self._flow, self._signal.after(time)
        grid = (int(time / flow.step) + 1 + np.arange(self._count)) * flow.step
        times = np.union1d(changes[: self._count + 1], grid)[: self._count + 1]
        times = times[times <= changes[-1]]
        w = rows_at(changes, w, times[:-1])
        sizes = np.abs(w).max(axis=1)
        with np.errstate(divide="ignore"):
            logs = np.log(sizes)
        directions = w / np.where(sizes > 0, sizes, 1.0)[:, None]
        return _Steps(times.tolist(), directions, logs, list(flow.transitions(np.diff(times))))
