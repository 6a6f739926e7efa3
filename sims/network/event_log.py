"""The record of a run's transmissions and misses, and the limit on their number."""

import math
from array import array
from typing import get_args

import numpy as np
import pandas as pd

from scheduler.protocol import Cause
from sims.errors import SetupError
from sims.network.medium import Request

MAX_EVENTS = 10_000_000
"""Transmissions, failed attempts to win the channel, and polls that no packet answers."""
CAUSES: dict[Cause, int] = {cause: code for code, cause in enumerate(get_args(Cause))}

_TRANSMISSION = {
    "loop": int,
    "start": float,
    "end": float,
    "cause": int,
    "location": float,
    "delivered": bool,
    "collided": bool,
    "conflict": bool,
    "wait": float,
    "slack": float,
    "log_norm": float,
    "deadline": float,
}
_MISS = {"loop": int, "time": float, "cause": int, "lateness": float, "served": bool}


class EventLog:
    """A run's transmissions and misses, as flat rows of numbers with loops and causes as codes."""

    def __init__(self, names: list[str], horizon: float) -> None:
        self.transmissions = array("d")
        self.misses = array("d")
        self.names = names
        self._horizon = horizon
        self._events = 0
        self._stretch = MAX_EVENTS // 100
        self._stretch_began = 0.0

    def count_event(self, time: float) -> None:
        """Refuse the run at the limit, or as soon as its pace would take it to twice that."""
        self._events += 1
        if self._events % self._stretch:
            return
        pace = self._stretch / max(time - self._stretch_began, 1e-300)
        self._stretch_began = time
        left = MAX_EVENTS - self._events
        if left <= 0 or pace * (self._horizon - time) > left + MAX_EVENTS:
            raise SetupError(
                "simulation.horizon",
                f"At t = {time:.6g} s the run makes {pace:.3g} events a second, which takes it "
                f"past the limit of {MAX_EVENTS:,}. Shorten the horizon to "
                f"{0.9 * (time + left / pace):.3g} s, or make the loops send less often.",
            )

    def add(
        self,
        request: Request,
        span: tuple[float, float],
        fate: str,
        cause: Cause,
        known: tuple[float | None, ...] = (None,) * 4,
    ) -> None:
        """Record a transmission. `known` is a sample's location, slack, log_norm and deadline."""
        location, *rest = [math.nan if each is None else each for each in known]
        head = request.sender.number, *span, CAUSES[cause], location
        flags = fate == "delivered", fate == "collided", request.conflict
        self.transmissions.extend((*head, *flags, span[0] - request.time, *rest))

    def set_slack(self, row: int, slack: float) -> None:
        """Give a transmission the slack that it turned out to have at its arrival."""
        self.transmissions[row * len(_TRANSMISSION) + list(_TRANSMISSION).index("slack")] = slack

    def __len__(self) -> int:
        return len(self.transmissions) // len(_TRANSMISSION)

    def frames(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The transmissions and the misses, each in the order of time."""
        sent = self._frame(self.transmissions, _TRANSMISSION).astype({"location": "Int64"})
        missed = self._frame(self.misses, _MISS)
        return sent, missed.sort_values(["time", "loop"], ignore_index=True)

    def _frame(self, numbers: "array[float]", kinds: dict[str, type]) -> pd.DataFrame:
        columns = np.frombuffer(numbers).reshape(-1, len(kinds)).T
        table: dict[str, np.ndarray] = {
            name: column.astype(kinds[name]) for name, column in zip(kinds, columns, strict=True)
        }
        labels = {
            name: pd.Categorical.from_codes(table[name], words)
            for name, words in (("loop", self.names), ("cause", list(CAUSES)))
        }
        return pd.DataFrame(table | labels, copy=False)
