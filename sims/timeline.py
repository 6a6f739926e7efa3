"""A loop's timeline around its motion: samples with noise, delays, kicks, and when it is due."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from scheduler.protocol import Cause
from sims.motion.scaled import Scaled
from sims.node import Node
from sims.parts import Conditions, Motion, Reading
from sims.streams import Streams


class Timeline:
    """Changes a loop's motion at the right times, and knows when the loop is next due to send."""

    def __init__(self, node: Node, motion: Motion, run: Conditions) -> None:
        self.began: float | None = None
        """The time of the first sample."""
        self.due = math.inf
        """When the trigger or the heartbeat fires or, if `cause` is None, a time before that."""
        self.cause: Cause | None = None
        self.fired = False
        self.lag = 0.0
        """From a sample to the restart of the trigger. With a lag, `on_arrival` is told of that."""
        self.on_arrival: Callable[[float], None] = lambda time: None
        self._motion, self._clock, self._faults = motion, run.clock, run.faults
        self._time_triggered = node.time_triggered
        self._heartbeat = node.loop.heartbeat if node.has_form else node.period or math.inf
        self._noise = Streams(run.seed, node.name).open("noise")
        kicks = (kick for kick in run.faults.kicks if kick.loop in (None, node.name))
        self._kicks = deque(sorted(kicks, key=lambda kick: kick.time))
        self._in_flight: deque[tuple[float, Callable[[], None]]] = deque()
        self._delay = node.delay_under(run.faults)
        self._sample = motion.rounded(motion.advance(0.0))
        self._log_sample = self._sample.log
        self._armed = 0.0
        if node.start == 0:
            self.began = 0.0
            motion.receive(motion.message(self._sample))
            if motion.steps_at == "actuator":
                motion.step(0.0)
            first = motion.read(0.0)
            self._first = first._replace(sample=motion.rounded(first.sample))
            self._go_on(0.0)

    def next_change(self) -> float:
        """When `change` must be called: for a kick, a delayed input, or to look further ahead.

        A loop that follows no trigger needs no such call: it catches up when it is next sampled.
        """
        if self.began is None or not self._motion.has_events:
            return math.inf
        return min(self._next_jump(), math.inf if self.cause else self.due)

    def change(self, time: float) -> None:
        """Move on to `time`, and apply the kicks and inputs that are due then."""
        motion, now = self._motion, time + self._clock.tolerance(time)
        motion.advance(time)
        while self._kicks and self._kicks[0].time <= now:
            motion.kick(np.array(self._kicks.popleft().state))
            motion.left_assumptions.add("kicks")
        while self._in_flight and self._in_flight[0][0] <= now:
            self._in_flight.popleft()[1]()
        self._go_on(time)

    def read(self, time: float, *, noisy: bool) -> Reading:
        """Look at the sensor, and change nothing but the draws of its noise."""
        self._catch_up(time + self._clock.tolerance(time))
        reading = self._motion.read(time)
        measure = self._measure if noisy else self._motion.rounded
        return reading._replace(sample=measure(reading.sample))

    def first_reading(self) -> Reading:
        """The sample that a loop which starts at 0 holds then."""
        return self._first

    def update(self, time: float, sample: Scaled | None = None) -> Scaled:
        """Let a sample reach the controller, and return it. Without one, it is taken now."""
        self._begin(time)
        motion, exact = self._motion, self._motion.advance(time)
        sample = sample or self._measure(exact)
        self._log_sample = sample.log
        self._at_actuator(time, partial(motion.receive, motion.message(sample)))
        if motion.steps_at == "actuator":
            self._at_actuator(time, partial(motion.step, time))
        self._arm(time, sample)
        return sample

    def step(self, side: str, time: float) -> None:
        """A period ends, as this side sees it. `update` does so itself for the actuator."""
        motion = self._motion
        if side != motion.steps_at or self.began is None:
            return
        self._catch_up(time + self._clock.tolerance(time))
        motion.advance(time)
        if side == "sensor":
            motion.step(time)
        else:
            self._at_actuator(time, partial(motion.step, time))
        self._go_on(time)

    def rearm(self, time: float) -> None:
        """Restart the trigger or the period from a sample that never reaches the controller."""
        if self._motion.has_events:
            self._arm(time, self._measure(self._motion.advance(time)))
        else:
            self._armed, self.fired = time, False
            self._await_period()

    def stop(self, time: float) -> None:
        """Move on to the end of the run."""
        self._catch_up(time - self._clock.tolerance(time))
        self._motion.advance(time)

    def _begin(self, time: float) -> None:
        """Catch up before a sample. The first one starts the loop."""
        self._catch_up(time + self._clock.tolerance(time))
        if self.began is None:
            self.began = time
            while self._kicks and self._kicks[0].time < time - self._clock.tolerance(time):
                self._kicks.popleft()

    def _at_actuator(self, time: float, change: Callable[[], None]) -> None:
        if self._delay:
            self._in_flight.append((time + self._delay, change))
            self._motion.left_assumptions.add("actuation delay")
        else:
            change()

    def _measure(self, sample: Scaled) -> Scaled:
        if not (self._faults.noise and self._motion.noisy_samples):
            return self._motion.rounded(sample)
        self._motion.left_assumptions.add("measurement noise")
        errors = self._noise.normal(size=len(sample.direction))
        return self._motion.rounded(sample.plus(Scaled.of(self._faults.noise * errors)))

    def _next_jump(self) -> float:
        return min(
            self._kicks[0].time if self._kicks else math.inf,
            self._in_flight[0][0] if self._in_flight else math.inf,
        )

    def _catch_up(self, time: float) -> None:
        if self.began is not None and not self._motion.has_events:
            while (jump := self._next_jump()) <= time:
                self.change(self._clock.snap(jump))

    def _arm(self, time: float, sample: Scaled) -> None:
        self._armed, self._sample, self.fired = time, sample, False
        self._go_on(time)

    def _await_period(self) -> None:
        if not self._time_triggered and self._heartbeat < math.inf:
            self.due, self.cause = self._clock.snap(self._armed + self._heartbeat), "heartbeat"

    def _go_on(self, time: float) -> None:
        heartbeat = self._armed + self._heartbeat
        self._motion.resume(time, self._sample, self._log_sample, heartbeat)
        if self.fired:
            return
        if not self._motion.has_events:
            self._await_period()
            return
        due, cause = self._motion.next_event(time, self._armed, heartbeat)
        self.due = self._clock.snap(due)
        self.cause = cause or ("heartbeat" if due == heartbeat else None)
