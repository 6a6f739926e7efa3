"""Figures of a loop's proved deadlines: over its states, and against the updates of a run."""

from functools import lru_cache

import numpy as np
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError
from abstraction.timing import periodic
from abstraction.timing.deadlines import Deadlines, prove_deadlines
from workbench.errors import InputError
from workbench.figures.runs import intervals
from workbench.figures.selection import diverged_runs, loop_of, policy_of
from workbench.figures.signals import samples, variable_labels
from workbench.figures.style import (
    FAINT,
    INK,
    MISS,
    SCALE,
    START,
    Spec,
    axis,
    colour_bar,
    figure,
    guide,
    label,
    time_axis,
)
from workbench.figures.thinning import extremes
from workbench.findings.words import (
    brief_time,
    follows_triggers,
    most_natural,
    policy_colour,
    policy_label,
)
from workbench.pipeline.results import Results
from workbench.scenario import Loop
from workbench.workers import one_thread

_GRID = 120
_MOST_POINTS = 1500


def deadline_levels(comparison: Results, loop: str) -> go.Figure:
    """The proved deadline of a sample, over a plane of states. Each colour is one level set.

    With more than two states the plane goes through the initial state, along the two states on
    which the deadline depends most there. The deadlines are proved anew from the scenario.

    Parameters
    ----------
    comparison : Comparison
        Gives the loop, the slot, and the range that each state covers in a run.
    loop : str
        The loop's name.

    Returns
    -------
    plotly.graph_objects.Figure
        A map of the deadline in seconds, or a curve for a loop with one state.

    Raises
    ------
    InputError
        If the loop is unknown, or has the `performance` trigger, which sets no deadlines.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("report", policies="regional")
    >>> round(float(workbench.figures.deadline_levels(result, "tabuada").data[0].z.min()), 2)
    0.04
    """
    setup, slot = loop_of(comparison.scenario, loop), comparison.scenario.slot
    try:
        setup.control.require_form(
            f"The loop {loop!r} has the performance trigger, which sets no deadlines. "
            "Use messages_against_slots."
        )
    except LoopError as refusal:
        raise InputError(refusal.message) from None
    names, x0 = variable_labels(setup), setup.x0
    deadlines = _deadlines(setup.control, slot)
    reach = _reach(comparison, setup)
    steps = np.linspace(-1, 1, _GRID)
    if len(x0) == 1:
        line = {"x": reach * steps, "y": slot * deadlines.of_states((reach * steps)[:, None])}
        curve = line | {"mode": "lines", "name": "Deadline", "line": {"shape": "hvh"}}
        return figure([curve], xaxis=axis(names[0]), yaxis=axis("Deadline (s)", rangemode="tozero"))
    anchor = x0 if x0.any() else reach / 2
    across, up = _most_telling(deadlines, anchor, reach)
    states = np.tile(anchor, (_GRID, _GRID, 1))
    states[..., across], states[..., up] = np.meshgrid(reach[across] * steps, reach[up] * steps)
    levels = slot * deadlines.of_states(states.reshape(-1, len(x0))).reshape(_GRID, _GRID)
    low = float(max(levels.min(), slot))
    high = float(max(levels.max(), low + slot))
    places = (np.geomspace(low, high, 9) - low) / (high - low)
    places[[0, -1]] = 0, 1
    plane = {
        "type": "heatmap",
        "x": reach[across] * steps,
        "y": reach[up] * steps,
        "z": levels.astype(np.float32),
        "zmin": low,
        "zmax": high,
        "colorscale": list(zip(places.tolist(), sample_colorscale(SCALE, 9), strict=True)),
        "colorbar": colour_bar("Deadline (s)"),
        "hovertemplate": "%{z:.4~g} s after a sample at (%{x:.3g}, %{y:.3g})<extra></extra>",
    }
    start = START | {"x": [x0[across]], "y": [x0[up]], "name": "Initial state"}
    return figure(
        [plane, *[start] * bool(x0.any())],
        xaxis=axis(names[across], range=[-reach[across], reach[across]]),
        yaxis=axis(names[up], range=[-reach[up], reach[up]]),
        showlegend=True,
    )


