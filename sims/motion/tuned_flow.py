"""The dynamics of a loop under a `Controller`, on the clock of its sensor.

The sensor sees the plant as it was a dead time ago. So on its clock the plant and the actuator run
that much late, and all that reaches them is late by as much. Only held values are delayed, and
never a feedback, since the network cuts the loop. This is why the motion is finite and exact.
"""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
from abstraction.model.sampled import sampled_loop
from abstraction.numerics.arrays import Floats
from sims.motion.divergence import Yardstick, damping
from sims.motion.exponential import tabulate
from sims.motion.grid import grid_step
from sims.motion.model import Model
from sims.motion.propagator import Propagator

_POINTS = 32
"""Peaks are sought at this many points of a step, and at 8 of each panel if that is more."""


class TunedFlow(Propagator):
    """z = [ξ; the controller's state; the held message; y₀; w; r for the controller; r; v].

    y₀ is the output until the plant has begun to move, and v the noise of a controller at the
    sensor. The integrals are ∫|ξ|², ∫eᵀQe for e = y − r, and ∫uᵀRu. A matrix such as `output` gives
    its variable from z, and a slice such as `held` says where one lies in z.
    """

    def __init__(self, loop: ControlLoop, slot: float, real: Plant | None = None) -> None:
        controller = loop.tuning
        assert controller is not None
        whole = sampled_loop(real or loop.plant, controller, loop.weights, setpoint=True)
        assert whole.setpoint is not None
        (q, m), first = (len(whole.output), len(whole.input)), whole.setpoint.start
        ends = np.cumsum([first, len(whole.message), q, whole.E.shape[1], q, q, q]).tolist()
        self.held, self.rest, self.w, *_ = map(slice, ends, ends[1:])
        own, held, rest, w, wanted, r, v = np.split(np.eye(ends[-1]), ends[:-1])
        s, added = np.vstack([own, wanted, held]), rest + v
        slope = whole.F[:first] @ s + whole.E[:first] @ w
        self.output, self.input = whole.output @ s + rest, whole.input @ s
        self.setpoint, self.error, self.at_sensor = r, self.output - r, (self.output + v, r)
        self.message = whole.message @ s
        if controller.side == "actuator":
            self.message += added
        elif not controller.digital:
            slope[loop.states :] += controller.B[:, q:] @ added
            self.message += controller.D[:, q:] @ added
        if whole.steps is not None:
            reads = whole.steps.reads @ s
            reads[q:] += added * (controller.side == "sensor")
            self.jump = lru_cache(maxsize=256)(replace(whole.steps, reads=reads).jump)
            """J of the controller's step z ← Jz, from the time since its last."""

        n = self.rest.stop
        slope, none = np.pad(slope, ((0, n - first), (0, 0))), np.zeros((n, 0))
        model = Model(slope[:, :n], none, slope[:, n:], none.T, none @ none.T, none[:0], sampled=0)
        panels = tabulate(model, grid_step(loop, slot, absolute=True, triggered=False, real=real))
        super().__init__(model, panels)
        self.model = model
        self.plant = own[: loop.states]
        self.weights = Q, R = loop.weights or (np.eye(q), np.zeros((m, m)))
        for rows, weight in (self.plant, np.eye(loop.states)), (self.error, Q), (self.input, R):
            values = rows @ panels.values
            self._integrate(values.mT @ weight @ values)

        count = max(_POINTS // (len(self.borders) - 1), 8)
        points = np.linspace(self.borders[:-1], self.borders[1:], count, endpoint=False)
        self.offsets = points.T.ravel()
        self._watched = np.vstack([self.input, self.error])
        self._at_points = self._watched[:, :n] @ self.transitions(self.offsets)
        self._at_points[..., n:] += self._watched[:, n:]
        alpha, C = damping(loop), whole.output[:, : loop.states]
        damped = loop.A - alpha * np.eye(loop.states)
        # An output that is moved by 1, and then dies away with α, has this size.
        moved = math.sqrt(q / (2 * alpha))
        self.yardstick = Yardstick(damped, C.T @ C, loop.disturbance_input, loop.B, moved)

    def along(self, rows: Floats, lengths: Floats) -> tuple[Floats, Floats]:
        """u and e in the step from each row: at `offsets`, cut off at its end, and at the end.

        The axes are the rows, the entries of u or e, and those points.
        """
        n, (points, count, _) = self.states, self._at_points.shape
        moved = np.matmul(self.transitions(lengths), rows[..., None])[..., 0]
        ends = (np.hstack([moved, rows[:, n:]]) @ self._watched.T)[..., None]
        values = rows @ self._at_points.swapaxes(0, 1).reshape(count * points, -1).T
        within = (self.offsets < lengths[:, None])[:, None]
        values = np.where(within, values.reshape(-1, count, points), ends)
        values = np.concatenate([values, ends], axis=2)
        return values[:, : len(self.input)], values[:, len(self.input) :]

    def closer(self, variable: Floats, row: Floats, offsets: Floats) -> Floats:
        """`variable`·z at these offsets into the step from one row."""
        n = self.states
        return self.transitions(offsets) @ row @ variable[:, :n].T + variable[:, n:] @ row[n:]
