"""The Downloads view: the scenario on screen, and the files of its result."""

from typing import Any

from dash import Dash, Input, Output, State, ctx, dcc, html
from dash.exceptions import PreventUpdate

from scheduler.wording import counted, listed
from workbench.dashboard import drafts, files
from workbench.dashboard.analysis import Outcome
from workbench.dashboard.editor.edits import Edit
from workbench.dashboard.editor.panel import explain, notice_box
from workbench.dashboard.identity import Request, request_of
from workbench.dashboard.job_status import JobStatus
from workbench.dashboard.jobs import Call
from workbench.dashboard.parts import (
    SHOWN,
    Backend,
    in_browser,
    labelled,
    panel,
    seen,
    stamp,
    stamped,
)
from workbench.findings import best_choice
from workbench.findings.words import policy_label
from workbench.firmware import PRECISIONS
from workbench.proofs.kinds import timed_loops
from workbench.report import basis
from workbench.report.panels import has_regions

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
_FULL = "The command line keeps to coarse automata where those suffice, so its numbers may differ."
_BUTTONS = {f"get-{what}": what for _, buttons in _OFFERS.values() for what in buttons}
_PRECISIONS = {name: f"{name} precision" for name in PRECISIONS}


def layout() -> list[Any]:
    caption = "All files but the scenario are of the result on screen, once that is up to date."
    own, *others = (_offer(title, text, buttons) for title, (text, buttons) in _OFFERS.items())
    offers = own, stamped("offers", *others, classes="of-result applies")
    return [
        panel("Downloads", caption, notice_box(_JOB), *offers, tools=_JOB.status()),
        dcc.Download("file"),
        dcc.Store("firmware-offers"),
    ]


def connect(app: Dash, backend: Backend) -> None:
    def call(request: Request) -> Call:
        if "draft" in request:
            return backend.call(files.scenario_file, request)
        tried = request["what"] in files.OF_RUNS
        outcome = backend.outcome(request["of"], tried=tried)
        return backend.call(files.result_file, request, outcome=outcome)

    _JOB.connect(app, backend.jobs, call)
    explain(app, _JOB, "The file was not made.")

    @app.callback(
        Output("firmware-offers", "data"),
        Output("firmware-policy", "options"),
        Output("firmware-policy", "value"),
        Output("command", "children"),
        Output("offered-automata", "children"),
        stamp(app, "offers"),
        seen("downloads"),
        State("firmware-policy", "value"),
        State("firmware-offers", "data"),
    )
    def offer(shown: Request, policy: str | None, before: dict[str, Any] | None) -> list[Any]:
        """A policy that the user chose stays. One that was only proposed follows the result."""
        outcome = backend.outcome(shown, tried=True)
        asking = backend.call(
            files.firmware_refusals, {"of": shown}, outcome=outcome.without_runs()
        )
        refusals = backend.jobs.result(asking)
        best = outcome.comparison and best_choice(outcome.comparison)
        proposed = min(
            refusals,
            key=lambda name: (bool(refusals[name]), name != best, name not in outcome.verdicts),
        )
        if policy in refusals and before and policy != before["proposed"]:
            proposed = None
        command = ["The same numbers: ", html.Code(basis.command("FILE", outcome.verdicts))]
        return [
            {"refusals": refusals, "proposed": proposed},
            {name: policy_label(name) for name in refusals},
            proposed or policy,
            _FULL if shown["full"] else command,
            _sizes(outcome),
            shown["id"],
        ]

    in_browser(
        app,
        "refuseFirmware",
        Output("firmware-refusal", "children"),
        Output(f"get-{files.FIRMWARE}", "disabled"),
        Input("firmware-policy", "value"),
        Input("firmware-offers", "data"),
    )

    @app.callback(
        output=Output(_JOB.id("request"), "data"),
        inputs={
            "clicks": [Input(button, "n_clicks") for button in _BUTTONS],
            "firmware": {key: State(f"firmware-{key}", "value") for key in ("policy", "precision")},
            "stores": drafts.HELD,
            "edits": State("edits", "data"),
            "extra": State("extra-policies", "value"),
            "shown": State(SHOWN.component_id, "data"),
        },
    )
    def ask(
        clicks: list[int | None],
        firmware: dict[str, str],
        stores: dict[str, Any],
        edits: list[Edit],
        extra: list[str],
        shown: Request | None,
    ) -> Request:
        what = _BUTTONS[str(ctx.triggered_id)]
        draft = drafts.on_screen(stores, edits, extra, backend, shown).draft
        present = request_of(draft, extra)["id"]
        click = {"id": f"{sum(filter(None, clicks))} {present}"}  # Each click is a new request.
        if what == _SCENARIO:
            return click | {"draft": draft}
        if not shown or shown["id"] != present:
            raise PreventUpdate
        options = firmware if what == files.FIRMWARE else {}
        return click | {"what": what, "options": options, "of": shown}

    @app.callback(Output("file", "data"), Input(_JOB.id("done"), "data"))
    def send(request: Request) -> Any:
        name, content = backend.jobs.result(call(request))
        return dcc.send_bytes(content, name)


def _sizes(outcome: Outcome) -> str:
    """Which automata the files hold."""
    timed = {loop.name for loop in timed_loops(outcome.scenario)}
    sizes = [
        f"{task.name} with {counted(len(task.automaton), 'location', ',')}"
        + " (coarse)" * (not has_regions(task.automaton))
        for task in outcome.problem.tasks
        if task.name in timed
    ]
    return f"These files and the models below have {listed(sizes, 4)}." if sizes else ""


def _offer(title: str, text: str, buttons: dict[str, str]) -> html.Div:
    about: list[Any] = [html.H3(title), html.P(text, className="caption")]
    tools: list[Any] = [html.Button(label, id=f"get-{what}") for what, label in buttons.items()]
    if "csv" in buttons:
        about.append(html.P(id="command", className="caption"))
    if "automata" in buttons:
        about.append(html.P(id="offered-automata", className="caption"))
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
    return html.Div(
        [html.Div(about), html.Div(tools, className="tools"), *refusal], className="offer"
    )
