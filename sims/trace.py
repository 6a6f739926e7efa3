"""The result of a run, as tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import pandas as pd

from sims.parts import Motion


@dataclass(frozen=True, eq=False)
class Trace:
    """What happened before the horizon. docs/reference/results.md describes the columns."""

    transmissions: pd.DataFrame
    misses: pd.DataFrame
    states: pd.DataFrame
    loops: pd.DataFrame
    utilization: float
    """The share of the time in which the channel was held."""
    left_assumptions: tuple[str, ...]
    """How this run departed from an ideal channel and sensor, or from |w|² ≤ W|x|²."""
    samples: pd.DataFrame | None = None
    """What each loop's sensor had at each decision, if the run was asked to record that."""


def traffic_figures(sent: pd.DataFrame, missed: pd.DataFrame) -> pd.DataFrame:
    """Counts and extremes of each loop's transmissions and misses, in the order of the loops."""
    packets, late = (table.groupby("loop", observed=False) for table in (sent, missed))
    lateness = late["lateness"].max()
    figures = {
        "transmissions": packets.size(),
        "misses": late.size(),
        "losses": packets.size() - packets["delivered"].sum(),
        "max_lateness": lateness.fillna(0.0),
        "min_slack": np.fmin(packets["slack"].min(), -lateness),
    }
    return pd.DataFrame(figures).reset_index()


def state_table(names: Sequence[str], motions: Sequence[Motion]) -> pd.DataFrame:
    """A row for each loop, instant and variable."""
    kept = [motion.states() for motion in motions]
    widths: dict[str, int] = {}
    for _, groups in kept:
        widths |= {key: max(rows.shape[1], widths.get(key, 0)) for key, rows in groups.items()}
    variables = [f"{letter}{i + 1}" for letter, width in widths.items() for i in range(width)]
    firsts, parts = dict(zip(widths, accumulate(widths.values(), initial=0), strict=False)), []
    for number, (times, groups) in enumerate(kept):
        own = [firsts[letter] + i for letter, rows in groups.items() for i in range(rows.shape[1])]
        values, codes = np.hstack(list(groups.values())).ravel(), np.tile(own, len(times))
        parts.append((np.full(values.size, number), times.repeat(len(own)), codes, values))
    loops, times, codes, values = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(
        {
            "loop": pd.Categorical.from_codes(loops, list(names)),
            "time": times,
            "variable": pd.Categorical.from_codes(codes, variables),
            "value": values,
        }
    )
