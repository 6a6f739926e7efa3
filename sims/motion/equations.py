"""The equations of a loop that is not linear, in the stretches within which they are smooth."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
from abstraction.numerics.arrays import Floats
from sims.motion.model import Model
from sims.motion.time_scale import typical_period
from sims.real_plant import RealPlant

_READINGS_PER_PERIOD = 128
_HYSTERESIS = 1e-10
"""A stretch ends this share past its border, so that the next does not end at once."""


class Stretch(NamedTuple):
    """dp/dt = slope(t, p), until an entry of guards·z exceeds that of `bounds`."""

    slope: Callable[[float, Floats], Floats]
    guards: Floats
    bounds: Floats
    saturated: bool


class Sensor(NamedTuple):
    """A sensor that an observer or a controller reads at all times. It shows `reads`·z, rounded."""

    reads: Floats
    into_slope: Floats
    into_asked: Floats
    """How the error of its rounding enters dp/dt, and the u that the controller asks for."""
    hold: float
    """It keeps a new reading at least this long, which bounds the work for a fine one."""


def reading_hold(loop: ControlLoop) -> float:
    """The `Sensor.hold` of a loop."""
    return typical_period(loop) / _READINGS_PER_PERIOD


@dataclass(frozen=True, eq=False)
class Equations:
    """The linear `model`, with what `real` changes in it. Its z begins with p, and p with ξ."""

    model: Model
    real: RealPlant
    plant: Plant
    input: Floats
    """u = input·z, before it is limited."""
    w: slice
    at_input: bool
    """Whether w adds to u."""
    asked: Floats | None = None
    """A continuous controller asks for u = asked·z. Any other u is limited when it is set."""
    sensor: Sensor | None = None

    def stretch(self, z: Floats, reading: Floats | None, follows: bool, rests: bool) -> Stretch:
        """The equations from z on. If it `follows`, the end of the sensor's `reading` is a border.

        A plant that `rests` has not begun to move.
        """
        model, real, n, states = self.model, self.real, len(self.model.A), len(self.plant.A)
        # Each matrix gets a last column for a constant, and acts on [z; 1].
        slope = np.hstack(
            [model.A, np.zeros((n, model.sampled)), model.B, model.E, np.zeros((n, 1))]
        )
        z, one = np.append(z, 1.0), np.eye(1, len(z) + 1, len(z))
        u, asked = _widened(self.input), _widened(self.input if self.asked is None else self.asked)
        borders, saturated = [one[:0]], False
        if (sensor := self.sensor) is not None:
            assert reading is not None
            assert real.resolution is not None
            stepped = real.resolution[:, None] > 0
            error = (reading[:, None] * one - _widened(sensor.reads)) * stepped
            slope, asked = slope + sensor.into_slope @ error, asked + sensor.into_asked @ error
            half = real.resolution[:, None] / 2 * one
            borders += [error - half, -error - half] * follows
        if self.asked is not None and real.limits is not None:
            now, (low, high) = (asked @ z)[:, None], real.limits.T[..., None]
            side = np.sign(now - np.clip(now, low, high))
            limited = np.where(side, np.where(side, np.clip(now, low, high), 0) * one, asked)
            for sign, limit in (-1, low), (1, high):
                kept = np.isfinite(limit[:, 0])
                beyond = sign * (asked[kept] - limit[kept] * one)
                borders.append(np.where(side[kept] == sign, -beyond, beyond))
            if self.asked is self.input:
                slope[:states] += self.plant.B @ (limited - asked)
                u = limited
            if real.tracking_time:
                slope[states] += (limited - asked)[0] / real.tracking_time
            saturated = bool(side.any())
        guards = np.vstack(borders)
        margins = _HYSTERESIS * np.abs(guards) @ np.abs(z) + 1e-300
        function = self._function(slope, u, z, rests)
        return Stretch(function, guards[:, :-1], margins - guards[:, -1], saturated)

    def _function(
        self, slope: Floats, u: Floats, z: Floats, rests: bool
    ) -> Callable[[float, Floats], Floats]:
        n, states, dynamics = len(slope), len(self.plant.A), self.real.dynamics
        A, constant = slope[:, :n].copy(), slope[:, n:] @ z[n:]
        if dynamics is None or rests:
            return lambda time, p: A.dot(p) + constant
        gain, held = u[:, :n].copy(), u[:, n:] @ z[n:] + (z[self.w] if self.at_input else 0.0)
        A[:states] = 0.0
        constant[:states] = 0.0 if self.at_input else slope[:states, self.w] @ z[self.w]

        def function(time: float, p: Floats) -> Floats:
            rates: Floats = A.dot(p) + constant
            try:
                rates[:states] += dynamics(p[:states], gain.dot(p) + held)
            except (ArithmeticError, ValueError):
                rates[:] = np.nan  # The solver then tries a shorter step.
            return rates

        return function


def _widened(matrix: Floats) -> Floats:
    return np.hstack([matrix, np.zeros((len(matrix), 1))])
