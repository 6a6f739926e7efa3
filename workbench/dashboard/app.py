"""The page: its frame, its stores, and the views within it."""

import atexit
import hashlib
import json
import uuid
from functools import partial
from pathlib import Path
from typing import Any

import flask
from dash import Dash, Input, Output, State, dcc, html

from workbench.dashboard import (
    automata_view,
    capacity_panel,
    codesign_view,
    compare_view,
    downloads_view,
    drafts,
    pins,
    review_view,
    summary,
    tasks,
)
from workbench.dashboard.analysis import optional_policies
from workbench.dashboard.editor import panel as editor
from workbench.dashboard.editor.markup import form_markup
from workbench.dashboard.jobs import Jobs
from workbench.dashboard.parts import (
    IN_TAB,
    PINNED,
    RUN,
    SHOWN,
    Backend,
    in_browser,
    labelled,
    markup_box,
    seen,
)
from workbench.dashboard.verdicts import interim_markup
from workbench.report.cards import stylesheet
from workbench.scenario import Scenario, examples

MAX_REQUEST_BYTES = 16 * 2**20

_VIEWS = {
    "compare": ("Compare", compare_view),
    "automata": ("Automata", automata_view),
    "review": ("Review", review_view),
    "codesign": ("Co-design", codesign_view),
    "downloads": ("Downloads", downloads_view),
}
"""Each view's title and its module."""
_UNANSWERED = (
    "The server does not answer, so nothing here is up to date. Your edits are kept in this "
    "browser, and the page carries on once the server is back."
)
_FAILED = "The server failed on a request; its log says why. Reload the page: your edits are kept."
_HEADERS = {
    "Content-Security-Policy": "default-src 'self' data: blob: 'unsafe-inline'; "
    "frame-ancestors 'self'",
    "X-Content-Type-Options": "nosniff",
}


def build_app(scenario: Scenario, cache: bool) -> Dash:
    backend = Backend(Jobs(tasks.__name__), Jobs(tasks.__name__, niceness=5), cache)
    atexit.register(backend.jobs.close)
    atexit.register(backend.side_jobs.close)
    app = Dash(
        __name__,
        assets_folder=str(Path(__file__).with_name("assets")),
        title="ETC Workbench",
        update_title=None,
        serve_locally=True,
        add_log_handler=False,
        prevent_initial_callbacks=True,
        suppress_callback_exceptions=True,  # A view joins the page when it is first opened.
    )
    app.index_string = (
        app.index_string.replace("<html>", '<html lang="en">')
        .replace("{%favicon%}", '<link rel="icon" href="assets/icon.svg">')
        .replace("{%css%}", f"<style>{stylesheet()}</style>{{%css%}}")
    )
    app.server.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.server.after_request(_with_headers)

    @app.server.post("/leave/<page>")
    def leave(page: str) -> str:
        for jobs in (backend.jobs, backend.side_jobs):
            jobs.leave(f"{page} ")
        return ""

    def layout() -> html.Div:
        if flask.has_request_context():  # A server that forks has done so by now.
            backend.jobs.warm_up()
        return _page(tasks.draft_of(scenario))

    app.layout = layout
    RUN.connect(app, backend.jobs, backend.analysis, interim_markup)
    views = (view for _, view in _VIEWS.values())
    for part in (editor, drafts, pins, summary, capacity_panel, *views):
        part.connect(app, backend)
    _connect_in_browser(app)
    return app


def _with_headers(response: flask.Response) -> flask.Response:
    response.headers.update(_HEADERS)
    return response


