"""One loop's states and inputs over time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from abstraction.numerics.arrays import Floats
from scheduler.wording import listed
from sims.absolute_disturbances import Setpoint
from workbench.figures.selection import diverged_runs, loop_of, policies_of
from workbench.figures.strips import Strip, heading, stacked
from workbench.figures.style import INK, Spec, label, loop_colour
from workbench.figures.thinning import Window, extremes
from workbench.findings.words import policy_colour, policy_label
from workbench.pipeline.results import Results
from workbench.scenario import Loop
from workbench.scenario.loop import given_keys
from workbench.text import choose

SIGNALS = {"states": "States", "inputs": "Inputs", "size": "Size |x|", "outputs": "Outputs"}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_MOST_POINTS = 1200
_HEIGHT, _FULL_HEIGHT = 80, 308
_FAR = 3
_LARGEST = 1e100
"""Values beyond this are not drawn: the browser's arithmetic on them would overflow."""


def states_over_time(
    comparison: Results,
    loop: str,
    *,
    policies: Sequence[str] | None = None,
    signal: str = "states",
    window: Window | None = None,
) -> go.Figure:
    """Each state of one loop over time, with its name and unit and on a scale of its own.

    Where the loop diverges under some policies only, the scale is that of the others, and its
    curve ends once it is far outside.

    Parameters
    ----------
    comparison : Comparison
        The runs.
    loop : str
        The loop's name.
    policies : sequence of str, optional
        The runs to draw. By default all.
    signal : str
        "states", "inputs", "outputs" with their set-points, or "size" for |x| on a logarithmic
        scale. Under a `controller`, the outputs stand in for states that have no names.
    window : (float, float), optional
        The span of time to show, in seconds. By default the whole run.

    Returns
    -------
    plotly.graph_objects.Figure
        A strip for each state, with a curve for each policy.

    Raises
    ------
    InputError
        If the loop, a policy or the signal is unknown.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("report", policies="regional")
    >>> len(workbench.figures.states_over_time(result, "tabuada").data)
    2
    """
    window = window or (0.0, comparison.scenario.horizon)
    strips = signal_strips(comparison, loop, policies_of(comparison, policies), signal, window)
    height = max(_HEIGHT, _FULL_HEIGHT // len(strips) - 30)
    return stacked([strip._replace(height=height) for strip in strips], window)


def samples(comparison: Results, policy: str, loop: str, letter: str = "x") -> pd.DataFrame:
    """A loop's states ("x") or inputs ("u") in one run: a row for each time, a column for each.

    What is too large to draw is NaN.
    """
    table = comparison.states
    table = table[table["loop"] == loop]
    table = table[table["policy"] == policy].astype({"variable": str})
    table = table[table["variable"].str.fullmatch(rf"{letter}\d+")]
    table = table.drop_duplicates(["time", "variable"], keep="last")
    wide = table.pivot(index="time", columns="variable", values="value")
    wide = wide[sorted(wide, key=lambda variable: int(variable[1:]))]
    return wide.where(wide.abs() <= _LARGEST)


def subscripted(variable: str) -> str:
    return variable.translate(_SUBSCRIPTS)


def variable_labels(loop: Loop, letter: str = "x") -> list[str]:
    """The names and units of a loop's states ("x"), inputs ("u") or outputs ("y"), for Plotly."""
    named = {"x": loop.states_named, "u": loop.inputs_named, "y": loop.outputs_named}[letter]
    return [
        (subscripted(name) if name == f"{letter}{number}" else label(name))
        + (f" ({label(unit)})" if unit else "")
        for number, (name, unit) in enumerate(named, 1)
    ]


def signal_strips(
    comparison: Results,
    loop: str,
    policies: Sequence[str],
    signal: str,
    window: Window,
    most: int | None = None,
) -> list[Strip]:
    """A strip for each of the loop's first `most` signals, with a curve for each policy."""
    setup, signal = loop_of(comparison.scenario, loop), choose(signal, SIGNALS, "signal")
    letter = "u" if signal == "inputs" else "x"
    unnamed = signal != "inputs" and "states" not in given_keys(setup)
    if setup.K is None and (unnamed or signal == "outputs"):
        letter, signal = "y", "outputs"
    names = ["size |x|"] if signal == "size" else variable_labels(setup, letter)
    runs = {}
    for policy in policies:
        table = samples(comparison, policy, loop, letter)
        first, last = table.index.searchsorted(window)
        table = table.iloc[max(first - 1, 0) : last + 1]
        if len(table):
            values = table.to_numpy()
            if signal == "size":
                values = np.hypot.reduce(np.abs(values), axis=1, keepdims=True)
                if not setup.x0.any():  # Rest has no place on a logarithmic scale.
                    values[table.index <= setup.start] = np.nan
            runs[policy] = table.index.to_numpy(), values
    diverged = diverged_runs(comparison)
    failed = [policy for policy in runs if (policy, loop) in diverged]
    colour = loop_colour([each.name for each in comparison.scenario.loops].index(loop))
    strips = []
    for number, name in enumerate(names[:most]):
        note = f"  {name}"
        scale: Spec = {"nticks": 4, "exponentformat": "power", "tickfont": {"size": 10}}
        if signal == "size":
            scale["type"] = "log"
        elif failed:
            scale |= _range(
                [values[:, number] for p, (_, values) in runs.items() if p not in failed]
            )
        traces = []
        for policy, (times, values) in runs.items():
            kept = slice(_until_off_scale(values[:, number], scale.get("range")))
            traces.append(
                _curve(policy, name, times[kept], values[kept, number], steps=signal == "inputs")
            )
        if letter == "y" and setup.setpoint is not None:
            traces.append(_setpoint(setup.setpoint, number, window))
        if failed and not number:
            note += f", diverges under {label(listed(map(policy_label, failed), 4), 80)}"
        if most and len(names) > most == number + 1:
            note += f" (the first {most} of {len(names)} {signal})"
        strips.append(Strip(heading(label(loop), colour, note), traces, scale, _HEIGHT))
    return strips


def _curve(policy: str, variable: str, times: Floats, values: Floats, *, steps: bool) -> Spec:
    kept, name = extremes(values, _MOST_POINTS), label(policy_label(policy))
    return {
        "x": times[kept],
        "y": values[kept],
        "mode": "lines",
        "name": name,
        "line": {"color": policy_colour(policy), "width": 1.6, "shape": "hv" if steps else None},
        "hovertemplate": f"{name}<br>{variable} = %{{y:.4g}} at %{{x:.5~g}} s<extra></extra>",
    }


def _setpoint(setpoint: Setpoint, number: int, window: Window) -> Spec:
    times = np.asarray(setpoint.times)
    shown = np.array([window[0], *times[(window[0] < times) & (times < window[1])], window[1]])
    values = np.append(0.0, np.asarray(setpoint.values)[:, number])
    return {
        "x": shown,
        "y": values[np.searchsorted(times, shown, side="right")],
        "mode": "lines",
        "name": "Set-point",
        "line": {"color": INK, "width": 1, "dash": "dot", "shape": "hv"},
        "hovertemplate": "Set-point %{y:.4g}<extra></extra>",
    }


def _until_off_scale(values: Floats, span: list[float] | None) -> int | None:
    """Where to end a curve that has left the scale by far. It would only hatch the others."""
    if span is None:
        return None
    far = np.flatnonzero(np.abs(values - np.mean(span)) > _FAR * np.ptp(span))
    return int(far[0]) + 1 if len(far) else None


def _range(steady: Sequence[Floats]) -> dict[str, list[float]]:
    """The scale of the runs that do not diverge, with room to see the others leave it."""
    values = np.concatenate([[], *steady])
    values = values[np.isfinite(values)]
    if not len(values) or not (room := 0.4 * float(np.ptp(values))):
        return {}
    return {"range": [values.min() - room, values.max() + room]}
