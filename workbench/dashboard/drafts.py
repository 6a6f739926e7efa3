"""The callback that changes the scenario in the editor: by edits, an upload or an example."""

import base64
from dataclasses import asdict, fields
from functools import partial
from typing import Any

from dash import Dash, Input, Output, State, no_update

from workbench.dashboard import tasks
from workbench.dashboard.editor.edits import Edit, Held
from workbench.dashboard.editor.markup import form_state
from workbench.dashboard.identity import Request, request_of
from workbench.dashboard.job_status import notice
from workbench.dashboard.jobs import Call
from workbench.dashboard.parts import RUN, SHOWN, Backend, changed
from workbench.errors import InputError

Draft = dict[str, Any]

MAX_UPLOAD_BYTES = 2 * 2**20
TOO_LARGE = f"The file is larger than {MAX_UPLOAD_BYTES // 2**20} MB, which is the limit."
HELD = {each.name: State(each.name, "data") for each in fields(Held)}

_OF_THE_PLANT = ("A", "B", "E", "plant", "parameters")
_INPUTS = {
    "edits": Input("edits", "data"),
    "extra": Input("extra-policies", "value"),
    "offers": {
        "opening": Input("opening", "data"),
        "example": Input("example", "value"),
        "upload": Input("upload", "contents"),
        "dbc": Input("dbc", "data"),
        "filename": State("upload", "filename"),
    },
    "stores": HELD,
    "shown": State(SHOWN.component_id, "data"),
    "asked": State("app", "data-asked"),
}
_OUTPUTS = {
    "stores": {name: Output(name, "data") for name in HELD},
    "request": Output(RUN.id("request"), "data"),
    "asked": Output("app", "data-asked"),
    "form": Output("form-state", "data"),
    "undo": Output("undo", "disabled"),
    "title": Output("example", "placeholder"),
    "example": Output("example", "value"),
    "upload": Output("upload", "contents"),
    "dbc": Output("dbc", "data"),
    "refusal": Output("refusal", "children"),
}


def connect(app: Dash, backend: Backend) -> None:
    @app.callback(output=_OUTPUTS, inputs=_INPUTS)
    def edit(
        edits: list[Edit],
        extra: list[str],
        offers: dict[str, Any],
        stores: dict[str, Any],
        shown: Request | None,
        asked: str | None,
    ) -> dict[str, Any]:
        first = stores | {"draft": stores["draft"] or offers["opening"]}
        held, refusal = on_screen(first, edits, extra, backend, shown), []
        try:
            if opened := _opened(offers, backend):
                held = held.opening(opened)
            elif offers["dbc"]:
                held = held.with_messages(*_messages(offers["dbc"], backend))
        except InputError as error:
            refusal = notice("The file was not opened.", list(error.problems))
        request = request_of(held.draft, extra)
        progress = {"answered": held.answered, "all": bool(held.cursor.get("all"))}
        return {
            "stores": changed(stores, asdict(held)),
            "request": no_update if request["id"] == asked else request,
            "asked": request["id"],
            "form": form_state(held.form()) | progress,
            "undo": not held.history,
            "title": held.draft["name"],
            **changed(offers, dict.fromkeys(("example", "upload", "dbc"))),
            "refusal": refusal,
        }


def on_screen(
    stores: dict[str, Any],
    edits: list[Edit],
    extra: list[str],
    backend: Backend,
    shown: Request | None,
) -> Held:
    """The editor's state, with the queued edits applied."""
    return Held(**stores).edited(edits, partial(_gains, backend, shown), extra)


def _gains(backend: Backend, shown: Request | None, draft: Draft) -> dict[str, Any]:
    """The K of each loop on screen that still has the draft's plant."""

    def plants(scenario: dict[str, Any]) -> dict[str, Any]:
        shared = scenario.get("parameters")
        return {each["name"]: [shared, *map(each.get, _OF_THE_PLANT)] for each in scenario["loop"]}

    if not shown:
        return {}
    old, new = plants(shown["scenario"]), plants(draft["scenario"])
    return {
        loop.name: loop.K.tolist()
        for loop in backend.outcome(shown).scenario.loops
        if loop.K is not None and loop.name in new and old.get(loop.name) == new[loop.name]
    }


def _opened(offers: dict[str, Any], backend: Backend) -> Draft | None:
    """The upload or the example that is to replace the draft, if there is one."""
    if offers["upload"]:
        return _uploaded(offers["upload"], offers["filename"] or "upload", backend)
    return tasks.draft_of(tasks.example(offers["example"])) if offers["example"] else None


def _messages(file: dict[str, str], backend: Backend) -> tuple[list[Draft], str]:
    if len(file["text"]) > MAX_UPLOAD_BYTES:
        raise InputError(TOO_LARGE)
    arguments = {"text": file["text"], "name": file["name"][-200:]}
    return backend.jobs.result(Call(tasks.read_traffic, arguments))


def _uploaded(address: str, name: str, backend: Backend) -> Draft:
    content = base64.b64decode(address.partition(",")[2])
    if len(content) > MAX_UPLOAD_BYTES:
        raise InputError(TOO_LARGE)
    arguments = {"content": content.decode("latin-1"), "name": name[-200:]}
    return backend.jobs.result(Call(tasks.read_upload, arguments))
