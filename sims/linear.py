"""The motion of a loop under state feedback, with the events of its trigger and its figures."""

import math

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from scheduler.protocol import Cause
from sims.absolute_disturbances import AbsoluteDisturbance
from sims.disturbances import Disturbance
from sims.motion.absolute_trajectory import AbsoluteTrajectory
from sims.motion.divergence import Yardstick, drift, is_past_recovery, tolerated_errors
from sims.motion.dynamic import DynamicVariable
from sims.motion.equations import Equations, Sensor, reading_hold
from sims.motion.flow import Flow
from sims.motion.forcing import Forcing
from sims.motion.grid import grid_step
from sims.motion.integrated import IntegratedTrajectory
from sims.motion.metrics import Metrics
from sims.motion.model import Model, widths
from sims.motion.record import Record, Watched
from sims.motion.scaled import Scaled
from sims.motion.signals import Signal
from sims.motion.trajectory import RelativeTrajectory, Trajectory
from sims.node import Node
from sims.parts import Conditions, Motion, Reading
from sims.real_plant import SATURATION
from sims.streams import Streams

LOOKAHEAD = 4096
"""The trigger is followed for about this many steps at a time."""


class LinearMotion(Motion):
    """The flow of the node's sampled loop. Its state is p, and the held input u (see `Model`).

    It is exact unless the plant is nonlinear, or an observer reads a sensor of finite resolution.
    """

    def __init__(self, node: Node, run: Conditions) -> None:
        super().__init__()
        self._loop, self._run, tables = node.loop, run, _tables(node, run)
        self._flow, self._yardstick = flow, _ = tables
        self._x0 = Scaled.of(np.array(node.x0))
        self._real, self._rounds_message = node.real, node.has_form
        self.left_assumptions |= node.real.departures
        self._reach, streams = LOOKAHEAD * flow.step, Streams(run.seed, node.name)
        self.has_events = node.has_form and not node.time_triggered
        self.steps = run.horizon / flow.step
        drive: Signal | Forcing
        if isinstance(node.disturbance, AbsoluteDisturbance):
            self.signal = drive = node.disturbance.signal(node.loop, run.clock.slot, streams)
            self._reach /= max(self.signal.steps(self._reach) / LOOKAHEAD, 1.0)
            self.steps += self.signal.steps(run.horizon)
        else:
            drive = node.disturbance.forcing(flow, streams)
        self._metrics: Metrics | Record
        self._trajectory: Trajectory
        if node.real.needs_solver(node.loop):
            self._integrate(node, drive)
        else:
            self._metrics = Metrics(tables, self._x0.log, run.instants, run.horizon, run.loops)
            if isinstance(drive, Signal):
                self._trajectory = AbsoluteTrajectory(flow, self._metrics, drive)
            else:
                self._trajectory = RelativeTrajectory(flow, self._metrics, drive)
        self.steps *= len(flow.borders) - 1 if self.has_events else 1
        self._eta = DynamicVariable(node.deferral, self._trajectory) if node.deferral else None
        self._jumps = [self._padded(np.array(node.x0))]
        """The initial state, and the kicks so far."""
        self._state, self._moving = Scaled.of(self._jumps[0]), False
        self._input = self._message = Scaled.of(np.zeros(flow.model.B.shape[1]))
        self._drift = [self._padded(each) for each in drift(node.loop, node.real)]
        self._gain = -flow.model.K[:, -node.loop.states :]
        on_input = node.loop.sampled.message[:, flow.states :]
        self._on_input = on_input if on_input.any() else None

    def read(self, time: float) -> Reading:
        if self._eta:
            self._eta.move_to(time)
        state = self._trajectory.state_at(time) if self._moving else self._state
        output = None
        if (observer := self._loop.observer) is not None:
            output = Scaled(self._C @ state.direction[: self._loop.states], state.log).plain()
            if self.signal and observer.D.any():
                assert isinstance(self._trajectory, AbsoluteTrajectory | IntegratedTrajectory)
                output += observer.D @ self._trajectory.disturbance(time)[widths(self._loop)[0] :]
            output = self._real.rounded(output)
        # The sensor knows what it sent. Only a gain on the input must know of the limits.
        held = (self._message if self._on_input is None else self._input).plain()
        if self._on_input is not None and not self._moving:  # The first message counts it as 0.
            held = np.zeros_like(held)
        return Reading(time, self._sensed(state), held, output)

    def advance(self, time: float) -> Scaled:
        if self._eta:
            self._eta.move_to(time)
        if self._moving:
            self._state = self._trajectory.end(time)
        return self._sensed(self._state)

    def rounded(self, sample: Scaled) -> Scaled:
        return sample if self._rounds_message else self._rounded(sample)

    def kick(self, jump: Floats) -> None:
        self._jumps.append(self._padded(jump))
        self._state = self._state.plus(Scaled.of(self._jumps[-1]))

    def message(self, sample: Scaled) -> Scaled:
        sample = self._rounded(sample) if self._rounds_message else sample
        message = Scaled(self._gain.dot(sample.direction), sample.log)
        if self._on_input is None:
            return message
        return message.plus(Scaled(self._on_input.dot(self._input.direction), self._input.log))

    def receive(self, message: Scaled) -> None:
        self._input = self._message = message
        if self._real.limits is not None:
            asked = message.plain()
            if ((given := self._real.limited(asked)) != asked).any():
                self._input = Scaled.of(given)
                self.left_assumptions.add(SATURATION)

    def resume(self, time: float, sample: Scaled, log_sample: float, until: float) -> None:
        self._moving = True
        self._trajectory.begin(time, (self._state, sample, self._input), log_sample, until)
        if self._eta:
            self._eta.restart()

    def next_event(self, time: float, armed: float, until: float) -> tuple[float, Cause | None]:
        until, period = min(until, time + self._reach), self._loop.check_period
        if period is None:
            event = self._trajectory.first_event(time, until, self._loop.deadband)
            if self._eta and event is not None:
                event = self._eta.first_event(event, until)
        else:
            event = self._first_check(time, armed, until, period)
        return (until, None) if event is None else (event, "event")

    def figures(self, began: float) -> dict[str, float]:
        self._metrics.close()
        (x0, log), log_energies = self._x0, self._metrics.log_energies
        log_state, log_disturbance, *log_costs = log_energies
        disturbed, log_supply = log_disturbance > -math.inf, log_disturbance
        if self.signal and self.has_events and disturbed:
            self.left_assumptions.add("absolute disturbance")
        if (storage := self._loop.l2_storage) is not None and x0.any():
            log_supply = np.logaddexp(log_supply, math.log(x0 @ storage @ x0) + 2 * log)
        from_rest = not x0.any() and not self.left_assumptions & {"kicks", "measurement noise"}
        last = self._state.plain()[: self._loop.states]
        final, lost = (
            np.abs(last).max(),
            is_past_recovery(self._loop, self._real, last, self._input.plain()),
        )
        final = math.inf if self._metrics.log_peaks[-1] == math.inf else final
        with np.errstate(over="ignore", invalid="ignore"):
            state, disturbance, *costs = np.exp(log_energies).tolist()
            ratio = np.exp((log_state - log_supply) / 2)
            gain = np.exp((np.logaddexp(*log_costs) - log_disturbance) / 2)
        return {
            "cost": sum(costs),
            "settling_time": self._metrics.settled_at() - began,
            "l2_gain": ratio if disturbed else math.nan,
            "l2_bound": self._loop.l2_gain or math.nan,
            "state_energy": state,
            "disturbance_energy": disturbance,
            "z_gain": gain if disturbed and from_rest else math.nan,
            "diverged": lost
            or self._diverged(self._metrics.log_peaks, self._metrics.log_disturbances),
            "overshoot": math.nan,
            "final_error": final if self._moving else math.nan,
            "peak_input": self._metrics.peak_input,
        }

    def states(self) -> tuple[Floats, dict[str, Floats]]:
        return self._metrics.samples()

    @property
    def _C(self) -> Floats:
        """That of the sensor which an observer reads."""
        plant, observer = self._real.plant, self._loop.observer
        assert observer is not None
        return observer.C if plant is None or plant.C is None else plant.C

    def _integrate(self, node: Node, drive: Signal | Forcing) -> None:
        loop, flow, run, real = self._loop, self._flow, self._run, self._real
        (n, m), model, unit = loop.B.shape, flow.model, np.eye(flow.size)
        first = flow.size - flow.disturbances
        u, w, sensor = unit[first - m : first], slice(first, flow.size), None
        if loop.observer is not None and real.resolution is not None:
            reads, L = self._C @ unit[:n], loop.observer.L
            if self.signal and loop.observer.D.any():
                reads += loop.observer.D @ unit[first + widths(loop)[0] :]
            sensor = Sensor(
                reads, np.vstack([0 * L, L]), np.zeros((m, len(reads))), reading_hold(loop)
            )
        pushes = slice(first, first + (widths(loop)[0] if self.signal else flow.disturbances))
        at_input = bool(self.signal and not loop.E.any())
        equations = Equations(
            model, real, real.plant or loop.plant, u, pushes, at_input, sensor=sensor
        )
        weights, size = (model.Q[:n, :n], model.R), math.exp(self._x0.log)
        variables = {"x": unit[:n], "u": u}
        watched = Watched(variables, unit[:n], weights, w, real.limited, self._yardstick, size)
        self._metrics = Record(node.name, watched, run.instants, run.horizon)
        self._trajectory = IntegratedTrajectory(
            flow, self._metrics, equations, drive, self._diverged
        )

    def _rounded(self, sample: Scaled) -> Scaled:
        if self._real.resolution is None or self._loop.observer or sample.log > 600:
            return sample
        return Scaled.of(self._real.rounded(sample.plain()))

    def _diverged(self, log_peaks: Floats, log_w: Floats | float) -> bool:
        if not self.signal:  # A relative w grows with the state, so only its first size is a cause.
            first = max(Scaled.of(jump).log for jump in self._jumps)
            log_w = math.log(self._loop.W) / 2 + first if self._loop.W else -math.inf
        errors = tolerated_errors(self._loop, self._run.faults.noise, self._real)
        return self._yardstick.has_diverged(log_peaks, self._jumps + self._drift, log_w, errors)

    def _padded(self, state: Floats) -> Floats:
        """A vector of ξ as one of p: the estimate has no part in it."""
        return np.append(state, np.zeros(self._flow.states - len(state)))

    def _sensed(self, state: Scaled) -> Scaled:
        if self._loop.observer is None:
            return state
        return Scaled.of(state.direction[self._loop.states :], state.log)

    def _first_check(self, time: float, armed: float, until: float, period: float) -> float | None:
        """The first check that fires. Checks before F next exceeds 0 need no look."""
        tolerance, count = self._run.clock.tolerance(until), 0
        excess: float | None = time
        while excess is not None:
            count = max(count + 1, math.ceil((excess - tolerance - armed) / period))
            check = max(armed + count * period, time)
            if check > until + tolerance:
                break
            excess = self._trajectory.first_event(check, until + tolerance, self._loop.deadband)
            if excess == check:
                return check
        return None


