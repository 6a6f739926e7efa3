"""Guaranteed performance against channel load, over the designs that were tried."""

import math
from typing import Any, Protocol

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from workbench.figures.style import INK, MUTED, Spec, axis, figure, key, label, log_axis
from workbench.findings.words import gain_at_most, number, percent, policy_colour, policy_label
from workbench.pipeline.results import Results

_UNCERTIFIED = key("Not certified: no guarantee", symbol="circle-open", color=MUTED)
_RING = {"symbol": "circle-open", "size": 19, "color": INK}
_IN_USE = {"name": "In use", "mode": "markers", "marker": _RING, "hoverinfo": "skip"}
_LABEL_GAP = 0.06
"""Two labels of β are at least this share of the chart's height apart."""


class Designs(Protocol):
    """A `Tradeoff`, as far as its figure needs it."""

    def to_frame(self) -> pd.DataFrame: ...


def tradeoff_curve(tradeoff: Designs, *, current: Results | None = None) -> go.Figure:
    """Guaranteed performance against channel load, with a point for each design and policy.

    Performance is the tolerance where the designs vary it, and the reserved slots are then drawn
    too. Otherwise it is γ/β, and the designs of one γ are joined. Certified points are filled.

    Parameters
    ----------
    tradeoff : Tradeoff
        What `codesign` returned.
    current : Comparison, optional
        Runs of the design in use, which are ringed.

    Returns
    -------
    plotly.graph_objects.Figure
        Each point has its tolerance, or else its β, as `customdata`.

    Examples
    --------
    >>> import workbench
    >>> designs = workbench.codesign("report", betas=[0.25], keep_gamma=True, policies="regional")
    >>> workbench.figures.tradeoff_curve(designs).layout.xaxis.title.text
    'Channel use (%)'
    """
    designs = tradeoff.to_frame()
    if "tolerance" in designs and designs["tolerance"].notna().any():
        return _tolerance_curve(designs.dropna(subset=["tolerance"]), current)
    designs = designs.dropna(subset=["utilization", "l2_bound"])
    traces = []
    for policy in designs["policy"].unique():
        own = designs[designs["policy"] == policy]
        line = {"mode": "lines", "line": {"color": policy_colour(policy), "width": 1.5}}
        for _, curve in own[own["verdict"] == "certified"].groupby("gamma", dropna=False):
            traces.append(_places(curve) | line | {"showlegend": False, "hoverinfo": "skip"})
        name, colour = label(policy_label(policy)), policy_colour(policy)
        texts = [_described(name, row) for row in own.itertuples()]
        points = _dots(name, colour, own, own["beta"].tolist(), texts)
        traces += [_places(own) | points, key(name, color=colour)]
    if (designs["verdict"] != "certified").any():
        traces.append(_UNCERTIFIED)
    if current is not None:
        runs = current.summary[current.summary["policy"].isin(designs["policy"])]
        traces.append(_places(runs) | _IN_USE)
    gains = designs["l2_bound"].tolist() or [1.0]
    return figure(
        traces,
        height=440,
        xaxis=axis("Channel use (%)", rangemode="tozero"),
        yaxis=log_axis("L2 gain γ/β, proved while |w|² ≤ W|x|²", min(gains), max(gains)),
        annotations=_labels(designs),
        legend={"itemclick": False, "itemdoubleclick": False},
        margin={"r": 72},
    )


