"""The view of one loop's review: what is proved, its margins, and its standard responses."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update

from workbench.dashboard import tasks
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import SIDE_PATIENCE, JobStatus
from workbench.dashboard.parts import (
    IN_TAB,
    Backend,
    chosen,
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
from workbench.figures.style import CONFIG

_JOB = JobStatus("review", patience=SIDE_PATIENCE)
_CAPTION = (
    "Of the chosen loop alone: your period, the best one and the trigger, against no network."
)


def layout() -> list[Any]:
    loops = dcc.Dropdown(id="review-loop", clearable=False, **IN_TAB)
    content = markup_box("review-text"), html.Div(id="review-charts", className="panels")
    return [
        panel("Review", _CAPTION, notice_box(_JOB), tools=[_JOB.status(), labelled("Loop", loops)]),
        stamped("reviewed", *content, classes="stack answer"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    _JOB.connect(app, backend.side_jobs, lambda request: backend.call(tasks.review, request))
    explain(app, _JOB, "There is no review.")

    @app.callback(
        Output(_JOB.id("request"), "data"),
        Output("review-loop", "options"),
        Output("review-loop", "value"),
        seen("review"),
        Input("review-loop", "value"),
        State(_JOB.id("request"), "data"),
    )
    def ask(shown: Request, loop: int | None, asked: Request | None) -> list[Any]:
        index, name = chosen(backend.outcome(shown), loop)
        question = {"id": shown["id"], "scenario": shown["scenario"], "loop": name}
        return [no_update if question == asked else question, numbered(loop_names(shown)), index]

    @app.callback(
        markup_output(app, "review-text"),
        Output("review-charts", "children"),
        stamp(app, "reviewed"),
        Input(_JOB.id("done"), "data"),
    )
    def show_review(request: Request) -> list[Any]:
        text, charts = backend.side_jobs.result(backend.call(tasks.review, request))
        return [text, [_drawn(*each) for each in charts], request["id"]]


def _drawn(title: str, caption: str, figure: dict[str, Any]) -> html.Section:
    config: Any = CONFIG
    style = {"height": figure["layout"]["height"]}
    return panel(
        title, caption, dcc.Graph(figure=figure, config=config, responsive=True, style=style)
    )
