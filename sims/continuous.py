"""The response of a loop with no network, whose controller sees the plant at all times."""

import contextlib
from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from sims.motion.divergence import is_past_recovery
from sims.motion.time_scale import typical_period
from sims.real_plant import RealPlant

_MOST_STEPS = 200_000
_LEAST_LAG = 5e-5
"""A dead time below this share of the run is left out."""
_FILTER = 1e-3
"""A derivative with no filter gets one of this many typical periods."""
_ESCAPE = 1e9
"""A run ends where its state is this many times its start, set-point and load together."""


class Curves(NamedTuple):
    """A row for each instant. They are NaN from where the loop ran away."""

    outputs: Floats
    """y or, under state feedback, ξ."""
    inputs: Floats
    saturated: bool
    diverged: bool


def continuous_response(
    loop: ControlLoop, real: RealPlant, x0: Floats, r: Floats, w: Floats, times: Floats
) -> Curves:
    """From `x0`, under a constant set-point and load. Sensors are exact, whatever `real` says."""
    from scipy.integrate import LSODA

    plant, law, n = real.plant or loop.plant, _Law(loop, real, r), loop.states
    sensor = plant.C if plant.C is not None else getattr(loop.observer, "C", np.eye(n))
    lag = plant.dead_time * (plant.dead_time > _LEAST_LAG * times[-1])
    ends, pieces = list[float](), list[Any]()
    push, at_input = plant.disturbance_input @ w, not loop.E.any()

    def past(time: float) -> Floats:
        if time <= 0 or not pieces:
            return start
        return np.asarray(pieces[min(bisect_left(ends, time), len(ends) - 1)](time))

    def slope(time: float, z: Floats) -> Floats:
        u, rates = law.act(z[n:], sensor @ (past(time - lag) if lag else z)[:n])
        if real.dynamics is None:
            return np.append(plant.A @ z[:n] + plant.B @ u + push, rates)
        moved = real.dynamics(z[:n], u + w) if at_input else real.dynamics(z[:n], u) + push
        return np.append(moved, rates)

    start = np.append(x0, np.zeros(law.states))
    size = np.abs([*x0, *r, *(push * typical_period(loop))]).max()
    solver = LSODA(slope, 0, start, times[-1], rtol=1e-7, atol=1e-12 * size, max_step=lag or np.inf)
    with np.errstate(all="ignore"), contextlib.suppress(ArithmeticError, ValueError):
        while solver.status == "running" and len(ends) < _MOST_STEPS:
            if solver.step() or not np.abs(solver.y[:n]).max() < _ESCAPE * size:
                break
            ends.append(solver.t)
            pieces.append(solver.dense_output())
    outputs = np.full((len(times), len(loop.sampled.output)), np.nan)
    inputs, law.saturated = np.full((len(times), loop.B.shape[1]), np.nan), False
    for row, time in enumerate(times[times <= max(ends, default=0.0)].tolist()):
        z = past(time)
        y = sensor @ (past(time - lag) if lag else z)[:n]
        outputs[row], inputs[row] = y if loop.tuning else z[:n], law.act(z[n:], y)[0]
    lost = solver.status != "finished" or is_past_recovery(loop, real, solver.y[:n], inputs[-1])
    return Curves(outputs, inputs, law.saturated, lost)


class _Law:
    """The controller, with the limits of the actuators and a PID's anti-windup."""

    def __init__(self, loop: ControlLoop, real: RealPlant, r: Floats) -> None:
        self._loop, self._real, self._r, self.saturated = loop, real, r, False
        self._filter = _FILTER * typical_period(loop)
        self.states = loop.states * (loop.observer is not None)
        if law := loop.tuning:
            self.states = len(law.A) + 2 * len(r) * bool(law.derivative.any())

    def act(self, c: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The input, and the rates of the controller's state."""
        loop, real = self._loop, self._real
        if (law := loop.tuning) is None:
            if (observer := loop.observer) is None:
                return self._limited(-loop.K @ y), c
            u = self._limited(-loop.K @ c)
            return u, loop.A @ c + loop.B @ u + observer.L @ (y - observer.C @ c)
        v, (c, filtered) = np.append(self._r, y), (c[: len(law.A)], c[len(law.A) :])
        asked, rates = law.C @ c + law.D @ v, law.A @ c + law.B @ v
        if len(filtered):
            slopes = (v - filtered) / self._filter
            asked, rates = asked + law.derivative @ slopes, np.append(rates, slopes)
        u = self._limited(asked)
        if real.tracking_time:
            rates[0] += (u - asked)[0] / real.tracking_time
        return u, rates

    def _limited(self, asked: Floats) -> Floats:
        if self._real.limits is None:
            return asked
        given = self._real.limited(asked)
        self.saturated |= bool((given != asked).any())
        return given
