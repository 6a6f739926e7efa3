"""The motion of a plant with dead time under a linear controller, and its figures."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.absolute_disturbances import AbsoluteDisturbance, noise_hold
from sims.clock import ROUNDING
from sims.motion.absolute_trajectory import AbsoluteTrajectory, Ticks
from sims.motion.divergence import drift, is_past_recovery, tolerated_errors
from sims.motion.equations import Equations, Sensor, reading_hold
from sims.motion.integrated import IntegratedTrajectory
from sims.motion.record import Record, Watched
from sims.motion.response import Response, Targets
from sims.motion.scaled import Scaled
from sims.motion.signals import DelayedSignal, JointSignal, NoiseSignal, Signal, StepSignal
from sims.motion.tuned_flow import TunedFlow
from sims.node import Node
from sims.parts import Conditions, Motion, Reading
from sims.real_plant import SATURATION
from sims.streams import Streams

# What is known in advance has its place within an instant by a factor on its time: first the
# set-point, then a step at the sensor, the sample and the arrival, and a step at the actuator.
_SETPOINT, _STEP = 1 - 4 * ROUNDING, {"sensor": 1 - 2 * ROUNDING, "actuator": 1 + 2 * ROUNDING}
_NOTHING = Scaled(np.zeros(0), -math.inf)


class TunedMotion(Motion):
    """Runs on the sensor's clock (see `TunedFlow`), so changes at the plant wait in a queue.

    It is exact unless the plant is nonlinear, or limits or rounding act between messages.
    """

    def __init__(self, node: Node, run: Conditions) -> None:
        super().__init__()
        loop, slot, streams = node.loop, run.clock.slot, Streams(run.seed, node.name)
        assert loop.tuning is not None
        self._real = real = node.real
        self.left_assumptions |= real.departures
        if (key := (loop.sampled.key, real.plant)) not in run.tables:
            run.tables[key] = TunedFlow(loop, slot, real.plant)
        self._flow: TunedFlow = run.tables[key]
        self._node, self._run, self._controller = node, run, loop.tuning
        self._dead_time, outputs = (real.plant or loop.plant).dead_time, len(self._flow.output)
        self._at_sensor = loop.tuning.side == "sensor"
        self.noisy_samples = not self._at_sensor
        self.steps_at = loop.tuning.side if loop.tuning.method else None
        self.signal = NoiseSignal(0.0, slot, loop.disturbance_input.shape[1], streams)
        if isinstance(node.disturbance, AbsoluteDisturbance):
            self.signal = node.disturbance.signal(loop, slot, streams)
        noise = run.faults.noise * self._at_sensor
        # A controller that steps in its slots draws its noise there, and any other from a signal.
        self._random = streams.open("sensor")
        hold = loop.tuning.dt or noise_hold(loop, slot)
        self._noise = NoiseSignal(noise * (not self.steps_at), hold, outputs, streams, "sensor")
        self.steps = run.horizon * (1 / self._flow.step + 1 / (loop.tuning.dt or math.inf))
        self.steps += self.signal.steps(run.horizon) + self._noise.steps(run.horizon)
        self._moving, self._now, self._stepped = False, math.nan, -math.inf
        self._drawn = np.zeros(outputs)

    def read(self, time: float) -> Reading:
        z, flow = self._move_to(time), self._flow
        y, r = (Scaled(rows @ z.direction, z.log).plain() for rows in flow.at_sensor)
        return Reading(time, self._sample(z), self._sent.plain(), self._real.rounded(y), r)

    def advance(self, time: float) -> Scaled:
        return self._sample(self._move_to(time))

    def rounded(self, sample: Scaled) -> Scaled:
        if self._at_sensor or self._real.resolution is None or sample.log > 600:
            return sample
        return Scaled.of(self._real.rounded(sample.plain()))

    def kick(self, jump: Floats) -> None:
        self._jumps.append(jump)
        self._later(partial(self._add, jump))

    def message(self, sample: Scaled) -> Scaled:
        return sample

    def receive(self, message: Scaled) -> None:
        self._later(partial(self._replace, self._flow.held, message))

    def step(self, slot_time: float) -> None:
        clock, gap = self._run.clock, slot_time - self._stepped
        if gap <= clock.tolerance(slot_time):
            return
        if gap == math.inf:
            gap = self._node.last_gap or self._node.period or clock.slot
        elif abs(gap - round(gap / clock.slot) * clock.slot) <= clock.tolerance(slot_time):
            gap = round(gap / clock.slot) * clock.slot
        self._stepped, jump = slot_time, partial(self._jump, gap)
        if self._at_sensor:
            self._drawn = self._run.faults.noise * self._random.normal(size=len(self._drawn))
            self._change(self._now, [jump])
        else:
            self._later(jump)

    def resume(self, time: float, sample: Scaled, log_sample: float, until: float) -> None:
        self._moving, self._sent = True, sample

    def figures(self, began: float) -> dict[str, float]:
        node, response, flow, horizon = self._node, self._response, self._flow, self._run.horizon
        final, lost = math.nan, False
        if self._moving:
            z = self._move_to(horizon)
            final = np.abs(Scaled(flow.error @ z.direction, z.log).plain()).max()
            last, u = (Scaled(M @ z.direction, z.log).plain() for M in (flow.plant, flow.input))
            lost = is_past_recovery(node.loop, self._real, last, u)
            self._change(horizon, [])
            self._move_to(horizon + self._dead_time)
            self._change(horizon + self._dead_time, [])
            response.close()
            if isinstance(response, Record):
                final = math.inf if response.escaped else final
                self.left_assumptions |= {SATURATION} if response.saturated else set()
            if self._run.faults.noise:
                self.left_assumptions.add("measurement noise")
        _, log_w, *log_costs = response.log_energies
        moved = np.any(node.x0) or self.left_assumptions & {"kicks", "measurement noise"}
        from_rest = not moved and not len(self._targets.times) and log_w > -math.inf
        with np.errstate(over="ignore", invalid="ignore"):
            state, disturbance, *costs = np.exp(response.log_energies).tolist()
            gain = np.exp((np.logaddexp(*log_costs) - log_w) / 2)
        return {
            "cost": sum(costs),
            "settling_time": response.settling_time() if self._moving else math.nan,
            "l2_gain": math.nan,
            "l2_bound": math.nan,
            "state_energy": state,
            "disturbance_energy": disturbance,
            "z_gain": gain if from_rest else math.nan,
            "diverged": lost or self._diverged(response.log_peaks, response.log_disturbances),
            "overshoot": response.overshoot if node.setpoint and self._moving else math.nan,
            "final_error": final,
            "peak_input": response.peak_input,
        }

    def states(self) -> tuple[Floats, dict[str, Floats]]:
        times, groups = self._response.samples()
        count = len(times) * self._moving
        return times[:count], {letter: rows[:count] for letter, rows in groups.items()}

    def _start(self, time: float) -> None:
        """Set the loop up as one that begins at `time`. An attempt to join may yet fail."""
        flow, run, x0 = self._flow, self._run, np.array(self._node.x0)
        times, values = _setpoint_from(self._node, time, run.horizon)
        y0 = flow.output[:, : len(x0)] @ x0
        self._targets, self._greatest_setpoint = Targets.of(times, values, y0), np.abs(values).max()
        instants = run.instants[run.instants >= time]
        assert self.signal is not None
        late = 0.0 if self._at_sensor else self._dead_time
        signals: list[Signal] = [DelayedSignal(self.signal, time, self._dead_time)]
        signals += [StepSignal((times + lag) * _SETPOINT, values, len(y0)) for lag in (late, 0.0)]
        ticks, at_once = self._ticks(time)
        joint = JointSignal(np.hstack, *signals, self._noise)
        self._response: Response | Record
        self._trajectory: AbsoluteTrajectory | IntegratedTrajectory
        if not self._real.needs_solver(self._node.loop):
            self._response = Response(
                flow, self._targets, instants, run.horizon, self._dead_time, run.loops
            )
            self._trajectory = AbsoluteTrajectory(flow, self._response, joint, ticks)
        else:
            self._integrate(time, instants, joint, ticks)
        self._now, self._stepped, self._drawn = time, -math.inf, np.zeros(len(y0))
        self._jumps, self._state = (
            [x0, *drift(self._node.loop, self._real)],
            Scaled.of(np.zeros(flow.states)),
        )
        self._sent = Scaled.of(np.zeros(len(flow.message)))
        self._queue: deque[tuple[float, Callable[[], None]]] = deque()
        self._replace(flow.rest, Scaled.of(y0))
        self._trajectory.begin(time, (self._state, _NOTHING, _NOTHING), -math.inf, math.inf)
        self._later(partial(self._replace, flow.rest, Scaled.of(0 * y0)))
        self._later(partial(self._add, x0))
        if ticks and at_once:
            self._change(time, [partial(self._jump, ticks.period)])
        elif self.steps_at == "sensor":
            self.step(time)

    def _integrate(self, time: float, instants: Floats, joint: Signal, ticks: Ticks | None) -> None:
        flow, real, loop, run = self._flow, self._real, self._node.loop, self._run
        continuous, sensor, v = not self._controller.digital, None, slice(-len(flow.output), None)
        if continuous and self._at_sensor and real.resolution is not None:
            hold = reading_hold(loop)
            sensor = Sensor(flow.at_sensor[0], flow.model.E[:, v], flow.message[:, v], hold)
        asked = (flow.message if self._at_sensor else flow.input) if continuous else None
        plant, at_input = real.plant or loop.plant, not loop.E.any()
        equations = Equations(flow.model, real, plant, flow.input, flow.w, at_input, asked, sensor)
        variables = {"x": flow.plant, "u": flow.input, "y": flow.output, "r": flow.setpoint}
        watched = Watched(
            *(variables, flow.error, flow.weights, flow.w, real.limited, flow.yardstick),
            *(self._targets, self._dead_time),
        )
        self._response = Record(self._node.name, watched, instants, run.horizon)
        steps = (ticks, partial(self._stepped_from, ticks.period)) if ticks else None
        self._trajectory = IntegratedTrajectory(
            flow, self._response, equations, joint, self._diverged, steps, time + self._dead_time
        )

    def _sample(self, z: Scaled) -> Scaled:
        """The message at z. A controller at the sensor sends no u beyond the limits."""
        flow, real = self._flow, self._real
        if not self._at_sensor or (real.limits is None and real.resolution is None) or z.log > 600:
            return Scaled.of(flow.message @ z.direction, z.log)
        return Scaled.of(self._limited(flow.message @ self._as_measured(z.plain())))

    def _as_measured(self, z: Floats) -> Floats:
        """z, with the rounding of a sensor at the controller added to its noise."""
        if self._at_sensor and self._real.resolution is not None:
            y, z = self._flow.at_sensor[0] @ z, z.copy()
            z[-len(y) :] += self._real.rounded(y) - y
        return z

    def _limited(self, asked: Floats) -> Floats:
        if ((given := self._real.limited(asked)) != asked).any():
            self.left_assumptions.add(SATURATION)
        return given

    def _stepped_from(self, gap: float, z: Floats) -> Floats:
        """z after a step of a digital controller, which limits its u and unwinds its integral."""
        flow, real = self._flow, self._real
        z = np.append(flow.jump(gap)[: flow.states] @ self._as_measured(z), z[flow.states :])
        u = slice(flow.held.start - len(flow.input), flow.held.start)
        given = self._limited(z[u])
        if real.tracking_time:
            z[len(flow.plant)] += min(gap / real.tracking_time, 1.0) * (given - z[u])[0]
        z[u] = given
        return z

    def _ticks(self, time: float) -> tuple[Ticks | None, bool]:
        """The controller's own steps from `time` on, and whether one precedes the first sample."""
        if (dt := self._controller.dt) is None:
            return None, False
        node, delay = self._node, self._node.delay_under(self._run.faults) * (not self._at_sensor)
        wait, near = (node.cycle_start + delay - time) % dt, self._run.clock.tolerance(time + dt)
        wait *= near < wait < dt - near
        if self._at_sensor:
            return Ticks(time + (wait or dt), dt, self._flow.jump(dt), _STEP["sensor"]), not wait
        first = max(time + wait + self._dead_time, 2 * ROUNDING * self._run.clock.slot)
        return Ticks(first, dt, self._flow.jump(dt), _STEP["actuator"]), False

    def _move_to(self, time: float) -> Scaled:
        """Make the changes that are due by `time`, and return z then."""
        if not self._moving and time != self._now:
            self._start(time)
        queue, tolerance = self._queue, self._run.clock.tolerance(time)
        while queue and (due := queue[0][0]) <= time + tolerance:
            changes = []
            while queue and queue[0][0] <= due + tolerance / 2:
                changes.append(queue.popleft()[1])
            self._change(due, changes)
        self._now, self._state = time, self._trajectory.state_at(time)
        return self._whole(time)

    def _later(self, change: Callable[[], None]) -> None:
        self._queue.append((self._now + self._dead_time, change))

    def _change(self, time: float, changes: list[Callable[[], None]]) -> None:
        self._now, self._state = time, self._trajectory.end(time)
        for change in changes:
            change()
        self._trajectory.begin(time, (self._state, _NOTHING, _NOTHING), -math.inf, math.inf)

    def _whole(self, time: float) -> Scaled:
        """z, from the state and the signals."""
        signals = self._trajectory.disturbance(time).copy()
        signals[-len(self._drawn) :] += self._drawn
        state, given = self._state, Scaled.of(signals)
        log = max(state.log, given.log)
        return Scaled(np.concatenate([state.over(log), given.over(log)]), log)

    def _jump(self, gap: float) -> None:
        z, n = self._whole(self._now), self._flow.states
        if (self._real.limits is None and self._real.resolution is None) or z.log > 600:
            self._state = Scaled.of(self._flow.jump(gap)[:n] @ z.direction, z.log)
        else:
            self._state = Scaled.of(self._stepped_from(gap, z.plain())[:n])

    def _add(self, jump: Floats) -> None:
        self._state = self._state.plus(Scaled.of(np.pad(jump, (0, self._flow.states - len(jump)))))

    def _replace(self, entries: slice, value: Scaled) -> None:
        log = max(self._state.log, value.log)
        state = self._state.over(log).copy()
        state[entries] = value.over(log)
        self._state = Scaled.of(state, log)

    def _diverged(self, log_peaks: Floats, log_signals: Floats) -> bool:
        inputs = self._node.loop.disturbance_input.shape[1]
        errors = tolerated_errors(self._node.loop, self._run.faults.noise, self._real)
        errors[0] += self._greatest_setpoint
        log_w = log_signals[:inputs]
        return self._flow.yardstick.has_diverged(log_peaks, self._jumps, log_w, errors)


def _setpoint_from(node: Node, start: float, horizon: float) -> tuple[Floats, Floats]:
    """`start` and the later times at which r steps, and a row of r for each."""
    times, values = np.array([start]), np.zeros((1, len(node.loop.sampled.output)))
    if (given := node.setpoint) is None:
        return times, values
    first, last = np.searchsorted(given.times, [start / _SETPOINT, horizon], side="right")
    values = np.vstack([given.values[first - 1] if first else values, given.values[first:last]])
    return np.append(times, given.times[first:last]), values
