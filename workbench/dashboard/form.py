"""A scenario under edit: its fields as text, and the changes that the editor makes.

The scenario stays the plain data of a file, and an edit touches only its own key. What the user
types is kept as typed. The scenario reader alone decides what it means and whether it is right.
"""

import copy
import itertools
from dataclasses import dataclass
from typing import Any

from workbench.dashboard.fields import FIELDS, FIRST_VALUES
from workbench.scenario.keys import DEFAULT_KINDS, KINDS, SLOT_KEYS, fields_of, kinds_with
from workbench.storage.files import caseless

Table = dict[str, Any]

_NEW_LOOP = {
    "A": [[0, 1], [0, 0]],
    "B": [[0], [1]],
    "E": [[0], [1]],
    "W": 0.001,
    "x0": [1, 0],
    "trigger": {"kind": "l2", **FIRST_VALUES["l2"]},
}


@dataclass
class Form:
    """`scenario` is changed in place. `loop` and `kick` number those that the fields show."""

    scenario: Table
    loop: int = 0
    kick: int = 0

    def __post_init__(self) -> None:
        self.choose(self.loop, self.kick)

    @property
    def loops(self) -> list[Table]:
        return self.scenario["loop"]

    @property
    def kicks(self) -> list[Table]:
        return self.scenario.get("faults", {}).get("kicks", [])

    def choose(self, loop: int, kick: int) -> None:
        self.loop = max(min(loop, len(self.loops) - 1), 0)
        self.kick = max(min(kick, len(self.kicks) - 1), 0)

    def text(self, key: str) -> str:
        """What a field shows."""
        *path, last = key.split(".")
        value = self._table(path).get(last, DEFAULT_KINDS.get(path[-1]) if last == "kind" else None)
        return as_text(value)

    def applies(self, key: str) -> bool:
        """Whether a field has a meaning, given the kinds that are chosen."""
        *path, last = key.split(".")
        if path == ["kick"]:
            return bool(self.kicks)
        if key == "loop.K":
            return self.text("loop.trigger.kind") != "l2"
        if key == "loop.priority":
            return self.text("channel.kind") == "can"
        kinds = kinds_with(path[-1], last) if path[-1] in KINDS else []
        return not kinds or self.text(".".join([*path, "kind"])) in kinds

    def enter(self, key: str, text: str, *, all_loops: bool = False) -> None:
        """Set a field, on request in every loop in which it has a meaning. No text unsets it."""
        if all_loops and key.startswith("loop.") and key != "loop.name":
            for index in range(len(self.loops)):
                Form(self.scenario, index).enter(key, text)
            return
        if not self.applies(key) or text == self.text(key):
            return
        *path, last = key.split(".")
        table = self._table(path, create=True)
        if last == "kind":
            self._change_kind(path[-1], table, text)
        elif key == "loop.name":
            for kick in self._own_kicks():
                kick["loop"] = text
            table[last] = text
        elif not text.strip():
            table.pop(last, None)
        else:
            table[last] = text
            if last in SLOT_KEYS:  # The slot is either given or derived.
                for other in ("bit_rate", "payload") if last == "slot" else ("slot",):
                    table.pop(other, None)

    def offer_gains(self, gains: dict[str, Any]) -> None:
        """A loop that needs a gain and has none takes the one of its name in `gains`."""
        for loop in self.loops:
            if loop["trigger"]["kind"] != "l2" and loop["name"] in gains:
                loop.setdefault("K", gains[loop["name"]])

    def add_loop(self) -> None:
        self._append(_NEW_LOOP, "loop")

    def copy_loop(self) -> None:
        original = {key: value for key, value in self.loops[self.loop].items() if key != "priority"}
        self._append(original, original["name"].rstrip("0123456789").rstrip())

    def remove_loop(self) -> None:
        """Remove the chosen loop and its kicks. The last loop stays."""
        if len(self.loops) > 1:
            for kick in self._own_kicks():
                self.kicks.remove(kick)
            del self.loops[self.loop]
            self.choose(self.loop, self.kick)

    def add_kick(self) -> None:
        """A kick to the chosen loop, as large as its initial state."""
        loop = self.loops[self.loop]
        kick = {"time": 1, "state": copy.copy(loop.get("x0", [1])), "loop": loop["name"]}
        self.scenario.setdefault("faults", {}).setdefault("kicks", []).append(kick)
        self.kick = len(self.kicks) - 1

    def remove_kick(self) -> None:
        del self.kicks[self.kick : self.kick + 1]
        self.choose(self.loop, self.kick)

    def field_of(self, key: str | None, loop_index: int | None) -> str | None:
        """The field on show that a mistake is about, if there is one."""
        if key is None or loop_index not in (None, self.loop):
            return None
        key = key.replace(f"faults.kicks.{self.kick + 1}.", "kick.")
        key = key if loop_index is None else f"loop.{key}"
        return next((k for k in (key, f"{key}.kind") if k in FIELDS and self.applies(k)), None)

    def _table(self, path: list[str], *, create: bool = False) -> Table:
        chosen = {
            "loop": self.loops[self.loop],
            "kick": self.kicks[self.kick] if self.kicks else {},
        }
        table = self.scenario
        if path[0] in chosen:
            table, path = chosen[path[0]], path[1:]
        for name in path:
            table = table.setdefault(name, {}) if create else table.get(name, {})
        return table

    def _change_kind(self, name: str, table: Table, kind: str) -> None:
        for key in table.keys() - {*fields_of(KINDS[name][kind]), *SLOT_KEYS}:
            del table[key]
        table.update(copy.deepcopy(FIRST_VALUES.get(kind, {})), kind=kind)
        if kind == "l2":
            self.loops[self.loop].pop("K", None)

    def _own_kicks(self) -> list[Table]:
        name, others = self.loops[self.loop]["name"], [loop["name"] for loop in self.loops]
        return [kick for kick in self.kicks if kick.get("loop") == name and others.count(name) == 1]

    def _append(self, loop: Table, stem: str) -> None:
        taken = {caseless(each["name"]) for each in self.loops}
        names = (f"{stem} {number}".strip() for number in itertools.count(2))
        name = next(name for name in names if caseless(name) not in taken)
        self.loops.append(copy.deepcopy(loop) | {"name": name})
        self.loop = len(self.loops) - 1


