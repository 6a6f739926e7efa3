"""One loop's physics: its state, its sample, its input and its trigger. It knows of no channel."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from abstraction.numerics.arrays import Floats
from scheduler.protocol import Cause
from sims.absolute_disturbances import AbsoluteDisturbance
from sims.clock import Clock
from sims.faults import Faults
from sims.motion.absolute_trajectory import AbsoluteTrajectory
from sims.motion.divergence import has_diverged
from sims.motion.metrics import Metrics
from sims.motion.model import has_trigger, widths
from sims.motion.scaled import Scaled
from sims.motion.signals import Signal
from sims.motion.trajectory import RelativeTrajectory, Trajectory
from sims.node import Node
from sims.streams import Streams

LOOKAHEAD = 4096
"""The trigger is followed for about this many steps at a time."""
_NOISE_PEAK = 4.0
"""In standard deviations."""


class Reading(NamedTuple):
    """What the sensor has at `time`: the measured state or the estimate, the input, and y."""

    time: float
    sample: Scaled
    state: Floats
    held: Floats
    output: Floats | None


class Plant:
    """A plant with its sensor and actuator. It knows when its trigger fires if nothing changes."""

    def __init__(
        self, node: Node, metrics: Metrics, streams: Streams, clock: Clock, faults: Faults
    ) -> None:
        loop, flow = node.loop, metrics.ideal.flow
        self.began: float | None = None
        """The time of the first sample."""
        self.due = math.inf
        """When the trigger or the heartbeat fires or, if `cause` is None, a time before that."""
        self.cause: Cause | None = None
        self.fired = False
        self.left_assumptions: set[str] = set()
        self.metrics = metrics
        self.signal: Signal | None = None
        self._loop, self._flow, self._clock, self._faults = loop, flow, clock, faults
        self._follows_trigger = has_trigger(loop) and not node.time_triggered
        self._time_triggered = node.time_triggered
        self._heartbeat = loop.heartbeat if has_trigger(loop) else node.period or math.inf
        self._gain = -loop.K
        self._reach = LOOKAHEAD * flow.step
        self._trajectory: Trajectory
        if isinstance(node.disturbance, AbsoluteDisturbance):
            self.signal = node.disturbance.signal(loop, clock.slot, streams)
            self._trajectory = AbsoluteTrajectory(flow, metrics, self.signal)
            self._reach /= max(self.signal.steps(self._reach) / LOOKAHEAD, 1.0)
        else:
            forcing = node.disturbance.forcing(flow, streams)
            self._trajectory = RelativeTrajectory(flow, metrics, forcing)
        self._noise = streams.open("noise")
        kicks = (kick for kick in faults.kicks if kick.loop in (None, node.name))
        self._kicks = deque(sorted(kicks, key=lambda kick: kick.time))
        self._jumps = [self._padded(node.x0)]
        """The initial state, and the kicks so far."""
        self._inputs: deque[tuple[float, Scaled]] = deque()
        self._x0 = Scaled.of(self._jumps[0])
        self._sample = self._sensed(self._x0)
        self._input = Scaled.of(np.zeros(len(self._gain)))
        self._log_sample = self._sample.log
        self._armed = 0.0
        if node.start == 0:
            self.began = 0.0
            self._input = self._control(self._sample)
            self._arm(0.0, self._x0, self._sample)

    def steps(self, horizon: float) -> float:
        """About how much work the motion up to `horizon` is, in panels of the time grid."""
        steps = horizon / self._flow.step + (self.signal.steps(horizon) if self.signal else 0.0)
        return steps * (len(self._flow.borders) - 1 if self._follows_trigger else 1)

    def next_change(self) -> float:
        """When `change` must be called: for a kick, a delayed input, or to look further ahead.

        A loop that follows no trigger needs no such call: it catches up when it is next sampled.
        """
        if self.began is None or not self._follows_trigger:
            return math.inf
        return min(self._next_jump(), math.inf if self.cause else self.due)

    def change(self, time: float) -> None:
        """Move on to `time`, and apply the kicks and inputs that are due then."""
        state, now = self._trajectory.end(time), time + self._clock.tolerance(time)
        while self._kicks and self._kicks[0].time <= now:
            self._jumps.append(self._padded(self._kicks.popleft().state))
            state = state.plus(self._jumps[-1])
            self.left_assumptions.add("kicks")
        while self._inputs and self._inputs[0][0] <= now:
            self._input = self._inputs.popleft()[1]
        self._go_on(time, state)

    def read(self, time: float, *, noisy: bool) -> Reading:
        """Look at the sensor, and change nothing but the draws of its noise."""
        self._catch_up(time + self._clock.tolerance(time))
        state = self._x0 if self.began is None else self._trajectory.state_at(time)
        return self._reading(time, state, self._measure(state) if noisy else self._sensed(state))

    def first_reading(self) -> Reading:
        """The sample that a loop which starts at 0 holds then."""
        return self._reading(0.0, self._x0, self._sample)

    def update(self, time: float, sample: Scaled | None = None) -> Scaled:
        """Let a sample reach the controller, and return it. Without one, it is taken now."""
        if self.began is None:
            self.began, state = time, self._x0
            while self._kicks and self._kicks[0].time < time - self._clock.tolerance(time):
                self._kicks.popleft()
        else:
            self._catch_up(time + self._clock.tolerance(time))
            state = self._trajectory.end(time)
        sample = sample or self._measure(state)
        self._log_sample = sample.log
        if self._faults.delay:
            self._inputs.append((time + self._faults.delay, self._control(sample)))
            self.left_assumptions.add("actuation delay")
        else:
            self._input = self._control(sample)
        self._arm(time, state, sample)
        return sample

    def rearm(self, time: float) -> None:
        """Restart the trigger or the period from a sample that never reaches the controller."""
        if self._follows_trigger:
            state = self._trajectory.end(time)
            self._arm(time, state, self._measure(state))
        else:
            self._armed, self.fired = time, False
            self._await_period()

    def stop(self, time: float) -> None:
        """End the run, and complete the metrics."""
        if self.began is not None:
            self._catch_up(time - self._clock.tolerance(time))
            self._trajectory.end(time)
        self.metrics.close()
        if self.signal and self._follows_trigger and self.metrics.log_energies[2] > -math.inf:
            self.left_assumptions.add("absolute disturbance")

    def diverged(self) -> bool:
        """Whether the state ended far beyond all that could have moved the continuous loop."""
        ideal, peaks = self.metrics.ideal, self.metrics.log_peaks
        jumps = [Scaled.of(jump) for jump in self._jumps]
        with np.errstate(divide="ignore"):
            reaches = [np.log(ideal.reach_of_jump(direction)) + log for direction, log in jumps]
            if not has_diverged(peaks, max(reaches)):
                return False
            # A relative w grows with the state, so only its first size counts as a cause.
            first = np.log(self._loop.W) / 2 + max(jump.log for jump in jumps)
            log_w = self.metrics.log_disturbances if self.signal else first
            reaches.extend(np.log(ideal.reach_of_disturbance) + log_w)
            error = _NOISE_PEAK * self._faults.noise + self._loop.deadband
            reaches.append(np.log(ideal.reach_of_error * error))
        return has_diverged(peaks, np.logaddexp.reduce(reaches))

    def _padded(self, state: object) -> Floats:
        """A vector of ξ as one of p: the estimate has no part in it."""
        return np.append(np.array(state), np.zeros(self._flow.states - self._loop.states))

    def _sensed(self, state: Scaled) -> Scaled:
        if self._loop.observer is None:
            return state
        return Scaled.of(state.direction[self._loop.states :], state.log)

    def _measure(self, state: Scaled) -> Scaled:
        sensed = self._sensed(state)
        if not self._faults.noise:
            return sensed
        self.left_assumptions.add("measurement noise")
        return sensed.plus(self._faults.noise * self._noise.normal(size=self._loop.states))

    def _reading(self, time: float, state: Scaled, sample: Scaled) -> Reading:
        output = None
        if (observer := self._loop.observer) is not None:
            output = Scaled(observer.C @ state.direction[: self._loop.states], state.log).plain()
            if isinstance(self._trajectory, AbsoluteTrajectory) and observer.D.any():
                output += observer.D @ self._trajectory.disturbance(time)[widths(self._loop)[0] :]
        return Reading(time, sample, sample.plain(), self._input.plain(), output)

    def _control(self, sample: Scaled) -> Scaled:
        return Scaled(self._gain.dot(sample.direction), sample.log)

    def _next_jump(self) -> float:
        return min(
            self._kicks[0].time if self._kicks else math.inf,
            self._inputs[0][0] if self._inputs else math.inf,
        )

    def _catch_up(self, time: float) -> None:
        if self.began is not None and not self._follows_trigger:
            while (jump := self._next_jump()) <= time:
                self.change(self._clock.snap(jump))

    def _arm(self, time: float, state: Scaled, sample: Scaled) -> None:
        self._armed, self._sample, self.fired = time, sample, False
        self._go_on(time, state)

    def _await_period(self) -> None:
        if not self._time_triggered and self._heartbeat < math.inf:
            self.due, self.cause = self._clock.snap(self._armed + self._heartbeat), "heartbeat"

    def _go_on(self, time: float, state: Scaled) -> None:
        heartbeat, parts = self._armed + self._heartbeat, (state, self._sample, self._input)
        self._trajectory.begin(time, parts, self._log_sample, heartbeat)
        if self.fired:
            return
        if not self._follows_trigger:
            self._await_period()
            return
        until = min(heartbeat, time + self._reach)
        if self._loop.check_period is None:
            event = self._trajectory.first_event(time, until, self._loop.deadband)
        else:
            event = self._first_check(time, until, self._loop.check_period)
        if event is None:
            self.due, self.cause = until, "heartbeat" if until == heartbeat else None
        else:
            self.due, self.cause = event, "event"
        self.due = self._clock.snap(self.due)

    def _first_check(self, time: float, until: float, period: float) -> float | None:
        """The first check that fires. Checks before F next exceeds 0 need no look."""
        tolerance, count = self._clock.tolerance(until), 0
        excess: float | None = time
        while excess is not None:
            count = max(count + 1, math.ceil((excess - tolerance - self._armed) / period))
            check = max(self._armed + count * period, time)
            if check > until + tolerance:
                break
            excess = self._trajectory.first_event(check, until + tolerance, self._loop.deadband)
            if excess == check:
                return check
        return None
