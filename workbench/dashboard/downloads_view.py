"""The Downloads view: the scenario on screen, and the files of its result."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from workbench.dashboard import drafts, files
from workbench.dashboard.editor.edits import Edit
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.job_status import JobStatus, Request
from workbench.dashboard.jobs import Call
from workbench.dashboard.parts import SHOWN, Backend, labelled, panel, seen
from workbench.findings import best_choice
from workbench.findings.words import policy_label
from workbench.firmware import PRECISIONS, obstacle
from workbench.pipeline.policies import POLICIES
from workbench.report import basis

_JOB = JobStatus("download")
_SCENARIO = "scenario"
_OFFERS = {
    "Scenario": (
        "What the editor holds now, computed or not, as one TOML file with its formulas.",
        {_SCENARIO: "Scenario (.toml)"},
    ),
    "Report": (
        "The findings, figures, inputs and assumptions, on one page that opens offline.",
        {"report": "Report (.html)"},
    ),
    "Firmware": (
        "C99 sources of one policy's certified table and rules, with a self-test.",
        {files.FIRMWARE: "C (.zip)"},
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
_PRECISIONS = {name: f"{name} precision" for name in PRECISIONS}


def layout() -> list[Any]:
    caption = "All files but the scenario are of the last result that was computed."
    offers = [_offer(title, text, buttons) for title, (text, buttons) in _OFFERS.items()]
    return [
        panel("Downloads", caption, notice_box(_JOB), *offers, tools=_JOB.status()),
        dcc.Download("file"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    def call(request: Request) -> Call:
        if "draft" in request:
            return backend.call(files.scenario_file, request)
        return backend.call(files.result_file, request, outcome=backend.outcome(request["of"]))

    _JOB.connect(app, backend.jobs, call)
    explain(app, _JOB, "The file was not made.")

    @app.callback(
        Output("firmware-policy", "options"),
        Output("firmware-policy", "value"),
        Output("command", "children"),
        seen("downloads"),
    )
    def offer(shown: Request) -> list[Any]:
        outcome = backend.outcome(shown)
        labels = {name: each.label or name for name, each in POLICIES.items() if each.check}
        certified = [name for name, each in outcome.verdicts.items() if each.status == "certified"]
        best = outcome.comparison and best_choice(outcome.comparison)
        able = [name for name in labels if not obstacle(outcome.scenario, POLICIES[name])]
        first = next(name for name in (best, *certified, *able) if name in able)
        command = basis.command("FILE", outcome.verdicts)
        return [labels, first, ["The same numbers: ", html.Code(command)]]

    @app.callback(
        Output("firmware-refusal", "children"),
        Output(f"get-{files.FIRMWARE}", "disabled"),
        Input("firmware-policy", "value"),
        seen("downloads"),
    )
    def refuse(policy: str | None, shown: Request) -> tuple[str, bool]:
        """What is known without exporting. Any other refusal comes from the export itself."""
        if policy not in POLICIES:
            raise PreventUpdate
        outcome, record = backend.outcome(shown), POLICIES[policy]
        reason, verdict = obstacle(outcome.scenario, record), outcome.verdicts.get(policy)
        if not reason and verdict is not None and verdict.status != "certified":
            reason = f"{policy_label(policy)} is not certified. {verdict.reason}"
        return reason, bool(reason)

    @app.callback(
        output=Output(_JOB.id("request"), "data"),
        inputs={
            "clicks": [Input(button, "n_clicks") for button in _BUTTONS],
            "firmware": {key: State(f"firmware-{key}", "value") for key in ("policy", "precision")},
            "stores": drafts.HELD,
            "edits": State("edits", "data"),
            "shown": State(SHOWN.component_id, "data"),
        },
    )
    def ask(
        clicks: list[int | None],
        firmware: dict[str, str],
        stores: dict[str, Any],
        edits: list[Edit],
        shown: Request | None,
    ) -> Request:
        what = _BUTTONS[str(ctx.triggered_id)]
        if what == _SCENARIO:
            return {"draft": drafts.on_screen(stores, edits, backend, shown).draft}
        if not shown:
            raise PreventUpdate
        return {"what": what, "options": firmware if what == files.FIRMWARE else {}, "of": shown}

    @app.callback(Output("file", "data"), Input(_JOB.id("done"), "data"))
    def send(request: Request) -> Any:
        name, content = backend.jobs.result(call(request))
        return dcc.send_bytes(content, name)


def _offer(title: str, text: str, buttons: dict[str, str]) -> html.Div:
    about: list[Any] = [html.H3(title), html.P(text, className="caption")]
    tools: list[Any] = [html.Button(label, id=f"get-{what}") for what, label in buttons.items()]
    if _SCENARIO in buttons:
        about.append(html.P(id="command", className="caption"))
    refusal = []
    if files.FIRMWARE in buttons:
        refusal = [html.P(id="firmware-refusal", className="notice", role="status")]
        fixed: dict[str, Any] = {"clearable": False, "searchable": False}
        tools[:0] = [
            labelled("Policy", dcc.Dropdown(id="firmware-policy", **fixed)),
            labelled(
                "in", dcc.Dropdown(_PRECISIONS, PRECISIONS[0], id="firmware-precision", **fixed)
            ),
        ]
    classes = "offer" if _SCENARIO in buttons else "offer of-result"
    return html.Div(
        [html.Div(about), html.Div(tools, className="tools"), *refusal], className=classes
    )
