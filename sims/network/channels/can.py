"""The CAN bus."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from sims.errors import SetupError
from sims.network.medium import Medium, Request

_MOST_BYTES = 8


@dataclass(frozen=True)
class Can:
    """Whenever the bus is free, the waiting loop with the least `priority` number takes it.

    A frame that has begun is never cut short.
    """

    kind: ClassVar[str] = "can"

    @staticmethod
    def frame_bits(payload: int) -> int:
        """55 + 10·payload: a CAN 2.0A frame with the most stuff bits, and the gap after it."""
        if payload > _MOST_BYTES:
            raise SetupError(
                "payload",
                f"payload = {payload} is more than the {_MOST_BYTES} bytes of a CAN frame. "
                "Lower it, or give slot as the time for all frames of one update.",
            )
        return 55 + 10 * payload

    def access(self, medium: Medium) -> Callable[[Request], None]:
        return lambda request: medium.enqueue(request, request.sender.priority)
