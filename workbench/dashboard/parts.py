"""What the views share: access to the result on screen, and small pieces of layout."""

from dataclasses import dataclass, replace
from typing import Any

import plotly.graph_objects as go
from dash import ClientsideFunction, Dash, Input, Output, State, dcc, html, no_update
from dash.development.base_component import Component
from dash.exceptions import PreventUpdate

from workbench.dashboard.analysis import Outcome, analyse, trials
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import JobStatus
from workbench.dashboard.jobs import Call, Jobs
from workbench.experiments.comparison import Comparison
from workbench.figures.style import CONFIG
from workbench.pipeline.policies import POLICIES

RUN = JobStatus("run", resting="Up to date")
SHOWN = Input(RUN.id("done"), "data")
"""The request whose result is on screen: the last one that was good."""
PINNED = Input("pinned", "data")

IN_TAB: dict[str, Any] = {"persistence": True, "persistence_type": "session"}
"""Makes a control keep its value over a reload, in this tab only."""


@dataclass(frozen=True)
class Backend:
    """The server's jobs and their results. It keeps no state of a user."""

    jobs: Jobs
    side_jobs: Jobs
    """For what follows a result. It must take neither the next verdict's worker nor its core."""
    cache: bool

    def call(self, function: Any, request: Request, **derived: Any) -> Call:
        """The `id` is no argument, so that results which differ elsewhere share the job."""
        arguments = {key: value for key, value in request.items() if key != "id"}
        return Call(function, arguments | {"cache": self.cache}, derived)

    def analysis(self, request: Request) -> Call:
        """The policies' records go with it, so that a worker knows those registered at run time."""
        records = {name: each for name, each in POLICIES.items() if name in request["extra"]}
        return self.call(analyse, request, records=records)

    def trials(self, shown: Request) -> Call:
        outcome = self.outcome(shown)
        run = outcome.comparison.verdicts if outcome.comparison else {}
        records = {name: POLICIES[name] for name in run}
        return self.call(trials, {"of": shown}, outcome=outcome.without_runs(), records=records)

    def outcome(self, shown: Request | None, *, tried: bool = False) -> Outcome:
        """With `tried`, it waits for the further runs that the best choice needs."""
        if not shown:
            raise PreventUpdate
        outcome: Outcome = self.jobs.result(self.analysis(shown))
        if not (tried and outcome.comparison):
            return outcome
        table = self.side_jobs.result(self.trials(shown))
        return replace(outcome, comparison=replace(outcome.comparison, trials=table))

    def comparison(self, shown: Request | None) -> Comparison:
        """The runs on screen. Without any, the callback changes nothing."""
        if (comparison := self.outcome(shown).comparison) is None:
            raise PreventUpdate
        return comparison


def seen(view: str) -> Input:
    """A view's copy of `SHOWN`, which follows it only while the view is open."""
    return Input(f"{view}-{SHOWN.component_id}", "data")


def changed(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    """The new values, with `no_update` for unchanged ones, in which the user may be typing."""
    return {key: no_update if value == old[key] else value for key, value in new.items()}


def in_browser(app: Dash, name: str, *dependencies: Any, **options: Any) -> None:
    """Connect a function of the scripts in assets/ as a callback."""
    app.clientside_callback(ClientsideFunction("workbench", name), *dependencies, **options)


def stamped(name: str, *content: Any, classes: str = "") -> html.Div:
    """A part of the page that shows one result. The callback that fills it outputs its `stamp`.

    While that result is not the present one it is pale and labelled, and with the class "applies"
    it takes no click. Every part that shows a result lies in one of these.
    """
    store = dcc.Store(f"{name}-stamp")
    return html.Div([*content, store], id=name, className=classes, **{"data-of": ""})  # type: ignore[arg-type]


def stamp(app: Dash, name: str) -> Output:
    """The output that takes the `id` of the request that a `stamped` part answers.

    It takes the same way as the markup, so that it never reaches the page before the content.
    """
    in_browser(app, "stamp", Input(f"{name}-stamp", "data"), State(name, "id"))
    return Output(f"{name}-stamp", "data")


def markup_box(name: str, classes: str = "") -> html.Div:
    """A place for `Markup`. A component for each of its elements would slow the whole page."""
    return html.Div([html.Div(id=name), dcc.Store(f"{name}-markup")], className=classes)


def markup_output(app: Dash, name: str) -> Output:
    """The output that fills a `markup_box`. It must be given `Markup`, never plain text."""
    in_browser(app, "fill", Input(f"{name}-markup", "data"), State(name, "id"))
    return Output(f"{name}-markup", "data")


def chart(name: str, height: int = 380, **config: Any) -> dcc.Graph:
    """A place for a figure. `chart_outputs` and `filled` put one there."""
    settings: Any = CONFIG | config
    blank = {"layout": {"xaxis": {"visible": False}, "yaxis": {"visible": False}}}
    return dcc.Graph(
        id=name, figure=blank, config=settings, responsive=True, style={"height": height}
    )


def chart_outputs(name: str) -> list[Output]:
    return [Output(name, "figure"), Output(name, "style")]


def filled(figure: go.Figure) -> list[Any]:
    return [figure, {"height": figure.layout.height}]


def panel(title: Any, caption: Any, *content: Any, tools: Any = None) -> html.Section:
    heading = html.Div([html.H2(title), html.P(caption, className="caption")])
    head = html.Header([heading, html.Div(tools, className="tools")])
    return html.Section([head, *content], className="panel")


def labelled(text: str, control: Component) -> html.Div:
    return html.Div([html.Label(text, htmlFor=control.id), control], className="labelled")  # type: ignore[attr-defined]


def numbered(names: list[str]) -> list[Any]:
    """Options whose values are positions, so that a choice outlasts a change of name."""
    return [{"label": name, "value": index} for index, name in enumerate(names)]


def loop_names(shown: Request | None) -> list[str]:
    return [loop["name"] for loop in shown["scenario"]["loop"]] if shown else []


def chosen(outcome: Outcome, index: int | None) -> tuple[int, str]:
    """The position and the name of the loop that a dropdown has, or else those of the first."""
    loops = outcome.scenario.loops
    index = index if index is not None and index < len(loops) else 0
    return index, loops[index].name
