"""The timeline of a loop whose sensor sends the state that it predicts for the arrival."""

import math
from collections import deque
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy.linalg import expm

from abstraction.numerics.arrays import Floats
from sims.motion.scaled import Scaled
from sims.node import Node
from sims.parts import Conditions, Motion, Reading
from sims.timeline import Timeline


class PredictingTimeline(Timeline):
    """Its samples are predictions. The trigger and a relative w refer to the one in force.

    The sensor predicts by the loop's model, and knows which of its earlier packets get through.
    """

    def __init__(self, node: Node, motion: Motion, run: Conditions) -> None:
        loop = node.loop
        assert loop.compensation is not None
        (n, m), self._ahead = loop.B.shape, loop.compensation.delay
        self._gain, flow = -loop.K, np.block([[loop.A, loop.B], [np.zeros((m, n + m))]])
        self._step: Callable[[float], Floats] = lru_cache(64)(lambda time: expm(flow * time)[:n])
        self._coming: deque[tuple[float, Scaled]] = deque()
        """The samples in flight, each with the time at which the sensor expects it to arrive."""
        super().__init__(node, motion, run)
        if self.began is None:
            self._sample, self._log_sample = Scaled.of(np.zeros(n)), -math.inf
            self._armed, self.fired = node.start, True  # No trigger is set before an arrival.
        self._in_force, self._now = self._sample, 0.0
        self.lag = self._delay

    def read(self, time: float, *, noisy: bool) -> Reading:
        reading = super().read(time, noisy=noisy)
        return reading._replace(sample=self._predicted(time, reading.sample))

    def update(self, time: float, sample: Scaled | None = None) -> Scaled:
        self._begin(time)
        exact = self._motion.advance(time)
        sample = sample or self._predicted(time, self._measure(exact))
        self._coming.append((time + self._ahead, sample))
        self._at_actuator(time, self._arrive)
        self._go_on(time)
        return sample

    def change(self, time: float) -> None:
        self._now = time
        super().change(time)

    def _arrive(self) -> None:
        self.on_arrival(self._now)
        self._in_force = self._sample = sample = self._coming.popleft()[1]
        self._motion.receive(self._motion.message(sample))
        self._armed, self._log_sample, self.fired = self._now, sample.log, False

    def _predicted(self, time: float, state: Scaled) -> Scaled:
        """The state after the delay with no disturbance, under the inputs that are on their way."""
        changes = [(arrival - time, sample) for arrival, sample in self._coming]
        done, held = 0.0, self._in_force
        for until, sample in (*changes, (self._ahead, held)):
            if (log := max(state.log, held.log)) > -math.inf and until > done:
                both = np.concatenate([state.over(log), self._gain @ held.over(log)])
                state = Scaled.of(self._step(until - done) @ both, log)
            done, held = max(until, done), sample
        return state
