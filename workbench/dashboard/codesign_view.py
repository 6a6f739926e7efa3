"""The view of the designs that trade guaranteed performance for load on the channel."""

import copy
from dataclasses import replace
from typing import Any, NamedTuple

from dash import Dash, Input, Output, State, ctx, html, no_update
from dash.exceptions import PreventUpdate

from workbench.dashboard import tasks
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.job_status import SIDE_PATIENCE, JobStatus, Request
from workbench.dashboard.parts import Backend, chart, chart_outputs, filled, panel, seen
from workbench.figures.designs import tradeoff_curve
from workbench.proofs.kinds import decides_in_slots

_JOB = JobStatus("tradeoff", patience=SIDE_PATIENCE)


class _Trade(NamedTuple):
    """What one chart varies: a column of the designs, and the field that a click sets."""

    column: str
    path: str
    caption: str


_BETA = _Trade(
    "beta",
    "loop.trigger.beta",
    "The l2 triggers, on an ideal channel. A greater β gives a better guarantee, and tighter "
    "deadlines. Click a point to give its β to every loop.",
)
_TOLERANCE = _Trade(
    "tolerance",
    "loop.requirement.tolerance",
    "A smaller tolerance gives a better guarantee, and reserves more slots. "
    "Click a point to give its tolerance to every loop.",
)
_CHARTS = {"by-beta": _BETA, "by-tolerance": _TOLERANCE}


def layout() -> list[Any]:
    charts = [
        html.Div(
            [html.P(trade.caption, className="caption"), chart(name)],
            id=f"{name}-box",
            hidden=True,
        )
        for name, trade in _CHARTS.items()
    ]
    return [
        panel(
            "Guaranteed performance against channel load",
            "Each point is a design that was tried. The rings are the runs above.",
            notice_box(_JOB),
            html.Div(charts, className="answer trades"),
            tools=_JOB.status(),
        )
    ]


def connect(app: Dash, backend: Backend) -> None:
    _JOB.connect(app, backend.side_jobs, lambda request: backend.call(tasks.tradeoff, request))
    explain(app, _JOB, "There is no curve.")

    @app.callback(
        Output(_JOB.id("request"), "data"), seen("codesign"), State(_JOB.id("request"), "data")
    )
    def ask(shown: Request, asked: Request | None) -> Any:
        """The curves do not depend on the β or tolerance in use, so a click keeps them."""
        neutral = _with(shown, _TOLERANCE.path, 0.2)
        if not any(map(decides_in_slots, backend.outcome(shown).scenario.loops)):
            neutral = _with(neutral, _BETA.path, 0.5)
        question = {"scenario": neutral["scenario"]}
        return no_update if question == asked else question

    @app.callback(
        output={name: [*chart_outputs(name), Output(f"{name}-box", "hidden")] for name in _CHARTS},
        inputs=[Input(_JOB.id("done"), "data"), seen("codesign")],
    )
    def show_curves(request: Request | None, shown: Request) -> dict[str, list[Any]]:
        if not request:
            raise PreventUpdate
        tradeoff = backend.side_jobs.result(backend.call(tasks.tradeoff, request))
        current, drawn = backend.outcome(shown).comparison, {}
        for name, trade in _CHARTS.items():
            designs = tradeoff.designs.dropna(subset=[trade.column])
            figure = tradeoff_curve(replace(tradeoff, designs=designs), current=current)
            drawn[name] = [*filled(figure), designs.empty]
        return drawn

    @app.callback(
        output=[
            Output("proposal", "data", allow_duplicate=True),
            [Output(name, "clickData") for name in _CHARTS],
        ],
        inputs=[{name: Input(name, "clickData") for name in _CHARTS}, State("draft", "data")],
    )
    def apply(clicks: dict[str, Any], draft: Request) -> list[Any]:
        name = str(ctx.triggered_id)
        if not clicks.get(name) or "customdata" not in (point := clicks[name]["points"][0]):
            raise PreventUpdate
        return [_with(draft, _CHARTS[name].path, point["customdata"]), [None] * len(_CHARTS)]


def _with(draft: Request, path: str, value: float) -> Request:
    """A copy in which every loop that has this field has this value."""
    form = Form(copy.deepcopy(draft))
    form.enter(path, repr(value), all_loops=True)
    return form.draft
