"""A scenario under edit: its fields as text, and what entering a text does.

What the user types is kept as typed, and the scenario reader alone decides what it means. An entry
that a rival key or another kind displaces is set aside, and comes back when nothing is in its way.
"""

import copy
import dataclasses
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Literal

from workbench.dashboard.editor.fields import (
    BUS,
    CONTROLLER,
    DBC,
    DEVIATION,
    DISTURBANCE,
    KICKS,
    MESSAGES,
    NAME,
    TOLERANCE,
    TRIGGER,
    Field,
    all_fields,
    form_keys,
)
from workbench.dashboard.editor.presets import BUSES, Table, bus_of, new_loop
from workbench.dashboard.editor.tables import Tables
from workbench.dashboard.editor.texts import as_text, is_default
from workbench.scenario.keys import (
    DEFAULT_KINDS,
    KINDS,
    SLOT_KEYS,
    TIMING,
    Key,
    fields_of,
    first_values,
)

_GAINS = ("K", "lqr", "poles")
_OF_THE_GAIN = (*_GAINS, "feedback")
_OF_STATE_FEEDBACK = (*_OF_THE_GAIN, "design", "observer")
_OF_TIMED_TRIGGERS = ("W", "heartbeat", "check_period", "partition", "compensate")
_UNDER_A_CONTROLLER = ("", "delta")
_PERFORMANCE = new_loop()["trigger"]["kind"]