def updates_against_deadlines(comparison: Results, loop: str, policy: str) -> go.Figure:
    """Each time between two updates of one loop, against the deadline that held for it.

    That is the deadline which the earlier sample earned in this run, or the lower bound of its
    location if that is longer. A loop on a fixed period is held against its longest reserved gap.

    Parameters
    ----------
    comparison : Comparison
        The runs.
    loop, policy : str
        The names of the loop and of the run.

    Returns
    -------
    plotly.graph_objects.Figure
        The deadlines, the updates, and the times at which the real trigger would have fired.

    Raises
    ------
    InputError
        If the loop or the policy is unknown.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("report", policies="regional")
    >>> drawn = workbench.figures.updates_against_deadlines(result, "tabuada", "regional")
    >>> deadline, update = drawn.data[0].y, drawn.data[-1].y
    >>> bool((update > deadline + 1e-9).any())
    False
    """
    setup, policy = loop_of(comparison.scenario, loop), policy_of(comparison, policy)
    table, horizon = intervals(comparison, loop, policy), comparison.scenario.horizon
    if table["deadline"].isna().any():  # No transmission records the deadline of x0.
        slot = comparison.scenario.slot
        first = slot * _deadlines(setup.control, slot).of(setup.x0)
        table["deadline"] = table["deadline"].fillna(table["lower"].clip(lower=first))
    excess = (table["interval"] / table["deadline"]).to_numpy()
    table = table.iloc[extremes(excess, _MOST_POINTS)]
    time, gaps = table["time"].to_numpy(), table["interval"].to_numpy()
    size = 5 if len(table) < 200 else 3
    dots = {"x": time, "mode": "markers", "hovertemplate": "%{y:.4g} s<extra></extra>"}
    traces: list[Spec] = []
    if comparison.automata[loop].method != periodic.METHOD and follows_triggers(policy):
        tick = {"symbol": "line-ew", "size": 2 * size + 1, "line": {"color": INK, "width": 1.5}}
        fires = gaps + table["slack"].to_numpy()
        ring = {"symbol": "circle-open", "size": size + 2, "color": FAINT}
        late = table["slack"].to_numpy() < -1e-9 * comparison.scenario.slot
        traces += [
            dots | {"y": table["deadline"].to_numpy(), "name": "Proved deadline", "marker": tick},
            dots | {"y": fires, "name": "Trigger would fire", "marker": ring},
        ]
        if late.any():
            cross = {"symbol": "x-thin", "size": 9, "line": {"color": MISS, "width": 1.5}}
            traces.append(
                dots | {"x": time[late], "y": gaps[late], "name": "Miss", "marker": cross}
            )
    else:
        held = [each.period for each in comparison.verdicts[policy].loops if each.loop == loop]
        if held and np.isfinite(held[0]):
            name = f"Longest reserved gap {brief_time(held[0])}"
            traces.append(guide(name) | {"x": [0, horizon], "y": held * 2})
    marker = {"color": policy_colour(policy), "size": size}
    traces.append(dots | {"y": gaps, "name": label(policy_label(policy)), "marker": marker})
    heights = np.concatenate([trace["y"] for trace in traces])
    heights = heights[np.isfinite(heights) & (heights > 0)]
    low, high = (heights.min(), heights.max()) if len(heights) else (1, 1)
    drawn = figure(
        traces,
        xaxis=axis("Time (s)", range=[0, horizon]),
        yaxis=time_axis("Time since the last update", low, high),
        showlegend=True,
    )
    if table.empty:
        place = {"xref": "paper", "yref": "paper", "x": 0.5, "y": 0.5, "showarrow": False}
        drawn.add_annotation(text="No update ended an interval in this run.", **place)
    return drawn


@lru_cache(8)
def _deadlines(control: ControlLoop, slot: float) -> Deadlines:
    with one_thread():
        return prove_deadlines(control, slot)


def _reach(results: Results, loop: Loop) -> Floats:
    """A little more than each state's greatest size, in a run that does not diverge."""
    diverged = diverged_runs(results)
    reach = np.abs(loop.x0)
    if steady := [policy for policy in results.verdicts if (policy, loop.name) not in diverged]:
        table = samples(results, most_natural(steady), loop.name)
        if len(table):
            reach = np.fmax(reach, table.abs().max().to_numpy())
    return 1.2 * np.where(reach > 0, reach, reach.max() or 1.0)


def _most_telling(deadlines: Deadlines, anchor: Floats, reach: Floats) -> tuple[int, int]:
    """The two states along which the deadline changes most."""
    spreads = []
    for index in range(len(anchor)):
        line = np.tile(anchor, (16, 1))
        line[:, index] = reach[index] * np.linspace(-1, 1, 16)
        spreads.append(np.ptp(deadlines.of_states(line)))
    first, second = sorted(np.argsort(-np.array(spreads), kind="stable")[:2].tolist())
    return first, second
