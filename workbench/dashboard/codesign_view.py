"""The view of what the channel can carry, and of the designs that trade load for performance."""

import copy
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update
from dash.exceptions import PreventUpdate

from workbench.dashboard import tasks
from workbench.dashboard.job_status import Lane, Request
from workbench.dashboard.parts import (
    IN_TAB,
    PINNED,
    Backend,
    chart,
    chart_outputs,
    filled,
    labelled,
    loop_names,
    markup_box,
    markup_output,
    numbered,
    panel,
    seen,
)
from workbench.dashboard.pins import Pin
from workbench.figures.designs import tradeoff_curve
from workbench.findings import summary_rows
from workbench.report import cards

_CAPACITY, _TRADEOFF = Lane("capacity"), Lane("tradeoff")
_STAGGERS = {"0.0": "all at once", "0.1": "0.1 s apart", "0.5": "0.5 s apart", "2.0": "2 s apart"}


def layout() -> list[Any]:
    fixed: dict[str, Any] = {"clearable": False, **IN_TAB}
    choices = [
        labelled("Copies of", dcc.Dropdown(id="copied-loop", **fixed)),
        labelled(
            "joining", dcc.Dropdown(_STAGGERS, "2.0", id="stagger", searchable=False, **fixed)
        ),
        dcc.Checklist({"refine": "Try finer cones (slower)"}, [], id="refine", **IN_TAB),
    ]
    return [
        panel(
            "How much the channel can carry",
            "Each figure was certified. The copies have the channel to themselves, and each starts "
            "in that loop's initial state.",
            _CAPACITY.notice(),
            markup_box("capacity", "answer"),
            tools=[_CAPACITY.status(), *choices],
        ),
        panel(
            "Guaranteed performance against channel load",
            "A greater β gives a better guarantee, and tighter deadlines. Click a point to give "
            "its β to every loop.",
            _TRADEOFF.notice(),
            html.Div(chart("tradeoff"), className="answer"),
            tools=_TRADEOFF.status(),
        ),
        markup_box("design-cards"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    _CAPACITY.connect(app, backend.jobs, lambda request: backend.call(tasks.capacity, request))
    _TRADEOFF.connect(app, backend.jobs, lambda request: backend.call(tasks.tradeoff, request))
    _CAPACITY.explain(app, "The capacity was not found.")
    _TRADEOFF.explain(app, "There is no curve.")

    @app.callback(
        Output(_CAPACITY.id("request"), "data"),
        Output(_TRADEOFF.id("request"), "data"),
        Output("copied-loop", "options"),
        Output("copied-loop", "value"),
        markup_output(app, "design-cards"),
        seen("codesign"),
        seen("codesign", PINNED),
        Input("copied-loop", "value"),
        Input("stagger", "value"),
        Input("refine", "value"),
        State(_CAPACITY.id("request"), "data"),
        State(_TRADEOFF.id("request"), "data"),
        prevent_initial_call=True,
    )
    def ask(
        shown: Request,
        pinned: Pin | None,
        loop: int | None,
        stagger: str,
        refine: list[str],
        *asked: Request | None,
    ) -> list[Any]:
        comparison, names = backend.comparison(shown), loop_names(shown)
        index = loop if loop is not None and loop < len(names) else 0
        scenario = tasks.draft_of(comparison.scenario)["scenario"]
        scenario.pop("faults", None)
        questions = [
            {
                "scenario": scenario,
                "loop": comparison.scenario.loops[index].name,
                "stagger": float(stagger),
                "refine": bool(refine),
            },
            {"scenario": _with_beta(scenario, 0.5)},  # The curve is the same for every β in use.
        ]
        rows = summary_rows(comparison)[:2]
        return [
            *(no_update if new == old else new for new, old in zip(questions, asked, strict=True)),
            numbered(names),
            index,
            cards.policy_cards(rows, pinned and pinned["figures"]),
        ]

    @app.callback(
        markup_output(app, "capacity"),
        Input(_CAPACITY.id("done"), "data"),
        prevent_initial_call=True,
    )
    def show_capacity(request: Request) -> Any:
        rows = backend.jobs.result(backend.call(tasks.capacity, request)).to_dict("records")
        return cards.capacity_bars(rows, len(loop_names(request)))

    @app.callback(
        *chart_outputs("tradeoff"),
        Input(_TRADEOFF.id("done"), "data"),
        seen("codesign"),
        prevent_initial_call=True,
    )
    def show_curve(
        request: Request | None,
        shown: Request,
    ) -> list[Any]:
        if not request:
            raise PreventUpdate
        tradeoff = backend.jobs.result(backend.call(tasks.tradeoff, request))
        return filled(tradeoff_curve(tradeoff, current=backend.comparison(shown)))

    @app.callback(
        Output("proposal", "data", allow_duplicate=True),
        Output("tradeoff", "clickData"),
        Input("tradeoff", "clickData"),
        State("draft", "data"),
        prevent_initial_call=True,
    )
    def apply(click: dict[str, Any] | None, draft: Request) -> tuple[Request, None]:
        if not click:
            raise PreventUpdate
        beta = click["points"][0]["customdata"]
        return draft | {"scenario": _with_beta(draft["scenario"], beta)}, None


def _with_beta(scenario: dict[str, Any], beta: float) -> dict[str, Any]:
    scenario = copy.deepcopy(scenario)
    for loop in scenario["loop"]:
        if loop["trigger"]["kind"] == "l2":
            loop["trigger"]["beta"] = beta
    return scenario
