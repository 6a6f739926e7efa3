"""Charts stacked over one time axis. Each is a strip, with a vertical scale of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import plotly.graph_objects as go

from workbench.figures.style import FIXED_LEGEND, INK, Spec, axis, figure
from workbench.figures.thinning import Window

_TOP, _BOTTOM, _TITLE, _GAP = 34, 46, 22, 10  # Heights in pixels.


class Strip(NamedTuple):
    title: str
    traces: list[Spec]
    y_axis: Spec
    height: int


def heading(text: str, colour: str, note: str = "") -> str:
    """A strip's title, from labels that are already escaped."""
    return f'<span style="color:{colour}">■</span> <b>{text}</b>{note}'


def stacked(strips: Sequence[Strip], window: Window) -> go.Figure:
    """The strips as one figure. Traces of one name share an entry of the legend."""
    total = sum(_TITLE + strip.height + _GAP for strip in strips) - _GAP
    data, titles, axes, named, used = [], [], {}, set(), 0
    for number, (title, traces, y_axis, height) in enumerate(strips, 1):
        top = 1 - (used + _TITLE) / total
        used += _TITLE + height + _GAP
        domain = [max(top - height / total, 0), top]
        axes[f"yaxis{number}"] = {"domain": domain, "fixedrange": True, **y_axis}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
        titles.append({"text": title, "showarrow": False, "font": {"color": INK}, **place})
        for trace in traces or [{"x": [], "y": []}]:
            name = trace.get("name")
            listed = name is not None and name not in named
            data.append(trace | {"yaxis": f"y{number}", "legendgroup": name, "showlegend": listed})
            named.add(name)
    span = [window[0] - (window[0] == 0) * window[1] / 300, window[1]]
    return figure(
        data,
        height=_TOP + total + _BOTTOM,
        xaxis=axis(
            "Time (s)",
            range=span,
            zeroline=False,
            showgrid=False,
            ticks="outside",
            anchor=f"y{len(strips)}",
        ),
        annotations=titles,
        margin={"l": 84, "t": _TOP, "b": _BOTTOM},
        legend={"tracegroupgap": 0, **FIXED_LEGEND},
        showlegend=True,
        **axes,
    )
