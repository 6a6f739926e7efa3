"""The slots that a certificate reserves, and how many of them a run used."""

import math

import numpy as np
import plotly.graph_objects as go

from workbench.figures.selection import loop_of, policy_of
from workbench.figures.style import MUTED, axis, figure, label
from workbench.figures.thinning import Window
from workbench.findings.words import policy_colour, policy_label
from workbench.pipeline.results import Results

_POINTS = 1500


def reserved_slots(results: Results, policy: str, window: Window) -> dict[str, list[range]]:
    """For each loop, the reserved slots that begin in `window`. Empty without a reservation."""
    slot = results.scenario.slot
    first, end = (math.ceil(time / slot - 1e-9) for time in window)
    found = {}
    for entry in (results.verdicts[policy].certificate or {}).get("loops", []):
        if "lane" in entry:
            period = entry["period"]
            single = [range(each, each + 1) for each in entry["path"] if first <= each < end]
            starts = (max(each, first + (each - first) % period) for each in entry["lane"])
            found[entry["name"]] = [*single, *filter(None, (range(s, end, period) for s in starts))]
    return found


def messages_against_slots(comparison: Results, loop: str, policy: str) -> go.Figure:
    """The messages that one loop has sent by each time, against the slots reserved for it.

    A loop with the `performance` trigger uses every reserved slot in the worst case. The distance
    between the two curves is what it saved in this run.

    Parameters
    ----------
    comparison : Comparison
        The runs.
    loop, policy : str
        The names of the loop and of the run.

    Returns
    -------
    plotly.graph_objects.Figure
        Two running counts. That of the slots is left out if the policy reserves none.

    Raises
    ------
    InputError
        If the loop or the policy is unknown.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("report", policies="regional")
    >>> drawn = workbench.figures.messages_against_slots(result, "tabuada", "regional")
    >>> reserved, sent = drawn.data
    >>> bool(sent.y[-1] < reserved.y[-1])
    True
    """
    scenario, table = comparison.scenario, comparison.transmissions
    loop, policy = loop_of(scenario, loop).name, policy_of(comparison, policy)
    starts = table.loc[(table["policy"] == policy) & (table["loop"] == loop), "start"].to_numpy()
    times = np.linspace(0, scenario.horizon, _POINTS)
    line = {"x": times, "mode": "lines", "hovertemplate": "%{y:,} by %{x:.4g} s<extra></extra>"}
    traces = []
    if own := reserved_slots(comparison, policy, (0, scenario.horizon)).get(loop):
        now = np.floor(times / scenario.slot + 1e-9)
        held = sum(np.clip((now - each.start) // each.step + 1, 0, len(each)) for each in own)
        style = {"color": MUTED, "dash": "dash", "width": 1.5, "shape": "hv"}
        traces.append(line | {"y": held, "name": "Reserved slots", "line": style})
    sent = np.searchsorted(np.sort(starts), times + 1e-9 * scenario.slot, side="right")
    style = {"color": policy_colour(policy), "shape": "hv"}
    traces.append(line | {"y": sent, "name": f"Sent, {label(policy_label(policy))}", "line": style})
    return figure(
        traces,
        xaxis=axis("Time (s)", range=[0, scenario.horizon]),
        yaxis=axis("Count so far", rangemode="tozero"),
        showlegend=True,
    )