@dataclass
class Form(Tables):
    """`gains` gives, by name, the K of each loop whose plant has a result on screen."""

    gains: Callable[[], Mapping[str, list[list[float]]]] = dict
    fields: dict[str, Field] = dataclasses.field(default_factory=all_fields)
    keys: dict[str, Key] = dataclasses.field(default_factory=form_keys)

    @property
    def designs_gain(self) -> bool:
        """Whether the chosen loop's trigger brings its own K."""
        spec = KINDS["trigger"].get(self.text(TRIGGER))
        return getattr(spec, "designs_gain", False)

    @property
    def has_controller(self) -> bool:
        """Whether the chosen loop has a controller in place of state feedback."""
        return "controller" in self.loops[self.loop]

    @property
    def is_timed(self) -> bool:
        """Whether the chosen loop's trigger fires by itself, and not in reserved slots."""
        spec = KINDS["trigger"].get(self.text(TRIGGER))
        return spec is not None and not getattr(spec, "in_slots", False)

    @property
    def triggers(self) -> list[str]:
        """The kinds of trigger that the chosen loop may have. "" is none."""
        kinds = _UNDER_A_CONTROLLER if self.has_controller else KINDS["trigger"]
        return [*kinds, self.text(TRIGGER)]

    def text(self, path: str) -> str:
        """A field's value that is in force."""
        if path in (NAME, BUS):
            return self.draft["name"] if path == NAME else bus_of(self.table(["channel"]))
        *tables, last = path.split(".")
        unset = path == DISTURBANCE or (path == CONTROLLER and not self.has_controller)
        usual = DEFAULT_KINDS.get(tables[-1]) if last == "kind" and not unset else None
        return as_text(self.table(tables).get(last, usual), self.fields[path].key)

    def unused_text(self, path: str) -> str:
        """A field's value that is set aside, or ""."""
        return as_text(self.aside.get(path), self.fields[path].key)

    def applies(self, path: str) -> bool:
        """Whether a key has a meaning, given the kinds that are chosen."""
        *tables, _ = names = path.split(".")
        if path.startswith(KICKS):
            return bool(self.kicks)
        if tables == [MESSAGES]:
            return bool(self.messages)
        if path == DBC:
            return self.text("channel.kind") == "can"
        if tables[:1] == ["loop"] and names[1] in self._meaningless():
            return names[1] in self.loops[self.loop]
        kinds = self.keys[path].kinds if path in self.keys else ()
        return not kinds or self.text(".".join([*tables, "kind"])) in kinds

    def prominence(self, path: str) -> Literal["shown", "folded", "absent"]:
        """A field is folded away unless it is commonly needed, is required, or has been typed."""
        field = self.fields[path]
        if not self.applies(path):
            return "absent"
        given = bool(self.table(path.split(".")[:-1]))
        needed = field.common or (field.key.required and given and not self._rivals(path))
        is_set = not is_default(self.text(path), field.key) or path in self.aside
        return "shown" if self._needed(path, needed) or is_set else "folded"

    def placeholder(self, path: str) -> str:
        """What the field means while it is empty."""
        if path == "loop.K":
            poles = "poles" in self.loops[self.loop]
            return "from the poles" if poles else "by LQR, with the weights below"
        if path.startswith(("loop.lqr.", "loop.requirement.")) and self._rivals(path):
            return "not used"
        if path == "loop.x0" and self.is_timed:
            return ""
        if path == TOLERANCE and self.has_controller:
            return "none"
        return self.fields[path].key.default

    def enter(self, path: str, text: str, *, all_loops: bool = False) -> None:
        """Set a field, on request in every loop in which it has a meaning. No text unsets it."""
        if all_loops and self.fields[path].per_loop and path != "loop.name":
            for index in range(len(self.loops)):
                self.at(index).enter(path, text)
            return
        if not self.applies(path):
            return
        was_aside = self.take_back(path) is not None
        if text == self.text(path) and not (was_aside and text):
            return
        *tables, last = path.split(".")
        if path == NAME:
            self.draft["name"] = " ".join(text.split())[:200] or self.draft["name"]
        elif path == BUS:
            self._choose_bus(text)
        elif path == "loop.name":
            self.rename(text)
        elif path == CONTROLLER:
            self._choose_controller(text)
        elif path == TRIGGER and text not in self.triggers:
            return
        elif path in (DISTURBANCE, TRIGGER) and not text:
            self._change_kind(tables, None)
        elif last == "kind":
            self._change_kind(tables, text)
        elif text.strip():
            self._set(path, text)
        else:
            self._unset(tables, last)

    def apply(self, path: str, text: str) -> None:
        """Give every loop a design's value. A loop with a deviation takes a tolerance as that."""
        for form in map(self.at, range(len(self.loops))):
            own = form.table(["loop", "requirement"])
            deviates = "deviation" in own or (form.has_controller and not own)
            form.enter(DEVIATION if path == TOLERANCE and deviates else path, text)

    def replace_loops(self, loops: list[Table]) -> None:
        """Take the same loops with other values. No field that has one shows an unused one."""
        self.scenario["loop"] = loops
        for form in map(self.at, range(len(loops))):
            for path in form.aside:
                if path in self.fields and form.text(path):
                    form.take_back(path)

    def add_kick(self) -> None:
        """A kick to the chosen loop, as large as its initial state."""
        self.append_kick(copy.copy(self.loops[self.loop].get("x0")) or self._first_axis() or [1])

    def _meaningless(self) -> tuple[str, ...]:
        """The keys of a loop that its kind has no use for."""
        if self.has_controller:
            return (*_OF_STATE_FEEDBACK, *_OF_TIMED_TRIGGERS)
        return ("setpoint", *(_OF_THE_GAIN if self.designs_gain else ()))

    def _needed(self, path: str, usually: bool) -> bool:
        """Whether this kind of loop and bus needs the field on show even while it is empty."""
        loop = self.loops[self.loop]
        by_formula = "plant" in loop or (self.has_controller and "A" not in loop)
        match path:
            case "loop.A" | "loop.B":
                return not by_formula
            case "loop.plant.system":
                return by_formula and not self._rivals(path)
            case "loop.C":
                return self.has_controller and not by_formula
            case "loop.x0" | "loop.W":
                return self.is_timed
            case "loop.requirement.tolerance":
                return not (self.has_controller or self.is_timed)
            case "loop.requirement.deviation":
                return self.has_controller
            case "loop.controller.kind":
                return by_formula or self.has_controller
            case "loop.trigger.error" | "loop.trigger.threshold":
                return not self._rivals(path)
            case "loop.disturbance.kind":
                return "setpoint" not in loop
            case "channel.access":
                return bool(self.messages)
            case "channel.default_period":
                return any("period" not in each for each in self.messages)
        return usually

    def _choose_controller(self, kind: str) -> None:
        """No kind is state feedback. What only the other of the two can use is set aside."""
        had = self.has_controller
        self._change_kind(["loop", "controller"], kind or None)
        if self.has_controller == had:
            return
        if self.text(TRIGGER) != "delta":
            self._change_kind(["loop", "trigger"], None if kind else _PERFORMANCE)
        for key in self._meaningless():
            self._displace(f"loop.{key}")
        self._bring_back()
        if not kind:
            self._suit_trigger()

    def _rivals(self, path: str) -> list[str]:
        """The keys in force that exclude this one or a table around it, or that those exclude."""
        names, found = path.split("."), []
        for depth, name in enumerate(names):
            own = self.keys.get(".".join(names[: depth + 1]))
            for other in self.table(names[:depth]) if own else ():
                rival = ".".join([*names[:depth], other])
                theirs = self.keys[rival].excludes if rival in self.keys else ()
                if own and (other in own.excludes or name in theirs):
                    found.append(rival)
        return found

    def _displace(self, path: str) -> None:
        """Set a key aside, or every key of a table."""
        *tables, last = path.split(".")
        if (value := self.table(tables).pop(last, None)) is not None:
            for inner, each in self._leaves(path, value):
                self.put_aside(inner, each)

    def _leaves(self, path: str, value: object) -> Iterator[tuple[str, object]]:
        if isinstance(value, dict) and value and path not in self.fields:
            for name, each in value.items():
                yield from self._leaves(f"{path}.{name}", each)
        else:
            yield path, value

    def _bring_back(self) -> None:
        """Put in force, the latest first, all that nothing displaces any more."""
        while free := [
            path for path in self.aside if self.applies(path) and not self._rivals(path)
        ]:
            *tables, last = free[-1].split(".")
            self.table(tables, create=True).setdefault(last, self.take_back(free[-1]))

    def _set(self, path: str, text: str) -> None:
        *tables, last = path.split(".")
        for rival in self._rivals(path):
            self._displace(rival)
        self.table(tables, create=True)[last] = text
        self._bring_back()

    def _unset(self, tables: list[str], last: str) -> None:
        table, loop = self.table(tables), self.loops[self.loop]
        table.pop(last, None)
        if not table and len(tables) > 1 and ".".join(tables) != KICKS:
            self.table(tables[:-1]).pop(tables[-1], None)
        self._bring_back()
        has_gain = self.designs_gain or loop.keys() & {*_GAINS, "controller"}
        if not has_gain and {last, *tables} & {*_GAINS}:
            loop["lqr"] = {}

    def _choose_bus(self, name: str) -> None:
        if name in BUSES:
            self._change_kind(["channel"], BUSES[name]["kind"])
            for key in SLOT_KEYS:
                self.scenario["channel"].pop(key, None)
                self.take_back(f"channel.{key}")
            self.scenario["channel"].update(BUSES[name])

    def _change_kind(self, tables: list[str], kind: str | None) -> None:
        """None leaves the table out."""
        name, path = tables[-1], ".".join(tables)
        if kind is not None and kind not in KINDS[name]:
            return
        for rival in self._rivals(path):
            self._displace(rival)
        table = self.table(tables, create=True)
        kept = [*fields_of(KINDS[name][kind]), *(key.name for key in TIMING)] if kind else []
        for key in [key for key in table if key not in (*kept, "kind")]:
            self._displace(f"{path}.{key}")
        if kind is None:
            del self.table(tables[:-1])[name]
            return
        table["kind"] = kind
        for key in _OF_THE_GAIN if name == "trigger" and self.designs_gain else ():
            self._displace(f"loop.{key}")
        self._bring_back()
        for key, value in first_values(name, kind).items():
            if not self._rivals(f"{path}.{key}"):
                table.setdefault(key, copy.deepcopy(value))
        if name == "trigger":
            self._suit_trigger()

    def _suit_trigger(self) -> None:
        """Give the loop what its new trigger cannot do without, such as the K that it ran with."""
        loop: Table = self.loops[self.loop]
        if self.designs_gain:
            if "B" in loop:
                loop.setdefault("E", copy.deepcopy(loop["B"]))
        elif not loop.keys() & {*_GAINS, "controller"}:
            gain = self.gains().get(loop["name"])
            loop["K" if gain else "lqr"] = gain or {}
        if self.is_timed and "x0" not in loop and (axis := self._first_axis()):
            loop["x0"] = axis

    def _first_axis(self) -> list[int]:
        gain = self.gains().get(self.loops[self.loop]["name"])
        return [1] + [0] * (len(gain[0]) - 1) if gain else []
