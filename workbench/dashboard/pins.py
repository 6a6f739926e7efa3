"""A pinned run: its figures stay beside those of later runs, with what has changed since."""

from typing import Any

from dash import Dash, Input, Output, State, html

from workbench.dashboard.editor.changes import differences
from workbench.dashboard.job_status import Request
from workbench.dashboard.parts import PINNED, SHOWN, Backend
from workbench.findings import summary_rows
from workbench.report import cards

Pin = dict[str, Any]
"""The `name` and the `scenario` of a run, and its `figures` as `cards.figures_of` gives them."""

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
        comparison = backend.comparison(shown)
        return {
            "name": comparison.scenario.name,
            "scenario": comparison.scenario.to_dict(),
            "figures": {row["policy"]: cards.figures_of(row) for row in summary_rows(comparison)},
        }

    @app.callback(Output("pin", "children"), Output("pin-banner", "children"), PINNED, SHOWN)
    def describe(pinned: Pin | None, shown: Request | None) -> tuple[str, list[Any]]:
        if not pinned:
            return "Pin this run", []
        changes = differences(pinned["scenario"], backend.outcome(shown).scenario.to_dict())
        if len(changes) > _MOST_CHANGES:
            changes[_MOST_CHANGES:] = [f"and {len(changes) - _MOST_CHANGES} more"]
        since = (
            f"Changed since: {'; '.join(changes)}." if changes else "Change a setting to compare."
        )
        return "Unpin", [html.Strong(f"Pinned: {pinned['name']}. "), since]
