"""The rules by which loops that send on their own request share the medium."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar, Protocol

from sims.checks import positive, whole
from sims.errors import SetupError
from sims.network.channels.can import Can
from sims.network.channels.csma import Csma
from sims.network.channels.fcfs import Fcfs
from sims.network.medium import Medium, Request

__all__ = ["CHANNELS", "Can", "Channel", "Csma", "Fcfs", "frame_time", "slot_for"]


class Channel(Protocol):
    """A rule of access. Its dataclass fields are its keys in a scenario."""

    kind: ClassVar[str]

    def frame_bits(self, payload: int) -> int:
        """The length of a frame that carries `payload` bytes."""

    def gap_bits(self, bit_rate: float, payload: int) -> int:
        """The silence that must follow that frame, if its length does not include it."""

    def arbiter(
        self, medium: Medium, bit_rate: float | None, payload: int | None
    ) -> Callable[[Request], None]:
        """A function that takes each request of one run and wins the medium for it."""


CHANNELS: dict[str, type[Channel]] = {channel.kind: channel for channel in (Fcfs, Can, Csma)}


def slot_for(
    channel: Channel | str, bit_rate: float, payload: int, *, extended: bool = False
) -> float:
    """The time of a frame with `payload` bytes of data, and of the gap after it.

    `extended` says that an identifier needs 29 bits, which matters on CAN alone.
    """
    rules = _of_kind(channel) if isinstance(channel, str) else channel
    if extended and isinstance(rules, Can):
        if rules.extended is False:
            raise SetupError(
                "extended",
                "A priority above 2047 needs extended frames, but extended = false. "
                "Remove that key, or lower the priorities.",
            )
        rules = replace(rules, extended=True)
    payload, bit_rate = whole("payload", payload, 0), positive("bit_rate", bit_rate)
    if isinstance(rules, Can) and rules.data_rate:
        return float(rules.frame(payload).longest(bit_rate, rules.data_rate))
    return (rules.frame_bits(payload) + rules.gap_bits(bit_rate, payload)) / bit_rate


def frame_time(kind: str, bit_rate: float, payload: int) -> float:
    """The time of a bare frame: with an 11-bit identifier on CAN, and no gap on 802.15.4."""
    bits = _of_kind(kind).frame_bits(whole("payload", payload, 0))
    return bits / positive("bit_rate", bit_rate)


def _of_kind(kind: str) -> Channel:
    if kind not in CHANNELS:
        raise SetupError("kind", f"No channel is called {kind!r}. Use {', '.join(CHANNELS)}.")
    return CHANNELS[kind]()
