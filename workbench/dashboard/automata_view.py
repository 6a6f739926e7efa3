"""The view of one loop's automaton, and of one of its locations."""

from dataclasses import replace
from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html, no_update

from abstraction.timing.automaton import Automaton
from workbench.dashboard import tasks
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.job_status import JobStatus, Request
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
)
from workbench.findings import words
from workbench.findings.words import policy_label
from workbench.proofs.kinds import decides_in_slots
from workbench.report import cards
from workbench.report.markup import Markup
from workbench.report.panels import PANELS, Panel, automaton_facts, automaton_panels, has_regions

_SHOWN = seen("automata")
_FULL = JobStatus("full")
_OF_LOCATIONS = ("bounds", "polar", "cones", "graph", "matrix")
"""The figures in which a click picks a location."""
_WITHOUT_RUN = ("bounds", "polar", "graph", "matrix")
"""Those that do not refer to the locations of a run."""
_CLICK = "Click a location in any figure to see its interval and its successors."
_CAPTIONS = {
    "regions": _CLICK,
    "in-slots": "This loop decides in each reserved slot whether to send. In the worst case it "
    "uses them all, so its automaton is that of a fixed period, and has no regions to show.",
    "coarse": "The verdicts needed only this loop's MIET and the deadline of each sample, so its "
    "regions were not computed.",
    "full": f"The verdicts and the runs did not need this automaton. {_CLICK}",
}


def layout() -> list[Any]:
    fixed: dict[str, Any] = {"clearable": False, **IN_TAB}
    tools = [
        _FULL.status(),
        html.Button("Compute the full automaton", id="compute-full", hidden=True),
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
        panel("Timed safety automaton", caption, notice_box(_FULL), facts, tools=tools),
        markup_box("location-details", "panel sticky"),
        html.Div(figures, className="panels"),
    ]
    return [
        html.P("This view needs a run, and there is none.", className="caption without-run"),
        html.Div(content, className="stack of-run"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    choices = {"loop": "automaton-loop", "run": "automaton-run", "location": "location"}
    _FULL.connect(app, backend.jobs, lambda request: backend.call(tasks.full_automaton, request))
    explain(app, _FULL, "The automaton was not computed.")

    @app.callback(
        Output(_FULL.id("request"), "data"),
        Input("compute-full", "n_clicks"),
        State(_SHOWN.component_id, "data"),
        State("automaton-loop", "value"),
    )
    def ask(_: int, shown: Request, loop: int | None) -> Request:
        return _question(shown, chosen(backend.outcome(shown), loop)[0])

    @app.callback(
        output={
            "values": {key: Output(name, "value") for key, name in choices.items()},
            "options": {key: Output(name, "options") for key, name in choices.items()},
            "caption": Output("automaton-caption", "children"),
            "hidden": [Output("compute-full", "hidden"), Output("locator", "hidden")],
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
            "full": Input(_FULL.id("done"), "data"),
            "values": {key: Input(name, "value") for key, name in choices.items()},
            "clicks": {key: Input(key, "clickData") for key in _OF_LOCATIONS},
        },
    )
    def show_automaton(
        shown: Request, full: Request | None, values: dict[str, Any], clicks: dict[str, Any]
    ) -> dict[str, Any]:
        comparison = described = backend.comparison(shown)
        index, name = chosen(backend.outcome(shown), values["loop"])
        loop, policies = comparison.scenario.loops[index], list(comparison.verdicts)
        run = values["run"] if values["run"] in policies else words.most_natural(policies)
        automaton = comparison.automata[name]
        kind = "regions" if has_regions(automaton) else "coarse"
        if decides_in_slots(loop):
            kind = "in-slots"
        elif kind == "coarse" and full == _question(shown, index):
            kind, automaton = "full", backend.jobs.result(backend.call(tasks.full_automaton, full))
            described = replace(comparison, automata=comparison.automata | {name: automaton})
        location = None
        if regions := has_regions(automaton):
            location = _picked(automaton, values["location"], clicks)
            location = automaton.locate(loop.x0) if location is None else location
        panels = automaton_panels(comparison, name, run, location)
        if kind == "full":
            finer = automaton_panels(described, name, run, location)
            panels |= {key: finer[key] for key in _WITHOUT_RUN}
        return {
            "values": {"loop": index, "run": run, "location": location},
            "options": {
                "loop": numbered(loop_names(shown)),
                "run": {policy: policy_label(policy) for policy in policies},
                "location": list(range(len(automaton))),
            },
            "caption": _CAPTIONS[kind],
            "hidden": [kind != "coarse", not regions],
            "facts": cards.facts(automaton_facts(described, name)),
            "details": Markup() if location is None else location_details(automaton, location),
            "panels": {key: _shown(panels.get(key)) for key in PANELS},
        }


def _question(shown: Request, index: int) -> Request:
    return {"scenario": tasks.only_loop(shown["scenario"], index)}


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
