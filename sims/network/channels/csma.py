"""Unslotted CSMA/CA of IEEE 802.15.4."""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import simpy

from sims.checks import positive, whole
from sims.clock import ARBITRATION
from sims.errors import SetupError
from sims.network.medium import Medium, Request

_OVERHEAD_BYTES = 17  # 6 of the physical layer, 9 of a header with short addresses, 2 of checksum.
_MOST_BYTES = 116
_LISTENING = 8 / 20  # Of the 20 symbols of a backoff period; the radio turns round in the rest.


@dataclass(frozen=True)
class Csma:
    """A loop waits for a random 0 to 2^exponent − 1 backoff periods, listens, and sends if quiet.

    Otherwise it raises the exponent and waits again, at most `max_backoffs` times. Its radio is
    deaf between listening and sending, so frames can overlap, and then all of them are lost.
    """

    kind: ClassVar[str] = "csma"
    backoff_period: float = 320e-6
    min_exponent: int = 3
    max_exponent: int = 5
    max_backoffs: int = 4

    def __post_init__(self) -> None:
        least = whole("min_exponent", self.min_exponent, 0, 16)
        checked = {
            "backoff_period": positive("backoff_period", self.backoff_period),
            "min_exponent": least,
            "max_exponent": whole("max_exponent", self.max_exponent, least, 16),
            "max_backoffs": whole("max_backoffs", self.max_backoffs, 0, 64),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    @staticmethod
    def frame_bits(payload: int) -> int:
        if payload > _MOST_BYTES:
            raise SetupError(
                "payload",
                f"payload = {payload} is more than the {_MOST_BYTES} bytes of an 802.15.4 frame. "
                "Lower it, or give slot instead.",
            )
        return 8 * (_OVERHEAD_BYTES + payload)

    def access(self, medium: Medium) -> Callable[[Request], None]:
        if self.backoff_period < 1e-5 * medium.clock.slot:
            raise SetupError(
                "channel.backoff_period",
                f"backoff_period = {self.backoff_period:g} s is less than 1/100000 of the slot, so "
                "a waiting loop would do nothing but back off. Lengthen it, or shorten the slot.",
            )
        return _Radios(self, medium).submit


class _Radios:
    """The radios of one run: a SimPy process for each request."""

    def __init__(self, rules: Csma, medium: Medium) -> None:
        self._rules = rules
        self._medium = medium
        self._randoms: dict[int, np.random.Generator] = {}
        self._last_frame: Request | None = None
        self._collided: set[Request] = set()

    def submit(self, request: Request) -> None:
        sender = request.sender
        if sender.number not in self._randoms:
            self._randoms[sender.number] = sender.streams.open("backoff")
        self._medium.left_assumptions.add("random backoff")
        self._medium.clock.env.process(self._contend(request, self._randoms[sender.number]))

    def _contend(
        self, request: Request, random: np.random.Generator
    ) -> Generator[simpy.Event, None, None]:
        rules, medium, clock = self._rules, self._medium, self._medium.clock
        time = request.time
        for backoffs in range(rules.max_backoffs + 1):
            exponent = min(rules.min_exponent + backoffs, rules.max_exponent)
            listening = time + int(random.integers(2**exponent)) * rules.backoff_period
            time = listening + _LISTENING * rules.backoff_period
            yield clock.until(clock.moment(time, ARBITRATION))
            if request.withdrawn:
                return
            if medium.quiet_at <= listening + clock.blur(listening):
                yield from self._send(request, clock.snap(listening + rules.backoff_period))
                return
            request.mark_conflict()
        request.sender.give_up(time)

    def _send(self, request: Request, start: float) -> Generator[simpy.Event, None, None]:
        # A frame that will overlap this one is decided on before this one begins and can be heard.
        medium, clock = self._medium, self._medium.clock
        if medium.free_at <= start + clock.blur(start):
            start = max(start, medium.free_at)
        elif self._last_frame is not None:
            for frame in (self._last_frame, request):
                frame.mark_conflict()
                self._collided.add(frame)
        self._last_frame = request
        medium.reserve(start)
        yield clock.until(clock.moment(start, ARBITRATION))
        medium.send(request, start, collided=request in self._collided)
        self._collided.discard(request)
