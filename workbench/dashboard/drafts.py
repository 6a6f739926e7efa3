"""The one callback through which the scenario under edit changes.

The browser holds the `draft` (a name and a scenario), the `cursor` (the loop and the kick on show)
and the `history` of earlier drafts. Dash drops a call that another overtakes. So each call compares
all fields with the draft, and all clicks with those `answered`, and no edit is lost.
"""

import base64
import copy
import json
from collections.abc import Callable
from functools import partial
from typing import Any

from dash import Dash, Input, Output, State

from workbench.dashboard import tasks
from workbench.dashboard.editor import field_id
from workbench.dashboard.fields import FIELDS
from workbench.dashboard.form import Form
from workbench.dashboard.job_status import notice
from workbench.dashboard.jobs import Call
from workbench.dashboard.parts import SHOWN, Backend, changed, loop_names, numbered
from workbench.errors import InputError

Draft = dict[str, Any]

MAX_UPLOAD_BYTES = 2 * 2**20
TOO_LARGE = f"The file is larger than {MAX_UPLOAD_BYTES // 2**20} MB. Is it a scenario?"
_MOST_UNDOS, _MOST_HISTORY_BYTES = 30, 1_000_000
_ACTIONS = {
    "add-loop": Form.add_loop,
    "copy-loop": Form.copy_loop,
    "remove-loop": Form.remove_loop,
    "add-kick": Form.add_kick,
    "remove-kick": Form.remove_kick,
}
_MATRICES = [key for key, field in FIELDS.items() if field.widget == "matrix"]
_HELD = ("draft", "cursor", "history", "answered")

_INPUTS = {
    "texts": {
        key: (State if key in _MATRICES else Input)(field_id(key), "value") for key in FIELDS
    },
    "blurs": [Input(field_id(key), "n_blur") for key in _MATRICES],
    "clicks": {name: Input(name, "n_clicks") for name in (*_ACTIONS, "undo")},
    "chosen": {what: Input(f"chosen-{what}", "value") for what in ("loop", "kick")},
    "offers": {
        "opening": Input("opening", "data"),
        "proposal": Input("proposal", "data"),
        "example": Input("example", "value"),
        "upload": Input("upload", "contents"),
        "filename": State("upload", "filename"),
    },
    "held": {name: State(name, "data") for name in _HELD},
    "hidden": {key: State(field_id(key, "box"), "hidden") for key in FIELDS},
    "all_loops": State("all-loops", "value"),
    "shown": State(SHOWN.component_id, "data"),
}
_OUTPUTS = {
    "held": {name: Output(name, "data") for name in _HELD},
    "texts": {key: Output(field_id(key), "value") for key in FIELDS},
    "hidden": {key: Output(field_id(key, "box"), "hidden") for key in FIELDS},
    "chosen": {what: Output(f"chosen-{what}", "value") for what in ("loop", "kick")},
    "options": {what: Output(f"chosen-{what}", "options") for what in ("loop", "kick")},
    "disabled": [Output(name, "disabled") for name in ("undo", "remove-loop", "remove-kick")],
    "title": Output("example", "placeholder"),
    "example": Output("example", "value"),
    "upload": Output("upload", "contents"),
    "proposal": Output("proposal", "data"),
    "refusal": Output("refusal", "children"),
}


def connect(app: Dash, backend: Backend) -> None:
    @app.callback(output=_OUTPUTS, inputs=_INPUTS, prevent_initial_call=True)
    def edit(
        texts: dict[str, str],
        blurs: list[int],
        clicks: dict[str, int | None],
        chosen: dict[str, int | None],
        offers: dict[str, Any],
        held: dict[str, Any],
        hidden: dict[str, bool | None],
        all_loops: list[str],
        shown: Draft | None,
    ) -> dict[str, Any]:
        pressed = [
            name
            for name, count in clicks.items()
            for _ in range(held["answered"].get(name) or 0, count or 0)
        ]
        before, history, refusal = held["draft"], list(held["history"]), []
        draft = copy.deepcopy(before or offers["opening"])
        form = Form(draft["scenario"], **held["cursor"])
        if before:
            _enter(form, texts, bool(all_loops), partial(_gains, backend, shown))
            form.choose(chosen["loop"] or 0, chosen["kick"] or 0)
        for name in pressed:
            if name in _ACTIONS:
                _ACTIONS[name](form)
        try:
            draft = _offered(offers, backend) or draft
        except InputError as error:
            refusal = notice("The file was not opened.", list(error.problems))
        if before and draft != before:
            history = _remembering(history, before)
        for _ in range(min(pressed.count("undo"), len(history))):
            draft = history.pop()
        keep = before and before["name"] == draft["name"]
        form = Form(draft["scenario"], *((form.loop, form.kick) if keep else ()))
        now = {
            "draft": draft,
            "cursor": {"loop": form.loop, "kick": form.kick},
            "history": history,
            "answered": clicks,
        }
        return {
            "held": changed(held, now),
            "texts": changed(texts, {key: form.text(key) for key in FIELDS}),
            "hidden": changed(hidden, {key: not form.applies(key) for key in FIELDS}),
            "chosen": changed(
                chosen, {"loop": form.loop, "kick": form.kick if form.kicks else None}
            ),
            "options": {
                "loop": numbered([name or "(no name)" for name in loop_names(draft)]),
                "kick": numbered([f"Kick {n}" for n in range(1, len(form.kicks) + 1)]),
            },
            "disabled": [not history, len(form.loops) == 1, not form.kicks],
            "title": draft["name"],
            **changed(offers, dict.fromkeys(("example", "upload", "proposal"))),
            "refusal": refusal,
        }


def _enter(
    form: Form, texts: dict[str, str], all_loops: bool, gains: Callable[[], dict[str, Any]]
) -> None:
    edits = {key: text for key, text in texts.items() if (text or "") != form.text(key)}
    for key, text in edits.items():
        form.enter(key, text or "", all_loops=all_loops)
    if "loop.trigger.kind" in edits:
        form.offer_gains(gains())


def _gains(backend: Backend, shown: Draft | None) -> dict[str, Any]:
    loops = backend.comparison(shown).scenario.loops if shown else ()
    return {loop.name: loop.K.tolist() for loop in loops}


def _offered(offers: dict[str, Any], backend: Backend) -> Draft | None:
    """The draft that is to replace the present one as a whole, if there is one."""
    if offers["upload"]:
        return _uploaded(offers["upload"], offers["filename"] or "upload", backend)
    if offers["example"]:
        return tasks.draft_of(tasks.example(offers["example"]))
    return offers["proposal"]


def _uploaded(address: str, name: str, backend: Backend) -> Draft:
    content = base64.b64decode(address.partition(",")[2])
    if len(content) > MAX_UPLOAD_BYTES:
        raise InputError(TOO_LARGE)
    arguments = {"content": content.decode("latin-1"), "name": name[-200:]}
    return backend.jobs.result(Call(tasks.read_upload, arguments))


def _remembering(history: list[Draft], draft: Draft) -> list[Draft]:
    room = min(_MOST_UNDOS, max(1, _MOST_HISTORY_BYTES // len(json.dumps(draft))))
    return [*history, draft][-room:]
