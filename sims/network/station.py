"""A loop's process: it answers polls, asks for the channel, retries, and notes its misses."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from scheduler.protocol import Cause, Update
from sims.clock import PLANT, REQUEST, Process
from sims.motion.scaled import Scaled
from sims.network.dispatcher import Dispatcher
from sims.network.event_log import CAUSES, EventLog
from sims.network.losses import Losses
from sims.network.medium import Medium, Request
from sims.network.sample_log import SampleLog
from sims.network.tally import Tally
from sims.node import Node
from sims.parts import Reading, SendRule
from sims.streams import Streams
from sims.timeline import Timeline


@dataclass(frozen=True)
class Network:
    """What all stations of a run have in common."""

    medium: Medium
    access: Callable[[Request], None]
    dispatcher: Dispatcher
    event_log: EventLog
    sample_log: SampleLog | None
    retries: int
    join_window: float
    tallies: dict[int, Tally] = field(default_factory=dict)


class Station(Process):
    """Connects a loop to the medium and the scheduler."""

    def __init__(
        self,
        number: int,
        node: Node,
        timeline: Timeline,
        streams: Streams,
        losses: Losses,
        network: Network,
    ) -> None:
        super().__init__(network.medium.clock)
        self.number = number
        self.priority = math.inf if node.priority is None else float(node.priority)
        self.streams = streams
        self.losses = losses
        self.conflicts = 0
        self.abandoned = 0
        self._tally = network.tallies[number] = Tally()
        self._watches = False
        """Whether the loop has sent on its own trigger, which it must then test all the time."""
        self._node = node
        self._timeline = timeline
        self._network = network
        self._start = self.clock.snap(node.start)
        self._ask_at = self._start if timeline.began is None else math.inf
        """When to ask for a reason other than the trigger: to join, or to retry."""
        self._owed: tuple[float, Cause] | None = None
        """The deadline of the update that the loop has asked for and not yet had."""
        self._request: Request | None = None
        self._decided: Reading | None = None
        """The reading on which the rule chose to send, until that packet goes out."""
        self._failures = 0
        self._task: tuple[Callable[[float], None], float] = (self._ask, math.inf)
        self._held: Scaled | None = None
        """The last sample that arrived."""
        self._arriving: deque[int | None] = deque()
        """With a lag, the log's row of each sample in flight, or None for a joining one."""
        timeline.on_arrival = self._arrive
        network.dispatcher.errors.append(self.error)
        if timeline.began is not None:
            reading = timeline.first_reading()
            self._held = sample = _with_direction(reading.sample)
            self._announce_first(reading)
            if network.sample_log or network.dispatcher.is_local:
                earned = self._earned(sample)
                self._record(None, reading, True, sample, earned)
                network.dispatcher.begin(number, earned)

    def plan(self) -> float:
        timeline, moment = self._timeline, self.clock.moment
        if timeline.cause and not timeline.fired and timeline.due <= self._ask_at:
            self._task = self._fire, timeline.due
        else:
            self._task = self._ask, self._ask_at
        asking, change = moment(self._task[1], REQUEST), timeline.next_change()
        if change < asking:
            change = self.clock.snap(change)
            self._task = timeline.change, change
            return moment(change, PLANT)
        return asking

    def act(self) -> None:
        task, time = self._task
        task(time)

    def poll(self, slot: int, time: float) -> None:
        """Answer a poll. Before the loop's start nobody does, and the slot stays idle."""
        if time < self._start:
            self._network.event_log.count_event(time)
            return
        self._tally.looks += 1
        if self._skips(time, slot):
            return
        if self._wants_to_send(time, slot):
            self._network.medium.poll(Request(self, time, slot))
        elif not self._node.time_triggered:
            self.replan()

    def error(self, time: float) -> Floats:
        """The last delivered sample less the present one, without noise.

        It is 0 before the loop's start, and infinite from then until its first sample.
        """
        now = self._timeline.read(time, noisy=False).state
        if self._held is None:
            return np.full_like(now, math.inf if time >= self._start else 0.0)
        with np.errstate(invalid="ignore"):
            return self._held.plain() - now

    def transmit(self, request: Request, start: float, end: float, fate: str) -> None:
        network, node, timeline = self._network, self._node, self._timeline
        cause, joining = self._cause(polled=request.slot is not None), timeline.began is None
        network.event_log.count_event(start)
        self._tally.add(end - request.time)
        self._withdraw()
        delivered, slack = fate == "delivered", self._slack(start + timeline.lag * (not joining))
        decided, self._decided = self._decided, None
        reading = decided
        if reading is None and (network.sample_log or (node.rule and joining)):
            reading = timeline.read(start, noisy=delivered)
        location = sample = earned = None
        if delivered:
            if timeline.lag:
                self._arriving.append(None if joining else len(network.event_log))
            if joining or not timeline.lag:
                self._note_miss(slack, served=True)
                self._owed = None
            self._ask_at, self._failures = math.inf, 0
            fresh = reading.sample if reading and reading.time == start else None
            sample = _with_direction(timeline.update(start, fresh))
            self._held = sample
            location, earned = int(node.locate(sample.direction)), self._earned(sample)
        else:
            self._fail(start, end + network.medium.loss_notice)
        if reading:
            self._record(request.slot, reading, delivered, sample, earned)
            if joining and delivered:
                self._announce_first(reading)
        if decided and node.rule:
            node.rule.acknowledge(delivered)
        if sample and node.rule and hasattr(node.rule, "on_delivery"):
            node.rule.on_delivery(start, sample.plain())
        known = (location, slack, sample and sample.log, earned and earned * self.clock.slot)
        network.event_log.add(request, (start, end), fate, cause, known)
        if joining or not node.time_triggered:
            self.replan()
        network.dispatcher.report(Update(self.number, start, request.slot, location), earned)

    def give_up(self, time: float) -> None:
        self._network.event_log.count_event(time)
        self._request = None
        self._fail(time, time)
        self.replan()

    def stop(self, horizon: float) -> None:
        """End the run. An update that is overdue then is a miss too."""
        self._note_miss(self._slack(horizon), served=False)
        if self._decided:
            self._record(None, self._decided, False)
        self._timeline.stop(horizon)
        if self._watches:
            self._tally.looks = (horizon - self._start) / (self._node.loop.check_period or math.nan)

    def _arrive(self, time: float) -> None:
        """A predicted sample is in time if it arrives before the trigger on the last one fires."""
        if (row := self._arriving.popleft()) is not None:
            self._network.event_log.set_slack(row, self._slack(time))
            self._note_miss(self._slack(time), served=True)
        self._owed = None

    def _skips(self, time: float, slot: int) -> bool:
        """Whether the policy lets the loop skip this poll, and its trigger does not fire now."""
        if self._held is None or not self._network.dispatcher.may_skip(self.number, slot):
            return False
        reading = self._timeline.read(time, noisy=True)
        if _fires(self._node.loop, reading.sample, self._held):
            self._decided = reading
            return False
        self._record(slot, reading, None)
        self.losses.note(time, lost=False)
        return True

    def _wants_to_send(self, time: float, slot: int | None) -> bool:
        """Ask the rule, unless its last packet is still waiting. Silence restarts the period."""
        rule, timeline = self._node.rule, self._timeline
        timeline.step("sensor", time)
        if rule is None or timeline.began is None or self._decided:
            return True
        reading = timeline.read(time, noisy=True)
        if asked(rule, reading):
            self._decided = reading
            return True
        self._network.event_log.count_event(time)
        self._record(slot, reading, None)
        self.losses.note(time, lost=False)
        self._withdraw()
        self._note_miss(self._slack(time), served=False)
        self._owed, self._ask_at, self._failures = None, math.inf, 0
        timeline.rearm(time)
        timeline.step("actuator", time)
        return False

    def _announce_first(self, reading: Reading) -> None:
        if (rule := self._node.rule) is not None:
            asked(rule, reading)
            rule.acknowledge(True)

    def _earned(self, sample: Scaled) -> int | None:
        deadline = self._node.deadline
        return None if deadline is None else int(deadline(sample.direction, sample.log))

    def _record(
        self,
        slot: int | None,
        reading: Reading,
        delivered: bool | None,
        sample: Scaled | None = None,
        earned: int | None = None,
    ) -> None:
        if (log := self._network.sample_log) is not None:
            known = None if sample is None or earned is None else (sample, earned * self.clock.slot)
            log.add(self.number, slot, reading, delivered, known)

    def _withdraw(self) -> None:
        if self._request is not None:
            self._request.withdrawn, self._request = True, None

    def _fire(self, time: float) -> None:
        self._tally.looks += not self._node.has_form
        if not self._wants_to_send(time, None):
            return
        self._owed = self._deadline()
        self._timeline.fired = True
        if self._request is None and self._ask_at == math.inf and not self._arriving:
            self._ask(time, self._timeline.cause)

    def _ask(self, time: float, cause: Cause | None = None) -> None:
        self._ask_at, cause = math.inf, cause or self._cause(polled=False)
        permitted = self._network.dispatcher.permits(self.number, time, cause)
        if permitted and not self._node.time_triggered:
            self._watches = self._node.has_form
            self._request = Request(self, time)
            self._network.access(self._request)

    def _fail(self, time: float, again: float) -> None:
        """An attempt at `time` failed, and the loop may ask once more at `again`."""
        if self._node.time_triggered:
            self.abandoned += 1
            self._timeline.step("actuator", time)
            return
        self._failures += 1
        self._ask_at = again
        if self._failures <= self._network.retries:
            return
        self._failures = 0
        self.abandoned += 1
        self._timeline.step("actuator", time)
        if self._timeline.began is not None:
            self._ask_at = math.inf
            if self._slack(time) <= 0:
                self._owed = self._deadline()
                if self._timeline.due <= time + self.clock.tolerance(time):
                    self._timeline.rearm(time)

    def _cause(self, *, polled: bool) -> Cause:
        if self._failures:
            return "retry"
        if self._timeline.began is None:
            return "join"
        return "poll" if polled else self._timeline.cause or "event"

    def _deadline(self) -> tuple[float, Cause]:
        if self._timeline.began is None:
            return self._start + self._network.join_window, "join"
        return self._owed or (self._timeline.due, self._timeline.cause or "event")

    def _slack(self, time: float) -> float:
        """The time left until the deadline, or NaN for a loop that has none."""
        slack = self._deadline()[0] - time
        if slack == math.inf:
            return math.nan
        return slack if abs(slack) > 2 * self.clock.tolerance(time) else 0.0

    def _note_miss(self, slack: float, *, served: bool) -> None:
        if slack < 0:
            time, cause = self._deadline()
            self._network.event_log.misses.extend(
                (self.number, time, CAUSES[cause], -slack, served)
            )


def asked(rule: SendRule, reading: Reading) -> bool:
    """Whether the rule sends this reading."""
    if hasattr(rule, "on_reading"):
        rule.on_reading(reading)
    return rule.sends(reading.state, reading.held.copy())


def _fires(loop: ControlLoop, state: Scaled, held: Scaled) -> bool:
    """Whether F > 0 for this state and the sample in force, and their gap is past the deadband."""
    if (log := max(state.log, held.log)) == -math.inf:
        return False
    now, then = state.over(log), held.over(log)
    if loop.deadband and Scaled.of(now - then, log).log <= math.log(loop.deadband):
        return False
    both = np.concatenate([now, then])
    return bool(both @ loop.Q @ both > 0)


def _with_direction(sample: Scaled) -> Scaled:
    """The sample, with the first axis as its direction if it is zero and so has none."""
    if sample.log > -math.inf:
        return sample
    return Scaled(np.eye(len(sample.direction))[0], sample.log)
