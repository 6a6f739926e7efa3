"""A loop's proved gain against its period, with its requirement and its limit of stability."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update

from workbench.dashboard import tasks
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import SIDE_PATIENCE, JobStatus
from workbench.dashboard.parts import (
    IN_TAB,
    Backend,
    chart,
    chart_outputs,
    chosen,
    labelled,
    loop_names,
    numbered,
    panel,
    seen,
    stamp,
    stamped,
)
from workbench.report.panels import GAIN

_JOB = JobStatus("gain", patience=SIDE_PATIENCE)


def layout() -> Any:
    loops = dcc.Dropdown(id="gain-loop", clearable=False, **IN_TAB)
    return panel(
        html.Span(GAIN[0], id="gain-title"),
        html.Span(GAIN[1], id="gain-caption"),
        notice_box(_JOB),
        stamped("gain-curve", chart("gain"), classes="answer"),
        tools=[_JOB.status(), labelled("Loop", loops)],
    )


def connect(app: Dash, backend: Backend) -> None:
    _JOB.connect(app, backend.side_jobs, lambda request: backend.call(tasks.gain_curve, request))
    explain(app, _JOB, "There is no curve.")

    @app.callback(
        Output(_JOB.id("request"), "data"),
        Output("gain-loop", "options"),
        Output("gain-loop", "value"),
        seen("compare"),
        Input("gain-loop", "value"),
        State(_JOB.id("request"), "data"),
    )
    def ask(shown: Request, loop: int | None, asked: Request | None) -> list[Any]:
        index, name = chosen(backend.outcome(shown), loop)
        question = {"id": shown["id"], "scenario": shown["scenario"], "loop": name}
        return [no_update if question == asked else question, numbered(loop_names(shown)), index]

    @app.callback(
        Output("gain-title", "children"),
        Output("gain-caption", "children"),
        *chart_outputs("gain"),
        stamp(app, "gain-curve"),
        Input(_JOB.id("done"), "data"),
    )
    def show_curve(request: Request) -> list[Any]:
        *words, figure = backend.side_jobs.result(backend.call(tasks.gain_curve, request))
        return [*words, figure, {"height": figure["layout"]["height"]}, request["id"]]
