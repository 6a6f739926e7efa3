"""The ideal loop of a deviation in ball arithmetic: a copy with a finite state, and its gain."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, arb_mat

from abstraction.gains.checker.model import Model, parts, seconds
from abstraction.gains.checker.phases import ideal_timing
from abstraction.gains.checker.remainder import OpenLoop, pade
from abstraction.gains.checker.timeline import Event, decimal
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import exact, identity


class Copy(NamedTuple):
    """dc/dt = Fc + Ew, y = output·c and u = input·c, with c ← Jc at each event of these kinds."""

    F: arb_mat
    E: arb_mat
    output: arb_mat
    jumps: dict[str, arb_mat]
    input: arb_mat


class IdealLoop:
    """`loop.ideal`, at the precision in force."""

    def __init__(self, loop: ControlLoop) -> None:
        self._loop, self._ideal = loop, loop.ideal
        self._model = model = Model(loop.ideal.loop)
        self.weight = model.weights[0]
        self._rest, self._held = parts(model.size - model.held, model.held)
        self._lag = seconds(decimal(loop.plant.dead_time) + decimal(loop.ideal.delay))

    def open_loop(self) -> OpenLoop:
        """A continuous ideal loop, cut open at its input, with time counted in dead times."""
        model, p, u = self._model, self._rest.transpose(), self._held.transpose()
        K = (identity(model.held) - model.message * u).solve(model.message * p, nonstop=True)
        rows = self._rest * (self._lag if self._loop.plant.dead_time else 1)
        return OpenLoop(rows * model.F * p, rows * model.F * u, rows * model.E, K, model.output * p)

    def copy(self, order: int) -> Copy:
        """The loop itself, but for a continuous one's dead time: that is its Padé of `order`."""
        if self._ideal.step is not None:
            return self._digital_copy()
        A, B, E, K, C = self.open_loop()
        if not self._loop.plant.dead_time:
            return Copy(A + B * K, E, C, {}, K)
        unit = np.eye(K.nrows())
        own, driven, read = (exact(np.kron(M, unit).astype(float)) for M in pade(order))
        p, d = parts(A.nrows(), own.nrows())
        F = p.transpose() * (A * p + B * read * d) + d.transpose() * (own * d + driven * K * p)
        return Copy(F / self._lag, p.transpose() * E / self._lag, C * p, {}, read * d)

    def response(self, frequency: float) -> acb_mat:
        """T such that under w = v·e^(jωt), the part of s at that frequency settles to Tv·e^(jωt).

        A digital loop adds parts at other frequencies, so a gain of T is at most the loop's.
        """
        model, turn = self._model, acb(0, frequency)
        rest, held = (rows.transpose() * rows for rows in (self._rest, self._held))
        late = acb_mat(self._held.transpose() * model.message) * (-turn * self._lag).exp()
        if self._ideal.step is None:
            return (acb_mat(rest) * turn + (held - model.F) - late).solve(model.E, nonstop=True)
        # Divided by e^(jωt), the steady state has the step as its period. m is its integral.
        step, _, arrival = ideal_timing(self._loop)
        s, v, m = parts(model.size, model.E.ncols(), model.size)
        lifted = s.transpose()
        G = lifted * (model.F * s + model.E * v) + m.transpose() * s - acb_mat(lifted * s) * turn
        sample = lifted * self._step(step) * s + v.transpose() * v
        before = (G * seconds(arrival)).exp() * sample
        arrived = before + lifted * (late * s * sample - held * s * before)
        M = (G * seconds(step - arrival)).exp() * arrived
        start = (identity(model.size) - s * M * lifted).solve(s * M * v.transpose(), nonstop=True)
        return m * M * (lifted * start + v.transpose()) / seconds(step)

    def least_gain(self, frequency: float, direction: acb_mat) -> arb:
        """A lower bound on a stable ideal loop's gain from w: to y under a deviation, else to z."""
        s = self.response(frequency) * direction
        y, u = self._model.output * s, self._model.input * s
        reached = y.conjugate().transpose() * exact(self.weight) * y
        if self._loop.requirement.deviation is None:
            reached += u.conjugate().transpose() * exact(self._model.weights[1]) * u
        size = direction.conjugate().transpose() * direction
        return (reached[0, 0].real / size[0, 0].real).sqrt()

    def _step(self, step: Fraction) -> arb_mat:
        tuning, model = self._ideal.loop.tuning, self._model
        digital = tuning is not None and tuning.digital
        return model.matrix(Event("step", step)) if digital else identity(model.size)

    def _digital_copy(self) -> Copy:
        """c = [s; the last messages, oldest first]."""
        model, (step, depth, _) = self._model, ideal_timing(self._loop)
        s, oldest, others = parts(model.size, model.held, (depth - 1) * model.held)
        _, earlier, newest = parts(model.size, (depth - 1) * model.held, model.held)
        stepped, held = self._step(step) * s, self._held * s
        sample = s.transpose() * stepped + earlier.transpose() * others
        jumps = {
            "ideal sample": sample + newest.transpose() * model.message * stepped,
            "ideal arrival": identity(s.ncols()) + held.transpose() * (oldest - held),
        }
        F, E = s.transpose() * model.F * s, s.transpose() * model.E
        return Copy(F, E, model.output * s, jumps, model.input * s)
