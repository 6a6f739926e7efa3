"""Guaranteed performance against channel load, over the designs that were tried."""

import math
from typing import Any, Protocol

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from workbench.figures.style import (
    FIXED_LEGEND,
    INK,
    MUTED,
    Spec,
    axis,
    figure,
    guide,
    key,
    label,
    log_axis,
)
from workbench.findings.words import gain_at_most, number, percent, policy_colour, policy_label
from workbench.pipeline.results import Results

_UNCERTIFIED = key("Not certified: no guarantee", symbol="circle-open", color=MUTED)
_RING = {"symbol": "circle-open", "size": 19, "color": INK}
_IN_USE = {"name": "In use", "mode": "markers", "marker": _RING, "hoverinfo": "skip"}
_CURVE = {"mode": "lines", "showlegend": False, "hoverinfo": "skip"}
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
        name, colour = label(policy_label(policy)), policy_colour(policy)
        for _, curve in own[own["verdict"] == "certified"].groupby("gamma", dropna=False):
            traces.append(_places(curve) | _CURVE | {"line": {"color": colour, "width": 1.5}})
        texts = [_described(name, row) for row in own.itertuples()]
        traces += _dots(name, colour, own, _places(own), "beta", texts)
    in_use = None if current is None else _places(_runs(current, designs))
    gains = designs["l2_bound"].tolist() or [1.0]
    y_axis = log_axis("L2 gain γ/β, proved while |w|² ≤ W|x|²", min(gains), max(gains))
    return _chart(designs, traces, in_use, y_axis, annotations=_labels(designs), margin={"r": 72})


def _tolerance_curve(designs: pd.DataFrame, current: Results | None) -> go.Figure:
    """The load that each policy puts on the channel at each tolerance, and what it reserves."""
    traces: list[Spec] = []
    drawn: list[pd.DataFrame] = []
    for policy, own in designs.sort_values("tolerance").groupby("policy", observed=True):
        name, colour = label(policy_label(str(policy))), policy_colour(str(policy))
        proved = own[own["verdict"] == "certified"]
        held = proved[["reserved", "tolerance"]].dropna().reset_index(drop=True)
        if len(held) and not any(held.equals(other) for other in drawn):
            reserved = guide("Reserved slots") | {"showlegend": not drawn}
            traces.append(_loads(held, "reserved") | reserved)
            drawn.append(held)
        traces.append(_loads(proved) | _CURVE | {"line": {"color": colour, "width": 1.5}})
        own = own.dropna(subset=["utilization"])
        texts = [_tolerated(name, row) for row in own.itertuples()]
        traces += _dots(name, colour, own, _loads(own), "tolerance", texts)
    in_use = None
    if current is not None:
        required = [loop.control.requirement for loop in current.scenario.loops]
        asked = {each.deviation or each.tolerance for each in required}
        if len(asked) == 1 and None not in asked:
            in_use = _loads(_runs(current, designs).assign(tolerance=asked.pop()))
    low, high = 100 * designs["tolerance"].min(), 100 * designs["tolerance"].max()
    title = "Tolerance on the continuous loop's gain (%)"
    if "deviation" in designs and designs["deviation"].notna().any():
        title = "Tolerance or deviation (%)" if designs["gain_bound"].any() else "Deviation (%)"
    y_axis = log_axis(title, low, high)
    return _chart(designs, traces, in_use, y_axis)


def _chart(
    designs: pd.DataFrame, traces: list[Spec], in_use: Spec | None, y_axis: Spec, **layout: Any
) -> go.Figure:
    traces = traces + [_UNCERTIFIED] * bool((designs["verdict"] != "certified").any())
    traces += [in_use | _IN_USE] if in_use else []
    x_axis = axis("Channel use (%)", rangemode="tozero")
    return figure(traces, height=440, xaxis=x_axis, yaxis=y_axis, legend=FIXED_LEGEND, **layout)


def _runs(current: Results, designs: pd.DataFrame) -> pd.DataFrame:
    return current.summary[current.summary["policy"].isin(designs["policy"])]


def _loads(rows: pd.DataFrame, column: str = "utilization") -> Spec:
    return {"x": (100 * rows[column]).tolist(), "y": (100 * rows["tolerance"]).tolist()}


def _tolerated(name: str, row: Any) -> str:
    by_deviation = math.isnan(row.gain_bound) and math.isfinite(getattr(row, "deviation", math.nan))
    level = "deviation" if by_deviation else "tolerance"
    use = f"{level} {percent(row.tolerance)}: uses {percent(row.utilization)} of the channel"
    if row.verdict != "certified":
        return f"{name}, not certified<br>{use}"
    gain = "" if by_deviation else f", with a gain of at most {gain_at_most(row.gain_bound)}"
    return f"{name}, certified<br>{use}<br>reserves {percent(row.reserved)}{gain}"


def _places(rows: pd.DataFrame) -> Spec:
    return {"x": (100 * rows["utilization"]).tolist(), "y": rows["l2_bound"].tolist()}


def _dots(
    name: str, colour: str, designs: pd.DataFrame, places: Spec, column: str, texts: list[str]
) -> list[Spec]:
    marker = {
        "size": 10,
        "color": np.where(designs["verdict"] == "certified", colour, "white").tolist(),
        "line": {"color": colour, "width": 1.5},
    }
    dots = {
        "name": name,
        "mode": "markers",
        "marker": marker,
        "showlegend": False,
        "customdata": designs[column].tolist(),
        "hovertext": texts,
        "hoverinfo": "text",
    }
    return [places | dots, key(name, color=colour)]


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
