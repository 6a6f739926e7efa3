"""The cost, overshoot, settling time and states at fixed instants of a loop with a controller."""

import math
from typing import NamedTuple

import numpy as np

from abstraction.numerics.arrays import Flags, Floats
from sims.clock import ROUNDING
from sims.motion.scaled import unscaled
from sims.motion.tally import SETTLED, Batch, Tally, squares
from sims.motion.tuned_flow import TunedFlow

_FINER = np.linspace(0, 1, 129)
_INSTANT = 10 * ROUNDING
"""What lasts for less than this share of the time lies between two changes of one instant."""


class Targets(NamedTuple):
    """The set-point from the loop's start on: when it steps, and by how much in each output."""

    times: Floats
    changes: Floats

    @staticmethod
    def of(times: Floats, values: Floats, first_output: Floats) -> "Targets":
        """The first step is the one from the output with which the loop starts."""
        changes = np.diff(values, axis=0, prepend=first_output[None])
        changes[np.abs(changes) <= 1e-9 * np.abs(values)] = 0.0
        real = changes.any(axis=1)
        return Targets(times[real], changes[real])

    def scales(self) -> Floats:
        """1/change of each output's latest step, or NaN: first before all, then after each."""
        changes = np.pad(self.changes, ((1, 0), (0, 0)))
        latest = np.maximum.accumulate(np.arange(len(changes))[:, None] * (changes != 0))
        return 1 / np.take_along_axis(np.where(changes != 0, changes, np.nan), latest, axis=0)


class Response(Tally):
    """Takes y and r until `horizon`, and ξ and u, which run late by `dead_time`, to the end."""

    _flow: TunedFlow

    def __init__(
        self,
        flow: TunedFlow,
        targets: Targets,
        instants: Floats,
        horizon: float,
        dead_time: float,
        loops: int,
    ) -> None:
        super().__init__(flow, flow.yardstick, horizon + dead_time, loops)
        self.overshoot = 0.0 if len(targets.times) else math.nan
        self._targets, self._scales, self._seen_until = targets, targets.scales(), horizon
        self._instants, self._dead_time = instants, dead_time
        self._variables = {
            **{"x": flow.plant, "u": flow.input},
            **{"y": flow.output, "r": flow.setpoint},
        }
        self._samples = {key: [np.empty((0, len(each)))] for key, each in self._variables.items()}
        self._outside_until = targets.times[-1] if len(targets.times) else math.nan

    def samples(self) -> tuple[Floats, dict[str, Floats]]:
        """The instants, and ξ, u, y and r at each."""
        return self._instants, {key: np.concatenate(rows) for key, rows in self._samples.items()}

    def settling_time(self) -> float:
        """From the last step of r until e stays within the band, or NaN if it ends outside."""
        if self._outside_until < self._seen_until * (1 - _INSTANT):
            return float(self._outside_until - self._targets.times[-1])
        return math.nan

    def _sum_up(self, batch: Batch) -> list[Floats]:
        flow, (rows, starts, lengths, *_) = self._flow, batch
        for key, variable in self._variables.items() if len(self._instants) else ():
            instants = self._instants + self._dead_time * (key in "xu")
            self._samples[key].append(self._at(instants * (1 + _INSTANT), batch, variable))
        lasting, seen = lengths > _INSTANT * (starts + flow.step), starts < self._seen_until
        if lasting.any():
            with np.errstate(invalid="ignore"):
                self._note_extremes(_only(batch, lasting))
        state, error, effort = flow.integrals(rows, lengths)
        return [state, squares(rows[:, flow.w]) * lengths, error * seen, effort]

    def _note_extremes(self, steps: Batch) -> None:
        flow, seen = self._flow, steps.starts < self._seen_until
        inputs, errors = flow.along(steps.rows, steps.lengths)
        for sign in (1.0, -1.0):
            signs = np.full(inputs.shape[:2], sign)
            self.peak_input = self._peak(flow.input, inputs, signs, steps, self.peak_input)
        if seen.any() and len(self._targets.times):
            steps, errors = _only(steps, seen), errors[seen]
            middles = steps.starts + steps.lengths / 2
            scales = self._scales[np.searchsorted(self._targets.times, middles)]
            self.overshoot = self._peak(flow.error, errors, scales, steps, self.overshoot)
            self._note_outside(errors, steps)

    def _peak(
        self, variable: Floats, values: Floats, scales: Floats, steps: Batch, best: float
    ) -> float:
        """The greatest of a variable's scaled values, sought again around it, or else `best`."""
        values = values * scales[..., None]
        peaks = np.nan_to_num(unscaled(values.max(axis=2), steps.logs), nan=-math.inf)
        row, entry = np.unravel_index(peaks.argmax(), peaks.shape)
        point = values[row, entry].argmax()
        offsets = self._between(point - 1, point + 1, steps.lengths[row])
        near = self._flow.closer(variable, steps.rows[row], offsets)[:, entry] * scales[row, entry]
        return float(np.fmax(best, unscaled(near.max(keepdims=True), steps.logs[row, None])[0]))

    def _note_outside(self, errors: Floats, steps: Batch) -> None:
        """Note when e was last outside the band around the last set-point."""
        flow, (rows, starts, lengths, logs, _) = self._flow, steps
        band = SETTLED * np.abs(self._targets.changes[-1]).max()
        outside = unscaled(np.abs(errors).max(axis=1), logs) > band
        if not outside.any():
            return
        row = np.flatnonzero(outside.any(axis=1))[-1]
        point = np.flatnonzero(outside[row])[-1]
        offsets = self._between(point, point + 1, lengths[row])
        near = np.abs(flow.closer(flow.error, rows[row], offsets)).max(axis=1)
        excess = unscaled(near[None], logs[row, None])[0] - band
        last = np.flatnonzero(excess > 0).max(initial=0)
        offset = np.interp(0, -excess[last : last + 2], offsets[last : last + 2])
        self._outside_until = max(self._outside_until, starts[row] + offset)

    def _between(self, first: np.intp, last: np.intp, length: float) -> Floats:
        """Many offsets from one of the points of `TunedFlow.along` to another."""
        points = np.minimum(np.append(self._flow.offsets, length), length)
        low, high = points.take([first, last], mode="clip")
        return np.asarray(low + (high - low) * _FINER)


def _only(batch: Batch, chosen: Flags) -> Batch:
    rows, starts, lengths, logs = (each[chosen] for each in batch[:-1])
    return Batch(rows, starts, lengths, logs, batch.until)
