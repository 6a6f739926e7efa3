"""Any loop as one linear system of flow and jumps, for the searches, the simulator and the C.

The checkers do not use it: each derives its own from the loop's parts, in ball arithmetic.
"""

import hashlib
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from abstraction.model.controller import Controller
from abstraction.model.parts import Plant, StateFeedback
from abstraction.numerics.arrays import Floats
from abstraction.numerics.scaling import balancing

Weights = tuple[Floats, Floats] | None


@dataclass(frozen=True, eq=False)
class Steps:
    """Where a digital controller lies in s, and what it reads."""

    controller: Controller
    state: slice
    reads: Floats
    """v = reads·s, which is y alone unless s holds the set-point."""

    def jump(self, elapsed: float) -> Floats:
        """J of the step s ← Js, `elapsed` seconds after the last one."""
        own, driven = self.controller.step(elapsed, slice(-len(self.reads), None))
        J = np.eye(self.reads.shape[1])
        J[self.state] = own @ J[self.state] + driven @ self.reads
        return J


@dataclass(frozen=True, eq=False)
class SampledLoop:
    """ds/dt = Fs + Ew and |z|² = sᵀ·weight·s, where s begins with ξ and ends with the held value.

    A sample reads the message `message`·s. When that arrives, it replaces the held value. The
    sensor sees the plant as it was `dead_time` ago. On the plant's clock, which s follows, a sample
    is therefore taken that much earlier, and arrives after `dead_time` plus the channel's delay.
    """

    F: Floats
    E: Floats
    weight: Floats
    message: Floats
    output: Floats
    """y = output·s before the dead time. Under state feedback it is ξ."""
    input: Floats
    """u = input·s."""
    dead_time: float = 0.0
    steps: Steps | None = None
    setpoint: slice | None = None
    """The entries of s that are r, if it has them. They do not flow."""

    @property
    def size(self) -> int:
        return len(self.F)

    @property
    def held(self) -> slice:
        """The entries of s that a message replaces."""
        return slice(self.size - len(self.message), self.size)

    @property
    def blocks(self) -> tuple[Floats, Floats, Floats]:
        """(A, B, K) for s = [p; u]: dp/dt = Ap + Bu, and the message is −Kp."""
        n = self.held.start
        return self.F[:n, :n], self.F[:n, n:], -self.message[:, :n]

    @property
    def closed(self) -> Floats:
        """A − BK, the flow of p if the held value always equals the message."""
        A, B, K = self.blocks
        return A - B @ K

    def balanced(self, time: float) -> Floats:
        """Units for s in which the flow over about this time and the message are well scaled."""
        links = np.abs(self.F) * time
        links[self.held] += np.abs(self.message)
        if self.steps is not None:
            links += np.abs(self.steps.jump(time))
        return balancing(links)

    @cached_property
    def key(self) -> str:
        """A hash of all its content."""
        return hashlib.sha256(repr(content_of(self)).encode()).hexdigest()


def content_of(value: object) -> object:
    """Dataclasses and arrays as nested lists, whose `repr` has every digit."""
    if is_dataclass(value):
        value = [getattr(value, each.name) for each in fields(value)]
    if isinstance(value, list | tuple):
        return [content_of(each) for each in value]
    return (value + 0.0).tolist() if isinstance(value, np.ndarray) else value


def sampled_loop(
    plant: Plant, controller: StateFeedback | Controller, weights: Weights, setpoint: bool = False
) -> SampledLoop:
    """The loop of these parts. With `setpoint`, that of a `Controller` has r in its state."""
    if isinstance(controller, StateFeedback):
        return _under_state_feedback(plant, controller, weights)
    return _under_controller(plant, controller, weights, setpoint)


def _under_state_feedback(plant: Plant, feedback: StateFeedback, weights: Weights) -> SampledLoop:
    """s = [ξ; u], or [ξ; ξ̂; u] with an observer, whose noise then follows w."""
    (n, m), A, B, E, K = plant.B.shape, plant.A, plant.B, plant.disturbance_input, feedback.K
    Q, R = weights or (np.eye(n), np.eye(m))
    if (observer := feedback.observer) is not None:
        LC, zero = observer.L @ observer.C, np.zeros((n, n))
        own_A, own_B = observer.model or (A, B)
        measured = LC if plant.C is None else observer.L @ plant.C
        A, B = np.block([[A, zero], [measured, own_A - LC]]), np.vstack([B, own_B])
        E, K, Q = block_diag(E, observer.L @ observer.D), np.hstack([0 * K, K]), block_diag(Q, zero)
    below, unit = ((0, m), (0, 0)), np.eye(len(A) + m)
    on_input = np.zeros((m, m)) if feedback.K_input is None else -feedback.K_input
    F, message = np.pad(np.hstack([A, B]), below), np.hstack([-K, on_input])
    return SampledLoop(F, np.pad(E, below), block_diag(Q, R), message, unit[:n], unit[-m:])


def _under_controller(
    plant: Plant, controller: Controller, weights: Weights, setpoint: bool
) -> SampledLoop:
    """s = [ξ; the controller's state; r; the held y or u], and |z|² = eᵀQe + uᵀRu for e = y − r."""
    assert plant.C is not None
    (n, m), q, at_sensor = plant.B.shape, len(plant.C), controller.side == "sensor"
    columns = slice(0 if setpoint else q, None)
    k = len(controller.A) + m * controller.digital + q * (1 + setpoint) * bool(controller.method)
    ends = np.cumsum([n, k, q * setpoint, m if at_sensor else q]).tolist()
    state, own, r, held = np.split(np.eye(ends[-1]), ends[:-1])
    y = plant.C @ state
    v = np.vstack([r, y if at_sensor else held])
    F, steps = np.zeros((ends[-1],) * 2), None
    if controller.digital:
        asked, steps = own[-m:], Steps(controller, slice(n, n + k), v)
    else:
        F[n : n + k] = controller.A @ own + controller.B[:, columns] @ v
        # The design allows a derivative here only at the sensor, and where CB and CE are 0.
        asked = controller.C @ own + controller.D[:, columns] @ v
        asked += controller.derivative[:, q:] @ plant.C @ plant.A @ state
    u, message = (held, asked) if at_sensor else (asked, y)
    F[:n] = plant.A @ state + plant.B @ u
    Q, R = weights or (np.eye(q), np.zeros((m, m)))
    error = y - r if setpoint else y
    return SampledLoop(
        F,
        state.T @ plant.disturbance_input,
        error.T @ Q @ error + u.T @ R @ u,
        message,
        y,
        u,
        plant.dead_time,
        steps,
        slice(ends[1], ends[2]) if setpoint else None,
    )
