"""The opening view: the finding, the policies side by side, and the timelines."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from workbench.dashboard.lanes import Request
from workbench.dashboard.parts import (
    IN_TAB,
    SHOWN,
    VIEW,
    Backend,
    chart,
    chart_outputs,
    el,
    filled,
    labelled,
    loop_names,
    numbered,
    panel,
)
from workbench.dashboard.pins import PINNED, Pin
from workbench.figures import cards, words
from workbench.figures.signals import SIGNALS
from workbench.figures.thinning import Window
from workbench.figures.timelines import timeline
from workbench.results import Comparison

_EXTRA = Input("extra-policies", "value")


def layout() -> list[Any]:
    loops = dcc.Dropdown(id="signal-loops", multi=True, placeholder="the first loops", **IN_TAB)
    tools = [
        html.Button("Whole run", id="whole-run", disabled=True),
        dcc.RadioItems(SIGNALS, "states", id="signal", className="segments", **IN_TAB),
        labelled("of", loops),
    ]
    lead = [html.P(id="setting", className="setting"), html.H1(id="finding")]
    drawing = chart("timeline", doubleClick="autosize", modeBarButtonsToRemove=_NOT_ON_TIMELINE)
    return [
        html.Div(lead, className="lead"),
        html.Div(id="cards"),
        panel("Channel and states over time", words.TIMELINE, drawing, tools=tools),
        panel("Loop by loop", words.LOOPS, html.Div(id="loop-table")),
        dcc.Store("window"),
    ]


_NOT_ON_TIMELINE = ["select2d", "lasso2d", "resetScale2d"]


def connect(app: Dash, backend: Backend) -> None:
    @app.callback(
        Output("setting", "children"),
        Output("finding", "children"),
        Output("cards", "children"),
        Output("loop-table", "children"),
        Output("signal-loops", "options"),
        SHOWN,
        _EXTRA,
        PINNED,
        prevent_initial_call=True,
    )
    def show_summary(shown: Request, extra: list[str], pinned: Pin | None) -> tuple[Any, ...]:
        comparison = backend.comparison(shown)
        policies = _visible(comparison, extra)
        rows = [row for row in words.summary_rows(comparison) if row["policy"] in policies]
        return (
            words.setting(comparison),
            words.finding(comparison),
            cards.policy_cards(el, rows, pinned and pinned["figures"]),
            cards.loop_table(el, comparison, policies),
            numbered(loop_names(shown)),
        )

    @app.callback(
        Output("window", "data"),
        Output("whole-run", "disabled"),
        *chart_outputs("timeline"),
        SHOWN,
        VIEW,
        _EXTRA,
        Input("signal", "value"),
        Input("signal-loops", "value"),
        Input("timeline", "relayoutData"),
        Input("whole-run", "n_clicks"),
        State("window", "data"),
        prevent_initial_call=True,
    )
    def show_timeline(
        shown: Request,
        view: str,
        extra: list[str],
        signal: str,
        loops: list[int] | None,
        relayout: dict[str, Any] | None,
        _: int,
        window: list[float] | None,
    ) -> list[Any]:
        if view != "compare":
            raise PreventUpdate
        comparison, names = backend.comparison(shown), loop_names(shown)
        causes = set(ctx.triggered_prop_ids.values())
        if "timeline" in causes:
            window = _zoomed(relayout or {}, window)
        span = None if "whole-run" in causes else _within(window, comparison.scenario.horizon)
        drawn = timeline(
            comparison,
            policies=_visible(comparison, extra),
            loops=[names[i] for i in loops or () if i < len(names)] or None,
            signal=signal,
            window=span,
        )
        drawn.update_layout(uirevision="tool", xaxis_uirevision=str(span))
        return [span, span is None, *filled(drawn)]


def _visible(comparison: Comparison, extra: list[str]) -> list[str]:
    return [p for p in comparison.verdicts if p in (words.BASELINE, words.REGIONAL, *extra)]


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
