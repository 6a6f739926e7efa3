"""The callback that changes the scenario in the editor: by edits, an upload or an example."""

import base64
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any

from dash import Dash, Input, Output, State

from workbench.dashboard import tasks
from workbench.dashboard.editor.edits import Edit, Held
from workbench.dashboard.editor.markup import form_state
from workbench.dashboard.job_status import notice
from workbench.dashboard.jobs import Call
from workbench.dashboard.parts import SHOWN, Backend, changed
from workbench.errors import InputError

Draft = dict[str, Any]

MAX_UPLOAD_BYTES = 2 * 2**20
TOO_LARGE = f"The file is larger than {MAX_UPLOAD_BYTES // 2**20} MB. Is it a scenario?"
HELD = {each.name: State(each.name, "data") for each in fields(Held)}

_INPUTS = {
    "edits": Input("edits", "data"),
    "offers": {
        "opening": Input("opening", "data"),
        "proposal": Input("proposal", "data"),
        "example": Input("example", "value"),
        "upload": Input("upload", "contents"),
        "filename": State("upload", "filename"),
    },
    "stores": HELD,
    "shown": State(SHOWN.component_id, "data"),
}
_OUTPUTS = {
    "stores": {name: Output(name, "data") for name in HELD},
    "form": Output("form-state", "data"),
    "undo": Output("undo", "disabled"),
    "title": Output("example", "placeholder"),
    "example": Output("example", "value"),
    "upload": Output("upload", "contents"),
    "proposal": Output("proposal", "data"),
    "refusal": Output("refusal", "children"),
}


def connect(app: Dash, backend: Backend) -> None:
    @app.callback(output=_OUTPUTS, inputs=_INPUTS)
    def edit(
        edits: list[Edit], offers: dict[str, Any], stores: dict[str, Any], shown: Draft | None
    ) -> dict[str, Any]:
        held = on_screen(
            stores | {"draft": stores["draft"] or offers["opening"]}, edits, backend, shown
        )
        refusal = []
        try:
            if opened := _opened(offers, backend):
                held = replace(held.replaced_by(opened), cursor={})
        except InputError as error:
            refusal = notice("The file was not opened.", list(error.problems))
        if offers["proposal"]:
            held = held.replaced_by(offers["proposal"])
        return {
            "stores": changed(stores, asdict(held)),
            "form": form_state(held.form()) | {"answered": held.answered},
            "undo": not held.history,
            "title": held.draft["name"],
            **changed(offers, dict.fromkeys(("example", "upload", "proposal"))),
            "refusal": refusal,
        }


def on_screen(
    stores: dict[str, Any], edits: list[Edit], backend: Backend, shown: Draft | None
) -> Held:
    """The editor's state, with the queued edits applied."""
    return Held(**stores).edited(edits, partial(_gains, backend, shown))


def _gains(backend: Backend, shown: Draft | None) -> dict[str, Any]:
    loops = backend.outcome(shown).scenario.loops if shown else ()
    return {loop.name: loop.K.tolist() for loop in loops}


def _opened(offers: dict[str, Any], backend: Backend) -> Draft | None:
    """The upload or the example that is to replace the draft, if there is one."""
    if offers["upload"]:
        return _uploaded(offers["upload"], offers["filename"] or "upload", backend)
    return tasks.draft_of(tasks.example(offers["example"])) if offers["example"] else None


def _uploaded(address: str, name: str, backend: Backend) -> Draft:
    content = base64.b64decode(address.partition(",")[2])
    if len(content) > MAX_UPLOAD_BYTES:
        raise InputError(TOO_LARGE)
    arguments = {"content": content.decode("latin-1"), "name": name[-200:]}
    return backend.jobs.result(Call(tasks.read_upload, arguments))
