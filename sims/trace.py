"""The result of a run, as tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sims.motion.metrics import Ledger
from sims.motion.scaled import Scaled
from sims.node import Node


@dataclass(frozen=True, eq=False)
class Trace:
    """What happened before the horizon. docs/simulation.md describes every column."""

    transmissions: pd.DataFrame
    misses: pd.DataFrame
    states: pd.DataFrame
    loops: pd.DataFrame
    utilization: float
    """The share of the time in which the channel was held."""
    left_assumptions: tuple[str, ...]
    """What happened in this run that no certificate covers."""

    def to_frame(self) -> pd.DataFrame:
        """A row for each loop."""
        return self.loops.copy()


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


def control_figures(node: Node, ledger: Ledger, began: float | None) -> dict[str, float]:
    """cost = ∫|ξ|² + |u|², and l2_gain² = ∫|ξ|² / (∫|w|² + x0ᵀSx0) for the loop's storage S.

    The second is the ratio that the L2 trigger bounds when the state does not start at 0.
    """
    log_state, _, log_supply = ledger.log_energies
    disturbed = log_supply > -math.inf
    if (storage := node.loop.l2_storage) is not None:
        x0, log = Scaled.of(np.array(node.x0))
        log_supply = np.logaddexp(log_supply, math.log(x0 @ storage @ x0) + 2 * log)
    with np.errstate(over="ignore"):
        state, control, disturbance = np.exp(ledger.log_energies).tolist()
        gain = np.exp((log_state - log_supply) / 2) if disturbed else math.nan
    return {
        "cost": state + control,
        "settling_time": ledger.settled_at() - (began or 0.0),
        "l2_gain": gain,
        "l2_bound": node.loop.l2_gain or math.nan,
        "state_energy": state,
        "disturbance_energy": disturbance,
    }


def state_table(nodes: Sequence[Node], ledgers: Sequence[Ledger]) -> pd.DataFrame:
    """A row for each loop, instant and variable."""
    most_states, most_inputs = np.max([node.loop.B.shape for node in nodes], axis=0)
    variables = [f"x{i + 1}" for i in range(most_states)]
    variables += [f"u{i + 1}" for i in range(most_inputs)]
    parts = []
    for number, (node, ledger) in enumerate(zip(nodes, ledgers, strict=True)):
        (times, values), (n, m) = ledger.samples(), node.loop.B.shape
        codes = np.tile(np.append(np.arange(n), most_states + np.arange(m)), len(times))
        parts.append((np.full(values.size, number), times.repeat(n + m), codes, values.ravel()))
    loops, times, codes, values = map(np.concatenate, zip(*parts, strict=True))
    return pd.DataFrame(
        {
            "loop": pd.Categorical.from_codes(loops, [node.name for node in nodes]),
            "time": times,
            "variable": pd.Categorical.from_codes(codes, variables),
            "value": values,
        }
    )
