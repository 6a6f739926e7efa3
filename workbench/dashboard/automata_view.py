"""The view of one loop's automaton, and of one of its locations."""

from typing import Any

from dash import Dash, Input, Output, ctx, dcc, html, no_update

from abstraction.timing.automaton import Automaton
from workbench.dashboard.identity import Request
from workbench.dashboard.locations import location_details
from workbench.dashboard.parts import (
    IN_TAB,
    Backend,
    chart,
    chart_outputs,
    chosen,
    filled,
    labelled,
    loop_names,
    markup_box,
    markup_output,
    numbered,
    panel,
    seen,
    stamp,
    stamped,
)
from workbench.findings import words
from workbench.findings.words import policy_label
from workbench.proofs.kinds import decides_in_slots
from workbench.report import cards
from workbench.report.markup import Markup
from workbench.report.panels import PANELS, Panel, automaton_facts, automaton_panels, has_regions

_SHOWN = seen("automata")
_OF_LOCATIONS = ("bounds", "polar", "cones", "graph", "matrix")
"""The figures in which a click picks a location."""
_ASK_FOR_FULL: dict[str, Any] = {"data-action": "full"}
_CLICK = "Click a location in any figure to see its interval and its successors."
_CAPTIONS = {
    "regions": _CLICK,
    "in-slots": "This loop decides in each reserved slot whether to send. In the worst case it "
    "uses them all, so its automaton is that of a fixed period, and has no regions to show.",
    "coarse": "The verdicts needed only this loop's MIET and the deadline of each sample, so its "
    "regions were not computed. Computing them gives a new result, in every view.",
}


def layout() -> list[Any]:
    fixed: dict[str, Any] = {"clearable": False, **IN_TAB}
    tools = [
        html.Button("Compute the full automaton", id="compute-full", hidden=True, **_ASK_FOR_FULL),
        labelled("Loop", dcc.Dropdown(id="automaton-loop", **fixed)),
        labelled("Run", dcc.Dropdown(id="automaton-run", searchable=False, **fixed)),
        html.Div(labelled("Location", dcc.Dropdown(id="location", clearable=False)), id="locator"),
    ]
    figures = [
        html.Div(
            panel(html.Span(id=f"{key}-title"), html.Span(id=f"{key}-caption"), chart(key)),
            id=f"{key}-panel",
            hidden=True,
        )
        for key in PANELS
    ]
    caption, facts = html.Span(id="automaton-caption"), markup_box("automaton-facts")
    content = [
        panel("Timed safety automaton", caption, facts, tools=tools),
        markup_box("location-details", "panel sticky"),
        html.Div(figures, className="panels"),
    ]
    return [
        html.P("This view needs a run, and there is none.", className="caption without-run"),
        stamped("automata", *content, classes="stack of-run"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    choices = {"loop": "automaton-loop", "run": "automaton-run", "location": "location"}

    @app.callback(
        output={
            "values": {key: Output(name, "value") for key, name in choices.items()},
            "options": {key: Output(name, "options") for key, name in choices.items()},
            "caption": Output("automaton-caption", "children"),
            "hidden": [Output("compute-full", "hidden"), Output("locator", "hidden")],
            "facts": markup_output(app, "automaton-facts"),
            "details": markup_output(app, "location-details"),
            "stamp": stamp(app, "automata"),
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
            "clicks": {key: Input(key, "clickData") for key in _OF_LOCATIONS},
        },
    )
    def show_automaton(
        shown: Request, values: dict[str, Any], clicks: dict[str, Any]
    ) -> dict[str, Any]:
        comparison = backend.comparison(shown)
        index, name = chosen(backend.outcome(shown), values["loop"])
        loop, policies = comparison.scenario.loops[index], list(comparison.verdicts)
        run = values["run"] if values["run"] in policies else words.most_natural(policies)
        automaton = comparison.automata[name]
        kind = "regions" if has_regions(automaton) else "coarse"
        if decides_in_slots(loop):
            kind = "in-slots"
        location = None
        if regions := has_regions(automaton):
            location = _picked(automaton, values["location"], clicks)
            location = automaton.locate(loop.x0) if location is None else location
        panels = automaton_panels(comparison, name, run, location)
        return {
            "values": {"loop": index, "run": run, "location": location},
            "options": {
                "loop": numbered(loop_names(shown)),
                "run": {policy: policy_label(policy) for policy in policies},
                "location": list(range(len(automaton))),
            },
            "stamp": shown["id"],
            "caption": _CAPTIONS[kind],
            "hidden": [kind != "coarse", not regions],
            "facts": cards.facts(automaton_facts(comparison, name)),
            "details": Markup() if location is None else location_details(automaton, location),
            "panels": {key: _shown(panels.get(key)) for key in PANELS},
        }


def _picked(automaton: Automaton, location: int | None, clicks: dict[str, Any]) -> int | None:
    """The location that the user has chosen or clicked on, if this automaton has it."""
    if ctx.triggered_id in _OF_LOCATIONS:
        point = clicks[ctx.triggered_id]["points"][0]
        location = point["x"] if ctx.triggered_id == "matrix" else point.get("customdata")
    elif ctx.triggered_id not in ("location", "automaton-run"):
        return None  # The same number would now mean another cone.
    return location if location in range(len(automaton)) else None


def _shown(found: Panel | None) -> list[Any]:
    """A panel that says nothing of this loop is hidden."""
    if found is None:
        return [*[no_update] * 4, True]
    return [found.title, found.caption, *filled(found.draw()), False]
