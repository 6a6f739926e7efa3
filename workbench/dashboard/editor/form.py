"""A scenario under edit: its fields as text, and the changes that the editor makes.

The scenario stays the plain data of a file, and an edit touches only its own key and those that
it excludes. What the user types is kept as typed. The scenario reader alone decides what it means.
"""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from workbench.dashboard.editor.fields import BUS, DISTURBANCE, KICKS, NAME, Field, all_fields
from workbench.dashboard.editor.presets import BUSES, Table, bus_of, new_loop
from workbench.dashboard.editor.texts import as_text, is_default
from workbench.scenario.keys import DEFAULT_KINDS, KINDS, TIMING, all_keys, fields_of, first_values
from workbench.storage.files import caseless

_GAINS = ("K", "lqr", "poles")
_OF_THE_GAIN = (*_GAINS, "feedback")
_PERFORMANCE = new_loop()["trigger"]["kind"]


@dataclass
class Form:
    """`draft` has a name and a scenario, and is changed in place.

    `loop` and `kick` number those that the fields show. `gains` gives the K of each loop of the
    last result, by name.
    """

    draft: Table
    loop: int = 0
    kick: int = 0
    gains: Callable[[], Mapping[str, list[list[float]]]] = dict
    fields: dict[str, Field] = dataclasses.field(default_factory=all_fields)

    def __post_init__(self) -> None:
        self.choose(self.loop, self.kick)

    @property
    def scenario(self) -> Table:
        return self.draft["scenario"]

    @property
    def loops(self) -> list[Table]:
        return self.scenario["loop"]

    @property
    def kicks(self) -> list[Table]:
        return self.scenario.get("faults", {}).get("kicks", [])

    @property
    def designs_gain(self) -> bool:
        """Whether the chosen loop's trigger brings its own K."""
        spec = KINDS["trigger"].get(self.text("loop.trigger.kind"))
        return getattr(spec, "designs_gain", False)

    def choose(self, loop: int, kick: int) -> None:
        self.loop = max(min(loop, len(self.loops) - 1), 0)
        self.kick = max(min(kick, len(self.kicks) - 1), 0)

    def at(self, loop: int, kick: int = 0) -> "Form":
        """The form of the same draft, with another loop and kick on show."""
        return dataclasses.replace(self, loop=loop, kick=kick)

    def text(self, path: str) -> str:
        """What a field shows."""
        if path in (NAME, BUS):
            return self.draft["name"] if path == NAME else bus_of(self._table(["channel"]))
        *tables, last = path.split(".")
        usual = DEFAULT_KINDS.get(tables[-1]) if last == "kind" and path != DISTURBANCE else None
        return as_text(self._table(tables).get(last, usual), self.fields[path].key)

    def applies(self, path: str) -> bool:
        """Whether a field has a meaning, given the kinds that are chosen."""
        *tables, _ = names = path.split(".")
        if path.startswith(KICKS):
            return bool(self.kicks)
        if tables[:1] == ["loop"] and names[1] in _OF_THE_GAIN:
            return not self.designs_gain or names[1] in self.loops[self.loop]
        kinds = self.fields[path].key.kinds
        return not kinds or self.text(".".join([*tables, "kind"])) in kinds

    def prominence(self, path: str) -> Literal["shown", "folded", "absent"]:
        """A field is folded away unless it is commonly needed, is required, or has been set."""
        field = self.fields[path]
        if not self.applies(path):
            return "absent"
        given = bool(self._table(path.split(".")[:-1]))
        needed = field.key.required and given
        if path == "loop.W":
            needed = self.text("loop.trigger.kind") != _PERFORMANCE
        is_set = not is_default(self.text(path), field.key)
        return "shown" if field.common or needed or is_set else "folded"

    def placeholder(self, path: str) -> str:
        """What the field means while it is empty."""
        loop = self.loops[self.loop]
        if path.startswith("loop.lqr.") and loop.keys() & {"K", "poles"}:
            return "not used"
        if path == "loop.K":
            return "from the poles" if "poles" in loop else "by LQR, with the weights below"
        if path == "loop.requirement.tolerance" and self.text("loop.requirement.gain"):
            return "not used"
        if path == "loop.x0" and self.text("loop.trigger.kind") != _PERFORMANCE:
            return ""
        return self.fields[path].key.default

    def enter(self, path: str, text: str, *, all_loops: bool = False) -> None:
        """Set a field, on request in every loop in which it has a meaning. No text unsets it."""
        if all_loops and self.fields[path].per_loop and path != "loop.name":
            for index in range(len(self.loops)):
                self.at(index).enter(path, text)
            return
        if not self.applies(path) or text == self.text(path):
            return
        *tables, last = path.split(".")
        if path == NAME:
            self.draft["name"] = " ".join(text.split())[:200] or self.draft["name"]
        elif path == BUS:
            self._choose_bus(text)
        elif path == "loop.name":
            for kick in self._own_kicks():
                kick["loop"] = text
            self.loops[self.loop][last] = text
        elif path == DISTURBANCE and not text:
            del self.loops[self.loop][tables[-1]]
        elif last == "kind":
            self._change_kind(tables, text)
        elif text.strip():
            self._set(path, text)
        else:
            self._unset(tables, last)

    def add_loop(self) -> None:
        self._append(new_loop(), "loop")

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
        state = copy.copy(loop.get("x0")) or self._first_axis() or [1]
        kick = {"time": 1, "state": state, "loop": loop["name"]}
        self.scenario.setdefault("faults", {}).setdefault("kicks", []).append(kick)
        self.kick = len(self.kicks) - 1

    def remove_kick(self) -> None:
        del self.kicks[self.kick : self.kick + 1]
        self.choose(self.loop, self.kick)

    def _table(self, names: list[str], *, create: bool = False) -> Table:
        if ".".join(names) == KICKS:
            return self.kicks[self.kick] if self.kicks else {}
        table = self.scenario
        if names[:1] == ["loop"]:
            table, names = self.loops[self.loop], names[1:]
        for name in names:
            table = table.setdefault(name, {}) if create else table.get(name, {})
        return table

    def _set(self, path: str, text: str) -> None:
        """The key, and each table that it stands in, takes the place of those that it excludes."""
        names, keys = path.split("."), all_keys()
        self._table(names[:-1], create=True)[names[-1]] = text
        for depth in range(1, len(names) + 1):
            for other in keys[".".join(names[:depth])].excludes:
                self._table(names[: depth - 1]).pop(other, None)

    def _unset(self, tables: list[str], last: str) -> None:
        table, loop = self._table(tables), self.loops[self.loop]
        table.pop(last, None)
        if not table and len(tables) > 1 and ".".join(tables) != KICKS:
            self._table(tables[:-1]).pop(tables[-1], None)
        if not (self.designs_gain or loop.keys() & _GAINS) and {last, *tables} & {*_GAINS}:
            loop["lqr"] = {}

    def _choose_bus(self, name: str) -> None:
        if name in BUSES:
            self._change_kind(["channel"], BUSES[name]["kind"])
            channel = self.scenario["channel"]
            for key in TIMING:
                if key.excludes:
                    channel.pop(key.name, None)
            channel.update(BUSES[name])

    def _change_kind(self, tables: list[str], kind: str) -> None:
        name, table = tables[-1], self._table(tables, create=True)
        if kind not in KINDS[name]:
            return
        for key in table.keys() - {*fields_of(KINDS[name][kind]), *(key.name for key in TIMING)}:
            del table[key]
        table.update(copy.deepcopy(first_values(name, kind)) | table, kind=kind)
        if name == "trigger":
            self._suit_trigger(kind)

    def _suit_trigger(self, kind: str) -> None:
        """Give the loop what its new trigger cannot do without. It keeps the K that it had."""
        loop = self.loops[self.loop]
        if self.designs_gain:
            for key in _OF_THE_GAIN:
                loop.pop(key, None)
            if "B" in loop:
                loop.setdefault("E", copy.deepcopy(loop["B"]))
        elif not loop.keys() & _GAINS:
            gain = self.gains().get(loop["name"])
            loop["K" if gain else "lqr"] = gain or {}
        if kind != _PERFORMANCE and "x0" not in loop and (axis := self._first_axis()):
            loop["x0"] = axis

    def _first_axis(self) -> list[int]:
        gain = self.gains().get(self.loops[self.loop]["name"])
        return [1] + [0] * (len(gain[0]) - 1) if gain else []

    def _own_kicks(self) -> list[Table]:
        name, others = self.loops[self.loop]["name"], [loop["name"] for loop in self.loops]
        return [kick for kick in self.kicks if kick.get("loop") == name and others.count(name) == 1]

    def _append(self, loop: Mapping[str, Any], stem: str) -> None:
        taken = {caseless(each["name"]) for each in self.loops}
        names = (f"{stem} {number}".strip() for number in itertools.count(2))
        name = next(name for name in names if caseless(name) not in taken)
        self.loops.append(copy.deepcopy(dict(loop)) | {"name": name})
        self.loop = len(self.loops) - 1
