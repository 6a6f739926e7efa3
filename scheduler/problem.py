"""The question that every policy answers, and the form of its answer."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

from abstraction.automaton import Automaton
from scheduler.protocol import Policy

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Task:
    """One loop as the scheduler sees it. Equal loops share one `automaton` object.

    With `start` = 0 it holds a fresh sample in the location `initial` at time 0. Otherwise it is
    off until its first transmission, which samples a state in `initial`.
    """

    name: str
    automaton: Automaton
    initial: int
    start: float = 0.0

    def __post_init__(self) -> None:
        # Sets of locations are the bits of an int, which a NumPy integer would overflow.
        object.__setattr__(self, "initial", int(self.initial))


@dataclass(frozen=True, eq=False)
class Problem:
    """Loops that share a channel, on which a transmission takes `slot` seconds."""

    tasks: tuple[Task, ...]
    slot: float


@dataclass(frozen=True)
class Bottleneck:
    """A loop for which no safe slot was found: where it may be, and by when it needs one."""

    loop: str
    locations: tuple[int, ...]
    time: float


@dataclass(frozen=True, eq=False)
class Verdict:
    """`certified` and `infeasible` rest on proofs; anything else is `unknown`."""

    status: Literal["certified", "infeasible", "unknown"]
    reason: str
    scope: Literal["any-state", "initial-states", ""] = ""
    certificate: dict[str, Any] | None = None
    """Plain JSON data, which `scheduler.checker` validates against the automata."""
    bottlenecks: tuple[Bottleneck, ...] = ()

    def to_frame(self) -> "pd.DataFrame":
        """One row: the verdict, its scope and its reason."""
        import pandas as pd

        return pd.DataFrame([{"verdict": self.status, "scope": self.scope, "reason": self.reason}])


@dataclass(frozen=True, eq=False)
class Schedule:
    """A verdict, and a maker of fresh policies. Without a certificate they do their best."""

    verdict: Verdict
    new_policy: Callable[[], Policy]
