"""The edits that the browser has queued, applied in order to what the page holds.

An edit has a `number`, and either a `field` with its `text`, or an `action` with a `value`. The
browser sends each again until it is `answered`, so none is lost when one call overtakes another.
"""

import copy
import json
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.presets import Table, new_draft

Edit = dict[str, Any]

_MOST_UNDOS, _MOST_HISTORY_BYTES = 30, 1_000_000
_ACTIONS: dict[str, Callable[[Form], None]] = {
    "add-loop": Form.add_loop,
    "copy-loop": Form.copy_loop,
    "remove-loop": Form.remove_loop,
    "add-kick": Form.add_kick,
    "remove-kick": Form.remove_kick,
}


@dataclass(frozen=True)
class Held:
    """The page's stores of these names."""

    draft: Table
    cursor: dict[str, int]
    """The loop and the kick on show."""
    history: list[Table]
    answered: int
    """The number of the last edit that was applied."""

    def form(self) -> Form:
        return Form(self.draft, self.cursor.get("loop", 0), self.cursor.get("kick", 0))

    def replaced_by(self, draft: Table) -> "Held":
        """With another draft, from which Undo leads back to this one."""
        if draft == self.draft:
            return self
        room = min(_MOST_UNDOS, max(1, _MOST_HISTORY_BYTES // len(json.dumps(self.draft))))
        return replace(self, draft=draft, history=[*self.history, self.draft][-room:])

    def edited(self, edits: list[Edit], gains: Callable[[], dict[str, Any]]) -> "Held":
        """After those of the edits that are not yet answered."""
        held = self
        for edit in edits:
            if edit["number"] > held.answered:
                held = replace(held._after(edit, gains), answered=edit["number"])
        return held

    def _after(self, edit: Edit, gains: Callable[[], dict[str, Any]]) -> "Held":
        action = edit.get("action")
        if action == "new":
            return replace(self.replaced_by(new_draft()), cursor={})
        if action == "undo":
            *history, draft = self.history or [self.draft]
            return replace(self, draft=draft, history=history)
        if action in ("chosen-loop", "chosen-kick"):
            chosen = {action.removeprefix("chosen-"): int(edit["value"])}
            return replace(self, cursor=self.cursor | chosen)
        form = replace(self.form(), draft=copy.deepcopy(self.draft), gains=gains)
        if action in _ACTIONS:
            _ACTIONS[action](form)
        elif edit.get("field") in form.fields:
            form.enter(edit["field"], edit["text"], all_loops=bool(edit.get("all_loops")))
        return replace(self.replaced_by(form.draft), cursor={"loop": form.loop, "kick": form.kick})
