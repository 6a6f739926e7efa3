"""The panel with each policy's longest slot and most copies, in Compare and in Co-design."""

from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from workbench.dashboard import tasks
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import SIDE_PATIENCE, JobStatus
from workbench.dashboard.parts import (
    IN_TAB,
    SHOWN,
    Backend,
    chosen,
    in_browser,
    labelled,
    loop_names,
    markup_box,
    markup_output,
    numbered,
    panel,
    stamp,
    stamped,
)
from workbench.findings import summary_rows, verdict_row
from workbench.proofs.kinds import timed_loops
from workbench.report.capacity import capacity_bars

_JOB = JobStatus("capacity", patience=SIDE_PATIENCE)
_STAGGERS = {"0.0": "all at once", "0.1": "0.1 s apart", "0.5": "0.5 s apart", "2.0": "2 s apart"}


def layout() -> Any:
    fixed: dict[str, Any] = {"clearable": False, **IN_TAB}
    choices = [
        labelled("Copies of", dcc.Dropdown(id="copied-loop", **fixed)),
        labelled(
            "joining", dcc.Dropdown(_STAGGERS, "2.0", id="stagger", searchable=False, **fixed)
        ),
        dcc.Checklist({"refine": "Try finer cones (slower)"}, [], id="refine", **IN_TAB),
    ]
    return panel(
        "How much the channel can carry",
        "Each figure was certified, with this scenario's delay and loss. The copies have the "
        "channel to themselves. A figure from regions may hold only from this initial state, "
        "and finer cones may raise it.",
        notice_box(_JOB),
        html.Div(id="capacity-so-far", className="capacity"),
        stamped("capacities", markup_box("capacity"), classes="capacity answer"),
        tools=[_JOB.status(), *choices],
    )


def connect(app: Dash, backend: Backend) -> None:
    call = partial(backend.call, tasks.capacity)
    _JOB.connect(
        app, backend.side_jobs, call, lambda so_far: capacity_bars(so_far[0], so_far[1], [])
    )
    interim = Input(_JOB.id("interim"), "data")
    in_browser(app, "fill", interim, State("capacity-so-far", "id"))
    explain(app, _JOB, "The capacity was not found.")

    @app.callback(
        Output(_JOB.id("request"), "data"),
        Output("copied-loop", "options"),
        Output("copied-loop", "value"),
        Output("refine", "style"),
        SHOWN,
        Input("copied-loop", "value"),
        Input("stagger", "value"),
        Input("refine", "value"),
        State(_JOB.id("request"), "data"),
    )
    def ask(
        shown: Request, loop: int | None, stagger: str, refine: list[str], asked: Request | None
    ) -> list[Any]:
        outcome = backend.outcome(shown)
        index, name = chosen(outcome, loop)
        question = {
            "id": shown["id"],
            "scenario": shown["scenario"],
            "loop": name,
            "stagger": float(stagger),
            "refine": bool(refine),
        }
        return [
            no_update if question == asked else question,
            numbered(loop_names(shown)),
            index,
            {} if timed_loops(outcome.scenario) else {"display": "none"},
        ]

    @app.callback(
        markup_output(app, "capacity"),
        stamp(app, "capacities"),
        Input(_JOB.id("done"), "data"),
        State(SHOWN.component_id, "data"),
    )
    def show_capacity(request: Request | None, shown: Request) -> Any:
        if not request or request["id"] != shown["id"]:
            raise PreventUpdate
        rows = backend.side_jobs.result(call(request))
        outcome = backend.outcome(shown)
        runs = summary_rows(outcome.comparison) if outcome.comparison else []
        judged = [verdict_row(*each) for each in outcome.verdicts.items()]
        return capacity_bars(rows, len(loop_names(request)), runs or judged), request["id"]
