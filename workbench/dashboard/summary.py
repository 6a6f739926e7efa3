"""The top of both Compare and Co-design: the headline, the findings and each policy's card."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, html, no_update

from workbench.dashboard.job_status import Request
from workbench.dashboard.parts import (
    PINNED,
    RUN,
    SHOWN,
    Backend,
    in_browser,
    markup_box,
    markup_output,
)
from workbench.dashboard.pins import Pin
from workbench.dashboard.verdicts import assumed, verdict_cards, verdict_headline
from workbench.findings import best_choice, findings, summary_rows, words
from workbench.report import cards
from workbench.report.markup import Markup, el


def layout() -> list[Any]:
    lead: list[Any] = [html.P(id="setting", className="setting"), html.H1(id="finding")]
    lead.append(markup_box("findings"))
    content = [html.Div(lead, className="lead"), markup_box("cards"), markup_box("caveats")]
    return [html.Div(id="verdicts"), html.Div(content, id="summary", className="stack result")]


def connect(app: Dash, backend: Backend) -> None:
    interim = RUN.id("interim")
    in_browser(app, "fill", Input(interim, "data"), State("verdicts", "id"))

    @app.callback(
        Output("setting", "children"),
        Output("finding", "children"),
        Output("finding", "className"),
        markup_output(app, "findings"),
        markup_output(app, "cards"),
        markup_output(app, "caveats"),
        markup_output(app, "assumed"),
        Output(interim, "data", allow_duplicate=True),
        SHOWN,
        PINNED,
    )
    def show_summary(shown: Request, pinned: Pin | None) -> tuple[Any, ...]:
        outcome = backend.outcome(shown)
        comparison, verdicts = outcome.comparison, outcome.verdicts
        interim = Markup() if SHOWN.component_id in ctx.triggered_prop_ids.values() else no_update
        if comparison is None:
            texts = "The verdict, without a simulation", verdict_headline(verdicts), "no-run"
            return *texts, Markup(), verdict_cards(verdicts), Markup(), assumed(verdicts), interim
        first, *rest = findings(comparison)
        above, below = cards.around_cards(rest)
        rows, best = summary_rows(comparison), best_choice(comparison)
        left = {name: each for name, each in verdicts.items() if name not in comparison.verdicts}
        made = cards.policy_cards(rows, pinned and pinned["figures"], best=best)
        return (
            words.setting(comparison),
            first.text,
            "alarm" * (first.level == "alarm"),
            above,
            el("div", "stack", made, verdict_cards(left, len(rows))),
            below,
            assumed(verdicts),
            interim,
        )
