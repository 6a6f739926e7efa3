"""The CAN bus."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

from sims.errors import SetupError
from sims.keys import about
from sims.network.medium import Medium, Request

MAX_STANDARD_ID = 2**11 - 1
_MOST_BYTES = 8


@dataclass(frozen=True)
class Can:
    """Whenever the bus is free, the waiting loop with the least `priority` number takes it.

    A frame that has begun is never cut short.
    """

    kind: ClassVar[str] = "can"
    label: ClassVar[str] = "CAN"
    extended: bool | None = field(
        default=None,
        metadata=about(
            "Extended frames",
            "Frames with 29-bit identifiers.",
            default="only where a priority is above 2047",
        ),
    )

    def __post_init__(self) -> None:
        if not isinstance(self.extended, bool | None):
            raise SetupError("extended", f"extended = {self.extended!r} must be true or false.")

    def frame_bits(self, payload: int) -> int:
        """55 + 10·payload, or 80 + 10·payload if extended: the most stuff bits, and the gap."""
        if payload > _MOST_BYTES:
            raise SetupError(
                "payload",
                f"payload = {payload} is more than the {_MOST_BYTES} bytes of a CAN frame. "
                "Lower it, or give slot as the time for all frames of one update.",
            )
        return (80 if self.extended else 55) + 10 * payload

    def gap_bits(self, bit_rate: float, payload: int) -> int:
        return 0

    def access(
        self, medium: Medium, bit_rate: float | None, payload: int | None
    ) -> Callable[[Request], None]:
        return lambda request: medium.enqueue(request, request.sender.priority)
