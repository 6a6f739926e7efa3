"""A loop's process: it asks for the channel, retries, and answers for its deadlines."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from scheduler.protocol import JOIN_WINDOW, Cause, Update
from sims.clock import PLANT, REQUEST, Actor
from sims.network.dispatcher import Dispatcher
from sims.network.event_log import CAUSES, Journal
from sims.network.medium import Medium, Request
from sims.node import Node
from sims.plant import Plant
from sims.streams import Streams


@dataclass(frozen=True)
class Shared:
    """What all stations of a run have in common."""

    medium: Medium
    access: Callable[[Request], None]
    dispatcher: Dispatcher
    journal: Journal
    retries: int


class Station(Actor):
    """Joins a plant to the medium and the scheduler."""

    def __init__(
        self, number: int, node: Node, plant: Plant, streams: Streams, shared: Shared
    ) -> None:
        super().__init__(shared.medium.clock)
        self.number = number
        self.priority = math.inf if node.priority is None else float(node.priority)
        self.streams = streams
        self.conflicts = 0
        self.abandoned = 0
        self._plant = plant
        self._shared = shared
        self._locate = node.locate
        self._start = self.clock.snap(node.start)
        self._ask_at = self._start if plant.began is None else math.inf
        """When to ask for a reason other than the trigger: to join, or to retry."""
        self._owed: tuple[float, Cause] | None = None
        """The deadline of the update that the loop has asked for and not yet had."""
        self._request: Request | None = None
        self._failures = 0
        self._task: tuple[Callable[[float], None], float] = (self._ask, math.inf)

    def plan(self) -> float:
        plant, moment = self._plant, self.clock.moment
        if plant.cause and not plant.fired and plant.due <= self._ask_at:
            self._task = self._fire, plant.due
        else:
            self._task = self._ask, self._ask_at
        asking, change = moment(self._task[1], REQUEST), plant.next_change()
        if change < asking:
            change = self.clock.snap(change)
            self._task = plant.change, change
            return moment(change, PLANT)
        return asking

    def act(self) -> None:
        task, time = self._task
        task(time)

    def poll(self, slot: int, time: float) -> None:
        """Answer a poll. Before the loop's start nobody does, and the slot stays idle."""
        if time < self._start:
            self._shared.journal.count_event(time)
        else:
            self._shared.medium.poll(Request(self, time, slot))

    def transmit(self, request: Request, start: float, end: float, fate: str) -> None:
        shared, cause = self._shared, self._cause(polled=request.slot is not None)
        shared.journal.count_event(start)
        if self._request is not None:
            self._request.withdrawn, self._request = True, None
        slack = self._slack(start)
        location, log_norm = None, math.nan
        if fate == "delivered":
            self._settle(slack, served=True)
            self._owed, self._ask_at, self._failures = None, math.inf, 0
            direction, log_norm = self._plant.update(start)
            location = int(self._locate(direction))
        else:
            self._fail(start, end + shared.medium.loss_notice)
        shared.journal.transmissions.extend(
            (
                *(self.number, start, end, CAUSES[cause]),
                math.nan if location is None else location,
                *(fate == "delivered", fate == "collided", request.conflict),
                *(start - request.time, slack, log_norm),
            )
        )
        self.replan()
        shared.dispatcher.report(Update(self.number, start, request.slot, location))

    def give_up(self, time: float) -> None:
        self._shared.journal.count_event(time)
        self._request = None
        self._fail(time, time)
        self.replan()

    def stop(self, horizon: float) -> None:
        """End the run. An update that is overdue then is a miss too."""
        self._settle(self._slack(horizon), served=False)
        self._plant.stop(horizon)

    def _fire(self, time: float) -> None:
        self._owed = self._deadline()
        self._plant.fired = True
        if self._request is None and self._ask_at == math.inf:
            self._ask(time, self._plant.cause)

    def _ask(self, time: float, cause: Cause | None = None) -> None:
        self._ask_at = math.inf
        if self._shared.dispatcher.permits(self.number, time, cause or self._cause(polled=False)):
            self._request = Request(self, time)
            self._shared.access(self._request)

    def _fail(self, time: float, again: float) -> None:
        """An attempt at `time` failed, and the loop may ask once more at `again`."""
        self._failures += 1
        self._ask_at = again
        if self._failures <= self._shared.retries:
            return
        self._failures = 0
        self.abandoned += 1
        if self._plant.began is not None:
            self._ask_at = math.inf
            if self._slack(time) <= 0:
                self._owed = self._deadline()
                if self._plant.due <= time + self.clock.blur(time):
                    self._plant.rearm(time)

    def _cause(self, *, polled: bool) -> Cause:
        if self._failures:
            return "retry"
        if self._plant.began is None:
            return "join"
        return "poll" if polled else self._plant.cause or "event"

    def _deadline(self) -> tuple[float, Cause]:
        if self._plant.began is None:
            return self._start + JOIN_WINDOW, "join"
        return self._owed or (self._plant.due, self._plant.cause or "event")

    def _slack(self, time: float) -> float:
        slack = self._deadline()[0] - time
        return slack if abs(slack) > 2 * self.clock.blur(time) else 0.0

    def _settle(self, slack: float, *, served: bool) -> None:
        if slack < 0:
            time, cause = self._deadline()
            self._shared.journal.misses.extend((self.number, time, CAUSES[cause], -slack, served))
