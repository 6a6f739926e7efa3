"""A draft's tables, with the loop, kick and message on show, and how those come and go."""

import copy
import dataclasses
import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from workbench.dashboard.editor.fields import KICKS, MESSAGES
from workbench.dashboard.editor.presets import Table, new_loop, pid_loop
from workbench.text import caseless

_KICKED_AS = "kicked as"
"""Set aside while two loops share a name: the name by which the kicks still know this one."""


@dataclass
class Tables:
    """`draft` has a `name` and a `scenario`, which is the plain data of a file.

    Its `aside` has what was typed but is not in force, by path, under the number of its loop or
    under "". The draft is changed in place.
    """

    draft: Table
    loop: int = 0
    kick: int = 0
    message: int = 0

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
    def messages(self) -> list[Table]:
        return self.scenario.get(MESSAGES, [])

    @property
    def cursor(self) -> dict[str, int]:
        return {"loop": self.loop, "kick": self.kick, "message": self.message}

    @classmethod
    def of(cls, draft: Table, cursor: Mapping[str, int]) -> Self:
        return cls(draft, *(cursor.get(what, 0) for what in ("loop", "kick", "message")))

    @property
    def aside(self) -> Table:
        """What is set aside in the scenario and in the loop on show, the oldest first."""
        held = self.draft.get("aside", {})
        both = held.get("", {}) | held.get(str(self.loop), {})
        return {path: value for path, value in both.items() if path != _KICKED_AS}

    def choose(self, loop: int, kick: int) -> None:
        self.loop = max(min(loop, len(self.loops) - 1), 0)
        self.kick = max(min(kick, len(self.kicks) - 1), 0)
        self.message = max(min(self.message, len(self.messages) - 1), 0)

    def at(self, loop: int, kick: int = 0) -> Self:
        """The same draft, with another loop and kick on show."""
        return dataclasses.replace(self, loop=loop, kick=kick)

    def table(self, names: list[str], *, create: bool = False) -> Table:
        if ".".join(names) == KICKS:
            return self.kicks[self.kick] if self.kicks else {}
        if names == [MESSAGES]:
            return self.messages[self.message] if self.messages else {}
        table = self.scenario
        if names[:1] == ["loop"]:
            table, names = self.loops[self.loop], names[1:]
        for name in names:
            table = table.setdefault(name, {}) if create else table.get(name, {})
        return table

    def put_aside(self, path: str, value: Any) -> None:
        self.take_back(path)
        self.draft.setdefault("aside", {}).setdefault(self._holder(path), {})[path] = value

    def take_back(self, path: str) -> Any:
        """Remove a value from what is set aside, and return it. None if there is none."""
        held, holder = self.draft.get("aside", {}), self._holder(path)
        value = held.get(holder, {}).pop(path, None)
        if not held.get(holder):
            held.pop(holder, None)
        if not held:
            self.draft.pop("aside", None)
        return value

    def rename(self, name: str) -> None:
        self.put_aside(_KICKED_AS, self._kicked_as())
        self.loops[self.loop]["name"] = name
        self._rename_in_kicks()

    def add_loop(self) -> None:
        self._append(pid_loop() if "controller" in self.loops[self.loop] else new_loop(), "loop")

    def copy_loop(self) -> None:
        original = {key: value for key, value in self.loops[self.loop].items() if key != "priority"}
        aside = copy.deepcopy(self.aside)
        self._append(original, original["name"].rstrip("0123456789").rstrip())
        for path, value in aside.items():
            self.put_aside(path, value)

    def remove_loop(self) -> None:
        """Remove the chosen loop and its kicks. The last loop stays."""
        if len(self.loops) == 1:
            return
        self.kicks[:] = [kick for kick in self.kicks if kick.get("loop") != self._kicked_as()]
        held = self.draft.get("aside", {})
        held.pop(str(self.loop), None)
        for number in range(self.loop + 1, len(self.loops)):
            if str(number) in held:
                held[str(number - 1)] = held.pop(str(number))
        del self.loops[self.loop]
        self.choose(self.loop, self.kick)
        self._rename_in_kicks()

    def append_kick(self, state: Any) -> None:
        kick = {"time": 1, "state": state, "loop": self._kicked_as()}
        self.scenario.setdefault("faults", {}).setdefault("kicks", []).append(kick)
        self.kick = len(self.kicks) - 1

    def remove_kick(self) -> None:
        del self.kicks[self.kick : self.kick + 1]
        self.choose(self.loop, self.kick)

    def add_message(self) -> None:
        """A full frame every 100 ms, under a name and an identifier that no message has."""
        names = {each.get("name") for each in self.messages}
        taken = {str(each.get("id")).lower() for each in self.messages}
        name = next(n for i in itertools.count(1) if (n := f"message{i}") not in names)
        number = next(i for i in itertools.count(0x100) if not {str(i), hex(i)} & taken)
        new = {"name": name, "id": f"0x{number:X}", "payload": 8, "period": "100 ms"}
        self.scenario.setdefault(MESSAGES, []).append(new)
        self.message = len(self.messages) - 1

    def merge_messages(self, tables: list[Table], note: str) -> None:
        """Take in a DBC file's messages. One whose name is known keeps the keys that it adds."""
        known = {each.get("name"): each for each in self.messages}
        for table in copy.deepcopy(tables):
            if table["name"] in known:
                known[table["name"]].update(table)
            else:
                self.scenario.setdefault(MESSAGES, []).append(table)
        self.scenario["channel"].pop("dbc", None)
        self.draft["dbc"] = note

    def remove_message(self) -> None:
        del self.messages[self.message : self.message + 1]
        self.choose(self.loop, self.kick)

    def clear_messages(self) -> None:
        self.messages.clear()
        self.draft.pop("dbc", None)
        self.choose(self.loop, self.kick)

    def _holder(self, path: str) -> str:
        return str(self.loop) if path.startswith(("loop.", _KICKED_AS)) else ""

    def _kicked_as(self) -> str:
        own = self.draft.get("aside", {}).get(str(self.loop), {})
        return own.get(_KICKED_AS, self.loops[self.loop]["name"])

    def _rename_in_kicks(self) -> None:
        """The kicks follow their loops' names once those tell the loops apart."""
        names = [loop["name"] for loop in self.loops]
        if len(set(names)) == len(names):
            new = {self.at(number).take_back(_KICKED_AS): name for number, name in enumerate(names)}
            for kick in self.kicks:
                if "loop" in kick:
                    kick["loop"] = new.get(kick["loop"], kick["loop"])

    def _append(self, loop: Mapping[str, Any], stem: str) -> None:
        taken = {caseless(each["name"]) for each in self.loops}
        taken |= {caseless(self.at(number)._kicked_as()) for number in range(len(self.loops))}
        names = (f"{stem} {number}".strip() for number in itertools.count(2))
        name = next(name for name in names if caseless(name) not in taken)
        self.loops.append(copy.deepcopy(dict(loop)) | {"name": name})
        self.loop = len(self.loops) - 1
