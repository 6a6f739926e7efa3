"""One loop's physics: its state, its sample, its input and its trigger. It knows of no channel."""

import math
from collections import deque

import numpy as np

from scheduler.protocol import Cause
from sims.clock import Clock
from sims.faults import Faults
from sims.motion.flow import Flow
from sims.motion.metrics import Ledger
from sims.motion.scaled import Scaled
from sims.motion.trajectory import Path
from sims.node import Node
from sims.streams import Streams

LOOKAHEAD = 4096
"""The trigger is followed for at most this many steps at a time."""


class Plant:
    """Knows when its trigger will fire if nothing changes, and when something will change."""

    def __init__(
        self,
        node: Node,
        flow: Flow,
        ledger: Ledger,
        streams: Streams,
        clock: Clock,
        faults: Faults,
    ) -> None:
        self.began: float | None = None
        """The time of the first sample."""
        self.due = math.inf
        """When the trigger or the heartbeat fires or, if `cause` is None, a time before that."""
        self.cause: Cause | None = None
        self.fired = False
        self.left_assumptions: set[str] = set()
        self._loop = node.loop
        self._gain = -node.loop.K
        self._reach = LOOKAHEAD * flow.step
        self._path = Path(flow, node.disturbance.forcing(flow, streams), ledger)
        self._clock = clock
        self._faults = faults
        self._noise = streams.open("noise")
        kicks = (kick for kick in faults.kicks if kick.loop in (None, node.name))
        self._kicks = deque(sorted(kicks, key=lambda kick: kick.time))
        self._inputs: deque[tuple[float, Scaled]] = deque()
        self._x0 = self._sample = Scaled.of(np.array(node.x0))
        self._input = Scaled.of(np.zeros(len(self._gain)))
        self._log_sample = self._x0.log
        self._armed = 0.0
        if node.start == 0:
            self.began = 0.0
            self._input = self._control(self._x0)
            self._arm(0.0, self._x0, self._x0)

    def next_change(self) -> float:
        """When `change` must be called: for a kick, a delayed input, or to look further ahead."""
        if self.began is None:
            return math.inf
        return min(
            self._kicks[0].time if self._kicks else math.inf,
            self._inputs[0][0] if self._inputs else math.inf,
            math.inf if self.cause else self.due,
        )

    def change(self, time: float) -> None:
        state, now = self._path.end(time), time + self._clock.blur(time)
        while self._kicks and self._kicks[0].time <= now:
            state = state.plus(np.array(self._kicks.popleft().state))
            self.left_assumptions.add("kicks")
        while self._inputs and self._inputs[0][0] <= now:
            self._input = self._inputs.popleft()[1]
        self._go_on(time, state)

    def update(self, time: float) -> Scaled:
        """Take a sample that reaches the controller, and return it."""
        if self.began is None:
            self.began, state = time, self._x0
            while self._kicks and self._kicks[0].time < time - self._clock.blur(time):
                self._kicks.popleft()
        else:
            state = self._path.end(time)
        sample = self._measure(state)
        self._log_sample = sample.log
        if self._faults.delay:
            self._inputs.append((time + self._faults.delay, self._control(sample)))
            self.left_assumptions.add("actuation delay")
        else:
            self._input = self._control(sample)
        self._arm(time, state, sample)
        return sample

    def rearm(self, time: float) -> None:
        """Restart the trigger from a sample that never reaches the controller."""
        state = self._path.end(time)
        self._arm(time, state, self._measure(state))

    def stop(self, time: float) -> None:
        if self.began is not None:
            self._path.end(time)

    def _measure(self, state: Scaled) -> Scaled:
        if not self._faults.noise:
            return state
        self.left_assumptions.add("measurement noise")
        return state.plus(self._faults.noise * self._noise.normal(size=self._loop.states))

    def _control(self, sample: Scaled) -> Scaled:
        return Scaled(self._gain.dot(sample.direction), sample.log)

    def _arm(self, time: float, state: Scaled, sample: Scaled) -> None:
        self._armed, self._sample, self.fired = time, sample, False
        self._go_on(time, state)

    def _go_on(self, time: float, state: Scaled) -> None:
        heartbeat = self._armed + self._loop.heartbeat
        self._path.begin(time, (state, self._sample, self._input), self._log_sample, heartbeat)
        if self.fired:
            return
        until = min(heartbeat, time + self._reach)
        if self._loop.check_period is None:
            event = self._path.first_excess(time, until)
        else:
            event = self._first_check(time, until, self._loop.check_period)
        if event is None:
            self.due, self.cause = until, "heartbeat" if until == heartbeat else None
        else:
            self.due, self.cause = event, "event"
        self.due = self._clock.snap(self.due)

    def _first_check(self, time: float, until: float, period: float) -> float | None:
        """The first check with F > 0. Checks before F next exceeds 0 need no look."""
        blur, count = self._clock.blur(until), 0
        excess: float | None = time
        while excess is not None:
            count = max(count + 1, math.ceil((excess - blur - self._armed) / period))
            check = max(self._armed + count * period, time)
            if check > until + blur:
                break
            excess = self._path.first_excess(check, until + blur)
            if excess == check:
                return check
        return None
