"""Why regional scheduling sends less: the time between its messages against the fixed table's."""

import numpy as np
import plotly.graph_objects as go

from workbench.figures.selection import by_urgency
from workbench.figures.style import FIXED_LEGEND, INK, Spec, axis, figure, label
from workbench.pipeline.policies import MIET_PERIODIC, REGIONAL, PolicyRecord
from workbench.pipeline.results import Results

_MOST_LOOPS, _MOST_POINTS = 3, 300
_GUTTER = 0.06


def waits_against_table(results: Results) -> go.Figure | None:
    """A panel for each of a few loops. None unless both policies sent twice for one of them."""
    names, traces, layout = by_urgency(results)[:_MOST_LOOPS], list[Spec](), dict[str, Spec]()
    titles, width = [], (1 + _GUTTER) / len(names)
    for number, name in enumerate(names, 1):
        x, y = f"x{number}", f"y{number}"
        own = [_waits(results, each, name) for each in (MIET_PERIODIC, REGIONAL)]
        traces += [each | {"xaxis": x, "yaxis": y, "showlegend": not traces} for each in own]
        left = (number - 1) * width
        domain = [left, min(left + width - _GUTTER, 1)]
        layout[f"xaxis{number}"] = axis("Time (s)", domain=domain, anchor=y, fixedrange=True)
        title = "Time since the<br>last message (s)" * (number == 1)
        layout[f"yaxis{number}"] = axis(title, anchor=x, rangemode="tozero", fixedrange=True)
        place = {"xref": f"{x} domain".replace("x1", "x"), "x": 0, "yref": "paper", "y": 1}
        style = {"showarrow": False, "yanchor": "bottom", "font": {"color": INK}}
        titles.append({"text": label(name, 24), **place, **style})
    if not all(any(len(each["x"]) for each in traces[first::2]) for first in (0, 1)):
        return None
    margin = {"t": 44, "b": 36}
    return figure(
        traces, height=190, annotations=titles, margin=margin, legend=FIXED_LEGEND, **layout
    )


def _waits(results: Results, policy: PolicyRecord, loop: str) -> Spec:
    sent = results.transmissions
    starts = sent.loc[(sent["policy"] == policy.name) & (sent["loop"] == loop), "start"].to_numpy()
    every = max(-(-len(starts) // _MOST_POINTS), 1)
    return {
        "x": starts[1::every],
        "y": np.diff(starts)[::every],
        "name": policy.label,
        "mode": "markers",
        "marker": {"color": policy.colour, "size": 6 if policy is REGIONAL else 4},
        "hovertemplate": "%{y:.4~g} s<extra></extra>",
    }
