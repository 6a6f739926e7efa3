"""The timeline figure: each loop's transmissions and signals on one time axis."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abstraction.numerics.arrays import Floats, Ints
from scheduler.wording import counted
from workbench.figures.reservations import reserved_slots
from workbench.figures.selection import by_urgency, policies_of
from workbench.figures.signals import signal_strips
from workbench.figures.strips import Strip, heading, stacked
from workbench.figures.style import INK, MISS, Spec, label, loop_colour
from workbench.figures.thinning import Window, blocks, one_per_cell, strokes
from workbench.findings.words import policy_colour, policy_label
from workbench.pipeline.results import Results
from workbench.proofs.timers import has_timers

MOST_SIGNAL_PANELS = 6
_MOST_BLOCKS = 10_000
_MOST_TALL_LANES = 36
_MOST_STRIPS = 12
_RESERVED = "#c9d1d9"
_MARKS = {
    "miss": {"symbol": "x", "size": 9, "color": MISS, "line": {"color": "white", "width": 0.7}},
    "lost": {"symbol": "circle-open", "size": 9, "color": MISS, "line": {"width": 1.5}},
    "conflict": {"symbol": "triangle-down", "size": 8, "color": INK},
}


def timeline(
    comparison: Results,
    *,
    policies: Sequence[str] | None = None,
    loops: Sequence[str] | None = None,
    signal: str = "states",
    window: Window | None = None,
    reserved: bool = True,
) -> go.Figure:
    """Who used the channel when under each policy, above the signals of a few loops.

    What is too dense to see within `window` is thinned. A miss is never hidden.

    Parameters
    ----------
    comparison : Comparison
        The runs.
    policies : sequence of str, optional
        The runs to draw. By default all.
    loops : sequence of str, optional
        Up to six loops whose signals are drawn. By default three, and first those that diverge.
    signal : str
        "states", "inputs", "outputs", or "size" for |x| on a logarithmic scale.
    window : (float, float), optional
        The span of time to show, in seconds. By default the whole run.
    reserved : bool
        Whether the slots that a certificate reserves are drawn, pale, behind the messages.

    Returns
    -------
    plotly.graph_objects.Figure
        A strip for each policy with a row for each loop, and a strip for each signal.

    Raises
    ------
    InputError
        If a loop, a policy or the signal is unknown.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("report", policies="regional")
    >>> workbench.figures.timeline(result, window=(0, 2)).data[0].name
    'Reserved slot'
    """
    names = [loop.name for loop in comparison.scenario.loops]
    policies = policies_of(comparison, policies)
    loops = [loops] if isinstance(loops, str) else loops
    loops = (by_urgency(comparison)[:3] if loops is None else loops)[:MOST_SIGNAL_PANELS]
    window = window or (0.0, comparison.scenario.horizon)
    lanes = int(np.clip(20 * len(names), 44, 66 + 5 * min(len(names), _MOST_TALL_LANES)))
    strips = [
        _channel_strip(comparison, policy, names, window, lanes, reserved) for policy in policies
    ]
    most = None if len(loops) < 2 else _MOST_STRIPS // len(loops)
    for name in loops:
        strips += signal_strips(comparison, name, policies, signal, window, most)
    return stacked(strips, window)


def _channel_strip(
    comparison: Results, policy: str, names: list[str], window: Window, height: int, reserved: bool
) -> Strip:
    sent, missed = (
        table[table["policy"] == policy] for table in (comparison.transmissions, comparison.misses)
    )
    sent = sent[(sent["end"] >= window[0]) & (sent["start"] <= window[1])]
    missed = missed[missed["time"].between(*window)]
    clashed = sent[sent["conflict"].astype(bool) & (not has_timers(comparison.verdicts[policy]))]
    lost = sent[~sent["delivered"].astype(bool)]
    held = reserved_slots(comparison, policy, window) if reserved else {}
    traces = [
        *_reserved(held, names, comparison.scenario.slot),
        *_bars(sent, names),
        *_marks("conflict", clashed["loop"], clashed["start"], names, window),
        *_marks("lost", lost["loop"], lost["start"], names, window),
        *_marks("miss", missed["loop"], missed["time"], names, window),
    ]
    counts = [counted(len(sent), "message", ",")]
    if held:
        counts.append(
            counted(sum(len(each) for own in held.values() for each in own), "reserved slot", ",")
        )
    counts += [f"{len(lost):,} lost"] * bool(len(lost))
    counts += [counted(len(missed), "miss", ",")] * bool(len(missed))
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
    title = heading(label(policy_label(policy)), policy_colour(policy), note)
    return Strip(title, traces, y_axis, height)


def _lanes(loops: pd.Series, names: list[str]) -> Ints:
    return pd.Index(names).get_indexer(loops)


def _reserved(held: dict[str, list[range]], names: list[str], slot: float) -> list[Spec]:
    """The reserved slots in one pale path. A loop with too many to tell apart gets one band."""
    spans = []
    for lane, name in enumerate(names):
        own = held.get(name, [])
        if sum(map(len, own)) > _MOST_BLOCKS // max(len(names), 2):
            spans.append((lane, min(each[0] for each in own), max(each[-1] for each in own) + 1))
        else:
            spans += [(lane, first, first + 1) for each in own for first in each]
    if not spans:
        return []
    lanes, firsts, ends = np.array(spans).T
    return [_boxes(lanes, firsts * slot, ends * slot, _RESERVED, 0.44) | {"name": "Reserved slot"}]


def _boxes(
    lanes: Ints, left: Floats, right: Floats, colour: str, half: float, width: float = 0.7
) -> Spec:
    low, high = lanes - half, lanes + half
    return {
        "x": strokes(left, right, right, left, left),
        "y": strokes(low, low, high, high, low).astype(np.float32),
        "mode": "lines",
        "fill": "toself",
        "fillcolor": colour,
        "line": {"color": colour, "width": width, "simplify": False},
        "hoverinfo": "skip",
    }


def _bars(sent: pd.DataFrame, names: list[str]) -> list[Spec]:
    """The transmissions as filled outlines: one path for each colour, however many there are."""
    lanes, starts = _lanes(sent["loop"], names), sent["start"].to_numpy()
    firsts, ends = blocks(lanes, starts, sent["end"].to_numpy(), _MOST_BLOCKS)
    lanes, starts = lanes[firsts], starts[firsts]
    colours = np.array([loop_colour(lane) for lane in range(len(names))])[lanes]
    traces, width = [], 0.7 if len(names) <= _MOST_TALL_LANES else 2
    for colour in dict.fromkeys(colours.tolist()):
        own = colours == colour
        traces.append(_boxes(lanes[own], starts[own], ends[own], colour, 0.36, width))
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
