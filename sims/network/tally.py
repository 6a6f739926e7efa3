"""What each sender did in a run: its frames, their response times, and its looks at the sensor."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import pandas as pd

from sims.trace import Trace


@dataclass
class Tally:
    """One sender's counts. `unsent` gives the releases of the frames that still wait."""

    deadline: float = math.inf
    unsent: Callable[[], list[float]] = list
    looks: float = 0
    worst_seen: float = -math.inf
    late: int = 0

    def add(self, response_time: float) -> None:
        """Note the time from a release to the end of its frame."""
        self.worst_seen = max(self.worst_seen, response_time)
        self.late += response_time > self.deadline * (1 + 1e-9)


@dataclass(frozen=True, eq=False, kw_only=True)
class NetworkTrace(Trace):
    """A trace with a row in `senders` for each loop and each other message."""

    senders: pd.DataFrame


def sender_table(sent: pd.DataFrame, tallies: Mapping[int, Tally], horizon: float) -> pd.DataFrame:
    """`name`, `frames`, `load`, `mean_wait`, `looks`, `worst_seen` and `late`, for each sender.

    A frame that still waits at the horizon counts with the time that it has waited.
    """
    held = sent["end"].clip(upper=horizon) - sent["start"]
    frames = sent[["loop", "wait"]].assign(held=held).groupby("loop", observed=False)
    each = [tallies.get(number, Tally()) for number in range(len(sent["loop"].cat.categories))]
    for tally in each:
        for release in tally.unsent():
            tally.add(horizon - release)
    figures = {
        "frames": frames.size(),
        "load": frames["held"].sum() / horizon,
        "mean_wait": frames["wait"].mean(),
        "looks": [float(tally.looks) for tally in each],
        "worst_seen": [tally.worst_seen if tally.worst_seen >= 0 else math.nan for tally in each],
        "late": [tally.late for tally in each],
    }
    return pd.DataFrame(figures).rename_axis("name").reset_index()
