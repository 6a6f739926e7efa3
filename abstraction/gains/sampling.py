"""What the network does to a loop's samples: the slot, the delay and the losses."""

import math
from dataclasses import dataclass, replace

from abstraction.numerics.errors import LoopError


@dataclass(frozen=True)
class Sampling:
    """A loop samples at the start of each reserved slot, and has one attempt to send in it.

    A lost packet is not sent again: the input stays as it is until a later sample arrives.
    """

    slot: float
    """The length of a slot, in seconds."""
    delay: float = 0.0
    """The time from a sample to the change of the input, in seconds. If it varies, the longest."""
    loss: float = 0.0
    """The long-run share of packets that are lost."""
    burst: float | None = None
    """The mean number of packets lost in a row (Gilbert's chain). None: independent losses."""
    shared_chain: bool = False
    """Whether other loops' packets advance that chain between two packets of this loop.

    How many they are may be unknown, but must not depend on losses.
    """
    max_losses: tuple[int, int] | None = None
    """(at_most, in_any). Random losses are cut off to obey it, so it overrides `loss`."""
    least_delay: float | None = None
    """With it, each packet has any delay from this up to `delay`."""
    drift: float = 0.0
    """The real slot is any constant time within this share of `slot`."""

    def __post_init__(self) -> None:
        if not 0 < self.slot < math.inf:
            raise LoopError("slot", f"slot = {self.slot:g} must be a finite time above 0 s.")
        if not 0 <= self.delay < math.inf:
            raise LoopError("delay", f"delay = {self.delay:g} must be finite and at least 0 s.")
        if self.least_delay is not None and not 0 <= self.least_delay <= self.delay:
            raise LoopError(
                "delay",
                f"The least delay, {self.least_delay:g} s, must lie between 0 s and the longest, "
                f"{self.delay:g} s.",
            )
        if not 0 <= self.drift < 1:
            raise LoopError("drift", f"drift = {self.drift:g} must be at least 0 and below 1.")
        if not 0 <= self.loss <= 1:
            raise LoopError("loss", f"loss = {self.loss:g} must lie between 0 and 1.")
        if self.burst is not None:
            if not 1 <= self.burst < math.inf:
                raise LoopError("burst", f"burst = {self.burst:g} must be finite and at least 1.")
            if self.loss > (most := self.burst / (self.burst + 1)):
                raise LoopError(
                    "burst",
                    f"Bursts of {self.burst:g} packets can lose at most a share of {most:.4g}, "
                    f"but loss = {self.loss:g}. Lengthen burst, remove it, or lower loss.",
                )
        if self.max_losses is not None:
            at_most, in_any = self.max_losses
            object.__setattr__(self, "max_losses", (at_most, in_any))
            if not 0 <= at_most < in_any:
                raise LoopError(
                    "max_losses",
                    f"at_most = {at_most} must be at least 0 and below in_any = {in_any}, or no "
                    f"packet need ever arrive. The nearest that works is at_most = "
                    f"{max(0, min(at_most, in_any - 1))} with in_any = {max(in_any, 1)}.",
                )

    @property
    def guarantee(self) -> str:
        """Whether a proved gain holds in every run, or in expectation over random losses."""
        return "mean-square" if self.loss > 0 and self.max_losses is None else "worst-case"

    @property
    def is_exact(self) -> bool:
        """Whether the delay is constant and the clock keeps time."""
        return self.least_delay in (None, self.delay) and not self.drift

    def at_delay(self, delay: float) -> "Sampling":
        """The same losses, with this constant delay and no drift."""
        return replace(self, delay=delay, least_delay=None, drift=0.0)

    @property
    def lossy(self) -> bool:
        return self.loss > 0 or self.max_losses is not None

    @property
    def shortest_gap(self) -> int:
        """The fewest slots between two samples at which the first arrives before the second."""
        return max(1, math.ceil(self.delay / self.slot * (1 - 1e-12)))

    @property
    def allows_silence(self) -> bool:
        """False where silence would make the other loops' losses depend on this loop's."""
        bursty = self.guarantee == "mean-square" and self.burst is not None
        return not (bursty and self.shared_chain)
