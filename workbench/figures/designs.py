"""Guaranteed performance against channel load, over the designs of the trigger."""

import math
from typing import Any, Protocol

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from workbench.figures.style import INK, MUTED, Spec, axis, figure, key, label, log_axis
from workbench.findings.words import number, policy_colour, policy_label
from workbench.pipeline.results import Results

_LABEL_GAP = 0.06
"""Two labels of β are at least this share of the chart's height apart."""


class Designs(Protocol):
    """A `Tradeoff`, as far as its figure needs it."""

    def to_frame(self) -> pd.DataFrame: ...


def tradeoff_curve(tradeoff: Designs, *, current: Results | None = None) -> go.Figure:
    """A point for each design and policy, filled if it is certified, with its β as `customdata`.

    The certified designs of one γ are joined. The runs of `current` are ringed.
    """
    designs = tradeoff.to_frame().dropna(subset=["utilization", "l2_bound"])
    traces = []
    for policy in designs["policy"].unique():
        own = designs[designs["policy"] == policy]
        line = {"mode": "lines", "line": {"color": policy_colour(policy), "width": 1.5}}
        for _, curve in own[own["verdict"] == "certified"].groupby("gamma", dropna=False):
            traces.append(_places(curve) | line | {"showlegend": False, "hoverinfo": "skip"})
        name, colour = label(policy_label(policy)), policy_colour(policy)
        traces += [_points(name, colour, own), key(name, color=colour)]
    if (designs["verdict"] != "certified").any():
        traces.append(key("Not certified: no guarantee", symbol="circle-open", color=MUTED))
    if current is not None:
        runs = current.summary[current.summary["policy"].isin(designs["policy"])]
        ring = {"symbol": "circle-open", "size": 19, "color": INK}
        traces.append(
            _places(runs)
            | {"name": "In use", "mode": "markers", "marker": ring, "hoverinfo": "skip"}
        )
    gains = designs["l2_bound"].tolist() or [1.0]
    return figure(
        traces,
        height=440,
        xaxis=axis("Channel use (%)", rangemode="tozero"),
        yaxis=log_axis("Guaranteed L2 gain γ/β (lower is better)", min(gains), max(gains)),
        annotations=_labels(designs),
        legend={"itemclick": False, "itemdoubleclick": False},
        margin={"r": 72},
    )


def _places(rows: pd.DataFrame) -> Spec:
    return {"x": (100 * rows["utilization"]).tolist(), "y": rows["l2_bound"].tolist()}


def _points(name: str, colour: str, designs: pd.DataFrame) -> Spec:
    marker = {
        "size": 10,
        "color": np.where(designs["verdict"] == "certified", colour, "white").tolist(),
        "line": {"color": colour, "width": 1.5},
    }
    return _places(designs) | {
        "name": name,
        "mode": "markers",
        "marker": marker,
        "showlegend": False,
        "customdata": designs["beta"].tolist(),
        "hovertext": [_described(name, row) for row in designs.itertuples()],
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
