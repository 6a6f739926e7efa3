"""The checker's own derivation of a loop's flow and jumps, in ball arithmetic."""

from fractions import Fraction

import numpy as np
from flint import arb, arb_mat, fmpq

from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.timeline import Event
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import exact, identity

_WEIGHT_OF_THE_END = {"forward": 0.0, "tustin": 0.5, "backward": 1.0}


def seconds(time: Fraction) -> arb:
    """A time of the timeline as a ball."""
    return arb(fmpq(time.numerator, time.denominator))


class Model:
    """ds/dt = Fs + Ew with no set-point, at the precision in force.

    s is [ξ; u] or [ξ; ξ̂; u] under state feedback, and else [ξ; the controller's state; y or u].
    Its last entries are held, and an arrival replaces them by what was `message`·s at the sample.
    With y = `output`·s, u = `input`·s and (Q, R) = `weights`, |z|² = yᵀQy + uᵀRu.
    """

    F: arb_mat
    E: arb_mat
    message: arb_mat
    output: arb_mat
    input: arb_mat

    def __init__(self, loop: ControlLoop) -> None:
        self._loop = loop
        self._known: dict[Event, arb_mat] = {}
        self._plant = plant_balls(loop)
        if loop.tuning is None:
            self._under_state_feedback()
        else:
            self._under_controller()
        self.size, self.held = self.F.nrows(), self.message.nrows()
        tuning = loop.tuning
        stepping = tuning is not None and tuning.side == "actuator" and tuning.digital
        self.driver = self.input if stepping else parts(self.size - self.held, self.held)[1]
        """The rows of the entries of s that an arrival changes, and that move the others."""
        R = np.eye(self.input.nrows()) * (loop.tuning is None)
        self.weights = loop.weights or (np.eye(self.output.nrows()), R)

    def matrix(self, event: Event) -> arb_mat:
        """M of s ← Ms, for a step or for a flow without disturbance."""
        if event not in self._known:
            time = seconds(event.time)
            self._known[event] = (self.F * time).exp() if event.kind == "flow" else self._step(time)
        return self._known[event]

    def _under_state_feedback(self) -> None:
        loop, observer = self._loop, self._loop.observer
        (n, m), (A, B, E, *sensor) = loop.B.shape, self._plant
        state, estimate, u = parts(n, n * (observer is not None), m)
        w, noise = parts(E.ncols(), observer.D.shape[1] if observer else 0)
        self.F = state.transpose() * (A * state + B * u)
        self.E = state.transpose() * E * w
        if observer is not None:
            L = estimate.transpose() * exact(observer.L)
            A, B = map(exact, observer.model) if observer.model else (A, B)
            self.F += estimate.transpose() * (A * estimate + B * u)
            self.F += L * (
                (sensor or [exact(observer.C)])[0] * state - exact(observer.C) * estimate
            )
            self.E += L * exact(observer.D) * noise
        self.message = -exact(loop.K) * (estimate if observer else state)
        if (on_input := getattr(loop.controller, "K_input", None)) is not None:
            self.message -= exact(on_input) * u
        self.output, self.input = state, u

    def _under_controller(self) -> None:
        plant, tuning = self._loop.plant, self._loop.tuning
        assert tuning is not None
        assert plant.C is not None
        (n, m), q, at_sensor = plant.B.shape, len(plant.C), tuning.side == "sensor"
        sizes = n, len(tuning.A), q * bool(tuning.method), m * tuning.digital, m if at_sensor else q
        state, c, last, kept, held = parts(*sizes)
        A, B, E, C = self._plant
        self.output, self.E = C * state, state.transpose() * E
        v = self.output if at_sensor else held
        self._rows = c, last, kept, v
        own = tuning.A, tuning.B[:, q:], tuning.C, tuning.D[:, q:], tuning.derivative[:, q:]
        self._own = Ac, Bc, Cc, Dc, derivative = tuple(map(exact, own))
        asked = kept if tuning.digital else Cc * c + Dc * v + derivative * C * A * state
        self.input, self.message = (held, asked) if at_sensor else (asked, self.output)
        self.F = state.transpose() * (A * state + B * self.input)
        if not tuning.digital:
            self.F += c.transpose() * (Ac * c + Bc * v)
        if own[-1].any() and not tuning.method:
            direct = (derivative * C * B).entries() + (derivative * C * E).entries()
            if tuning.digital or not at_sensor or not all(entry == 0 for entry in direct):
                raise Fault("The controller takes the derivative of a signal that has none.")

    def _step(self, h: arb) -> arb_mat:
        tuning, (c, last, kept, v), (A, B, C, D, derivative) = (
            self._loop.tuning,
            self._rows,
            self._own,
        )
        assert tuning is not None
        if tuning.method is None:
            changes = [(c, A * c + B * v), (kept, C * c + D * v)]
        else:
            late = h * _WEIGHT_OF_THE_END[tuning.method]
            new = c + (A * c + B * last) * (h - late) + B * v * late
            if A.nrows():
                new = (identity(A.nrows()) - A * late).solve(new, nonstop=True)
            changes = [(c, new), (last, v), (kept, C * new + D * v + derivative * (v - last) / h)]
        J = identity(self.size)
        for rows, value in changes:
            J += rows.transpose() * (value - rows)
        return J


def plant_balls(loop: ControlLoop) -> list[arb_mat]:
    """The plant's A, B, E and any C, each entry as wide as its radius."""
    plant = loop.plant
    given = plant.A, plant.B, plant.disturbance_input, plant.C
    matrices = [exact(M) for M in given if M is not None]
    if not plant.radii:
        return matrices
    return [M + exact(radii) * arb(0, 1) for M, radii in zip(matrices, plant.radii, strict=True)]


def parts(*sizes: int) -> list[arb_mat]:
    """The matrices that pick consecutive parts of these sizes from a vector."""
    return [exact(rows) for rows in np.split(np.eye(sum(sizes)), np.cumsum(sizes[:-1]))]
