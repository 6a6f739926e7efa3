"""One loop's states and inputs over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from workbench.figures.style import MUTED, Spec, axis, label
from workbench.figures.thinning import Window, extremes
from workbench.findings.words import policy_colour, policy_label
from workbench.pipeline.results import Results

SIGNALS = {"states": "State x", "inputs": "Input u", "size": "Size |x|"}
_DASHES = ("solid", "6px,3px", "2px,2px", "9px,3px,2px,3px", "14px,4px", "2px,6px")
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_MOST_POINTS = 1200


def samples(comparison: Results, policy: str, loop: str, letter: str = "x") -> pd.DataFrame:
    """A loop's states ("x") or inputs ("u") in one run: a row for each time, a column for each."""
    table = comparison.states
    table = table[table["loop"] == loop]
    table = table[table["policy"] == policy].astype({"variable": str})
    table = table[table["variable"].str.startswith(letter)]
    table = table.drop_duplicates(["time", "variable"], keep="last")
    wide = table.pivot(index="time", columns="variable", values="value")
    return wide[sorted(wide, key=lambda variable: int(variable[1:]))]


def subscripted(variable: str) -> str:
    return variable.translate(_SUBSCRIPTS)


def signal_traces(
    comparison: Results, loop: str, policies: Sequence[str], signal: str, window: Window
) -> tuple[list[Spec], Spec]:
    """A curve for each policy and component, coloured by the one and dashed by the other."""
    traces, keys = [], {}
    for policy in policies:
        table = samples(comparison, policy, loop, "u" if signal == "inputs" else "x")
        first, last = table.index.searchsorted(window)
        table = table.iloc[max(first - 1, 0) : last + 1]
        if signal == "size":
            table = pd.DataFrame({"|x|": np.hypot.reduce(table.to_numpy(), axis=1)}, table.index)
        for number, variable in enumerate(map(subscripted, table)):
            values = table.iloc[:, number].to_numpy()
            kept = extremes(values, _MOST_POINTS)
            line = {"dash": _DASHES[number % len(_DASHES)], "width": 1.6}
            name = label(policy_label(policy))
            traces.append(
                {
                    "x": table.index.to_numpy()[kept],
                    "y": values[kept],
                    "mode": "lines",
                    "name": name,
                    "line": line
                    | {
                        "color": policy_colour(policy),
                        "shape": "hv" if signal == "inputs" else None,
                    },
                    "hovertemplate": f"{name}<br>{variable} = %{{y:.4g}} at %{{x:.5~g}} s"
                    "<extra></extra>",
                }
            )
            keys[variable] = line | {"color": MUTED}
    if len(keys) > 1:
        blank = {"x": [None], "y": [None], "mode": "lines", "legendrank": 2000}
        traces += [blank | {"name": variable, "line": line} for variable, line in keys.items()]
    scale = {"type": "log" if signal == "size" else "linear", "exponentformat": "power"}
    return traces or [{"x": [], "y": []}], axis(SIGNALS[signal], nticks=5, **scale)