def differences(old: Table, new: Table) -> list[str]:
    """What has changed between two scenarios, as in "beta of pump 0.25 → 0.5"."""
    before, after = ({loop["name"]: i for i, loop in enumerate(s["loop"])} for s in (old, new))
    shared = [name for name in after if name in before]
    changes = [f"{len(before)} → {len(after)} loops"] * (len(before) != len(after))
    if len(shared) < min(len(before), len(after)):
        changes.append("other loops")
    for key, field in FIELDS.items():
        loops: dict[tuple[str, str], list[str]] = {}
        for name in shared if key.startswith("loop.") else [] if key.startswith("kick.") else [""]:
            was, now = Form(old, before.get(name, 0)), Form(new, after.get(name, 0))
            if was.text(key) != now.text(key):
                loops.setdefault((was.text(key), now.text(key)), []).append(name)
        word = key.removesuffix(".kind").rpartition(".")[2]
        for texts, names in loops.items():
            whose = f" of {names[0] if len(names) == 1 else f'{len(names)} loops'}" * any(names)
            values = " → ".join(text or field.empty or "none" for text in texts)
            changes.append(f"{word}{whose}" + f" {values}" * (field.widget != "matrix"))
    return changes + ["kicks"] * (Form(old).kicks != Form(new).kicks)


def as_text(value: Any) -> str:
    """A value as the reader takes it back, exactly. A matrix gets a line for each row."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        rows = [[as_text(entry) for entry in row] for row in value]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.rjust, row, widths)) for row in rows)
    if isinstance(value, list):
        return " ".join(map(as_text, value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)
