"""What one loop's motion adds up to: energies, the settling time, and states at fixed instants."""

import math

import numpy as np

from sims.arrays import Floats
from sims.motion.chebyshev import crossing
from sims.motion.flow import Flow

SETTLED = 0.02
"""A loop has settled once |ξ| stays within this share of |x0|."""


class Ledger:
    """Takes the motion piece by piece, and works through it in batches of `batch` numbers."""

    def __init__(self, flow: Flow, log_start: float, instants: Floats, batch: int) -> None:
        self.log_energies = np.full(3, -math.inf)
        """The logarithms of ∫|ξ|², ∫|u|² and ∫|w|²."""
        self._flow = flow
        self._log_band = log_start + math.log(SETTLED)
        self._instants = instants
        self._samples: list[tuple[Floats, Floats]] = []
        self._batch = batch
        self._rows: list[Floats] = []
        self._marks: list[tuple[float, float, int]] = []
        self._held = 0
        self._end = 0.0
        self._outside: tuple[Floats, float, float, float] | None = None

    def add(self, rows: Floats, time: float, log: float, end: float) -> None:
        """z/e^log at `time` and at each grid point up to `end`, where the next piece begins."""
        if self._held > self._batch:
            self._work_off(last=False)
        self._rows.append(rows.copy())
        self._marks.append((time, log, len(rows)))
        self._held += rows.size
        self._end = end

    def close(self) -> None:
        """No more pieces will come."""
        if self._rows:
            self._work_off(last=True)

    def samples(self) -> tuple[Floats, Floats]:
        """The instants at which the loop was on, and [ξ; u] at each."""
        none = np.empty(0), np.empty((0, sum(self._flow.loop.B.shape)))
        times, values = zip(none, *self._samples, strict=True)
        return np.concatenate(times), np.concatenate(values)

    def settled_at(self) -> float:
        """When |ξ| last came into the band, or NaN if it ends outside."""
        if self._outside is None:
            return math.nan
        z, start, length, log = self._outside
        band = math.exp(self._log_band - log)

        def depth(share: float) -> float:
            return band - math.hypot(*self._flow.state(z, share * length))

        if depth(1) <= 0:  # A kick may have brought it in.
            return start + length if start + length < self._end else math.nan
        return start + length * crossing(depth, 0.0, min(depth(0), 0.0), 1.0, depth(1))

    def _work_off(self, *, last: bool) -> None:
        flow, rows = self._flow, np.concatenate(self._rows)
        times, logs, counts = map(np.array, zip(*self._marks, strict=True))
        self._rows, self._marks, self._held = [], [], 0
        firsts = counts.cumsum() - counts
        starts = (np.repeat(times // flow.step - firsts, counts) + np.arange(len(rows))) * flow.step
        starts[firsts] = times
        lengths = np.maximum(np.diff(starts, append=self._end), 0.0)
        n, p = flow.states, flow.disturbances
        states, inputs = rows[:, :n], rows[:, 2 * n : -p]
        parts = [flow.energies(rows, lengths)]
        parts += [_squares(held) * lengths for held in (inputs, rows[:, -p:])]
        with np.errstate(divide="ignore", over="ignore"):
            added = np.log(np.add.reduceat(parts, firsts, axis=1)) + 2 * logs
            self.log_energies = np.logaddexp(self.log_energies, np.logaddexp.reduce(added, axis=1))
            logs = np.repeat(logs, counts)
            outside = np.flatnonzero(np.log(_squares(states)) / 2 + logs > self._log_band)
            if outside.size:
                row = outside[-1]
                self._outside = rows[row].copy(), starts[row], lengths[row], logs[row]

            low, high = np.searchsorted(
                self._instants, [starts[0], math.inf if last else self._end]
            )
            if low < high:
                instants = self._instants[low:high]
                own = np.searchsorted(starts, instants, side="right") - 1
                values = np.hstack([flow.states_at(rows[own], instants - starts[own]), inputs[own]])
                # In two halves, so that a value overflows only if it is itself too large.
                half = np.exp(np.minimum(logs[own] / 2, 700))[:, None]
                self._samples.append((instants, values * half * half))


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
