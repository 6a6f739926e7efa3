"""The editor's panel: its layout, and the mistakes that stand beside its fields."""

from typing import Any

from dash import Dash, Input, Output, State, dcc, html
from dash.exceptions import PreventUpdate

from workbench.dashboard.fields import FIELDS, GROUPS, Field
from workbench.dashboard.form import Form
from workbench.dashboard.job_status import notice
from workbench.dashboard.parts import RUN, changed
from workbench.errors import Mistake


def field_id(key: str, part: str = "field") -> str:
    return f"{part}-{key.replace('.', '-')}"


def layout() -> html.Aside:
    everywhere = dcc.Checklist({"all": "Apply each change to all loops"}, [], id="all-loops")
    sections = [
        html.P("Press Enter or leave a field to apply it.", className="caption"),
        _section("Channel", _group("channel")),
        _section("Loops", _chooser("loop", "Add", "Copy", "Remove"), everywhere, _group("name")),
        _section("Controller", _group("trigger")),
        _section(
            "Plant: dξ/dt = Aξ + Bu + Ew",
            html.P("Paste from MATLAB or NumPy: [0 1; -2 3]", className="caption"),
            _group("plant"),
        ),
        _section("Regions, disturbance and timing", _group("loop")),
        _section("Run and frame", _group("run")),
        _section(
            "Faults",
            html.P("A run with faults lies outside the certificates.", className="caption"),
            _group("faults"),
        ),
        _section("Kicks to the state", _chooser("kick", "Add", "Remove"), _group("kick")),
    ]
    return html.Aside(sections, id="editor", hidden=True)


def connect(app: Dash) -> None:
    @app.callback(
        output=[
            {key: Output(field_id(key, "mistake"), "children") for key in FIELDS},
            Output("mistakes", "children"),
        ],
        inputs={
            "problems": Input(RUN.id("problems"), "data"),
            "cursor": Input("cursor", "data"),
            "draft": State("draft", "data"),
            "shown": {key: State(field_id(key, "mistake"), "children") for key in FIELDS},
        },
        prevent_initial_call=True,
    )
    def show_mistakes(
        problems: list[dict[str, Any]] | None,
        cursor: dict[str, int],
        draft: dict[str, Any],
        shown: dict[str, str],
    ) -> list[Any]:
        if problems is None:
            raise PreventUpdate
        form = Form(draft["scenario"], **cursor)
        mistakes = [Mistake(**problem) for problem in problems]
        beside: dict[str | None, list[str]] = {}
        for mistake in mistakes:
            key = form.field_of(mistake.key, mistake.loop_index)
            beside.setdefault(key, []).append(mistake.message)
        texts = {key: " ".join(beside.get(key, [])) for key in FIELDS}
        title = "Not computed. The last good result stays on screen."
        return [changed(shown, texts), notice(title, mistakes)]


def _section(title: str, *content: Any) -> html.Section:
    return html.Section([html.H3(title), *content])


def _chooser(what: str, *actions: str) -> html.Div:
    buttons = [
        html.Button(action, id=f"{action.lower()}-{what}", title=f"{action} a {what}")
        for action in actions
    ]
    chosen = dcc.Dropdown(id=f"chosen-{what}", clearable=False, placeholder=f"No {what}")
    return html.Div([chosen, *buttons], className="chooser")


def _group(name: str) -> html.Div:
    return html.Div([_field(field) for field in GROUPS[name]], className="fields")


def _field(field: Field) -> html.Div:
    name = field_id(field.key)
    text: dict[str, Any] = {"value": "", "placeholder": field.empty, "spellCheck": False}
    control: Any
    if field.widget == "choice":
        control = dcc.Dropdown(field.choices, id=name, clearable=False, searchable=False)
    elif field.widget == "matrix":
        control = dcc.Textarea(id=name, wrap="off", rows=4, **text)
    else:
        control = dcc.Input(id=name, type="text", debounce=True, autoComplete="off", **text)
    label = html.Label(field.label, htmlFor=name, title=field.hint)
    mistake = html.P("", id=field_id(field.key, "mistake"), className="mistake", role="alert")
    classes = "field wide" if field.wide else "field"
    return html.Div(
        [label, control, mistake], id=field_id(field.key, "box"), className=classes, hidden=False
    )
