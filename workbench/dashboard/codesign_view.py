"""The view of the designs that trade guaranteed performance for load on the channel."""

import copy
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from workbench.dashboard import tasks
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.job_status import JobStatus, Request
from workbench.dashboard.parts import Backend, chart, chart_outputs, filled, panel, seen
from workbench.figures.designs import tradeoff_curve

_JOB = JobStatus("tradeoff")
_BETA, _TOLERANCE = "loop.trigger.beta", "loop.requirement.tolerance"
_CAPTIONS = {
    _BETA: "A greater β gives a better guarantee, and tighter deadlines. The rings are the runs "
    "above. Click a point to give its β to every loop.",
    _TOLERANCE: "A smaller tolerance gives a better guarantee, and takes more slots. The rings are "
    "the runs above. Click a point to give its tolerance to every loop.",
}


def layout() -> list[Any]:
    return [
        panel(
            "Guaranteed performance against channel load",
            html.Span(id="tradeoff-caption"),
            notice_box(_JOB),
            html.Div(chart("tradeoff"), className="answer"),
            tools=_JOB.status(),
        ),
        dcc.Store("traded"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    _JOB.connect(app, backend.jobs, lambda request: backend.call(tasks.tradeoff, request))
    explain(app, _JOB, "There is no curve.")

    @app.callback(
        Output(_JOB.id("request"), "data"),
        seen("codesign"),
        State(_JOB.id("request"), "data"),
        prevent_initial_call=True,
    )
    def ask(shown: Request, asked: Request | None) -> Any:
        scenario = backend.outcome(shown).scenario
        question = {"scenario": shown["scenario"]}
        if not any(loop.asks_performance for loop in scenario.loops):
            # The curve is the same for every β in use.
            question = {"scenario": _with(shown, _BETA, 0.5)["scenario"]}
        return no_update if question == asked else question

    @app.callback(
        *chart_outputs("tradeoff"),
        Output("traded", "data"),
        Output("tradeoff-caption", "children"),
        Input(_JOB.id("done"), "data"),
        seen("codesign"),
        prevent_initial_call=True,
    )
    def show_curve(request: Request | None, shown: Request) -> list[Any]:
        if not request:
            raise PreventUpdate
        tradeoff = backend.jobs.result(backend.call(tasks.tradeoff, request))
        designs = tradeoff.designs
        traded = (
            _TOLERANCE if "tolerance" in designs and designs["tolerance"].notna().any() else _BETA
        )
        figure = tradeoff_curve(tradeoff, current=backend.outcome(shown).comparison)
        return [*filled(figure), traded, _CAPTIONS[traded]]

    @app.callback(
        Output("proposal", "data", allow_duplicate=True),
        Output("tradeoff", "clickData"),
        Input("tradeoff", "clickData"),
        State("draft", "data"),
        State("traded", "data"),
        prevent_initial_call=True,
    )
    def apply(click: dict[str, Any] | None, draft: Request, traded: str) -> tuple[Request, None]:
        if not click or "customdata" not in click["points"][0]:
            raise PreventUpdate
        return _with(draft, traded, click["points"][0]["customdata"]), None


def _with(draft: Request, path: str, value: float) -> Request:
    """A copy in which every loop that has this field has this value."""
    form = Form(copy.deepcopy(draft))
    form.enter(path, repr(value), all_loops=True)
    return form.draft
