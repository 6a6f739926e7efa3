"""The kinds of disturbance, and those of relative size: w(t) = √W·|x|·d(t), with |d| ≤ 1."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Protocol

import numpy as np

from sims.absolute_disturbances import (
    AbsoluteDisturbance,
    BurstsDisturbance,
    NoiseDisturbance,
    StepsDisturbance,
)
from sims.checks import vector
from sims.errors import SetupError
from sims.keys import about
from sims.motion.flow import Flow
from sims.motion.forcing import Forcing, RandomForcing, SteadyForcing, WorstForcing
from sims.streams import Streams


class RelativeDisturbance(Protocol):
    """A rule for the direction d(t)."""

    kind: ClassVar[str]

    def forcing(self, flow: Flow, streams: Streams) -> Forcing:
        """The directions for one loop in one run."""


@dataclass(frozen=True)
class RandomDisturbance:
    """d(t) is uniform in the unit ball, and is drawn anew for each step of the loop's time grid."""

    kind: ClassVar[str] = "random"

    def forcing(self, flow: Flow, streams: Streams) -> Forcing:
        return RandomForcing(flow.disturbances, streams)


@dataclass(frozen=True)
class NoDisturbance:
    """d(t) = 0."""

    kind: ClassVar[str] = "none"

    def forcing(self, flow: Flow, streams: Streams) -> Forcing:
        return SteadyForcing(np.zeros(flow.disturbances))


@dataclass(frozen=True)
class WorstDisturbance:
    """After each sample, d(t) is planned to make the trigger fire as early as it can."""

    kind: ClassVar[str] = "worst"
    label: ClassVar[str] = "Worst case"

    def forcing(self, flow: Flow, streams: Streams) -> Forcing:
        return WorstForcing(flow)


@dataclass(frozen=True)
class ConstantDisturbance:
    """d(t) = direction/|direction|."""

    kind: ClassVar[str] = "constant"
    direction: tuple[float, ...] = field(
        metadata=about(
            "Direction", "The direction of w: an entry for each column of E.", example=[1]
        )
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "direction", vector("direction", self.direction))
        if not any(self.direction):
            raise SetupError(
                "direction", 'direction is all zeros. Give another, or use the kind "none".'
            )

    def forcing(self, flow: Flow, streams: Streams) -> Forcing:
        if len(self.direction) != flow.disturbances:
            raise SetupError(
                "direction",
                f"The direction of the loop {streams.owner!r} has {len(self.direction)} entries. "
                f"Give {flow.disturbances}, one for each column of E.",
            )
        return SteadyForcing(np.array(self.direction) / math.hypot(*self.direction))


Disturbance = RelativeDisturbance | AbsoluteDisturbance

DISTURBANCES: dict[str, type[Disturbance]] = {
    disturbance.kind: disturbance
    for disturbance in (
        *(RandomDisturbance, NoDisturbance, WorstDisturbance, ConstantDisturbance),
        *(StepsDisturbance, NoiseDisturbance, BurstsDisturbance),
    )
}
