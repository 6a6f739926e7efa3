"""Senders that release frames on a timer of their own, and keep them in a queue."""

import math
from collections import deque
from collections.abc import Callable, Generator, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from itertools import count
from typing import Any, NamedTuple

import simpy

from scheduler.protocol import Cause, Update
from sims.checks import at_least, positive
from sims.clock import PLANT
from sims.network.losses import Losses
from sims.network.medium import Request
from sims.network.station import Network
from sims.network.tally import Tally
from sims.streams import Streams


@dataclass(frozen=True)
class Timer:
    """When a sender releases its frames, and what they are. Times are in seconds."""

    period: float
    frame: float
    """How long a frame holds the medium."""
    identifier: int | None = None
    _: KW_ONLY
    extended: bool | None = None
    jitter: float = 0.0
    """A frame is queued up to this long after its release: at once, at last, or in between."""
    drift: float = 0.0
    """The clock is fast or slow by a share that is drawn once, up to this."""
    deadline: float = math.inf
    offset: float | None = None
    """The first release. By default it is drawn within the first period."""
    lags: tuple[float, ...] | None = None
    """In place of drawn jitter: how late the first frames are queued. The others are not late."""

    def __post_init__(self) -> None:
        positive("period", self.period)
        positive("frame", self.frame)
        at_least("jitter", self.jitter, 0)
        at_least("drift", self.drift, 0, 0.5)
        at_least("offset", self.offset or 0, 0)

    def releases(self, streams: Streams) -> Iterator[tuple[float, float]]:
        """Each frame's release, and when it is queued. None is queued before an earlier one."""
        random = streams.open("timer")
        period = self.period * (1 + self.drift * random.uniform(-1, 1))
        first = period * (1 - random.random()) if self.offset is None else self.offset
        queued, lags = 0.0, iter(self.lags or ())
        for number in count():
            lag = next(lags, 0.0)
            if self.lags is None and self.jitter:
                lag = self.jitter * min(max(random.uniform(-1, 2), 0.0), 1.0)
            release = first + number * period
            queued = max(queued, release + lag)
            yield release, queued


class Waiting(NamedTuple):
    """A frame in a sender's queue."""

    release: float
    queued: float
    content: Any = None


class Queue:
    """Sends its frames in order, by contending or when `polled`. A ruined frame is sent again."""

    def __init__(
        self,
        number: int,
        timer: Timer,
        streams: Streams,
        losses: Losses,
        network: Network,
        *,
        polled: bool = False,
    ) -> None:
        self.number, self.streams, self.losses = number, streams, losses
        self.priority = math.inf if timer.identifier is None else float(timer.identifier)
        self.conflicts = 0
        self.abandoned = 0
        self._timer, self._network, self._polled = timer, network, polled
        self._frames: deque[Waiting] = deque()
        self._free_at = 0.0
        self._tally = network.tallies[number] = Tally(timer.deadline, self._unsent)
        network.medium.clock.env.process(self._run())

    def poll(self, slot: int, time: float) -> None:
        """Use a reserved slot, if a frame waits and the last has ended. It counts as a turn."""
        if not self._polled:
            return
        if self._frames and self._free_at <= time + self._network.medium.clock.tolerance(time):
            self._free_at = math.inf
            self._network.medium.poll(self._request(time, slot))
        self._network.dispatcher.report(Update(self.number, time, slot, 0), None)

    def transmit(self, request: Request, start: float, end: float, fate: str) -> None:
        frame, log = self._frames[0], self._network.event_log
        log.count_event(start)
        cause: Cause = "heartbeat" if request.slot is None else "poll"
        log.add(replace(request, time=frame.queued), (start, end), fate, cause)
        if fate != "ruined":
            self._tally.add(end - frame.release)
            self._finish(self._frames.popleft(), end, delivered=fate == "delivered")
        self._offer(end)

    def give_up(self, time: float) -> None:
        self._finish(self._frames.popleft(), time, delivered=False)
        self._offer(time)

    def _release(self, time: float) -> Waiting | None:
        """The frame that is released now, if any."""
        return Waiting(time, time)

    def _finish(self, frame: Waiting, end: float, *, delivered: bool) -> None:
        self.abandoned += not delivered

    def _run(self) -> Generator[simpy.Event, None, None]:
        clock = self._network.medium.clock
        for release, queued in self._timer.releases(self.streams):
            yield clock.until(clock.moment(release, PLANT))
            self._network.event_log.count_event(release)
            if frame := self._release(release):
                clock.env.process(self._queue(frame._replace(queued=queued)))

    def _queue(self, frame: Waiting) -> Generator[simpy.Event, None, None]:
        clock = self._network.medium.clock
        yield clock.until(clock.moment(frame.queued, PLANT))
        self._frames.append(frame)
        if len(self._frames) == 1:
            self._offer(max(frame.queued, self._free_at))

    def _offer(self, time: float) -> None:
        """The sender is free from `time`, and contends if it has a frame."""
        self._free_at = time
        if self._frames and not self._polled:
            self._network.access(self._request(time, None))

    def _request(self, time: float, slot: int | None) -> Request:
        return Request(self, time, slot, duration=self._timer.frame, extended=self._timer.extended)

    def _unsent(self) -> list[float]:
        return [frame.release for frame in self._frames]


@dataclass(frozen=True)
class Message:
    """Other traffic. If it is `polled` it waits for its reserved slots, and else it contends."""

    name: str
    timer: Timer
    polled: bool = False

    def attach(
        self, number: int, streams: Streams, losses: Losses, network: Network
    ) -> Callable[[int, float], None]:
        return Queue(number, self.timer, streams, losses, network, polled=self.polled).poll
