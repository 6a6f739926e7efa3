"""The result of a run, as tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sims.motion.metrics import Metrics
from sims.motion.scaled import Scaled
from sims.node import Node
from sims.plant import Plant


@dataclass(frozen=True, eq=False)
class Trace:
    """What happened before the horizon. docs/results.md describes the columns."""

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


def control_figures(node: Node, plant: Plant) -> dict[str, float]:
    """cost = ∫|z|² with the loop's weights, the settling time, two ratios, and `diverged`.

    l2_gain² = ∫|ξ|² / (∫|w|² + x0ᵀSx0), for the loop's storage S, is what the L2 trigger bounds.
    It is mostly the transient from x0, and no measured gain. z_gain² = cost / ∫|w|² is given only
    where w alone moved the loop, so that its true gain is at least z_gain.
    """
    metrics, (x0, log) = plant.metrics, Scaled.of(np.array(node.x0))
    log_state, _, log_disturbance, *log_costs = metrics.log_energies
    disturbed, log_supply = log_disturbance > -math.inf, log_disturbance
    if (storage := node.loop.l2_storage) is not None and x0.any():
        log_supply = np.logaddexp(log_supply, math.log(x0 @ storage @ x0) + 2 * log)
    from_rest = not x0.any() and not plant.left_assumptions & {"kicks", "measurement noise"}
    with np.errstate(over="ignore", invalid="ignore"):
        state, _, disturbance, *costs = np.exp(metrics.log_energies).tolist()
        ratio = np.exp((log_state - log_supply) / 2)
        gain = np.exp((np.logaddexp(*log_costs) - log_disturbance) / 2)
    return {
        "cost": sum(costs),
        "settling_time": metrics.settled_at() - (plant.began or 0.0),
        "l2_gain": ratio if disturbed else math.nan,
        "l2_bound": node.loop.l2_gain or math.nan,
        "state_energy": state,
        "disturbance_energy": disturbance,
        "z_gain": gain if disturbed and from_rest else math.nan,
        "diverged": plant.diverged(),
    }


def state_table(nodes: Sequence[Node], all_metrics: Sequence[Metrics]) -> pd.DataFrame:
    """A row for each loop, instant and variable."""
    most_states, most_inputs = np.max([node.loop.B.shape for node in nodes], axis=0)
    variables = [f"x{i + 1}" for i in range(most_states)]
    variables += [f"u{i + 1}" for i in range(most_inputs)]
    parts = []
    for number, (node, metrics) in enumerate(zip(nodes, all_metrics, strict=True)):
        (times, values), (n, m) = metrics.samples(), node.loop.B.shape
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
