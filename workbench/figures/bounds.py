"""The proved bounds of an automaton. Each point carries its location as `customdata`."""

import numpy as np
import plotly.graph_objects as go

from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing.automaton import Automaton
from workbench.errors import InputError
from workbench.figures.style import (
    ACCENT,
    FAINT,
    INK,
    SCALE,
    Spec,
    axis,
    colour_bar,
    figure,
    guide,
    time_axis,
)
from workbench.figures.thinning import strokes
from workbench.findings.words import number, time_bound
from workbench.pipeline.policies import MIET_PERIODIC

_UPPER = "#93a0ac"


def bounds_by_region(
    automaton: Automaton, *, colour: str = ACCENT, selected: int | None = None
) -> go.Figure:
    """Each location's interval [lower, upper] of inter-event times, and the MIET.

    Parameters
    ----------
    automaton : Automaton
        One loop's automaton.
    colour : str
        The colour of the main marks, in any form that Plotly takes.
    selected : int, optional
        A location to set off from the others.

    Returns
    -------
    plotly.graph_objects.Figure
        The bounds in seconds. Each point has its location as `customdata`.

    Examples
    --------
    >>> import workbench
    >>> automaton = workbench.abstract("report")["tabuada"]
    >>> workbench.figures.bounds_by_region(automaton).data[2].name
    'Lower bound'
    """
    order, order_name = location_order(automaton)
    places = np.argsort(order)
    lower, upper = automaton.lower, automaton.upper
    spans = {
        "x": strokes(places, places),
        "y": strokes(lower, upper),
        "mode": "lines",
        "line": {"color": FAINT, "width": 2 if len(automaton) < 120 else 0.5},
        "hoverinfo": "skip",
        "showlegend": False,
    }
    ends = [-0.5 - len(automaton) / 100, len(automaton) * 1.01 - 0.5]
    traces = [
        spans,
        {"x": places, "y": upper, **_bound_markers(automaton, "Upper", _UPPER, selected)},
        {"x": places, "y": lower, **_bound_markers(automaton, "Lower", colour, selected)},
        {"x": ends, "y": [automaton.miet] * 2, **miet_line(automaton)},
    ]
    return figure(
        traces,
        xaxis=axis(order_name, range=ends, showgrid=False, zeroline=False, **whole(len(automaton))),
        yaxis=time_axis("Inter-event time", automaton.miet, upper.max()),
    )


def bounds_by_direction(
    automaton: Automaton, *, colour: str = ACCENT, selected: int | None = None
) -> go.Figure:
    """The bounds of a loop with two states, as radii in the direction of their cones.

    Parameters
    ----------
    automaton : Automaton
        One loop's automaton.
    colour : str
        The colour of the main marks, in any form that Plotly takes.
    selected : int, optional
        A location to set off from the others.

    Returns
    -------
    plotly.graph_objects.Figure
        A polar plot with a logarithmic radius. Each location appears with its opposite cone.

    Raises
    ------
    InputError
        If the loop does not have two states.

    Examples
    --------
    >>> import workbench
    >>> automaton = workbench.abstract("report")["tabuada"]
    >>> len(workbench.figures.bounds_by_direction(automaton).data[0].r) == 2 * len(automaton)
    True
    """
    if (states := automaton.rays.shape[1]) != 2:
        raise InputError(
            f"A polar plot needs two states, and this loop has {states}. Use bounds_by_region."
        )
    middles, _ = sectors(automaton)
    traces = []
    for name, bound, shade in (
        ("Upper", automaton.upper, _UPPER),
        ("Lower", automaton.lower, colour),
    ):
        markers = _bound_markers(automaton, name, shade, selected, copies=2)
        traces.append(
            {"theta": np.append(middles, middles + 180), "r": np.tile(bound, 2), **markers}
        )
    circle = np.linspace(0, 360, 91)
    traces.append({"theta": circle, "r": np.full(91, automaton.miet), **miet_line(automaton)})
    low, high = automaton.miet / 2.5, automaton.upper.max() * 1.25
    radial = {
        "type": "log",
        "range": np.log10([low, high]),
        "dtick": "D2" if high < 30 * low else 1,
        "tickformat": "~g",
        "ticksuffix": " s",
    }
    return polar_figure([{"type": "scatterpolar", **trace} for trace in traces], radial)


