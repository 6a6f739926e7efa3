"""The view of the designs that trade guaranteed performance for load on the channel."""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from dash import Dash, Input, Output, State, html, no_update
from dash.exceptions import PreventUpdate

from workbench.dashboard import redesign_panel, tasks
from workbench.dashboard.design_table import design_table
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import SIDE_PATIENCE, JobStatus
from workbench.dashboard.parts import (
    Backend,
    chart,
    chart_outputs,
    filled,
    markup_box,
    markup_output,
    panel,
    seen,
    stamp,
    stamped,
)
from workbench.figures.designs import tradeoff_curve
from workbench.findings.words import loops_named, percent
from workbench.proofs.kinds import decides_in_slots
from workbench.proofs.statements import level_keys

_JOB = JobStatus("tradeoff", patience=SIDE_PATIENCE)


class _Trade(NamedTuple):
    """What one chart varies: a column of the designs, and the field that a click sets."""

    column: str
    path: str
    name: str
    written: Callable[[float], str]
    caption: str


_BETA = _Trade(
    "beta",
    "loop.trigger.beta",
    "β",
    "{:g}".format,
    "The l2 triggers, on an ideal channel. A greater β gives a better guarantee, and tighter "
    "deadlines. Click a point or a row to give its β to every loop.",
)
_TOLERANCE = _Trade(
    "tolerance",
    "loop.requirement.tolerance",
    "Tolerance",
    percent,
    "A smaller {level} gives a better guarantee, and reserves more slots. "
    "Click a point or a row to give its {level} to every loop.",
)
_CHARTS = {"by-beta": _BETA, "by-tolerance": _TOLERANCE}


def layout() -> list[Any]:
    charts = [
        html.Div(
            [
                html.P(id=f"{name}-caption", className="caption"),
                chart(name),
                markup_box(f"{name}-table"),
            ],
            id=f"{name}-box",
            hidden=True,
        )
        for name in _CHARTS
    ]
    return [
        panel(
            "Guaranteed performance against channel load",
            "Each point is a design that was tried. The rings are the runs above.",
            notice_box(_JOB),
            stamped("trades", *charts, classes="answer trades applies"),
            tools=_JOB.status(),
        ),
        redesign_panel.layout(),
    ]


def connect(app: Dash, backend: Backend) -> None:
    _JOB.connect(app, backend.side_jobs, lambda request: backend.call(tasks.tradeoff, request))
    explain(app, _JOB, "There is no curve.")
    redesign_panel.connect(app, backend)

    @app.callback(
        Output(_JOB.id("request"), "data"), seen("codesign"), State(_JOB.id("request"), "data")
    )
    def ask(shown: Request, asked: Request | None) -> Any:
        """The curves do not depend on the β or tolerance in use, so a click keeps them."""
        neutral = _with(shown, _TOLERANCE.path, 0.2)
        if not any(map(decides_in_slots, backend.outcome(shown).scenario.loops)):
            neutral = _with(neutral, _BETA.path, 0.5)
        question = {"id": shown["id"], "scenario": neutral["scenario"]}
        return no_update if question == asked else question

    @app.callback(
        output={name: _outputs(app, name) for name in _CHARTS} | {"stamp": stamp(app, "trades")},
        inputs=[Input(_JOB.id("done"), "data"), State(seen("codesign").component_id, "data")],
    )
    def show_curves(request: Request | None, shown: Request) -> dict[str, Any]:
        if not request or request["id"] != shown["id"]:
            raise PreventUpdate
        tradeoff = backend.side_jobs.result(backend.call(tasks.tradeoff, request))
        current, drawn = backend.outcome(shown).comparison, {"stamp": request["id"]}
        level = " or ".join(level_keys(backend.outcome(shown).scenario.loops))
        for name, usual in _CHARTS.items():
            trade = usual._replace(name=level.capitalize()) if usual is _TOLERANCE else usual
            designs = tradeoff.designs.dropna(subset=[trade.column])
            figure = tradeoff_curve(replace(tradeoff, designs=designs), current=current)
            table = design_table(designs, trade.column, trade.path, trade.name, trade.written)
            caption = trade.caption.format(level=level) + _displaced(shown, trade.path)
            drawn[name] = [*filled(figure), table, caption, designs.empty]
        return drawn

    for name, trade in _CHARTS.items():
        app.clientside_callback(
            f"(click) => dash_clientside.workbench.applyPoint(click, {name!r}, {trade.path!r})",
            Output(name, "clickData"),
            Input(name, "clickData"),
        )


def _outputs(app: Dash, name: str) -> list[Output]:
    texts = markup_output(app, f"{name}-table"), Output(f"{name}-caption", "children")
    return [*chart_outputs(name), *texts, Output(f"{name}-box", "hidden")]


def _displaced(shown: Request, path: str) -> str:
    """A sentence on the loops in which a design takes the place of another requirement."""
    form = Form(_with({"name": "", "scenario": shown["scenario"]}, path, 0.5))
    names = [loop["name"] for number, loop in enumerate(form.loops) if form.at(number).aside]
    kept = "the form keeps that, and puts it back in force when the tolerance is cleared."
    return f" It takes the place of what {loops_named(names)} must meet: {kept}" if names else ""


def _with(draft: Request, path: str, value: float) -> Request:
    """A copy in which every loop that has this field has this value."""
    form = Form(copy.deepcopy(draft))
    form.apply(path, repr(value))
    return form.draft
