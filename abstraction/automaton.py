"""The timed safety automaton of one loop."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from abstraction.arrays import Flags, Floats, Ints
from abstraction.locator import Locator

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Edges:
    """Edge i: an update at a clock value in [earliest[i], latest[i]] may lead to target[i].

    `event[i]` is true where the trigger or the heartbeat fires, and false for a poll, which is an
    update that the scheduler makes before that. Two locations may be joined by several edges.
    """

    source: Ints
    target: Ints
    event: Flags
    earliest: Floats
    latest: Floats

    def __len__(self) -> int:
        return len(self.source)

    def to_frame(self) -> "pd.DataFrame":
        """A row for each edge."""
        import pandas as pd

        return pd.DataFrame(
            {
                "source": self.source,
                "target": self.target,
                "action": np.where(self.event, "event", "poll"),
                "earliest": self.earliest,
                "latest": self.latest,
            }
        )


@dataclass(frozen=True, eq=False)
class Automaton:
    """Location i is the cone spanned by the n rows of `rays[i]`, together with its opposite.

    After a sample in it the next event comes at a clock value in [lower[i], upper[i]], whatever
    the disturbance. An update at `lower[i]` itself is in time. With a `check_period`, events come
    only at its multiples and at the heartbeat.
    """

    rays: Floats
    lower: Floats
    upper: Floats
    edges: Edges
    heartbeat: float
    check_period: float | None = None
    method: str = "envelope"

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def miet(self) -> float:
        """The proved minimum inter-event time."""
        return float(self.lower.min())

    @property
    def epsilon(self) -> float:
        """The precision of the abstraction: the greatest `upper − lower`."""
        return float((self.upper - self.lower).max())

    @cached_property
    def key(self) -> str:
        """A hash of the content, the same on every machine and after saving and loading."""
        edges = self.edges
        digest = hashlib.sha256(repr((self.rays.shape, len(edges))).encode())
        for part in (
            [self.heartbeat, self.check_period or 0.0],
            *(self.rays, self.lower, self.upper),
            *(edges.source, edges.target, edges.event, edges.earliest, edges.latest),
        ):
            digest.update(np.ascontiguousarray(part, dtype="<f8").tobytes())
        return digest.hexdigest()

    def locate(self, state: ArrayLike) -> int:
        """The location of a state. A state on a border gets one of the locations that hold it."""
        return self._locator.locate(np.asarray(state, dtype=float))

    def to_frame(self) -> "pd.DataFrame":
        """A row for each location, with its interval."""
        import pandas as pd

        return pd.DataFrame(
            {"location": np.arange(len(self)), "lower": self.lower, "upper": self.upper}
        )

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self.rays)
