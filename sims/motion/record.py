"""The figures of an integrated motion, from the series of its steps."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from abstraction.numerics.arrays import Floats
from sims.clock import ROUNDING
from sims.motion.divergence import Yardstick
from sims.motion.response import Targets
from sims.motion.tally import SETTLED

TERMS = 8
"""Those of a step's series: SciPy's solvers interpolate with a degree of at most 7."""
_GAUSS, _WEIGHTS = leggauss(TERMS)
_SHARES = np.append((_GAUSS + 1) / 2, np.linspace(0, 1, 65))
_BATCH, _INSTANT = 256, 10 * ROUNDING


@dataclass(frozen=True, eq=False)
class Watched:
    """What is measured of z. `variables` has the matrices for "x", "u", and perhaps "y" and "r"."""

    variables: Mapping[str, Floats]
    error: Floats
    weights: tuple[Floats, Floats]
    w: slice
    limited: Callable[[Floats], Floats]
    yardstick: Yardstick
    goal: Targets | float
    """The set-point's steps or, under state feedback, |x0|."""
    dead_time: float = 0.0
    """ξ and u run late by this."""


class Record:
    """Has the members of `Metrics` and of `Response`, with the same meanings."""

    def __init__(self, name: str, watched: Watched, instants: Floats, horizon: float) -> None:
        self.name, self.watched, self._instants, self._horizon = name, watched, instants, horizon
        self.log_energies, self.log_peaks = np.full((2, 4), -math.inf)
        self.log_disturbances = np.full(watched.w.stop - watched.w.start, -math.inf)
        self.saturated = self.escaped = False
        goal = watched.goal
        self._stepped = isinstance(goal, Targets) and len(goal.times) > 0
        self.peak_input, self.overshoot = 0.0, 0.0 if self._stepped else math.nan
        self._last_step = (
            goal.times[-1] if isinstance(goal, Targets) and self._stepped else math.nan
        )
        self._outside_until, self._began = self._last_step, math.inf
        self._steps: list[tuple[Floats, float, float, float]] = []
        self._samples = {
            key: np.full((len(instants), len(rows)), math.nan)
            for key, rows in watched.variables.items()
        }

    def add(self, coefficients: Floats, time: float, length: float, end: float) -> None:
        """A series of z from `time` on for `length`, which holds until `end`."""
        self._began = min(self._began, time)
        if not self.escaped:
            self._steps.append((coefficients, time, length, max(end - time, 0.0)))
        if len(self._steps) >= _BATCH:
            self._evaluate()

    def close(self) -> None:
        """No more steps will come."""
        self._evaluate()
        if self.escaped:
            self.log_energies[[0, 2]] = self.log_peaks[-1] = math.inf
            self.overshoot, self._outside_until = self.overshoot + math.inf, math.nan

    def samples(self) -> tuple[Floats, dict[str, Floats]]:
        """The instants at which the loop was on, and each variable at those."""
        on = self._instants * (1 + _INSTANT) >= self._began
        return self._instants[on], {key: rows[on] for key, rows in self._samples.items()}

    def settled_at(self) -> float:
        """When the error last came into its band, or NaN if it ends outside."""
        inside = self._outside_until < self._horizon * (1 - _INSTANT)
        return float(self._outside_until) if inside else math.nan

    def settling_time(self) -> float:
        return float(self.settled_at() - self._last_step)

    def _evaluate(self) -> None:
        if not self._steps:
            return
        watched, (series, starts, lengths, spans) = (
            self.watched,
            map(np.array, zip(*self._steps, strict=True)),
        )
        self._steps, offsets = [], spans[:, None] * _SHARES
        z = chebvander(2 * offsets / lengths[:, None] - 1, TERMS - 1) @ series
        x, e, w = z @ watched.variables["x"].T, z @ watched.error.T, z[..., watched.w]
        u, (Q, R) = watched.limited(z @ watched.variables["u"].T), watched.weights
        seen, lasting = starts < self._horizon, spans > _INSTANT * (starts + lengths)
        squares = [x * x, w * w, e @ Q * e * seen[:, None, None], u @ R * u]
        energies = [each[:, :TERMS].sum(axis=2) @ _WEIGHTS @ spans / 2 for each in squares]
        borders = np.linspace(self._began, self._horizon + watched.dead_time, 5)[1:-1]
        with np.errstate(divide="ignore"):
            self.log_energies = np.logaddexp(self.log_energies, np.log(np.maximum(energies, 0)))
            sizes = np.log(watched.yardstick.sizes(z[:, -1]))
            np.maximum.at(self.log_peaks, np.searchsorted(borders, starts), sizes)
            log_w = np.log(np.abs(w[:, 0]).max(axis=0))
        self.log_disturbances = np.maximum(self.log_disturbances, log_w)
        self.peak_input = float(np.abs(u[lasting]).max(initial=self.peak_input))
        if (kept := seen & lasting).any():
            self._note_errors(e[kept, TERMS:], (starts[:, None] + offsets)[kept, TERMS:])
        for key, rows in watched.variables.items():
            times = (self._instants + watched.dead_time * (key in "xu")) * (1 + _INSTANT)
            end = (starts[-1] + spans[-1]) * (1 + 2 * _INSTANT)
            due = slice(*np.searchsorted(times, [starts[0], end]))
            own = np.searchsorted(starts, times[due], side="right") - 1
            basis = chebvander(2 * (times[due] - starts[own]) / lengths[own] - 1, TERMS - 1)
            values = np.einsum("ik,ikj->ij", basis, series[own]) @ rows.T
            self._samples[key][due] = watched.limited(values) if key == "u" else values

    def _note_errors(self, errors: Floats, times: Floats) -> None:
        """The axes are the steps, evenly spaced points of each, and the entries of the error."""
        goal = self.watched.goal
        if not isinstance(goal, Targets):
            excess = np.linalg.norm(errors, axis=2) - SETTLED * goal
        elif self._stepped:
            scales = goal.scales()[np.searchsorted(goal.times, times.mean(axis=1))]
            passed = np.fmax.reduce(errors * scales[:, None], axis=None, initial=self.overshoot)
            self.overshoot = float(passed)
            excess = np.abs(errors).max(axis=2) - SETTLED * np.abs(goal.changes[-1]).max()
        else:
            return
        if (outside := np.flatnonzero(excess > 0)).size:
            last = slice(outside[-1], outside[-1] + 2)
            time = np.interp(0, -excess.ravel()[last], times.ravel()[last])
            self._outside_until = np.fmax(self._outside_until, time)
