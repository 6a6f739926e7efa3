"""The colours, the type and the frame that all figures share."""

from collections.abc import Sequence
from typing import Any

import plotly.graph_objects as go

from workbench.text import plotly_text

Spec = dict[str, Any]
"""A trace, an axis or a layout, as Plotly's plain data."""

INK, MUTED, GRID, FAINT = "#17212b", "#566370", "#e6eaee", "#b9c2cb"
ACCENT, MISS = "#0072b2", "#c8102e"
SCALE = "Viridis"
FONT = "Inter, -apple-system, 'Segoe UI', Roboto, 'Helvetica Neue', Arial, sans-serif"

# Paul Tol's colours, which are colour-blind safe.
_LOOP_COLOURS = ("#332288", "#44aa99", "#882255", "#999933", "#117733", "#aa4499", "#6699cc")

_DIAMOND = {"symbol": "diamond", "size": 10, "color": "white", "line": {"width": 2}}
START = {"name": "Start", "mode": "markers", "marker": _DIAMOND, "hoverinfo": "skip"}
FIXED_LEGEND = {"itemclick": False, "itemdoubleclick": False}

CONFIG = {
    "displaylogo": False,
    "showSendToCloud": False,
    "modeBarButtonsToRemove": ["select2d", "lasso2d", "autoScale2d"],
    "toImageButtonOptions": {"format": "svg"},
}
"""Plotly's settings for a page. They remove the button that sends a chart to Plotly's cloud."""

_AXIS = {
    "gridcolor": GRID,
    "linecolor": FAINT,
    "zerolinecolor": FAINT,
    "automargin": True,
    "ticklabelstandoff": 3,
    "title": {"standoff": 8},
}
_POLAR_AXIS = {"gridcolor": GRID, "linecolor": FAINT}
_TEMPLATE = go.layout.Template(
    layout={
        "font": {"family": FONT, "size": 12, "color": MUTED},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 56, "r": 16, "t": 52, "b": 44},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font": {"family": FONT, "color": INK}},
        "legend": {"orientation": "h", "x": 0, "yref": "container", "y": 1, "yanchor": "top"},
        "xaxis": _AXIS,
        "yaxis": _AXIS,
        "polar": {"bgcolor": "white", "radialaxis": _POLAR_AXIS, "angularaxis": _POLAR_AXIS},
    }
)


def figure(traces: Sequence[Spec], *, height: int = 380, **layout: Any) -> go.Figure:
    """A figure in the common style. A trace is a scatter trace unless it says otherwise."""
    return go.Figure(list(traces), {"template": _TEMPLATE, "height": height, **layout})


def axis(title: str, **settings: Any) -> Spec:
    return {"title": {"text": title}, **settings}


def time_axis(title: str, low: float, high: float) -> Spec:
    """An axis for times from `low` to `high`: logarithmic if they lie far apart."""
    if high < 12 * low:
        return axis(f"{title} (s)", rangemode="tozero")
    return log_axis(f"{title} (s)", low, high)


def log_axis(title: str, low: float, high: float) -> Spec:
    ticks = "D1" if high < 5 * low else "D2" if high < 2000 * low else 1
    return axis(title, type="log", dtick=ticks, tickformat="~g")


def key(name: str, **marker: Any) -> Spec:
    """An entry of the legend that has no data."""
    return {
        "x": [None],
        "y": [None],
        "name": name,
        "mode": "markers",
        "marker": {"size": 10, **marker},
    }


def guide(name: str, colour: str = MUTED, dash: str = "dash") -> Spec:
    """The style of a line that data are held against, such as a bound."""
    line = {"color": colour, "dash": dash, "width": 1.5}
    return {"name": name, "mode": "lines", "line": line, "hoverinfo": "skip"}


def colour_bar(title: str) -> Spec:
    return {
        "title": {"text": title, "side": "right"},
        "thickness": 10,
        "xpad": 20,
        "outlinewidth": 0,
        "len": 0.85,
    }


def loop_colour(index: int) -> str:
    """The colour of the loop that stands at `index` in its scenario."""
    return _LOOP_COLOURS[index % len(_LOOP_COLOURS)]


def label(name: str, most: int = 40) -> str:
    """A user's name as a Plotly label: plain text, with its middle left out if it is long."""
    if len(name) > most:
        name = f"{name[: most - 5]}…{name[-4:]}"
    return plotly_text(name)
