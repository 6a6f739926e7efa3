"""The rules by which loops that send on their own request share the medium."""

from collections.abc import Callable
from typing import ClassVar, Protocol

from sims.checks import positive, whole
from sims.errors import SetupError
from sims.network.channels.can import Can
from sims.network.channels.csma import Csma
from sims.network.channels.fcfs import Fcfs
from sims.network.medium import Medium, Request

__all__ = ["CHANNELS", "Can", "Channel", "Csma", "Fcfs", "slot_for"]


class Channel(Protocol):
    """A rule of access. Its dataclass fields are its keys in a scenario."""

    kind: ClassVar[str]

    @staticmethod
    def frame_bits(payload: int) -> int:
        """The length of a frame that carries `payload` bytes."""

    def access(self, medium: Medium) -> Callable[[Request], None]:
        """A function that takes each request of one run and wins the medium for it."""


CHANNELS: dict[str, type[Channel]] = {channel.kind: channel for channel in (Fcfs, Can, Csma)}


def slot_for(kind: str, bit_rate: float, payload: int) -> float:
    """slot = frame bits / `bit_rate`, for a frame with `payload` bytes of data."""
    if kind not in CHANNELS:
        raise SetupError("kind", f"No channel is called {kind!r}. Use {', '.join(CHANNELS)}.")
    bits = CHANNELS[kind].frame_bits(whole("payload", payload, 0))
    return bits / positive("bit_rate", bit_rate)
