"""Where an update may lead: the edge matrix, and the automaton as a graph."""

import numpy as np
import plotly.graph_objects as go

from abstraction.arrays import Floats, Ints
from abstraction.automaton import Automaton
from workbench.figures.bounds import (
    by_lower_bound,
    location_order,
    location_points,
    marker_sizes,
    whole,
)
from workbench.figures.style import ACCENT, FAINT, INK, Spec, axis, figure, key
from workbench.figures.thinning import strokes

_MOST_CELLS = 500
_MOST_CHORDS = 4000
_MOST_ARROWS = 250
_MOST_LABELS = 40


def edge_matrix(
    automaton: Automaton, *, colour: str = ACCENT, selected: int | None = None
) -> go.Figure:
    """A mark at (i, j) for an edge from location i to location j.

    With very many locations a cell stands for several, and is marked if any of them is.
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
        legend={"itemclick": False, "itemdoubleclick": False},
    )


def automaton_graph(
    automaton: Automaton, *, colour: str = ACCENT, selected: int | None = None
) -> go.Figure:
    """The locations on a ring, joined by their event edges. Those of `selected` stand out.

    If there are too many edges to tell apart, only those of `selected` are drawn.
    """
    count, edges = len(automaton), automaton.edges
    places = np.exp(2j * np.pi * np.argsort(location_order(automaton)[0]) / count)
    codes = np.unique(edges.source[edges.event] * count + edges.target[edges.event])
    sources, targets = np.divmod(codes, count)
    traces = []
    if len(codes) <= _MOST_CHORDS:
        width = float(np.clip(300 / max(len(codes), 1), 0.25, 1))
        traces += _arrows(places, sources, targets, "Event edges", FAINT, width)
    else:
        traces.append(key(f"{len(codes):,} event edges, too many to draw", opacity=0))
    if selected is not None:
        own = sources == selected
        traces += _arrows(places, sources[own], targets[own], f"From {selected}", colour, 1.6)
    marker = {
        "size": marker_sizes(automaton, selected) * 1.4,
        **by_lower_bound(automaton),
        "opacity": 1,
        "line": {"width": 0},
    }
    nodes = {"mode": "markers", "marker": marker, **location_points(automaton)}
    traces.append({"x": places.real, "y": places.imag, "showlegend": False, **nodes})
    if count <= _MOST_LABELS:
        names = {"mode": "text", "text": list(map(str, range(count))), "hoverinfo": "skip"}
        traces.append(
            {"x": 1.27 * places.real, "y": 1.27 * places.imag, "showlegend": False, **names}
        )
    reach = 1.38 if count <= _MOST_LABELS else 1.2
    hidden = {"visible": False, "range": [-reach, reach], "constrain": "domain"}
    return figure(
        traces,
        xaxis=hidden,
        yaxis={**hidden, "scaleanchor": "x"},
        margin={"l": 8, "r": 8, "b": 8},
        showlegend=True,
    )


def _arrows(
    places: np.ndarray, sources: Ints, targets: Ints, name: str, colour: str, width: float
) -> list[Spec]:
    """Cubic Bézier curves: bent inwards and to one side, or a small loop outside the ring."""
    a, b = places[sources, None], places[targets, None]
    bend = (a + b) / 2 * (0.8 - 0.2 * np.abs(a - b)) + 0.08j * (b - a)
    first = np.where(a == b, a * (1.24 - 0.11j), (a + 2 * bend) / 3)
    second = np.where(a == b, a * (1.24 + 0.11j), (b + 2 * bend) / 3)

    def at(t: Floats) -> np.ndarray:
        return (1 - t) ** 3 * a + 3 * (1 - t) * t * ((1 - t) * first + t * second) + t**3 * b

    curves = at(np.linspace(0, 1, 13 if len(sources) <= _MOST_ARROWS else 7)).T
    common = {"hoverinfo": "skip", "legendgroup": name}
    lines = {
        "x": strokes(*curves.real).astype(np.float32),
        "y": strokes(*curves.imag).astype(np.float32),
        "mode": "lines",
        "name": name,
        "line": {"color": colour, "width": width},
    }
    if len(sources) > _MOST_ARROWS:
        return [lines | common]
    before, tip = at(np.array([0.62, 0.66])).T
    heading = 90 - np.angle(tip - before, deg=True)
    heads = {
        "x": tip.real,
        "y": tip.imag,
        "mode": "markers",
        "marker": {"symbol": "arrow", "size": 5 + 2 * width, "color": colour, "angle": heading},
        "showlegend": False,
    }
    return [lines | common, heads | common]
