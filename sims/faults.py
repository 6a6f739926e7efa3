"""What may go wrong in a run. The field names are the keys of a scenario's [faults] table."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sims.checks import at_least, vector, whole
from sims.errors import SetupError


@dataclass(frozen=True)
class Kick:
    """At `time`, ξ jumps to ξ + `state`: in the loop with the name `loop`, or in all loops."""

    time: float
    state: tuple[float, ...]
    loop: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "time", at_least("time", self.time, 0))
        object.__setattr__(self, "state", vector("state", self.state))
        if not isinstance(self.loop, str | None):
            raise SetupError("loop", f"loop = {self.loop!r} must be the name of a loop.")


@dataclass(frozen=True)
class Faults:
    """Departures from the model that the certificates cover. The default has none."""

    loss: float = 0.0
    """The long-run share of packets that the channel loses."""
    burst: float | None = None
    """The mean number of packets lost in a row. None: each is lost independently."""
    retries: int = 3
    """How often a loop asks again after a failed attempt, before it gives that update up."""
    delay: float = 0.0
    """The time from a sample to the change of the input."""
    noise: float = 0.0
    """The standard deviation of the Gaussian error in each entry of a sample."""
    kicks: tuple[Kick, ...] = ()

    def __post_init__(self) -> None:
        checked = {
            "loss": at_least("loss", self.loss, 0, 1),
            "burst": None if self.burst is None else at_least("burst", self.burst, 1),
            "retries": whole("retries", self.retries, 0),
            "delay": at_least("delay", self.delay, 0),
            "noise": at_least("noise", self.noise, 0),
        }
        for key, value in checked.items():
            object.__setattr__(self, key, value)
        if not isinstance(self.kicks, list | tuple) or not all(
            isinstance(kick, Kick) for kick in self.kicks
        ):
            raise SetupError("kicks", "kicks must be a list of kicks, each with time and state.")
        object.__setattr__(self, "kicks", tuple(self.kicks))
        if self.burst is not None and self.loss > (most := self.burst / (self.burst + 1)):
            raise SetupError(
                "burst",
                f"Bursts of {self.burst:g} packets can lose at most a share of {most:.4g}, but "
                f"loss = {self.loss:g}. Lengthen burst, remove it, or lower loss.",
            )

    def losses(self, random: np.random.Generator) -> Iterator[bool]:
        """Whether each packet in turn is lost: a two-state Markov chain (Gilbert's model).

        P(lost | last lost) = 1 − 1/burst and P(lost | last arrived) = loss/(burst·(1 − loss)).
        """
        after_arrival = after_loss = chance = self.loss
        if self.burst is not None:
            after_arrival = self.loss / (self.burst * (1 - self.loss))
            after_loss = 1 - 1 / self.burst
        while True:
            for draw in random.random(256).tolist():
                lost = draw < chance
                chance = after_loss if lost else after_arrival
                yield lost
