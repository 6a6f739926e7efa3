"""The view that hands out the files of the result on screen."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from workbench.dashboard import tasks
from workbench.dashboard.job_status import Lane, Request
from workbench.dashboard.jobs import Call
from workbench.dashboard.parts import SHOWN, Backend, panel

_LANE = Lane("download")
_OFFERS = {
    "Scenario": (
        "Every setting, as one TOML file. It gives the same numbers on the command line: "
        "etc-workbench compare FILE --out results",
        {"scenario": "Scenario (.toml)"},
    ),
    "Report": (
        "The finding, the timelines and the automata's figures, on one page that opens offline.",
        {"report": "Report (.html)"},
    ),
    "Tables": (
        "The summary, the figures of each loop, the transmissions, the states and the misses.",
        {"csv": "CSV (.zip)", "parquet": "Parquet (.zip)"},
    ),
    "Automata": (
        "Each loop's timed safety automaton, and each policy's certificate.",
        {"automata": "JSON (.zip)"},
    ),
    "Models for other tools": (
        "The automata and their network, with guards rounded outward.",
        {"uppaal": "UPPAAL (.zip)", "tchecker": "TChecker (.zip)", "dot": "DOT (.zip)"},
    ),
}
_BUTTONS = {f"get-{what}": what for _, buttons in _OFFERS.values() for what in buttons}


def layout() -> list[Any]:
    offers = [
        html.Div(
            [
                html.Div([html.H3(title), html.P(text, className="caption")]),
                html.Div(
                    [html.Button(label, id=f"get-{what}") for what, label in buttons.items()],
                    className="tools",
                ),
            ],
            className="offer",
        )
        for title, (text, buttons) in _OFFERS.items()
    ]
    caption = "All files are of the last result that was computed, which Compare shows."
    return [
        panel("Downloads", caption, _LANE.notice(), *offers, tools=_LANE.status()),
        dcc.Download("file"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    def call(request: Request) -> Call:
        return backend.call(tasks.download, request, comparison=backend.comparison(request["of"]))

    _LANE.connect(app, backend.jobs, call)
    _LANE.explain(app, "The file was not made.")

    @app.callback(
        Output(_LANE.id("request"), "data"),
        [Input(button, "n_clicks") for button in _BUTTONS],
        State(SHOWN.component_id, "data"),
        prevent_initial_call=True,
    )
    def ask(*values: Any) -> Request:
        if not values[-1]:
            raise PreventUpdate
        return {"what": _BUTTONS[str(ctx.triggered_id)], "of": values[-1]}

    @app.callback(
        Output("file", "data"), Input(_LANE.id("done"), "data"), prevent_initial_call=True
    )
    def send(request: Request) -> Any:
        name, content = backend.jobs.result(call(request))
        return dcc.send_bytes(content, name)
