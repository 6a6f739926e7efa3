"""On request, gains that suit longer periods: what they win and cost, and a button to use them."""

import json
from typing import Any

from dash import Dash, Input, Output, State, html
from dash.exceptions import PreventUpdate

import workbench
from scheduler.wording import listed
from workbench.dashboard import tasks
from workbench.dashboard.analysis import Data, read
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.editor.wording import in_form_words
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import SIDE_PATIENCE, JobStatus
from workbench.dashboard.parts import (
    SHOWN,
    Backend,
    markup_box,
    markup_output,
    panel,
    stamp,
    stamped,
)
from workbench.experiments.redesign import LEGEND
from workbench.findings.words import brief_time, number
from workbench.progress import Progress
from workbench.report.markup import Markup, el, tag
from workbench.report.measures import MEASURES
from workbench.text import grouped

_JOB = JobStatus("redesign", patience=SIDE_PATIENCE)
_CAPTION = "Other gains may keep the present requirements at longer periods."
_MOVED = {
    "period": ("Period", brief_time),
    **{name: MEASURES[name] for name in ("gain_margin", "delay_margin")},
}
_COSTS = ("bursts", "load", "noise")


def layout() -> Any:
    tools = [_JOB.status(), html.Button("Search for gains", id="redesign")]
    found = stamped("redesigned", markup_box("redesign-account"), classes="applies")
    return panel("Redesign", _CAPTION, notice_box(_JOB), found, tools=tools)


def connect(app: Dash, backend: Backend) -> None:
    _JOB.connect(app, backend.side_jobs, lambda request: backend.call(account, request))
    explain(app, _JOB, "There is no redesign.")

    @app.callback(
        Output(_JOB.id("request"), "data"),
        Input("redesign", "n_clicks"),
        State(SHOWN.component_id, "data"),
    )
    def ask(clicks: int | None, shown: Request | None) -> Request:
        if not (clicks and shown):
            raise PreventUpdate
        return {"id": shown["id"], "scenario": shown["scenario"]}

    @app.callback(
        markup_output(app, "redesign-account"),
        stamp(app, "redesigned"),
        Input(_JOB.id("done"), "data"),
    )
    def show(request: Request) -> tuple[Markup, str]:
        return backend.side_jobs.result(backend.call(account, request)), request["id"]


def account(scenario: Data, cache: bool, progress: Progress) -> Markup:
    """A worker's job. Only a redesign that is certified gets the button, which holds its loops."""
    found = workbench.redesign(read(scenario, progress), cache=cache, progress=progress)
    rows = found.changes.to_dict("records")
    changed = [row for row in rows if row["changed"]]
    left = grouped((row["note"], row["loop"]) for row in rows if not row["changed"])
    first, *notes = found.notes
    notes += [f"Left as it was: {listed(names)}. {why}" for why, names in left.items()]
    notes += [f"Warning: {warning}" for warning in found.verdict.warnings]
    parts = [el("h3", "", in_form_words(first))]
    parts += [_table(changed), el("p", "caption", LEGEND)] if changed else []
    parts += [el("p", "", in_form_words(note)) for note in notes]
    if changed and found.verdict.status == "certified":
        loops = json.dumps(tasks.draft_of(found)["scenario"]["loop"])
        use = tag("button", "Use these gains", id="use-redesign", class_="link", value=loops)
        parts.append(el("p", "", use, " Undo brings back yours."))
    elif changed:
        parts.append(el("p", "", "The scenario is not certified even with these gains."))
    return el("div", "stack", *parts)


def _table(rows: list[Any]) -> Markup:
    titles = ["Loop", *(title for title, _ in _MOVED.values()), *map(str.capitalize, _COSTS)]

    def cells(row: Any) -> list[str]:
        moved = [
            f"{written(row[f'{name}_before'])} → {written(row[name])}"
            for name, (_, written) in _MOVED.items()
        ]
        return [row["loop"], *moved, *(number(row[f"cost_{name}"]) for name in _COSTS)]

    head = el("thead", "", el("tr", "", *(el("th", "", title) for title in titles)))
    body = (el("tr", "", *(el("td", "", text) for text in cells(row))) for row in rows)
    return el("div", "scroll", el("table", "", head, el("tbody", "", *body)))
