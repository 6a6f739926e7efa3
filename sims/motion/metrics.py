"""The energies, settling time and states at fixed instants of a loop under state feedback."""

import math

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.motion.chebyshev import crossing
from sims.motion.divergence import Yardstick
from sims.motion.flow import Flow
from sims.motion.scaled import unscaled
from sims.motion.tally import SETTLED, Batch, Tally, squares


class Metrics(Tally):
    """The cost is ∫ξᵀQξ + ∫uᵀRu, and the band for settling follows |x0| = e^`log_start`."""

    _flow: Flow

    def __init__(
        self,
        tables: tuple[Flow, Yardstick],
        log_start: float,
        instants: Floats,
        horizon: float,
        loops: int,
    ) -> None:
        super().__init__(*tables, horizon, loops)
        flow = self._flow
        self._log_band = log_start + math.log(SETTLED)
        self._instants = instants
        self._inputs = slice(flow.states + flow.model.sampled, -flow.disturbances)
        self._samples = [np.empty((0, sum(flow.loop.B.shape)))]
        self._outside: tuple[Floats, float, float, float] | None = None

    def samples(self) -> tuple[Floats, dict[str, Floats]]:
        """The instants at which the loop was on, and ξ and u at each."""
        values, n = np.concatenate(self._samples), self._flow.loop.states
        times = self._instants[len(self._instants) - len(values) :]
        return times, {"x": values[:, :n], "u": values[:, n:]}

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

    def _sum_up(self, batch: Batch) -> list[Floats]:
        flow, (rows, starts, lengths, logs, _) = self._flow, batch
        n, inputs, unit = flow.loop.states, rows[:, self._inputs], np.eye(flow.size)
        outside = np.flatnonzero(np.log(squares(rows[:, :n])) / 2 + logs > self._log_band)
        if outside.size:
            row = outside[-1]
            self._outside = rows[row].copy(), starts[row], lengths[row], logs[row]
        if len(self._instants):
            kept = np.vstack([unit[:n], unit[self._inputs]])
            self._samples.append(self._at(self._instants, batch, kept))
        peaks = unscaled(np.abs(inputs).max(axis=1), logs)
        self.peak_input = peaks[lengths > 0].max(initial=self.peak_input)
        energies, w = flow.integrals(rows, lengths), rows[:, -flow.disturbances :]
        effort = np.maximum((inputs @ flow.model.R * inputs).sum(axis=1), 0.0)
        return [energies[0], squares(w) * lengths, energies[-1], effort * lengths]
