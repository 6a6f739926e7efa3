"""The edits that the browser has queued, applied in order to what the page holds.

An edit has a `number`, and either a `field` with its `text`, or an `action` with a `value`. The
browser sends each again until it is `answered`, so none is lost when one call overtakes another.
An edit that was made by a click on a result names that result in `of`, and is void on any other.
"""

import copy
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.presets import Table, new_draft
from workbench.dashboard.identity import ask_for_full, request_of

Edit = dict[str, Any]
Gains = Callable[[Table], dict[str, Any]]
"""From a draft to the K of each of its loops that has one on screen."""

_MOST_UNDOS, _MOST_HISTORY_BYTES = 30, 1_000_000
_ACTIONS: dict[str, Callable[[Form], None]] = {
    "add-loop": Form.add_loop,
    "copy-loop": Form.copy_loop,
    "remove-loop": Form.remove_loop,
    "add-kick": Form.add_kick,
    "remove-kick": Form.remove_kick,
    "add-message": Form.add_message,
    "remove-message": Form.remove_message,
    "clear-message": Form.clear_messages,
    "full": lambda form: ask_for_full(form.draft),
}


@dataclass(frozen=True)
class Held:
    """The page's stores of these names."""

    draft: Table
    cursor: dict[str, int]
    """The `loop`, `kick` and `message` on show, and whether a change goes to `all` loops."""
    history: list[Table]
    answered: int
    """The number of the last edit that was applied."""

    def form(self) -> Form:
        return Form.of(self.draft, self.cursor)

    def opening(self, draft: Table) -> "Held":
        """With another scenario, to which no choice of the last one carries over."""
        return replace(self._with(draft), cursor={})

    def with_messages(self, tables: list[Table], note: str) -> "Held":
        """With the messages of a DBC file, and a note on it."""
        form = Form(copy.deepcopy(self.draft))
        form.merge_messages(tables, note)
        return self._with(form.draft | {"edited": True})

    def edited(self, edits: list[Edit], gains: Gains, extra: list[str]) -> "Held":
        """After those of the edits that are not yet answered, with these `extra` policies."""
        held = self
        for edit in edits:
            if edit["number"] > held.answered:
                void = "of" in edit and edit["of"] != request_of(held.draft, extra)["id"]
                held = replace(held if void else held._after(edit, gains), answered=edit["number"])
        return held

    def _with(self, draft: Table) -> "Held":
        """With another draft, from which Undo leads back to this one."""
        if draft == self.draft:
            return self
        room = min(_MOST_UNDOS, max(1, _MOST_HISTORY_BYTES // len(json.dumps(self.draft))))
        return replace(self, draft=draft, history=[*self.history, self.draft][-room:])

    def _after(self, edit: Edit, gains: Gains) -> "Held":
        action = edit.get("action")
        if action == "open":
            return self.opening(edit["value"])
        if action == "new":
            return self.opening(new_draft(edit.get("value") or "state-space"))
        if action == "undo":
            *history, draft = self.history or [self.draft]
            same = draft["name"] == self.draft["name"]
            return replace(self, draft=draft, history=history, cursor=self.cursor if same else {})
        if action in ("chosen-loop", "chosen-kick", "chosen-message", "chosen-all"):
            chosen = {action.removeprefix("chosen-"): int(edit["value"])}
            return replace(self, cursor=self.cursor | chosen)
        form = replace(
            self.form(), draft=copy.deepcopy(self.draft), gains=partial(gains, self.draft)
        )
        everywhere = bool(self.cursor.get("all"))
        if action in _ACTIONS:
            _ACTIONS[action](form)
        elif action == "use-redesign":
            form.replace_loops(json.loads(edit["value"]))
        elif edit.get("field") in form.fields and "of" in edit:
            form.apply(edit["field"], edit["text"])
        elif edit.get("field") in form.fields:
            form.enter(edit["field"], edit["text"], all_loops=everywhere)
        draft = form.draft | {"edited": True} if form.draft != self.draft else self.draft
        cursor = form.cursor | {"all": everywhere and len(form.loops) > 1}
        return replace(self._with(draft), cursor=cursor)
