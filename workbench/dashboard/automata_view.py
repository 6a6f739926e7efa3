"""The view of one loop's automaton, and of one of its locations."""

from typing import Any

import numpy as np
from dash import Dash, Input, Output, ctx, dcc, html, no_update

from abstraction.automaton import Automaton
from workbench.dashboard.job_status import Request
from workbench.dashboard.parts import (
    IN_TAB,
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
from workbench.figures.bounds import sectors
from workbench.findings import words
from workbench.findings.words import policy_label
from workbench.report import cards
from workbench.report.markup import Markup, el
from workbench.report.panels import PANELS, Panel, automaton_facts, automaton_panels

_SHOWN = seen("automata")
_MOST_RUNS = 12


def layout() -> list[Any]:
    fixed: dict[str, Any] = {"clearable": False, **IN_TAB}
    tools = [
        labelled("Loop", dcc.Dropdown(id="automaton-loop", **fixed)),
        labelled("Run", dcc.Dropdown(id="automaton-run", searchable=False, **fixed)),
        labelled("Location", dcc.Dropdown(id="location", clearable=False)),
    ]
    figures = [
        html.Div(
            panel(html.Span(id=f"{key}-title"), html.Span(id=f"{key}-caption"), chart(key)),
            id=f"{key}-panel",
        )
        for key in PANELS
    ]
    caption = "Click a location in any figure to see its interval and its successors."
    return [
        panel("Timed safety automaton", caption, markup_box("automaton-facts"), tools=tools),
        markup_box("location-details", "panel sticky"),
        html.Div(figures, className="panels"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    choices = {"loop": "automaton-loop", "run": "automaton-run", "location": "location"}

    @app.callback(
        output={
            "values": {key: Output(name, "value") for key, name in choices.items()},
            "options": {key: Output(name, "options") for key, name in choices.items()},
            "facts": markup_output(app, "automaton-facts"),
            "details": markup_output(app, "location-details"),
            "panels": {
                key: [
                    *(Output(f"{key}-{part}", "children") for part in ("title", "caption")),
                    *chart_outputs(key),
                    Output(f"{key}-panel", "hidden"),
                ]
                for key in PANELS
            },
        },
        inputs={
            "shown": _SHOWN,
            "values": {key: Input(name, "value") for key, name in choices.items()},
            "clicks": {key: Input(key, "clickData") for key in PANELS},
        },
        prevent_initial_call=True,
    )
    def show_automaton(
        shown: Request, values: dict[str, Any], clicks: dict[str, Any]
    ) -> dict[str, Any]:
        comparison, names = backend.comparison(shown), loop_names(shown)
        index = values["loop"] if values["loop"] in range(len(names)) else 0
        name, policies = names[index], list(comparison.verdicts)
        run = values["run"] if values["run"] in policies else words.most_natural(policies)
        automaton, location = comparison.automata[name], values["location"]
        if ctx.triggered_id in PANELS:
            point = clicks[ctx.triggered_id]["points"][0]
            location = point["x"] if ctx.triggered_id == "matrix" else point.get("customdata")
        elif ctx.triggered_id in (choices["loop"], _SHOWN.component_id):
            location = None  # The same number would now mean another cone.
        if location not in range(len(automaton)):
            location = automaton.locate(comparison.scenario.loops[index].x0)
        panels = automaton_panels(comparison, name, run, location)
        return {
            "values": {"loop": index, "run": run, "location": location},
            "options": {
                "loop": numbered(names),
                "run": {policy: policy_label(policy) for policy in policies},
                "location": list(range(len(automaton))),
            },
            "facts": cards.facts(automaton_facts(comparison, name)),
            "details": _details(automaton, location),
            "panels": {key: _shown(panels.get(key)) for key in PANELS},
        }


def _shown(found: Panel | None) -> list[Any]:
    """A panel that says nothing of this loop is hidden."""
    if found is None:
        return [*[no_update] * 4, True]
    return [found.title, found.caption, *filled(found.draw()), False]


def _details(automaton: Automaton, location: int) -> Markup:
    edges = automaton.edges
    own = edges.source == location
    interval = (
        f"{words.at_least(automaton.lower[location])} to {words.at_most(automaton.upper[location])}"
    )
    facts = {
        "Inter-event time": interval,
        "Cone": _cone(automaton, location),
        "Successors after an event": _runs(edges.target[own & edges.event]),
        "Successors after a poll": _runs(edges.target[own & ~edges.event]),
    }
    return el("div", "", el("h2", "", f"Location {location}"), cards.facts(facts))


def _cone(automaton: Automaton, location: int) -> str:
    rays = automaton.rays[location]
    if len(rays) == 1:
        return "every state"
    if len(rays) == 2:
        middle, width = (each[location] for each in sectors(automaton))
        return f"{middle - width / 2:.2f}° to {middle + width / 2:.2f}°".replace(
            "-0.00", "0.00"
        ).replace("-", "−")
    centre = (rays / np.linalg.norm(rays, axis=1, keepdims=True)).sum(axis=0)
    entries = (words.number(round(entry, 2) + 0.0) for entry in centre / np.linalg.norm(centre))
    return f"around [{' '.join(entries)}]"


def _runs(targets: np.ndarray) -> str:
    """Locations as in "0–4, 7"."""
    targets = np.unique(targets)
    runs = np.split(targets, np.flatnonzero(np.diff(targets) > 1) + 1) if len(targets) else []
    shown = [f"{r[0]}–{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs[:_MOST_RUNS]]
    left = sum(map(len, runs[_MOST_RUNS:]))
    return (", ".join(shown) or "none") + f" and {left} more, marked in the figures" * bool(left)
