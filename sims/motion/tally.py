"""Collects a motion's steps in batches, and sums up what every kind of loop needs of them."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.motion.divergence import Yardstick
from sims.motion.propagator import Propagator
from sims.motion.scaled import unscaled

SETTLED = 0.02
"""A loop has settled once it stays within this share of its first error."""


class Batch(NamedTuple):
    """Steps that begin at z = e^log·row."""

    rows: Floats
    starts: Floats
    lengths: Floats
    logs: Floats
    until: float
    """Where the next batch begins, or infinity."""


class Tally(ABC):
    """Sums up one of a run's `loops`. Steps are evaluated together, which is far quicker."""

    def __init__(self, flow: Propagator, yardstick: Yardstick, horizon: float, loops: int) -> None:
        self.log_energies = np.full(4, -math.inf)
        """The logarithms of ∫|ξ|², ∫|w|², and the two parts of the cost."""
        self.log_peaks = np.full(4, -math.inf)
        """The logarithm of the greatest `Yardstick.sizes` in each quarter of the loop's run."""
        self.log_disturbances = np.full(flow.disturbances, -math.inf)
        """The logarithm of the greatest size of each entry of w."""
        self.peak_input = 0.0
        self._flow, self._yardstick, self._horizon = flow, yardstick, horizon
        self._batch = min(2**15, 2**23 // loops)
        self._quarters: Floats | None = None
        self._times: list[float] = []
        self._rows: list[Floats] = []
        self._marks: list[tuple[float, float, int]] = []
        self._held = 0
        self._end = 0.0

    def add(
        self, rows: Floats, time: float, log: float, end: float, times: list[float] | None
    ) -> None:
        """z/e^log at `times`, or at `time` and the next grid points. The piece lasts to `end`."""
        if self._held > self._batch:
            self._evaluate(self._end)
        self._rows.append(rows.copy())
        self._marks.append((time, log, len(rows)))
        self._times += times or ()
        self._held += rows.size
        self._end = end

    def close(self) -> None:
        """No more pieces will come."""
        if self._rows:
            self._evaluate(math.inf)

    @abstractmethod
    def _sum_up(self, batch: Batch) -> list[Floats]:
        """Take in a batch, and return what each of its rows adds to the four energies."""

    def _at(self, instants: Floats, batch: Batch, columns: Floats) -> Floats:
        """`columns`·z at those of the instants that lie in the batch."""
        instants = instants[slice(*np.searchsorted(instants, [batch.starts[0], batch.until]))]
        own = np.searchsorted(batch.starts, instants, side="right") - 1
        z = batch.rows[own]
        z[:, : self._flow.states] = self._flow.states_at(z, instants - batch.starts[own])
        return unscaled(z @ columns.T, batch.logs[own])

    def _evaluate(self, until: float) -> None:
        flow, rows = self._flow, np.concatenate(self._rows)
        times, logs, counts = map(np.array, zip(*self._marks, strict=True))
        self._rows, self._marks, self._held = [], [], 0
        firsts = counts.cumsum() - counts
        if self._times:
            starts, self._times = np.array(self._times), []
        else:
            starts = np.repeat(times // flow.step - firsts, counts) + np.arange(len(rows))
            starts *= flow.step
            starts[firsts] = times
        lengths = np.maximum(np.diff(starts, append=self._end), 0.0)
        batch = Batch(rows, starts, lengths, np.repeat(logs, counts), until)
        with np.errstate(divide="ignore", over="ignore"):
            added = np.log(np.add.reduceat(self._sum_up(batch), firsts, axis=1)) + 2 * logs
            self.log_energies = np.logaddexp(self.log_energies, np.logaddexp.reduce(added, axis=1))
            self._note_peaks(rows, starts, batch.logs)

    def _note_peaks(self, rows: Floats, starts: Floats, logs: Floats) -> None:
        if self._quarters is None:
            self._quarters = np.linspace(starts[0], self._horizon, 5)[1:-1]
        sizes = np.log(self._yardstick.sizes(rows)) + logs
        for quarter, part in enumerate(np.split(sizes, np.searchsorted(starts, self._quarters))):
            self.log_peaks[quarter] = part.max(initial=self.log_peaks[quarter])
        w = np.log(np.abs(rows[:, -self._flow.disturbances :])) + logs[:, None]
        self.log_disturbances = np.maximum(self.log_disturbances, w.max(axis=0))


def squares(rows: Floats) -> Floats:
    """|row|² for each row."""
    return np.einsum("ij,ij->i", rows, rows)
