"""A review's step responses, and the spread of its figures over a box of plants."""

import numpy as np
import plotly.graph_objects as go

from workbench.errors import InputError
from workbench.figures.signals import variable_labels
from workbench.figures.strips import Strip, stacked
from workbench.figures.style import FAINT, MUTED, Spec, axis, figure, guide, label
from workbench.findings.review_tables import WORST, reviewed_loops, rows_of, steps_on
from workbench.pipeline.policies import BEST_PERIODIC, PERIODIC
from workbench.pipeline.results import (
    BEST,
    IDEAL,
    LOAD,
    NOMINAL,
    REAL,
    SETPOINT,
    TODAY,
    TRIGGER,
    ReviewResults,
)
from workbench.scenario import Loop
from workbench.text import choose

COLOURS = {IDEAL: FAINT, TODAY: PERIODIC.colour, BEST: BEST_PERIODIC.colour, TRIGGER: "#d55e00"}
_LINES = {IDEAL: (5, "solid"), TODAY: (1.2, "solid"), BEST: (2, "solid"), TRIGGER: (2, "dot")}
_MOST_OUTPUTS, _MOST_INPUTS = 4, 2


def step_responses(
    review: ReviewResults, loop: str, *, test: str | None = None, plant: str = NOMINAL
) -> go.Figure:
    """One loop's outputs and inputs after a step, with a curve for each design.

    Parameters
    ----------
    review : Review
        The runs.
    loop : str
        The loop's name.
    test : str, optional
        "lasting load", or by default the loop's "set-point step" or "release".
    plant : str
        "nominal", "real", or "worst" for each design's worst plant in the box.

    Returns
    -------
    plotly.graph_objects.Figure
        A strip for each of up to four outputs or states, and for each of up to two inputs.

    Raises
    ------
    InputError
        If the review has no such loop, test or plant.

    Examples
    --------
    >>> import workbench
    >>> review = workbench.review("can-servos", loop="wrist")
    >>> len(workbench.figures.step_responses(review, "wrist", test="lasting load").data)
    6
    """
    own = _loop(review, loop)
    plants = [each for each in (NOMINAL, REAL, WORST) if len(steps_on(review, own, each))]
    plant = choose(plant, plants, "plant")
    runs = steps_on(review, own, plant)
    tests = list(runs["test"].unique())
    runs = runs[runs["test"] == choose(test or tests[0], tests, "test")]
    curves = rows_of(review.curves, own).merge(runs[["design", "test", "plant", "diverged"]])
    end = runs["horizon"].max()
    if runs["settling_time"].notna().any():
        end = min(
            end, (1.5 if runs["settling_time"].notna().all() else 3) * runs["settling_time"].max()
        )
    letter, strips = "y" if own.control.tuning else "x", []
    for kind, most in (letter, _MOST_OUTPUTS), ("u", _MOST_INPUTS):
        titles = list(enumerate(variable_labels(own, kind)))
        names = curves.loc[curves["name"].isin(runs["output"]), "variable"].unique()
        titles.sort(key=lambda each: f"{kind}{each[0] + 1}" not in names)
        for number, title in titles[:most]:
            table = curves[curves["variable"] == f"{kind}{number + 1}"]
            traces = [
                _curve(str(design), rows["time"].to_numpy(), rows["value"].to_numpy())
                for design, rows in table.groupby("design", sort=False)
            ]
            levels = {}
            if kind == "u" and plant == REAL and (limits := own.real.limits) is not None:
                reach = 1.5 * table["value"].abs().max()
                levels = {float(each): "Limit" for each in limits[number] if abs(each) <= reach}
            elif kind == "y" and runs["test"].iloc[0] == SETPOINT and len(titles) == 1:
                levels = {runs["size"].iloc[0]: "Set-point"}
            traces += [guide(name) | {"x": [0, end], "y": [y, y]} for y, name in levels.items()]
            steady, scale = table.loc[~table["diverged"], "value"], {}
            if 0 < len(steady) < len(table):
                room = (steady.max() - steady.min()) or 1.0
                scale = {"range": [steady.min() - room, steady.max() + room]}
            height = 170 if kind != "u" and len(titles) == 1 else 90
            strips.append(Strip(title, traces, scale, height))
    return stacked(strips, (0.0, end or runs["horizon"].max()))


def box_spread(review: ReviewResults, loop: str, *, test: str | None = None) -> go.Figure:
    """The overshoot and the cost of each design at each corner and draw of a box.

    Parameters
    ----------
    review : Review
        The runs.
    loop : str
        The loop's name.
    test : str, optional
        As for `step_responses`. Under the load, the peak error takes the place of the overshoot.

    Returns
    -------
    plotly.graph_objects.Figure
        A square for each corner and a circle for each draw. Plants that diverge are left out.

    Raises
    ------
    InputError
        If the review has no such loop or test, or the loop has no ranges.

    Examples
    --------
    >>> import workbench
    >>> tank = workbench.Loop("tank", "0", "k", poles=[-1], parameters={"k": "1 ± 10%"})
    >>> review = workbench.review(workbench.Scenario(tank, slot=0.01), draws=2)
    >>> len(workbench.figures.box_spread(review, "tank").data[0].x)
    4
    """
    runs = rows_of(review.steps, _loop(review, loop))
    if (runs := runs[~runs["kind"].isin([NOMINAL, REAL])]).empty:
        raise InputError(f"The loop {loop!r} has no box. Give a parameter a range, as in 2 ± 15%.")
    tests = list(runs["test"].unique())
    test = choose(test or tests[0], tests, "test")
    runs = runs[(runs["test"] == test) & ~runs["diverged"]]
    column, title = ("peak_error", "Peak error") if test == LOAD else ("overshoot", "Overshoot")
    traces = [
        {
            **{"x": rows["cost"], "y": rows[column], "name": str(design).capitalize()},
            **{"mode": "markers", "text": [label(name, 120) for name in rows["plant"]]},
            "marker": {
                "color": COLOURS[str(design)],
                "symbol": np.where(rows["kind"] == "corner", "square", "circle"),
                "size": np.where(rows["worst"], 16, 8),
                "line": {"color": MUTED, "width": 0.5},
            },
        }
        for design, rows in runs.groupby("design", sort=False)
    ]
    shown = axis(title, tickformat="~g" if test == LOAD else ".1%")
    return figure(traces, height=320, xaxis=axis("Cost"), yaxis=shown)


def _loop(review: ReviewResults, name: str) -> Loop:
    loops = {each.name: each for each in reviewed_loops(review)}
    return loops[choose(name, loops, "reviewed loop")]


def _curve(design: str, times: np.ndarray, values: np.ndarray) -> Spec:
    width, dash = _LINES[design]
    line = {"color": COLOURS[design], "width": width, "dash": dash}
    drawn = np.where(np.abs(values) < 1e100, values, np.nan)
    return {"x": times, "y": drawn, "name": design.capitalize(), "mode": "lines", "line": line}
