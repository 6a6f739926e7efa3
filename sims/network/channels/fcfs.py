"""First come, first served."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from sims.checks import whole
from sims.network.medium import Medium, Request


@dataclass(frozen=True)
class Fcfs:
    """An ideal queue with no overhead. Requests of one instant go in the order of the loops."""

    kind: ClassVar[str] = "fcfs"
    label: ClassVar[str] = "First come"

    def frame_bits(self, payload: int) -> int:
        return 8 * whole("payload", payload, 1)

    def gap_bits(self, bit_rate: float, payload: int) -> int:
        return 0

    def arbiter(
        self, medium: Medium, bit_rate: float | None, payload: int | None
    ) -> Callable[[Request], None]:
        instant = 0.0

        def enqueue(request: Request) -> None:
            nonlocal instant
            if request.time > instant + medium.clock.tolerance(instant):
                instant = request.time
            medium.enqueue(request, instant)

        return enqueue
