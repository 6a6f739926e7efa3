"""The CAN bus."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar, Literal

from sims.checks import at_least, positive
from sims.errors import SetupError
from sims.keys import about
from sims.network.channels.frames import MAX_STANDARD_ID as MAX_STANDARD_ID
from sims.network.channels.frames import Frame, is_extended, rank
from sims.network.medium import Medium, Request


@dataclass(frozen=True)
class Can:
    """Whenever the bus is free, the waiting frame whose identifier wins the arbitration takes it.

    A loop's identifier is its `priority`. A frame that has begun is never cut short.
    """

    kind: ClassVar[str] = "can"
    label: ClassVar[str] = "CAN"
    extended: bool | None = field(
        default=None,
        metadata=about(
            "Extended frames",
            "The loops' frames have 29-bit identifiers.",
            default="only where a priority is above 2047",
        ),
    )
    access: Literal["slots", "priority"] = field(
        default="slots",
        metadata=about(
            "Bus access",
            '"slots" of a common clock, or "priority": frames are queued and arbitrated.',
        ),
    )
    data_rate: float | None = field(
        default=None,
        metadata=about("Data rate", "The fast rate of CAN FD.", "bit/s", default="classic CAN"),
    )
    drift: float = field(
        default=0.0,
        metadata=about("Clock drift", "The most that any node's clock is fast or slow.", "%"),
    )
    headroom: float = field(
        default=0.0, metadata=about("Headroom", "The share of the bus that must stay free.", "%")
    )

    def __post_init__(self) -> None:
        if not isinstance(self.extended, bool | None):
            raise SetupError("extended", f"extended = {self.extended!r} must be true or false.")
        if self.access not in ("slots", "priority"):
            raise SetupError("access", f'access = {self.access!r} must be "slots" or "priority".')
        if self.data_rate is not None:
            object.__setattr__(self, "data_rate", positive("data_rate", self.data_rate))
        object.__setattr__(self, "drift", at_least("drift", self.drift, 0, 0.1))
        object.__setattr__(self, "headroom", at_least("headroom", self.headroom, 0, 0.99))

    def frame(self, payload: int, identifier: int | None = None) -> Frame:
        """The format of a loop's frame."""
        return Frame(payload, is_extended(identifier, self.extended), self.data_rate is not None)

    def frame_bits(self, payload: int) -> int:
        """With the most stuff bits, and the gap."""
        return sum(self.frame(payload).most_bits())

    def gap_bits(self, bit_rate: float, payload: int) -> int:
        return 0

    def arbiter(
        self, medium: Medium, bit_rate: float | None, payload: int | None
    ) -> Callable[[Request], None]:
        return lambda request: medium.enqueue(request, self._rank(request))

    def _rank(self, request: Request) -> float:
        if (priority := request.sender.priority) == math.inf:
            return priority
        stated = self.extended if request.extended is None else request.extended
        return rank(int(priority), is_extended(priority, stated))
