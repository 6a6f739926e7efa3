"""The shared medium: who holds it, who waits for it, and which packets it loses."""

import heapq
import math
from dataclasses import dataclass
from itertools import count
from typing import Protocol

from sims.clock import ARBITRATION, Clock, Process
from sims.network.losses import BusErrors, Losses
from sims.streams import Streams


class Sender(Protocol):
    """A loop, or any other source of frames, as the medium sees it."""

    number: int
    priority: float
    streams: Streams
    losses: Losses
    conflicts: int

    def transmit(self, request: "Request", start: float, end: float, fate: str) -> None:
        """The request has the medium. `fate` is "delivered", "lost", "collided" or "ruined"."""

    def give_up(self, time: float) -> None:
        """The request failed without a transmission."""


@dataclass(slots=True, eq=False)
class Request:
    """A request to send, made at `time`: by a poll for `slot`, or by the loop itself."""

    sender: Sender
    time: float
    slot: int | None = None
    conflict: bool = False
    withdrawn: bool = False
    duration: float | None = None
    """How long the frame holds the medium, if that is not one slot."""
    extended: bool | None = None
    """Whether a CAN frame has a 29-bit identifier, if the channel does not decide that."""

    def mark_conflict(self) -> None:
        """Note that the channel was busy. A request counts once, however often it finds that."""
        self.sender.conflicts += not self.conflict
        self.conflict = True


class Medium(Process):
    """Carries transmissions, and is the arbiter of those that queue for it.

    It decides after all requests of an instant are in, so the best rank wins on an idle medium too.
    """

    def __init__(self, clock: Clock, horizon: float, errors: BusErrors | None = None) -> None:
        super().__init__(clock)
        self.quiet_at = 0.0
        """The end of the transmissions that have begun."""
        self.free_at = 0.0
        """The end of those that have begun or can no longer be stopped."""
        self.busy_time = 0.0
        self.loss_notice = 0.0
        """How long after the end of its slot a sender learns that its packet was lost."""
        self.left_assumptions: set[str] = set()
        self._horizon = horizon
        self._errors = errors
        self._queue: list[tuple[float, int, int, Request]] = []
        self._arrivals: list[Request] = []
        self._tickets = count()
        self._polls_waiting = 0

    def poll(self, request: Request) -> None:
        """Send now if the medium is free, and otherwise ahead of all but earlier polls."""
        if self._polls_waiting or self._is_busy(request.time):
            self._polls_waiting += 1
            self._push(request, -math.inf, 0)
        else:
            self.send(request, max(request.time, self.free_at))

    def enqueue(self, request: Request, rank: float) -> None:
        """Let a request wait for the medium. The least rank goes first, then the first loop."""
        self._push(request, rank, request.sender.number)

    def reserve(self, request: Request, start: float) -> float:
        """Hold the medium for a transmission from `start`, and return its end."""
        end = self.clock.snap(start + (request.duration or self.clock.slot))
        self.free_at = max(self.free_at, end)
        return end

    def send(self, request: Request, start: float, *, collided: bool = False) -> None:
        """Begin a transmission."""
        end, errors = self.reserve(request, start), self._errors
        ruined = errors is not None and errors.ruins(end)
        if errors and ruined and request.duration:  # A whole slot has room for the error frame.
            end = self.free_at = end + errors.overhead
        self.busy_time += max(min(end, self._horizon) - max(start, self.quiet_at), 0.0)
        self.quiet_at = end
        fate = "delivered"
        if collided:
            fate = "collided"
            request.sender.losses.note(start, lost=True)
            self.left_assumptions.add("collisions")
        elif ruined:
            fate = "ruined"
            request.sender.losses.note(start, lost=True)
            self.left_assumptions.add("bus errors")
        elif request.sender.losses.loses(start):
            fate = "lost"
            self.left_assumptions.add("packet loss")
        request.sender.transmit(request, start, end, fate)

    def plan(self) -> float:
        if not self._queue:
            return math.inf
        return self.clock.moment(max(self.free_at, self._queue[0][3].time), ARBITRATION)

    def act(self) -> None:
        request = self._queue[0][3]
        if request.withdrawn:
            heapq.heappop(self._queue)
        elif self.plan() <= self.clock.moment(self.clock.env.now, 1):  # No poll took the medium.
            heapq.heappop(self._queue)
            self._polls_waiting -= request.slot is not None
            losers, self._arrivals = self._arrivals, []
            for loser in losers:
                if loser is not request and not loser.withdrawn:
                    loser.mark_conflict()
            if self._is_busy(request.time):
                request.mark_conflict()
            self.send(request, max(request.time, self.free_at))

    def _push(self, request: Request, rank: float, tie: int) -> None:
        if self._is_busy(request.time):
            request.mark_conflict()
        else:
            self._arrivals.append(request)
        heapq.heappush(self._queue, (rank, tie, next(self._tickets), request))
        self.replan()

    def _is_busy(self, time: float) -> bool:
        return self.free_at > time + self.clock.tolerance(time)
