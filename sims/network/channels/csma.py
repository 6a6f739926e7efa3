"""Unslotted CSMA/CA of IEEE 802.15.4."""

from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
import simpy

from sims.checks import at_least, positive, whole
from sims.clock import ARBITRATION
from sims.errors import SetupError
from sims.keys import about
from sims.network.medium import Medium, Request

_PHYSICAL_BYTES = 6
_MAC_BYTES = 11  # 9 of a header with short addresses, and 2 of checksum.
_USUAL_RATE = 250e3
_MOST_BYTES = 116
_LISTENING = 8 / 20  # Of the 20 symbols of a backoff period; the radio turns round in the rest.


@dataclass(frozen=True)
class Csma:
    """A loop waits for a random 0 to 2^exponent − 1 backoff periods, listens, and sends if quiet.

    Otherwise it raises the exponent and waits again, at most `max_backoffs` times. Its radio is
    deaf between listening and sending, so frames can overlap, and then all of them are lost.
    """

    kind: ClassVar[str] = "csma"
    label: ClassVar[str] = "CSMA/CA"
    backoff_period: float | None = field(
        default=None,
        metadata=about(
            "Backoff period",
            "The unit of the random wait before a frame.",
            "s",
            default="20 symbols at the bit rate, or 320 µs without one",
        ),
    )
    min_exponent: int = field(
        default=3, metadata=about("Least exponent", "The first backoff is below 2^this periods.")
    )
    max_exponent: int = field(
        default=5, metadata=about("Greatest exponent", "No backoff reaches 2^this periods.")
    )
    max_backoffs: int = field(
        default=4, metadata=about("Backoffs", "How often a loop backs off anew before it fails.")
    )
    ack_wait: float | None = field(
        default=None,
        metadata=about(
            "Wait for an acknowledgement",
            "From a frame's end until its sender knows of a loss.",
            "s",
            default="54 symbols, or 120 at 20 and 40 kbit/s",
        ),
    )

    def __post_init__(self) -> None:
        least = whole("min_exponent", self.min_exponent, 0, 16)
        checked: dict[str, float] = {
            "min_exponent": least,
            "max_exponent": whole("max_exponent", self.max_exponent, least, 16),
            "max_backoffs": whole("max_backoffs", self.max_backoffs, 0, 64),
        }
        if self.backoff_period is not None:
            checked["backoff_period"] = positive("backoff_period", self.backoff_period)
        if self.ack_wait is not None:
            checked["ack_wait"] = at_least("ack_wait", self.ack_wait, 0)
        for key, value in checked.items():
            object.__setattr__(self, key, value)

    def frame_bits(self, payload: int) -> int:
        if payload > _MOST_BYTES:
            raise SetupError(
                "payload",
                f"payload = {payload} is more than the {_MOST_BYTES} bytes of an 802.15.4 frame. "
                "Lower it, or give slot instead.",
            )
        return 8 * (_PHYSICAL_BYTES + _MAC_BYTES + payload)

    def gap_bits(self, bit_rate: float, payload: int) -> int:
        """12 symbols after a frame whose MAC part has at most 18 bytes, and 40 after others."""
        return (12 if _MAC_BYTES + payload <= 18 else 40) * _bits_per_symbol(bit_rate)

    def timing(self, bit_rate: float | None) -> tuple[float, float]:
        """`backoff_period` and `ack_wait`, with their defaults at this bit rate.

        The wait is a backoff period, 12 symbols to turn round, and an acknowledgement's 11 bytes.
        """
        rate = bit_rate or _USUAL_RATE
        bits = _bits_per_symbol(rate)
        wait = ((20 + 12) * bits + 8 * 11) / rate if self.ack_wait is None else self.ack_wait
        return self.backoff_period or 20 * bits / rate, wait

    def arbiter(
        self, medium: Medium, bit_rate: float | None, payload: int | None
    ) -> Callable[[Request], None]:
        (period, wait), slot = self.timing(bit_rate), medium.clock.slot
        if period < 1e-5 * slot:
            raise SetupError(
                "channel.backoff_period",
                f"backoff_period = {period:g} s is less than 1/100000 of the slot, so "
                "a waiting loop would do nothing but back off. Lengthen it, or shorten the slot.",
            )
        frame = self.frame_bits(payload) / bit_rate if bit_rate and payload is not None else slot
        medium.loss_notice = max(frame + wait - slot, 0.0)
        return _Radios(self, period, medium).submit


def _bits_per_symbol(bit_rate: float) -> int:
    """1 at the two rates that use BPSK, and otherwise the 4 of O-QPSK."""
    return 1 if bit_rate in (20e3, 40e3) else 4


class _Radios:
    """The radios of one run: a SimPy process for each request."""

    def __init__(self, rules: Csma, period: float, medium: Medium) -> None:
        self._period = period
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
            listening = time + int(random.integers(2**exponent)) * self._period
            time = listening + _LISTENING * self._period
            yield clock.until(clock.moment(time, ARBITRATION))
            if request.withdrawn:
                return
            if medium.quiet_at <= listening + clock.tolerance(listening):
                yield from self._send(request, clock.snap(listening + self._period))
                return
            request.mark_conflict()
        request.sender.give_up(time)

    def _send(self, request: Request, start: float) -> Generator[simpy.Event, None, None]:
        # A frame that will overlap this one is decided on before this one begins and can be heard.
        medium, clock = self._medium, self._medium.clock
        if medium.free_at <= start + clock.tolerance(start):
            start = max(start, medium.free_at)
        elif self._last_frame is not None:
            for frame in (self._last_frame, request):
                frame.mark_conflict()
                self._collided.add(frame)
        self._last_frame = request
        medium.reserve(request, start)
        yield clock.until(clock.moment(start, ARBITRATION))
        medium.send(request, start, collided=request in self._collided)
        self._collided.discard(request)