def steps_of(
    loop: ControlLoop, disturbance: Disturbance, slot: float, horizon: float
) -> tuple[float, float]:
    """The work of a loop's motion apart from its messages: steps of its grid, and changes of w."""
    changes, absolute = 0.0, isinstance(disturbance, AbsoluteDisturbance)
    if isinstance(disturbance, AbsoluteDisturbance):
        changes = disturbance.signal(loop, slot, Streams(0)).steps(horizon)
    pace = 1 / grid_step(loop, slot, absolute=absolute, triggered=False)
    if loop.tuning and loop.tuning.dt:
        pace += 1 / loop.tuning.dt
    return horizon * pace, changes


def _tables(node: Node, run: Conditions) -> tuple[Flow, Yardstick]:
    """The node's tables, which nodes with equal dynamics share."""
    loop, absolute = node.loop, isinstance(node.disturbance, AbsoluteDisturbance)
    # A relative disturbance is drawn on the trigger's grid, which every policy must share.
    triggered = node.has_form and ((bool(loop.W) and not absolute) or not node.time_triggered)
    key = loop.key, loop.sampled.key, loop.controller.dt, triggered, absolute, node.real.plant
    if key not in run.tables:
        kind = {"absolute": absolute, "triggered": triggered}
        flow = Flow(loop, slot=run.clock.slot, real=node.real.plant, **kind)
        run.tables[key] = flow, Yardstick.of_feedback(loop, Model.of(loop, **kind))
    tables: tuple[Flow, Yardstick] = run.tables[key]
    return tables
