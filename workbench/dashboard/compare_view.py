"""The opening view, below the summary: the timelines, the gain against the period, each loop."""

import uuid
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html

from workbench.dashboard import gain_panel
from workbench.dashboard.identity import Request
from workbench.dashboard.parts import (
    IN_TAB,
    Backend,
    chart,
    chart_outputs,
    filled,
    in_browser,
    labelled,
    loop_names,
    markup_box,
    markup_output,
    numbered,
    panel,
    seen,
    stamp,
    stamped,
)
from workbench.figures.signals import SIGNALS
from workbench.figures.thinning import Window
from workbench.figures.timelines import timeline
from workbench.report import panels
from workbench.report.loop_table import loop_table
from workbench.report.markup import el
from workbench.report.traffic import traffic_panels

_NOT_ON_TIMELINE = ["select2d", "lasso2d", "resetScale2d"]


def layout() -> list[Any]:
    loops = dcc.Dropdown(id="signal-loops", multi=True, placeholder="the first loops", **IN_TAB)
    tools = [
        html.Button("Whole run", id="whole-run", disabled=True),
        dcc.RadioItems(SIGNALS, "states", id="signal", className="segments", **IN_TAB),
        labelled("of", loops),
    ]
    drawing = chart("timeline", doubleClick="autosize", modeBarButtonsToRemove=_NOT_ON_TIMELINE)
    return [
        stamped("terms", markup_box("assumed")),  # The summary fills it.
        stamped(
            "over-time",
            panel("Channel and states over time", panels.TIMELINE, drawing, tools=tools),
            classes="of-run",
        ),
        gain_panel.layout(),
        stamped(
            "by-loop",
            panel("Loop by loop", panels.LOOPS, markup_box("loop-table")),
            markup_box("traffic"),
            classes="of-run stack",
        ),
        dcc.Store("zoom"),
        dcc.Store("window"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    gesture = Input("timeline", "relayoutData")
    in_browser(app, "zoom", Output("zoom", "data"), gesture, prevent_initial_call=False)

    gain_panel.connect(app, backend)

    @app.callback(
        markup_output(app, "loop-table"),
        markup_output(app, "traffic"),
        Output("signal-loops", "options"),
        stamp(app, "by-loop"),
        seen("compare"),
    )
    def show_loops(shown: Request) -> tuple[Any, ...]:
        comparison = backend.comparison(shown)
        return (
            loop_table(comparison, list(comparison.verdicts)),
            el("div", "stack", *traffic_panels(comparison)),
            numbered(loop_names(shown)),
            shown["id"],
        )

    @app.callback(
        Output("window", "data"),
        Output("whole-run", "disabled"),
        *chart_outputs("timeline"),
        stamp(app, "over-time"),
        seen("compare"),
        Input("signal", "value"),
        Input("signal-loops", "value"),
        Input("zoom", "data"),
        Input("whole-run", "n_clicks"),
        State("window", "data"),
    )
    def show_timeline(
        shown: Request,
        signal: str,
        loops: list[int] | None,
        relayout: dict[str, Any] | None,
        _: int,
        window: list[float] | None,
    ) -> list[Any]:
        causes = set(ctx.triggered_prop_ids.values())
        if "zoom" in causes:
            window = _zoomed(relayout or {}, window)
        comparison = backend.comparison(shown)
        names = [loop.name for loop in comparison.scenario.loops]
        span = None if "whole-run" in causes else _within(window, comparison.scenario.horizon)
        drawn = timeline(
            comparison,
            loops=[names[i] for i in loops or () if i < len(names)] or None,
            signal=signal,
            window=span,
        )
        drawn.update_layout(uirevision="tool", xaxis_uirevision=str(span))
        drawn.update_yaxes(uirevision=uuid.uuid4().hex)  # Or a scale outlasts its scenario.
        return [span, span is None, *filled(drawn), shown["id"]]


def _zoomed(relayout: dict[str, Any], window: list[float] | None) -> list[float] | None:
    """The span of time after a gesture. A drag of one end of the axis tells only that end."""
    if relayout.get("xaxis.autorange"):
        return None
    ends = relayout.get("xaxis.range") or window or [0, float("inf")]
    return [relayout.get(f"xaxis.range[{side}]", ends[side]) for side in (0, 1)]


def _within(window: list[float] | None, horizon: float) -> Window | None:
    low, high = window or (0, horizon)
    low, high = max(low, 0), min(high, horizon)
    return (low, high) if 0 < high - low < horizon else None
