"""The motion of a loop that is not linear: SciPy's steps, cut at each event and each jump."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from abstraction.numerics.arrays import Floats
from sims.errors import SetupError
from sims.motion import chebyshev
from sims.motion.absolute_trajectory import Ticks
from sims.motion.divergence import FAR
from sims.motion.equations import Equations, Stretch
from sims.motion.flow import Flow
from sims.motion.forcing import Forcing
from sims.motion.propagator import Propagator
from sims.motion.record import TERMS, Record
from sims.motion.scaled import Scaled
from sims.motion.signals import Signal
from sims.motion.trajectory import Block, Piece, Trajectory

TOLERANCE = 1e-10
_NODES, _ORDERS = (chebpts1(TERMS) + 1) / 2, np.arange(float(TERMS))
_FIT = np.linalg.inv(chebvander(2 * _NODES - 1, TERMS - 1))
_AT_NODES = chebvander(chebyshev.NODES, TERMS - 1)
_LONGEST, _SHORT = 16, 1e-3
"""Lengths of the solver's steps, in steps of the loop's grid."""
_STIFF_AFTER, _STUCK_AFTER = 300, 2000
"""So many short steps in a row call for an implicit solver, and then end the run."""


@dataclass(slots=True, kw_only=True)
class _Step(Block):
    """z as a Chebyshev series from `time` on for `length`, of which it holds until `end`."""

    coefficients: Floats
    length: float
    reading: tuple[Floats | None, float]
    """What the sensor shows, and since when."""
    saturated: bool = False
    escaped: bool = False

    def z(self, time: float) -> Floats:
        if time <= self.time:
            return np.array(self.rows[0])
        angle = math.acos(min(2 * (time - self.time) / self.length - 1, 1.0))
        return np.asarray(np.cos(angle * _ORDERS).dot(self.coefficients))


class IntegratedTrajectory(Trajectory):
    """Each block is one step of a solver. `drive` is the known signals, or a relative w.

    `ticks` has a digital controller's times, and its step of z. `diverged` judges the logarithms
    of peaks and of signals as a `Yardstick` does. A loop far beyond that is no longer followed.
    """

    def __init__(
        self,
        flow: Propagator,
        record: Record,
        equations: Equations,
        drive: Signal | Forcing,
        diverged: Callable[[Floats, Floats], bool],
        ticks: tuple[Ticks, Callable[[Floats], Floats]] | None = None,
        rests_until: float = 0.0,
    ) -> None:
        super().__init__(flow)
        self._kept, self._equations, self._drive, self._ticks = record, equations, drive, ticks
        self._diverged, self._rests_until = diverged, rests_until
        self._size, self._signal_sizes = 0.0, np.zeros(flow.disturbances)
        fastest = np.abs(np.linalg.eigvals(equations.model.A)).max()
        self._stiff = bool(fastest * flow.step > 200)
        self._length, self._short_steps, self._amplitude = flow.step, 0, 0.0
        self._sizes = np.zeros(flow.states)
        self._known = np.array([math.inf]), np.zeros((0, flow.disturbances))
        self._reading: tuple[Floats | None, float] = None, -math.inf

    def begin(
        self, time: float, parts: tuple[Scaled, Scaled, Scaled], log_sample: float, until: float
    ) -> None:
        super().begin(time, parts, log_sample, until)
        if isinstance(self._drive, Forcing) and isinstance(self._flow, Flow):
            (_, z, log), bound = self._origin, math.sqrt(self._flow.loop.W)
            self._amplitude = bound * math.exp(log_sample)
            self._drive.restart(
                z, time, self._amplitude and bound * math.exp(log_sample - log), until
            )

    def state_at(self, time: float) -> Scaled:
        began, z, log = self._origin
        if time <= began:
            return Scaled.of(z[: self._flow.states], log)
        return super().state_at(time)

    def end(self, time: float) -> Scaled:
        return self.state_at(time) if time <= self._origin[0] else super().end(time)

    def disturbance(self, time: float) -> Floats:
        """The signals at `time`."""
        return self._signals(time)[0]

    def _signals(self, time: float) -> tuple[Floats, float]:
        """Their values, and when they next change."""
        if isinstance(self._drive, Forcing):
            if not self._amplitude:
                return self._no_disturbance, math.inf
            number = int(time / self._flow.step)
            w = self._amplitude * self._drive.directions(number, 1)[0]
            return w, (number + 1) * self._flow.step
        if not self._known[0][0] <= time < self._known[0][-1]:
            self._known = self._drive.after(time)
        times, rows = self._known
        row = int(times.searchsorted(time, side="right"))
        return rows[row - 1], float(times[row])

    def _block(self, time: float, z: Floats, log: float, until: float | None) -> Block:
        flow, z, sensor = self._flow, Scaled(z, log).plain(), self._equations.sensor
        z[-flow.disturbances :], end = self._signals(time)
        last: Any = self._blocks[-1] if self._blocks else None
        (shown, since), follows = last.reading if last else self._reading, False
        if sensor is not None:
            now = self._equations.real.rounded(sensor.reads @ z)
            stepped = np.array(self._equations.real.resolution, bool)
            if shown is None or (time >= since + sensor.hold and (now != shown)[stepped].any()):
                shown, since = now, time
            follows = time >= since + sensor.hold
            end = end if follows else min(end, since + sensor.hold)
        tick = float(self._ticks[0].after(time, 1)[0]) if self._ticks else math.inf
        end = min(end, tick, time + _LONGEST * flow.step)
        stretch = self._equations.stretch(z, shown, follows, time < self._rests_until)
        coefficients, escaped = np.eye(TERMS, 1) * z, self._kept.escaped or self._escapes(z)
        after = z.copy()
        if not escaped:
            with np.errstate(all="ignore"):
                solver = self._solved(stretch, time, z[: flow.states], end)
            values = solver.dense_output()(time + (solver.t - time) * _NODES).T
            coefficients[:, : flow.states] += _FIT @ (values - z[: flow.states])
            end, after[: flow.states] = float(solver.t), solver.y
        step = _Step(
            *(time, end, np.array([z, after]), 0.0, [time, end]),
            coefficients=coefficients,
            length=end - time,
            reading=(shown, since),
            saturated=stretch.saturated,
            escaped=escaped,
        )
        excesses = coefficients @ stretch.guards.T
        excesses[0] -= stretch.bounds
        crossings = [_first_positive(step, series, time) for series in excesses.T]
        if (cut := min((each for each in crossings if each is not None), default=end)) < end:
            cut = min(max(cut, time + 1e-9 * step.length, math.nextafter(time, end)), end)
            step.rows[1], step.end, step.times = step.z(cut), cut, [time, cut]
        if self._ticks and step.end == tick and not escaped:
            step.rows[1] = self._ticks[1](step.rows[1])
        return step

    def _escapes(self, z: Floats) -> bool:
        self._signal_sizes = np.maximum(self._signal_sizes, np.abs(z[-len(self._signal_sizes) :]))
        if (size := self._kept.watched.yardstick.sizes(z[None])[0]) <= 2 * self._size:
            return bool(np.abs(z).max() > 1e120)
        with np.errstate(divide="ignore"):
            if self._diverged(np.full(4, math.log(size / FAR)), np.log(self._signal_sizes)):
                return True
        self._size = size
        return False

    def _solved(self, stretch: Stretch, time: float, p: Floats, end: float) -> Any:
        """A solver that has taken one step towards `end`."""
        from scipy.integrate import DOP853, RK45, Radau

        self._sizes = sizes = np.maximum(self._sizes, np.abs(p))
        floor = 1e-13 * np.maximum(sizes, 1e-3 * sizes.max() or 1e-6) + 1e-300
        first = min(self._length, end - time)
        method = Radau if self._stiff else RK45 if first < self._length / 8 else DOP853
        try:
            solver = method(
                stretch.slope, time, p, end, rtol=TOLERANCE, atol=floor, first_step=first
            )
            failed = not np.isfinite(solver.f).all() or solver.step() is not None
        except ValueError:  # The implicit solver has met a NaN.
            failed = True
        if failed or self._short_steps > _STUCK_AFTER:
            raise self._stuck(time, p, failed)
        if solver.t < end:
            self._length = solver.h_abs
            short = solver.t - time < _SHORT * self._flow.step
            self._short_steps = (self._short_steps + 1) * short
            self._stiff |= self._short_steps > _STIFF_AFTER
        else:
            self._length = max(self._length, solver.h_abs)
        return solver

    def _stuck(self, time: float, p: Floats, failed: bool) -> SetupError:
        state = ", ".join(f"{entry:.4g}" for entry in p[: len(self._equations.plant.A)])
        return SetupError(
            "dynamics",
            f"The loop {self._kept.name!r} cannot be integrated past {time:.6g} s, where its state "
            f"is [{state}]: the dynamics {'are undefined or jump' if failed else 'jump'} there. "
            "Keep each formula defined and smooth, as with sqrt(max(h, 0)) for sqrt(h), and "
            "tanh(v/0.01) for sign(v).",
        )

    def _state(self, block: Any, row: int, time: float) -> Scaled:
        return Scaled.of(block.z(time)[: self._flow.states])

    def _record(self, block: Any, count: int, end: float) -> None:
        self._reading = block.reading
        self._kept.escaped |= block.escaped
        self._kept.add(block.coefficients, block.time, block.length, end)
        self._kept.saturated |= block.saturated and end - block.time > 1e-9 * self._flow.step

    def _pieces_in(self, block: Any) -> Iterator[Piece]:
        assert isinstance(self._flow, Flow)
        both = _AT_NODES @ block.coefficients[:, : 2 * self._flow.states]
        size = np.abs(both).max() or 1.0
        values = (both / size @ self._flow.loop.Q * (both / size)).sum(axis=1) * (not block.escaped)
        yield Piece(block.time, block.length, block.end, chebyshev.fit(values), 2 * math.log(size))

    def _excess_in(self, block: Any, after: float, deadband: float) -> float | None:
        assert isinstance(self._flow, Flow)
        n, Q = self._flow.states, self._flow.loop.Q
        both = _AT_NODES @ block.coefficients[:, : 2 * n]
        if block.escaped or not (size := np.abs(both).max()):
            return None
        both, error = both / size, both[:, n:] - both[:, :n]
        values = (error**2).sum(axis=1) - deadband**2 if deadband else (both @ Q * both).sum(axis=1)
        return _first_positive(block, chebyshev.fit(values)[: 2 * TERMS - 1], after)


def _first_positive(step: _Step, series: Floats, after: float) -> float | None:
    """The first time from `after` on at which a series over the step is above 0."""
    start = max(after, step.time)
    if start >= step.end or series[0] + np.abs(series[1:]).sum() <= 0:
        return None
    low, high = (2 * (each - step.time) / step.length - 1 for each in (start, step.end))
    found = chebyshev.first_positive(series.tolist(), low, high)
    if found is None:
        return None
    return start if found == low else step.time + (found + 1) / 2 * step.length
