"""A pinned run: its figures stay beside those of later runs, with what has changed since."""

from typing import Any

from dash import Dash, Input, Output, State, html

from scheduler.wording import listed
from workbench.dashboard.analysis import Outcome
from workbench.dashboard.editor.changes import differences
from workbench.dashboard.identity import Request
from workbench.dashboard.parts import PINNED, SHOWN, Backend
from workbench.dashboard.tasks import draft_of
from workbench.findings import summary_rows, verdict_row
from workbench.report import cards
from workbench.text import grouped

Pin = dict[str, Any]
"""The `name` and the `scenario` of a run, and its `figures` as `cards.figures_of` gives them.

Its `guarantees` have the kind of each policy's guarantee.
"""

_MOST_CHANGES = 5


def button() -> html.Button:
    return html.Button("Pin this run", id="pin", title="Keep these figures beside the next run's")


def banner() -> html.Div:
    return html.Div(id="pin-banner", className="banner")


def connect(app: Dash, backend: Backend) -> None:
    @app.callback(
        Output("pinned", "data"),
        Input("pin", "n_clicks"),
        State("pinned", "data"),
        State(SHOWN.component_id, "data"),
    )
    def toggle(_: int, pinned: Pin | None, shown: Request | None) -> Pin | None:
        if pinned:
            return None
        outcome = backend.outcome(shown)
        rows = summary_rows(outcome.comparison) if outcome.comparison else []
        return {
            "name": outcome.scenario.name,
            "scenario": _scenario(outcome, shown),
            "figures": {row["policy"]: cards.figures_of(row) for row in rows},
            "guarantees": {name: each.guarantee for name, each in outcome.verdicts.items()},
        }

    @app.callback(Output("pin", "children"), Output("pin-banner", "children"), PINNED, SHOWN)
    def describe(pinned: Pin | None, shown: Request | None) -> tuple[str, list[Any]]:
        if not pinned:
            return "Pin this run", []
        outcome = backend.outcome(shown)
        changes = differences(pinned["scenario"], _scenario(outcome, shown))
        if len(changes) > _MOST_CHANGES:
            changes[_MOST_CHANGES:] = [f"and {len(changes) - _MOST_CHANGES} more"]
        since = (
            f"Changed since: {'; '.join(changes)}." if changes else "Change a setting to compare."
        )
        before, rows = pinned["guarantees"], (verdict_row(*v) for v in outcome.verdicts.items())
        moved = grouped(
            ((old, row["guarantee"], row["promise"]), row["label"])
            for row in rows
            if (old := before.get(row["policy"], row["guarantee"])) != row["guarantee"]
        )
        lines = [
            html.P(f"The guarantee of {listed(labels, 9)} went from “{old}” to “{new}”. {words}")
            for (old, new, words), labels in moved.items()
        ]
        return "Unpin", [html.Strong(f"Pinned: {pinned['name']}. "), since, *lines]


def _scenario(outcome: Outcome, shown: Request | None) -> dict[str, Any]:
    """A refused [simulation] is as it was typed, and not the stand-in that the verdicts got."""
    data = draft_of(outcome.scenario)["scenario"]
    if shown and outcome.refusal:
        data["simulation"] |= {"horizon": None} | shown["scenario"].get("simulation", {})
    return data