def share_above(automaton: Automaton, *, colour: str = ACCENT) -> go.Figure:
    """For any number of states: the share of locations that may wait at least a given time."""
    lower = np.sort(automaton.lower)
    curve = {
        "x": np.concatenate([[0], lower]),
        "y": np.linspace(100, 0, len(lower) + 1),
        "mode": "lines",
        "name": "Lower bounds",
        "line": {"color": colour, "shape": "hv"},
        "hovertemplate": "%{y:.0f}% may wait longer than %{x:.4g} s<extra></extra>",
    }
    return figure(
        [curve, {"x": [automaton.miet] * 2, "y": [0, 104], **miet_line(automaton)}],
        xaxis=axis("Time since the last sample (s)", range=[0, lower[-1] * 1.08]),
        yaxis=axis("Locations still free of events (%)", range=[0, 104]),
    )


def location_order(automaton: Automaton) -> tuple[Ints, str]:
    """An order in which like locations stand together, and its name for an axis."""
    states = automaton.rays.shape[1]
    if states > 2:
        return np.argsort(automaton.lower, kind="stable"), "Locations, ranked by lower bound"
    order = np.argsort(sectors(automaton)[0]) if states == 2 else np.arange(len(automaton))
    in_place = (order == np.arange(len(order))).all()
    return order, "Location" if in_place else "Locations, ranked by angle"


def sectors(automaton: Automaton) -> tuple[Floats, Floats]:
    """The middle, in [0°, 180°), and the width in degrees of each cone of a two-state loop."""
    first, second = (automaton.rays @ [1, 1j]).T
    turn = np.angle(second / first, deg=True)
    return (np.angle(first, deg=True) + turn / 2) % 180, np.abs(turn)


def location_points(automaton: Automaton, copies: int = 1) -> Spec:
    """What makes a trace with a point for each location tell its interval, and clickable."""
    texts = [
        f"Location {index}<br>{time_bound(lower)} to {time_bound(upper, up=True)}"
        for index, (lower, upper) in enumerate(zip(automaton.lower, automaton.upper, strict=True))
    ]
    return {
        "customdata": list(range(len(automaton))) * copies,
        "hovertext": texts * copies,
        "hoverinfo": "text",
    }


def by_lower_bound(automaton: Automaton, copies: int = 1) -> Spec:
    """Colours for the locations, on a logarithmic scale of their lower bounds."""
    levels = np.log(automaton.lower)
    ticks = np.unique(np.linspace(levels.min(), levels.max(), 5))
    bar = {"tickvals": ticks, "ticktext": [number(tick) for tick in np.exp(ticks)]}
    return {
        "color": np.tile(levels, copies),
        "colorscale": SCALE,
        "colorbar": colour_bar("Lower bound (s)") | bar,
        "showscale": len(ticks) > 1,
    }


def marker_sizes(automaton: Automaton, selected: int | None) -> Floats:
    """Markers that shrink as locations grow in number. The selected one is large."""
    sizes = np.full(len(automaton), np.clip(55 / np.sqrt(len(automaton)), 4, 9))
    if selected is not None:
        sizes[selected] = 14
    return sizes


def miet_line(automaton: Automaton) -> Spec:
    return guide(f"MIET {time_bound(automaton.miet)}", MIET_PERIODIC.colour)


def whole(count: int) -> Spec:
    """Ticks at whole numbers only, on an axis of `count` things."""
    return {"dtick": 1} if count <= 12 else {}


def polar_figure(traces: list[Spec], radial: Spec) -> go.Figure:
    """A figure over the plane of two states."""
    angles = np.arange(0, 360, 45)
    names = [{0: "x₁", 90: "x₂"}.get(int(angle), f"{angle}°") for angle in angles]
    font = {"size": 11, "color": INK}
    return figure(
        traces,
        polar={
            "radialaxis": {"angle": 90, "tickangle": 90, "tickfont": font, **radial},
            "angularaxis": {"tickvals": angles, "ticktext": names},
        },
        margin={"l": 40, "r": 40, "t": 76, "b": 28},
    )


def _bound_markers(
    automaton: Automaton, name: str, colour: str, selected: int | None, copies: int = 1
) -> Spec:
    marker = {
        "color": colour,
        "symbol": "circle" if name == "Lower" else "circle-open",
        "size": np.tile(marker_sizes(automaton, selected), copies),
        "opacity": 1,
        "line": {"width": 0 if name == "Lower" else 1},
    }
    points = location_points(automaton, copies)
    return {"mode": "markers", "name": f"{name} bound", "marker": marker, **points}
