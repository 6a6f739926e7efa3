"""One loop's energies, peaks and settling time, and its states at fixed instants."""

import math

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.motion.chebyshev import crossing
from sims.motion.divergence import IdealLoop

SETTLED = 0.02
"""A loop has settled once |ξ| stays within this share of |x0|."""


class Metrics:
    """Sums up one loop's motion. Pieces are evaluated together once they hold `batch` numbers."""

    def __init__(
        self, ideal: IdealLoop, log_start: float, instants: Floats, horizon: float, batch: int
    ) -> None:
        flow = ideal.flow
        self.log_energies = np.full(4, -math.inf)
        """The logarithms of ∫|ξ|², ∫|w|², and the weighted ∫ξᵀQξ and ∫uᵀRu."""
        self.log_peaks = np.full(4, -math.inf)
        """The logarithm of the greatest `IdealLoop.sizes` in each quarter of the loop's run."""
        self.log_disturbances = np.full(flow.disturbances, -math.inf)
        """The logarithm of the greatest size of each entry of w."""
        self.ideal = ideal
        self._horizon = horizon
        self._quarters: Floats | None = None
        self._times: list[float] = []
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

    def add(
        self, rows: Floats, time: float, log: float, end: float, times: list[float] | None
    ) -> None:
        """z/e^log at `times`, or at `time` and the next grid points. The piece lasts to `end`."""
        if self._held > self._batch:
            self._evaluate(last=False)
        self._rows.append(rows.copy())
        self._marks.append((time, log, len(rows)))
        self._times += times or ()
        self._held += rows.size
        self._end = end

    def close(self) -> None:
        """No more pieces will come."""
        if self._rows:
            self._evaluate(last=True)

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
        band = math.exp(min(self._log_band - log, 700))

        def depth(share: float) -> float:
            return band - math.hypot(*self._flow.state(z, share * length)[: self._flow.loop.states])

        if depth(1) <= 0:  # A kick may have brought it in.
            return start + length if start + length < self._end else math.nan
        return start + length * crossing(depth, 0.0, min(depth(0), 0.0), 1.0, depth(1))

    def _evaluate(self, *, last: bool) -> None:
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
        n, p = flow.loop.states, flow.disturbances
        states, inputs = rows[:, :n], rows[:, flow.states + flow.model.sampled : -p]
        plain, weighted = flow.energies(rows, lengths)
        effort = np.maximum((inputs @ flow.model.R * inputs).sum(axis=1), 0.0)
        parts = [plain, _squares(rows[:, -p:]) * lengths, weighted, effort * lengths]
        with np.errstate(divide="ignore", over="ignore"):
            added = np.log(np.add.reduceat(parts, firsts, axis=1)) + 2 * logs
            self.log_energies = np.logaddexp(self.log_energies, np.logaddexp.reduce(added, axis=1))
            logs = np.repeat(logs, counts)
            self._note_peaks(rows, starts, logs)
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
                moved = flow.states_at(rows[own], instants - starts[own])
                values = np.hstack([moved[:, :n], inputs[own]])
                # In two halves, so that a value overflows only if it is itself too large.
                half = np.exp(np.minimum(logs[own] / 2, 700))[:, None]
                self._samples.append((instants, values * half * half))

    def _note_peaks(self, rows: Floats, starts: Floats, logs: Floats) -> None:
        if self._quarters is None:
            self._quarters = np.linspace(starts[0], self._horizon, 5)[1:-1]
        sizes = np.log(self.ideal.sizes(rows[:, : self._flow.states])) + logs
        for quarter, part in enumerate(np.split(sizes, np.searchsorted(starts, self._quarters))):
            self.log_peaks[quarter] = part.max(initial=self.log_peaks[quarter])
        w = np.log(np.abs(rows[:, -self._flow.disturbances :])) + logs[:, None]
        self.log_disturbances = np.maximum(self.log_disturbances, w.max(axis=0))


def _squares(rows: Floats) -> Floats:
    return np.einsum("ij,ij->i", rows, rows)
