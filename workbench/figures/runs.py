"""Figures of one loop's simulated run against the bounds and cones of its automaton."""

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abstraction.numerics.arrays import Floats
from abstraction.timing.automaton import Automaton
from workbench.figures.bounds import (
    by_lower_bound,
    location_points,
    marker_sizes,
    miet_line,
    polar_figure,
    sectors,
)
from workbench.figures.selection import loop_of, policy_of
from workbench.figures.signals import samples, subscripted, variable_labels
from workbench.figures.style import (
    FAINT,
    INK,
    MUTED,
    START,
    axis,
    figure,
    label,
    time_axis,
)
from workbench.figures.thinning import extremes, strokes
from workbench.findings.words import policy_colour, policy_label
from workbench.pipeline.results import Results

_MOST_POINTS = 1500
_PALE_SCALE = [[0, "#fdf6d0"], [0.5, "#9bd8c0"], [1, "#3b93c5"]]
_PATH = {"mode": "lines", "name": "Trajectory", "hoverinfo": "skip"}


def intervals(comparison: Results, loop: str, policy: str) -> pd.DataFrame:
    """Each time between two samples, with the location, bounds and deadline of the earlier one.

    The deadline is NaN where the run used one that it did not record, which is that of x0.
    """
    setup, policy = loop_of(comparison.scenario, loop), policy_of(comparison, policy)
    automaton, table = comparison.automata[loop], comparison.transmissions
    table = table[(table["policy"] == policy) & (table["loop"] == loop) & table["delivered"]]
    times, slack = table["start"].to_numpy(float), table["slack"].to_numpy(float)
    locations = table["location"].fillna(0).to_numpy(int)
    earned = table.reindex(columns=["deadline"])["deadline"].to_numpy(float)
    deadlines = np.fmax(earned, automaton.lower[locations])
    if not setup.start:
        first = automaton.locate(setup.x0) if setup.x0.any() else int(automaton.lower.argmin())
        unrecorded = np.nan if np.isfinite(earned).any() else automaton.lower[first]
        times, slack = np.append(0.0, times), np.append(np.nan, slack)
        locations, deadlines = np.append(first, locations), np.append(unrecorded, deadlines)
    began = locations[:-1]
    return pd.DataFrame(
        {
            "time": times[1:],
            "interval": np.diff(times),
            "slack": slack[1:],
            "location": began,
            "lower": automaton.lower[began],
            "upper": automaton.upper[began],
            "deadline": deadlines[:-1],
        }
    )


def intervals_against_bounds(comparison: Results, loop: str, policy: str) -> go.Figure:
    """The times between updates in a run, and the bounds of the location that each began in.

    A sample may earn a longer deadline than its location's: see `updates_against_deadlines`.

    Parameters
    ----------
    comparison : Comparison
        The runs.
    loop, policy : str
        The names of the loop and of the run.

    Returns
    -------
    plotly.graph_objects.Figure
        The bounds, the MIET, and a point for each update with its location as `customdata`.

    Raises
    ------
    InputError
        If the loop or the policy is unknown.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("report", policies="regional")
    >>> workbench.figures.intervals_against_bounds(result, "tabuada", "regional").data[-1].name
    'Regional'
    """
    table, policy = intervals(comparison, loop, policy), policy_of(comparison, policy)
    automaton = comparison.automata[loop]
    table = table.iloc[extremes((table["interval"] / table["lower"]).to_numpy(), _MOST_POINTS)]
    horizon, time = comparison.scenario.horizon, table["time"].to_numpy()
    lower, upper = table["lower"].to_numpy(), table["upper"].to_numpy()
    width = 7 if len(table) < 60 else 4 if len(table) < 200 else 2
    spans = {
        "x": strokes(time, time),
        "y": strokes(lower, upper),
        "mode": "lines",
        "name": "Bounds",
        "line": {"color": FAINT, "width": width},
        "hoverinfo": "skip",
    }
    updates = {
        "x": time,
        "y": table["interval"].to_numpy(),
        "customdata": table["location"].tolist(),
        "mode": "markers",
        "name": label(policy_label(policy)),
        "marker": {"color": policy_colour(policy), "size": 4 if len(table) < 200 else 3},
        "hovertemplate": "%{y:.4g} s after a sample in location %{customdata}<extra></extra>",
    }
    traces = [
        spans,
        {"x": [0, horizon], "y": [automaton.miet] * 2, **miet_line(automaton)},
        updates,
    ]
    return figure(
        traces,
        xaxis=axis("Time (s)", range=[0, horizon]),
        yaxis=time_axis("Time between updates", automaton.miet, upper.max(initial=0)),
    )


