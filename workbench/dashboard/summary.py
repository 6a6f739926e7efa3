"""The top of both Compare and Co-design: the headline, the findings and each policy's card."""

from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, dcc, html, no_update

from workbench.dashboard.analysis import Outcome
from workbench.dashboard.editor.wording import in_form_words
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import SIDE_PATIENCE, JobStatus
from workbench.dashboard.parts import (
    PINNED,
    RUN,
    SHOWN,
    Backend,
    chart,
    chart_outputs,
    filled,
    in_browser,
    markup_box,
    markup_output,
    stamp,
    stamped,
)
from workbench.dashboard.pins import Pin
from workbench.dashboard.verdicts import assumed, verdict_cards, verdict_headline
from workbench.figures.waits import waits_against_table
from workbench.findings import Finding, best_choice, findings, summary_rows, words
from workbench.findings.lead import lead, saves
from workbench.report import cards
from workbench.report.markup import Markup, el

_TRIALS = JobStatus("trials", patience=SIDE_PATIENCE)
"""The further runs, which the best choice waits for, and the rest of the page does not."""
_BY_RANK = ("choice", "trial", "saving", "guarantee")
"""The kinds of finding that depend on them."""
_BOXES = ("findings", "cards", "choice", "caveats", "assumed")
_WHY = (
    "MIET-periodic must allow for the worst state, so it sends at one short interval. "
    "Regional waits for as long as the present state allows."
)


def layout() -> list[Any]:
    top = [html.P(id="setting", className="setting"), html.H1(id="finding"), markup_box("findings")]
    why = [html.P(_WHY, className="caption"), chart("waits", 190, displayModeBar=False)]
    content = [
        html.Div(top, className="lead"),
        html.Section(why, id="why", className="panel", hidden=True),
        markup_box("cards"),
        _TRIALS.status(),
        dcc.Store("tried"),
        markup_box("choice"),
        markup_box("caveats"),
    ]
    return [html.Div(id="verdicts"), stamped("summary", *content, classes="stack result")]


def connect(app: Dash, backend: Backend) -> None:
    interim = RUN.id("interim")
    in_browser(app, "fill", Input(interim, "data"), State("verdicts", "id"))
    in_browser(app, "same", Output(_TRIALS.id("request"), "data"), SHOWN)
    in_browser(app, "passOn", Input(_TRIALS.id("done"), "data"), State("tried", "id"))
    _TRIALS.connect(app, backend.side_jobs, backend.trials)

    @app.callback(
        output={
            "setting": Output("setting", "children"),
            "headline": [Output("finding", "children"), Output("finding", "className")],
            **{name: markup_output(app, name) for name in _BOXES},
            "why": [*chart_outputs("waits"), Output("why", "hidden")],
            "stamps": [stamp(app, "summary"), stamp(app, "terms")],
            "interim": Output(interim, "data", allow_duplicate=True),
        },
        inputs=[SHOWN, PINNED, Input("tried", "data"), State("app", "data-asked")],
    )
    def show_summary(
        shown: Request, pinned: Pin | None, tried: Request | None, asked: str
    ) -> dict[str, Any]:
        outcome = backend.outcome(shown, tried=tried == shown)
        return {
            **dict.fromkeys(_BOXES, Markup()),
            "why": [no_update, no_update, True],
            **(_of_runs(outcome, pinned) if outcome.comparison else _of_verdicts(outcome)),
            "assumed": assumed(outcome.verdicts),
            "stamps": [shown["id"]] * 2,
            "interim": Markup() if shown["id"] == asked else no_update,
        }


def _of_verdicts(outcome: Outcome) -> dict[str, Any]:
    return {
        "setting": "The verdict, without a simulation",
        "headline": [verdict_headline(outcome.verdicts), "no-run"],
        "cards": verdict_cards(outcome.verdicts),
    }


def _of_runs(outcome: Outcome, pinned: Pin | None) -> dict[str, Any]:
    """An alarm comes first, and else MIET-periodic against regional. The best choice is second."""
    comparison, verdicts = outcome.comparison, outcome.verdicts
    assert comparison is not None
    rows = summary_rows(comparison)
    found = [
        replace(each, text=in_form_words(each.text)) if each.kind == "scenario" else each
        for each in findings(comparison)
    ]
    if comparison.trials is None:
        found = [each for each in found if each.kind not in _BY_RANK]
    text = lead(rows)
    if not (text or any(each.kind == "choice" for each in found)):
        text = verdict_headline(verdicts)
    found = [each for each in found if not (text and each.text.startswith(text[:-1]))]
    alarms = sum(each.level == "alarm" for each in found)
    found[alarms:alarms] = [Finding("lead", "answer", text)] * bool(text)
    first, *rest = found
    second = [each for each in rest if each.level == "answer" and each.kind != "lead"]
    above, below = cards.around_cards([each for each in rest if each not in second])
    left = {name: each for name, each in verdicts.items() if name not in comparison.verdicts}
    made = cards.policy_cards(rows, pinned and pinned["figures"], best=best_choice(comparison))
    parts = {
        "setting": words.setting(comparison),
        "headline": [first.text, "alarm" * (first.level == "alarm")],
        "findings": above,
        "cards": el("div", "stack", made, verdict_cards(left, len(rows))),
        "choice": cards.around_cards(second)[0],
        "caveats": below,
    }
    why = waits_against_table(comparison) if saves(rows) and not alarms else None
    return parts | ({"why": [*filled(why), False]} if why else {})
