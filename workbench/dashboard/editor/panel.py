"""The editor's panel, and the mistakes that stand beside its fields and above the results."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.mistakes import beside_fields, listed_mistakes, without_consequences
from workbench.dashboard.identity import Request
from workbench.dashboard.job_status import JobStatus
from workbench.dashboard.parts import RUN, SHOWN, Backend, in_browser, markup_box, markup_output
from workbench.errors import Mistake


def layout() -> html.Aside:
    stores = [dcc.Store(name) for name in ("form-state", "form-mistakes", "dbc")]
    return html.Aside([html.Div(id="form"), *stores], id="editor", hidden=True)


def connect(app: Dash, backend: Backend) -> None:
    in_browser(
        app,
        "showForm",
        Input("form-state", "data"),
        Input("form-mistakes", "data"),
        State("settings", "data"),
    )

    @app.callback(
        Output("form-mistakes", "data"),
        markup_output(app, "mistakes"),
        Input(RUN.id("problems"), "data"),
        Input("cursor", "data"),
        SHOWN,
        Input(RUN.id("request"), "data"),
        State("draft", "data"),
    )
    def show_mistakes(
        problems: list[dict[str, Any]] | None,
        cursor: dict[str, int],
        shown: Request | None,
        asked: Request | None,
        draft: dict[str, Any] | None,
    ) -> list[Any]:
        if not draft:
            raise PreventUpdate
        form = Form.of(draft, cursor)
        mistakes = without_consequences([Mistake(**problem) for problem in problems or ()])
        title = "Not computed." + " The pale result below is from before this change." * bool(shown)
        if not mistakes and shown and asked and shown["id"] == asked["id"]:
            mistakes = list(backend.outcome(shown).refusal)
            title = "The simulation was refused. The verdicts below do not depend on it."
        return [beside_fields(mistakes, form), listed_mistakes(title, mistakes, form)]


def notice_box(job: JobStatus) -> html.Div:
    """The place where `explain` says why the work failed."""
    return markup_box(job.id("notice"), "notices")


def explain(app: Dash, job: JobStatus, title: str) -> None:
    @app.callback(
        markup_output(app, job.id("notice")),
        Input(job.id("problems"), "data"),
        State("draft", "data"),
    )
    def show(problems: list[dict[str, Any]], draft: dict[str, Any]) -> str:
        return listed_mistakes(title, [Mistake(**problem) for problem in problems], Form(draft))