def _tolerance_curve(designs: pd.DataFrame, current: Results | None) -> go.Figure:
    """The load that each policy puts on the channel at each tolerance, and what it reserves."""
    traces: list[Spec] = []
    drawn: list[pd.DataFrame] = []
    for policy, own in designs.sort_values("tolerance").groupby("policy", observed=True):
        name, colour = label(policy_label(str(policy))), policy_colour(str(policy))
        proved = own[own["verdict"] == "certified"]
        held = proved[["reserved", "tolerance"]].dropna().reset_index(drop=True)
        plain = {"mode": "lines", "hoverinfo": "skip"}
        if len(held) and not any(held.equals(other) for other in drawn):
            line = {"color": MUTED, "dash": "dash", "width": 1.5}
            reserved = {"name": "Reserved slots", "line": line, "showlegend": not drawn}
            traces.append(_loads(held, "reserved") | plain | reserved)
            drawn.append(held)
        line = {"color": colour, "width": 1.5}
        traces.append(_loads(proved) | plain | {"line": line, "showlegend": False})
        own = own.dropna(subset=["utilization"])
        texts = [_tolerated(name, row) for row in own.itertuples()]
        points = _dots(name, colour, own, own["tolerance"].tolist(), texts)
        traces += [_loads(own) | points, key(name, color=colour)]
    if (designs["verdict"] != "certified").any():
        traces.append(_UNCERTIFIED)
    if current is not None:
        asked = {loop.control.requirement.tolerance for loop in current.scenario.loops}
        if len(asked) == 1 and None not in asked:
            runs = current.summary[current.summary["policy"].isin(designs["policy"])]
            traces.append(_loads(runs.assign(tolerance=asked.pop())) | _IN_USE)
    low, high = 100 * designs["tolerance"].min(), 100 * designs["tolerance"].max()
    return figure(
        traces,
        height=440,
        xaxis=axis("Channel use (%)", rangemode="tozero"),
        yaxis=log_axis("Tolerance on the continuous loop's gain (%)", low, high),
        legend={"itemclick": False, "itemdoubleclick": False},
    )


def _loads(rows: pd.DataFrame, column: str = "utilization") -> Spec:
    return {"x": (100 * rows[column]).tolist(), "y": (100 * rows["tolerance"]).tolist()}


def _tolerated(name: str, row: Any) -> str:
    use = f"tolerance {percent(row.tolerance)}: uses {percent(row.utilization)} of the channel"
    if row.verdict != "certified":
        return f"{name}, not certified<br>{use}"
    return (
        f"{name}, certified<br>{use}<br>reserves {percent(row.reserved)}, "
        f"with a gain of at most {gain_at_most(row.gain_bound)}"
    )


def _places(rows: pd.DataFrame) -> Spec:
    return {"x": (100 * rows["utilization"]).tolist(), "y": rows["l2_bound"].tolist()}


def _dots(
    name: str, colour: str, designs: pd.DataFrame, values: list[float], texts: list[str]
) -> Spec:
    marker = {
        "size": 10,
        "color": np.where(designs["verdict"] == "certified", colour, "white").tolist(),
        "line": {"color": colour, "width": 1.5},
    }
    return {
        "name": name,
        "mode": "markers",
        "marker": marker,
        "showlegend": False,
        "customdata": values,
        "hovertext": texts,
        "hoverinfo": "text",
    }


def _described(name: str, row: Any) -> str:
    gamma = "" if math.isnan(row.gamma) else f"γ = {row.gamma:g}, "
    verdict = "not certified" if row.verdict == "unknown" else row.verdict
    return (
        f"{name}, {verdict}<br>{gamma}β = {row.beta:g}<br>"
        f"γ/β = {number(row.l2_bound)} at {number(100 * row.utilization)}% of the channel"
    )


def _labels(designs: pd.DataFrame) -> list[Spec]:
    """With one γ, each height is one β. It is named in the right margin where there is room."""
    if designs["gamma"].nunique(dropna=False) != 1:
        return []
    levels = designs.drop_duplicates("beta").sort_values("beta")
    heights = np.log10(levels["l2_bound"].to_numpy())
    labels: list[Spec] = []
    for beta, height in zip(levels["beta"], heights, strict=True):
        if not labels or labels[-1]["y"] - height >= _LABEL_GAP * np.ptp(heights):
            place = {"xref": "paper", "x": 1, "xanchor": "left", "y": height}
            labels.append({"text": f"β = {beta:g}", "showarrow": False, **place})
    return labels
