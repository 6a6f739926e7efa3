"""Figures of an automaton's edges: as a matrix, and as a graph."""

import numpy as np
import plotly.graph_objects as go

from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing.automaton import Automaton
from workbench.figures.bounds import by_lower_bound, location_order, sectors, whole
from workbench.figures.style import (
    ACCENT,
    FAINT,
    FIXED_LEGEND,
    INK,
    Spec,
    axis,
    figure,
    key,
)
from workbench.figures.thinning import strokes
from workbench.findings.words import time_bound

_MOST_CELLS = 500
_MOST_NODES = 20
_GROUPS = 12
_MAIN_TARGETS = 2
_EDGE, _RARE_EDGE = "#7d8995", "#d5dbe1"


def edge_matrix(
    automaton: Automaton, *, colour: str = ACCENT, selected: int | None = None
) -> go.Figure:
    """A mark at (i, j) for an edge from location i to location j.

    With very many locations a cell stands for several, and is marked if any of them is.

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
        A map with 2 for an event edge, 1 for a poll edge only, and 0 for none.

    Examples
    --------
    >>> import workbench
    >>> automaton = workbench.abstract("report")["tabuada"]
    >>> int(workbench.figures.edge_matrix(automaton).data[0].z.max())
    2
    """
    count, edges = len(automaton), automaton.edges
    step = -(-count // _MOST_CELLS)
    cells = np.zeros((-(-count // step),) * 2, dtype=np.uint8)
    cells[edges.target // step, edges.source // step] = 1
    cells[edges.target[edges.event] // step, edges.source[edges.event] // step] = 2
    gap = 2 if count <= 30 else 0
    matrix = {
        "type": "heatmap",
        "z": cells,
        **{"x0": step // 2, "dx": step, "xgap": gap, "y0": step // 2, "dy": step, "ygap": gap},
        **{"zmin": 0, "zmax": 2, "colorscale": [[0, "#f6f8fa"], [0.5, FAINT], [1, colour]]},
        "showscale": False,
        "hovertemplate": "From location %{x} to %{y}<extra></extra>",
    }
    keys = [
        key(name, symbol="square", color=shade)
        for name, shade in (("Event edge", colour), ("Poll edge only", FAINT))
    ]
    column = [
        {"type": "rect", "x0": x - 0.5, "x1": x + 0.5, "y0": -0.5, "y1": count - 0.5}
        | {"line": {"color": INK, "width": 1}}
        for x in ([] if selected is None else [selected])
    ]
    square = {"range": [-0.5, count - 0.5], "showgrid": False, "zeroline": False, **whole(count)}
    return figure(
        [matrix, *keys],
        xaxis=axis("From location", constrain="domain", **square),
        yaxis=axis("To location", scaleanchor="x", constrain="domain", **square),
        shapes=column,
        legend=FIXED_LEGEND,
    )


def automaton_graph(
    automaton: Automaton, *, colour: str = ACCENT, selected: int | None = None
) -> go.Figure:
    """The locations on a ring, joined by their event edges.

    More than 20 locations are drawn as 12 groups: of neighbouring directions for two states, and
    else of like lower bounds. Two groups are joined if any of their locations are. An arrow marks
    the two groups to which most of a group's edges lead.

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
        Each node has a location as `customdata`: `selected`, or that with the least lower bound.

    Examples
    --------
    >>> import workbench
    >>> automaton = workbench.abstract("report")["tabuada"]
    >>> len(workbench.figures.automaton_graph(automaton).data[-1].text)
    10
    """
    count, edges = len(automaton), automaton.edges
    order = location_order(automaton)[0]
    groups = np.array_split(order, count if count <= _MOST_NODES else _GROUPS)
    node_of = np.repeat(np.arange(len(groups)), [len(each) for each in groups])[np.argsort(order)]
    places = np.exp(2j * np.pi * np.arange(len(groups)) / len(groups))
    codes = np.unique(
        edges.source[edges.event].astype(np.int64) * count + edges.target[edges.event]
    )
    sources, targets = np.divmod(codes, count)
    joined = np.zeros((len(groups),) * 2)
    np.add.at(joined, (node_of[sources], node_of[targets]), 1)
    if len(groups) == count:
        traces = _arrows(places, joined > 0, "Event edges", _EDGE, 0.9)
    else:
        main = np.zeros(joined.shape, dtype=bool)
        np.put_along_axis(main, np.argsort(-joined, kind="stable")[:, :_MAIN_TARGETS], True, axis=1)
        main &= joined > 0
        rest = (joined > 0) & ~main
        traces = _arrows(places, rest, "Other edges", _RARE_EDGE, 0.7, heads=False)
        traces += _arrows(places, main, "Main edges", _EDGE, 1.3)
    if selected is not None:
        own = np.zeros(joined.shape, dtype=bool)
        own[node_of[selected], node_of[targets[sources == selected]]] = True
        traces += _arrows(places, own, f"From {selected}", colour, 1.8)
    traces += _nodes(automaton, groups, places, selected)
    hidden = {"visible": False, "constrain": "domain"}
    return figure(
        traces,
        xaxis={**hidden, "range": [-1.8, 1.8]},
        yaxis={**hidden, "range": [-1.5, 1.5], "scaleanchor": "x"},
        margin={"l": 8, "r": 8, "b": 8, "t": 36},
        showlegend=True,
    )


def _nodes(
    automaton: Automaton, groups: list[Ints], places: np.ndarray, selected: int | None
) -> list[Spec]:
    """A dot and a label for each group. It stands for its location with the least lower bound."""
    least = np.array([group[automaton.lower[group].argmin()] for group in groups])
    chosen = np.array([selected in group.tolist() for group in groups])
    marker: Spec = by_lower_bound(automaton) | {"opacity": 1, "line": {"width": 0}}
    levels = marker["color"]
    marker |= {"color": levels[least], "cmin": levels.min(), "cmax": levels.max()}
    marker["showscale"] = len(groups) == len(automaton)  # A group's label has its bound.
    marker["size"] = np.where(chosen, 20, 13)
    labels, texts = [], []
    for group, first in zip(groups, least, strict=True):
        lower, upper = (
            time_bound(automaton.lower[first]),
            time_bound(automaton.upper[group].max(), up=True),
        )
        name = f"Location {first}" if len(group) == 1 else f"{len(group):,} locations"
        texts.append(f"{name}<br>{lower} to {upper}")
        if len(groups) == len(automaton):
            labels.append(str(first))
        else:
            wait = time_bound(automaton.lower[first], 2)
            labels.append(f"{_angles(automaton, group) or name}<br>≥ {wait}")
    dots = {
        "x": places.real,
        "y": places.imag,
        "mode": "markers",
        "marker": marker,
        "customdata": np.where(chosen, selected or 0, least).tolist(),
        "hovertext": texts,
        "hoverinfo": "text",
    }
    out = (1.3, 1.3) if len(groups) == len(automaton) else (1.52, 1.36)
    names = {"x": out[0] * places.real, "y": out[1] * places.imag, "text": labels}
    names |= {"mode": "text", "textfont": {"size": 11}, "hoverinfo": "skip", "cliponaxis": False}
    return [trace | {"showlegend": False} for trace in (dots, names)]


def _angles(automaton: Automaton, group: Ints) -> str:
    """The directions that neighbouring cones of a two-state loop cover."""
    if automaton.rays.shape[1] != 2:
        return ""
    middles, widths = (each[group] for each in sectors(automaton))
    first, last = (middles - widths / 2).min(), (middles + widths / 2).max()
    digits = int(np.clip(-np.floor(np.log10(last - first) - 0.5), 0, 3))
    return f"{round(first, digits) + 0.0:g}°–{round(last, digits):g}°"


def _arrows(
    places: np.ndarray,
    joined: np.ndarray,
    name: str,
    colour: str,
    width: float,
    *,
    heads: bool = True,
) -> list[Spec]:
    """Cubic Bézier curves: bent inwards and to one side, or a small loop outside the ring."""
    sources, targets = np.nonzero(joined)
    if not len(sources):
        return []
    a, b = places[sources, None], places[targets, None]
    bend = (a + b) / 2 * (0.8 - 0.2 * np.abs(a - b)) + 0.08j * (b - a)
    first = np.where(a == b, a * (1.24 - 0.13j), (a + 2 * bend) / 3)
    second = np.where(a == b, a * (1.24 + 0.13j), (b + 2 * bend) / 3)

    def at(t: Floats) -> np.ndarray:
        return (1 - t) ** 3 * a + 3 * (1 - t) * t * ((1 - t) * first + t * second) + t**3 * b

    curves = at(np.linspace(0, 1, 13)).T
    common = {"hoverinfo": "skip", "legendgroup": name}
    lines = {
        "x": strokes(*curves.real).astype(np.float32),
        "y": strokes(*curves.imag).astype(np.float32),
        "mode": "lines",
        "name": name,
        "line": {"color": colour, "width": width},
    }
    if not heads:
        return [lines | common]
    before, tip = at(np.array([0.62, 0.66])).T
    heading = 90 - np.angle(tip - before, deg=True)
    tips = {
        "x": tip.real,
        "y": tip.imag,
        "mode": "markers",
        "marker": {"symbol": "arrow", "size": 5 + 2 * width, "color": colour, "angle": heading},
        "showlegend": False,
    }
    return [lines | common, tips | common]