def _page(first: dict[str, Any]) -> html.Div:
    names = {key: name for key, (name, _) in _VIEWS.items()}
    masthead = [
        html.Span("ETC Workbench", className="brand"),
        html.Nav(dcc.RadioItems(names, "compare", id="view", **IN_TAB)),
        RUN.status(),
    ]
    contents = {
        key: [*view.layout(), dcc.Store(str(seen(key).component_id))]
        for key, (_, view) in _VIEWS.items()
    }
    views = [
        html.Div(
            contents.pop(key) if key == "compare" else None,
            id=f"{key}-view",
            className="stack view result",
            hidden=key != "compare",
        )
        for key in _VIEWS
    ]
    notices = [
        html.Div(_UNANSWERED, id="unanswered", className="notice", role="alert"),
        html.Div(_FAILED, id="failed", className="notice", role="alert"),
        html.Div(id="kept-drafts", className="banner"),
        html.Div(id="refusal", className="notice", role="alert"),
        markup_box("mistakes", "notices"),
    ]
    waiting = html.P("The first result is on its way.", id="waiting", className="caption")
    capacity = html.Div(capacity_panel.layout(), id="capacity-panel", className="result")
    content = html.Div(
        [*notices, pins.banner(), *summary.layout(), waiting, capacity, *views], className="stack"
    )
    settings = {
        "draft": first,
        "key": hashlib.sha256(json.dumps(first).encode()).hexdigest(),
        "uploadLimit": drafts.MAX_UPLOAD_BYTES,
        "tooLarge": drafts.TOO_LARGE,
        "unopened": contents,
        "form": form_markup(),
    }
    stores: dict[str, Any] = {
        "settings": settings,
        "page": uuid.uuid4().hex,
        "cursor": {},
        "history": [],
        "answered": 0,
        "edits": [],
    }
    stores |= dict.fromkeys(("opening", "draft", "pinned"))
    return html.Div(
        [
            html.Div([html.Header(masthead, className="masthead"), _toolbar()], className="top"),
            html.Div([editor.layout(), html.Main(content, className="page")], className="body"),
            *(dcc.Store(name, data=data) for name, data in stores.items()),
        ],
        id="app",
        className="empty",
    )


def _toolbar() -> html.Div:
    extra: Any = [
        {"value": each.name, "label": each.label or each.name, "title": each.rule}
        for each in optional_policies()
    ]
    upload = html.Button("Upload…", title="Open a scenario file (.toml)")
    tools = [
        html.Button("Edit", id="edit", **{"aria-controls": "editor"}),  # type: ignore[arg-type]
        html.Button("New scenario", id="new", **{"data-action": "new"}),  # type: ignore[arg-type]
        labelled("Scenario", dcc.Dropdown(examples(), id="example", searchable=False)),
        dcc.Upload(upload, id="upload", max_size=drafts.MAX_UPLOAD_BYTES),
        html.Button("Undo", id="undo", disabled=True, **{"data-action": "undo"}),  # type: ignore[arg-type]
        html.Span(className="spring"),
        labelled("Also show", dcc.Checklist(extra, [], id="extra-policies", **IN_TAB)),
        pins.button(),
    ]
    return html.Div(tools, className="toolbar")


def _connect_in_browser(app: Dash) -> None:
    """The callbacks that need no server. They are in the scripts of assets/."""
    connect = partial(in_browser, app, prevent_initial_call=False)
    view = Input("view", "value")
    connect("open", Output("opening", "data"), Input("settings", "data"), State("page", "data"))
    connect("keep", SHOWN, PINNED)
    connect("keepDraft", *(Input(name, "data") for name in ("draft", "cursor", "answered")))
    connect("fallBack", Input(RUN.id("status"), "className"), State(SHOWN.component_id, "data"))
    connect("showView", [Output(f"{key}-view", "hidden") for key in _VIEWS], view)
    for key in _VIEWS:
        if key != "compare":
            connect("buildView", Output(f"{key}-view", "children"), view, State("settings", "data"))
        connect("follow", Output(seen(key).component_id, "data"), view, SHOWN)
    connect("markApp", Output("app", "className"), SHOWN, view)
    connect(
        "toggleEditor",
        Output("editor", "hidden"),
        Output("edit", "aria-expanded"),
        Input("edit", "n_clicks"),
    )
