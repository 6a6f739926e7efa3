"""Who used the channel when, and what the states did, on one time axis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abstraction.arrays import Ints
from workbench.figures.signals import signal_traces
from workbench.figures.style import INK, MISS, Spec, axis, figure, label, loop_colour
from workbench.figures.thinning import Window, blocks, one_per_cell, strokes
from workbench.findings.words import counted, policy_colour, policy_label
from workbench.pipeline.results import Results

MOST_SIGNAL_PANELS = 6
_MOST_BLOCKS = 5000
_TOP, _BOTTOM, _TITLE, _GAP, _SIGNAL = 34, 46, 24, 12, 104  # Heights in pixels.
_MARKS = {
    "miss": {"symbol": "x", "size": 9, "color": MISS, "line": {"color": "white", "width": 0.7}},
    "conflict": {"symbol": "triangle-down", "size": 8, "color": INK},
}


def timeline(
    comparison: Results,
    *,
    policies: Sequence[str] | None = None,
    loops: Sequence[str] | None = None,
    signal: str = "states",
    window: Window | None = None,
) -> go.Figure:
    """A lane for each loop under each policy, above the signals of `loops` (the first three).

    `signal` is "states", "inputs" or "size". What is too dense to see within `window`, the span
    of time that is shown, is thinned. A miss is never hidden.
    """
    names = [loop.name for loop in comparison.scenario.loops]
    policies = list(policies or comparison.summary["policy"])
    loops = (names[:3] if loops is None else loops)[:MOST_SIGNAL_PANELS]
    horizon = comparison.scenario.horizon
    window = window or (0.0, horizon)
    lanes = int(np.clip(20 * len(names), 44, 66 + 5 * min(len(names), 36)))
    panels = [_channel_panel(comparison, policy, names, window, lanes) for policy in policies]
    for name in loops:
        traces, y_axis = signal_traces(comparison, name, policies, signal, window)
        panels.append(
            (_title(label(name), loop_colour(names.index(name))), traces, y_axis, _SIGNAL)
        )
    span = [window[0] - (window[0] == 0) * window[1] / 300, window[1]]
    return _stacked(panels, axis("Time (s)", range=span, zeroline=False))


def _stacked(panels: list[tuple[str, list[Spec], Spec, int]], x_axis: Spec) -> go.Figure:
    """Panels of (title, traces, y axis, height), one above the other, over one x axis."""
    total = sum(_TITLE + height + _GAP for *_, height in panels) - _GAP
    data, titles, axes, named, used = [], [], {}, set(), 0
    for number, (title, traces, y_axis, height) in enumerate(panels, 1):
        top = 1 - (used + _TITLE) / total
        used += _TITLE + height + _GAP
        domain = [max(top - height / total, 0), top]
        axes[f"yaxis{number}"] = {"domain": domain, "fixedrange": True, **y_axis}
        place = {"xref": "paper", "yref": "paper", "x": 0, "y": top, "yanchor": "bottom"}
        titles.append({"text": title, "showarrow": False, "font": {"color": INK}, **place})
        for trace in traces:
            name = trace.get("name")
            listed = name is not None and name not in named
            data.append(trace | {"yaxis": f"y{number}", "legendgroup": name, "showlegend": listed})
            named.add(name)
    return figure(
        data,
        height=_TOP + total + _BOTTOM,
        xaxis={"anchor": f"y{len(panels)}", **x_axis},
        annotations=titles,
        margin={"l": 84, "t": _TOP, "b": _BOTTOM},
        legend={"tracegroupgap": 0, "itemclick": False, "itemdoubleclick": False},
        showlegend=True,
        **axes,
    )


def _title(text: str, colour: str, note: str = "") -> str:
    return f'<span style="color:{colour}">■</span> <b>{text}</b>{note}'


def _channel_panel(
    comparison: Results, policy: str, names: list[str], window: Window, height: int
) -> tuple[str, list[Spec], Spec, int]:
    sent, missed = (
        table[table["policy"] == policy] for table in (comparison.transmissions, comparison.misses)
    )
    sent = sent[(sent["end"] >= window[0]) & (sent["start"] <= window[1])]
    missed = missed[missed["time"].between(*window)]
    clashed = sent[sent["conflict"].astype(bool)]
    traces = [
        *_bars(sent, names),
        *_marks("conflict", clashed["loop"], clashed["start"], names, window),
        *_marks("miss", missed["loop"], missed["time"], names, window),
    ]
    counts = [counted(len(sent), "transmission")]
    counts += [counted(len(missed), "miss")] * bool(len(missed))
    note = f"  {', '.join(counts)}"
    if window != (0, comparison.scenario.horizon):
        note += " in view"
    if len(sent) > _MOST_BLOCKS:
        note += " (close ones are joined; zoom in to part them)"
    ticks = np.arange(0, len(names), -(-14 * len(names) // height))
    y_axis = {
        "range": [len(names) - 0.4, -0.6],
        "tickvals": ticks,
        "ticktext": [label(names[tick], 14) for tick in ticks],
        "tickfont": {"size": 11},
        "showgrid": False,
        "zeroline": False,
    }
    title = _title(label(policy_label(policy)), policy_colour(policy), note)
    return title, traces or [{"x": [], "y": []}], y_axis, height


def _lanes(loops: pd.Series, names: list[str]) -> Ints:
    return pd.Index(names).get_indexer(loops)


def _bars(sent: pd.DataFrame, names: list[str]) -> list[Spec]:
    """The transmissions as filled outlines: one path for each colour, however many there are."""
    lanes, starts = _lanes(sent["loop"], names), sent["start"].to_numpy()
    firsts, ends, _ = blocks(lanes, starts, sent["end"].to_numpy(), _MOST_BLOCKS)
    lanes, starts = lanes[firsts], starts[firsts]
    colours = np.array([loop_colour(lane) for lane in range(len(names))])[lanes]
    traces = []
    for colour in dict.fromkeys(colours.tolist()):
        own = colours == colour
        left, right, low, high = starts[own], ends[own], lanes[own] - 0.36, lanes[own] + 0.36
        traces.append(
            {
                "x": strokes(left, right, right, left, left),
                "y": strokes(low, low, high, high, low).astype(np.float32),
                "mode": "lines",
                "fill": "toself",
                "fillcolor": colour,
                "line": {"color": colour, "width": 0.7, "simplify": False},
                "hoverinfo": "skip",
            }
        )
    labels = np.array([label(name) for name in names], dtype=object)
    pointer = {
        "x": starts,
        "y": lanes,
        "text": labels[lanes],
        "mode": "none",
        "hovertemplate": "%{text}<br>sent at %{x:.6~g} s<extra></extra>",
    }
    return [*traces, pointer] if traces else []


def _marks(
    kind: str, loops: pd.Series, times: pd.Series, names: list[str], window: Window
) -> list[Spec]:
    if times.empty:
        return []
    lanes, instants = _lanes(loops, names), times.to_numpy()
    kept, counts = one_per_cell(lanes, instants, window, row_count=len(names))
    texts = [
        f"{label(names[lane])}<br>{kind}" + (f" and {count - 1:,} more nearby," * (count > 1))
        for lane, count in zip(lanes[kept], counts.tolist(), strict=True)
    ]
    trace = {
        "x": instants[kept],
        "y": lanes[kept] - 0.3 * (kind == "conflict"),
        "text": texts,
        "name": kind.capitalize(),
        "mode": "markers",
        "marker": _MARKS[kind],
        "hovertemplate": "%{text} at %{x:.6~g} s<extra></extra>",
    }
    return [trace]
