"""A loop as a member of the network."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field

from numpy.typing import ArrayLike

from abstraction.loop import ControlLoop
from sims.arrays import Floats
from sims.checks import at_least, vector
from sims.disturbances import Disturbance, RandomDisturbance
from sims.errors import SetupError


@dataclass(frozen=True, eq=False)
class Node:
    """With `start` = 0 the loop holds a fresh sample of `x0` at time 0.

    Otherwise it asks to join at `start`, and its state is `x0` at its first delivered sample.
    """

    name: str
    loop: ControlLoop
    x0: ArrayLike
    _: KW_ONLY
    start: float = 0.0
    disturbance: Disturbance = field(default_factory=RandomDisturbance)
    priority: int | None = None
    """On a CAN bus the least goes first. Loops without one come last, in their order."""
    locate: Callable[[Floats], int] = lambda direction: 0
    """The location of a sample. It is reported to the policy, and has no effect on the trigger."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", at_least("start", self.start, 0))
        x0 = vector("x0", self.x0)
        if len(x0) != self.loop.states or not any(x0):
            raise SetupError(
                "x0",
                f"The loop {self.name!r} has x0 = {list(x0)}. "
                f"Give {self.loop.states} entries that are not all 0.",
            )
        object.__setattr__(self, "x0", x0)