def trajectory_over_cones(
    comparison: Results, loop: str, policy: str, *, selected: int | None = None
) -> go.Figure:
    """Where the state went among the locations, which are coloured by their lower bound.

    Two states are drawn in their plane. With more, only directions are drawn, seen along the two
    states that move most. One state has one location, and is drawn against time.

    Parameters
    ----------
    comparison : Comparison
        The runs.
    loop, policy : str
        The names of the loop and of the run.
    selected : int, optional
        A location to set off from the others.

    Returns
    -------
    plotly.graph_objects.Figure
        The cones, the trajectory and its start.

    Raises
    ------
    InputError
        If the loop or the policy is unknown.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("report", policies="regional")
    >>> workbench.figures.trajectory_over_cones(result, "tabuada", "regional").data[1].name
    'Trajectory'
    """
    names = variable_labels(loop_of(comparison.scenario, loop))
    policy = policy_of(comparison, policy)
    automaton, table = comparison.automata[loop], samples(comparison, policy, loop)
    table = table[np.isfinite(table).all(axis=1)]
    states = automaton.rays.shape[1]
    path = table.to_numpy().reshape(-1, states)
    if states == 1:
        line = {"color": policy_colour(policy)}
        curve = _PATH | {"x": table.index.to_numpy(), "y": path[:, 0], "line": line}
        return figure([curve], xaxis=axis("Time (s)"), yaxis=axis(names[0]), showlegend=True)
    draw = _in_the_plane if states == 2 else _as_directions
    return draw(automaton, path, selected)


def _in_the_plane(automaton: Automaton, path: Floats, selected: int | None) -> go.Figure:
    points = path @ [1, 1j]
    reach = 1.1 * np.abs(points).max(initial=0) or 1.0
    middles, widths = sectors(automaton)
    chosen = np.tile(np.arange(len(automaton)) == selected, 2)
    outline = {
        "color": np.where(chosen, MUTED, "white").tolist(),
        "width": np.where(chosen, 1.5, 0.5 if len(automaton) <= 60 else 0),
    }
    cones = {
        "type": "barpolar",
        "r": np.full(2 * len(automaton), reach),
        "theta": np.append(middles, middles + 180),
        "width": np.tile(widths, 2),
        "marker": by_lower_bound(automaton, 2) | {"colorscale": _PALE_SCALE, "line": outline},
        "showlegend": False,
        **location_points(automaton, 2),
    }
    radii, angles = np.abs(points), np.angle(points, deg=True)
    polar = {"type": "scatterpolar", "r": radii, "theta": angles}
    start = polar | {"r": radii[:1], "theta": angles[:1]}
    traces = [cones, polar | _PATH | {"line": {"color": INK, "width": 2}}, start | START]
    drawn = polar_figure(traces, {"range": [0, reach], "nticks": 4})
    return drawn.update_layout(polar={"barmode": "overlay", "bargap": 0})


def _as_directions(automaton: Automaton, path: Floats, selected: int | None) -> go.Figure:
    centres = _unit(_unit(automaton.rays).sum(axis=1))
    path = _unit(path[np.abs(path).max(axis=1) > 0])
    pair = np.sort(np.argsort(-path.std(axis=0), kind="stable")[:2]) if len(path) else [0, 1]
    x, y = np.concatenate([centres, -centres])[:, pair].T
    marker = by_lower_bound(automaton, 2) | {
        "size": np.tile(marker_sizes(automaton, selected) + 1, 2),
        "line": {"width": 0},
    }
    cones = {"x": x, "y": y, "mode": "markers", "marker": marker, "showlegend": False}
    circle = np.exp(1j * np.linspace(0, 2 * np.pi, 91))
    rim = {"x": circle.real, "y": circle.imag, "line": {"color": FAINT}, "showlegend": False}
    x, y = path[:, pair].T
    traces = [
        _PATH | rim,
        cones | location_points(automaton, 2),
        _PATH | {"x": x, "y": y, "line": {"color": INK, "width": 1.5}},
        START | {"x": x[:1], "y": y[:1]},
    ]
    across, up = (subscripted(f"x{index + 1} / |x|") for index in pair)
    square = {"range": [-1.05, 1.05], "constrain": "domain"}
    return figure(traces, xaxis=axis(across, **square), yaxis=axis(up, scaleanchor="x", **square))


def _unit(vectors: Floats) -> Floats:
    return vectors / np.hypot.reduce(np.abs(vectors), axis=-1, keepdims=True)
