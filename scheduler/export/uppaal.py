"""UPPAAL XML: each automaton alone, and the timed game of all loops on the channel."""

from collections.abc import Sequence
from xml.sax.saxutils import escape

from scheduler.export.clocks import Scale, refuse_too_many_edges
from scheduler.export.files import ExportFile, identifier, printable
from scheduler.problem import Problem, Task

_COLUMNS = 12
_SPACING = 200


def export_uppaal(problem: Problem) -> list[ExportFile]:
    refuse_too_many_edges([task.automaton for task in problem.tasks] * 2)
    scale = Scale(problem)
    files = []
    for number, task in enumerate(problem.tasks):
        loop = _loop(number, task, scale, shared=False)
        declarations = [_note(number, task), "broadcast chan fire, poll, miss;"]
        query = f"E<> {loop.name}.L{task.initial}", "The loop can be in its initial location."
        files.append(ExportFile(task.name, ".xml", _document(scale, declarations, [loop], [query])))
    declarations = [
        *(_note(number, task) for number, task in enumerate(problem.tasks)),
        "chan fire, poll, miss;",
        "clock phase;",
    ]
    loops = [_loop(number, task, scale, shared=True) for number, task in enumerate(problem.tasks)]
    queries = [
        ("control: A[] not Channel.Bad", "Some strategy avoids every conflict and late join."),
        ("E<> Channel.Bad", "Without one, a conflict or a late join can happen."),
    ]
    templates = [*loops, _channel(scale), _slots(scale)]
    return [*files, ExportFile(None, ".xml", _document(scale, declarations, templates, queries))]


class _Template:
    """Locations are numbered only in `lines`, because their ids are unique in the whole file."""

    def __init__(self, name: str, initial: str, declaration: str = "") -> None:
        self.name, self._initial, self._declaration = name, initial, declaration
        self.locations: dict[str, str] = {}
        self._edges: list[tuple[str, str, bool, str]] = []

    def location(self, name: str, invariant: str = "", *, committed: bool = False) -> None:
        self.locations[name] = "<committed/>" if committed else _label("invariant", invariant)

    def edge(
        self,
        source: str,
        target: str,
        guard: str = "",
        sync: str = "",
        update: str = "",
        *,
        controllable: bool = False,
    ) -> None:
        labels = _label("guard", guard) + _label("synchronisation", sync)
        self._edges.append((source, target, controllable, labels + _label("assignment", update)))

    def lines(self, first_id: int) -> list[str]:
        ids = {name: f"id{first_id + index}" for index, name in enumerate(self.locations)}
        lines = [f"<name>{self.name}</name>", f"<declaration>{self._declaration}</declaration>"]
        for index, (name, content) in enumerate(self.locations.items()):
            y, x = (_SPACING * part for part in divmod(index, _COLUMNS))
            lines.append(
                f'<location id="{ids[name]}" x="{x}" y="{y}">'
                f'<name x="{x - 10}" y="{y - 35}">{name}</name>{content}</location>'
            )
        lines.append(f'<init ref="{ids[self._initial]}"/>')
        for source, target, controllable, labels in self._edges:
            owner = "" if controllable else ' controllable="false"'
            lines.append(
                f'<transition{owner}><source ref="{ids[source]}"/><target ref="{ids[target]}"/>'
                f"{labels}</transition>"
            )
        return ["<template>", *lines, "</template>"]


def _loop(number: int, task: Task, scale: Scale, *, shared: bool) -> _Template:
    """The scheduler chooses to poll (L → P), but not where the state then lands (P → L)."""
    initial = f"L{task.initial}"
    loop = _Template(
        identifier(number, task.name), "Off" if task.start or task.age else initial, "clock x;"
    )
    boundary = " && phase == 0" if shared else ""
    for location, upper in enumerate(scale.invariants(task.automaton)):
        loop.location(f"L{location}", f"x <= {upper}")
        loop.location(f"P{location}", committed=True)
        loop.edge(f"L{location}", f"P{location}", f"x > 0{boundary}", "poll!", controllable=True)
    for source, target, event, first, last in scale.edges(task.automaton):
        before, sync = ("L", "fire!") if event else ("P", "")
        loop.edge(f"{before}{source}", f"L{target}", f"x >= {first} && x <= {last}", sync, "x = 0")
    if task.age:  # The first sample's clock starts at its age, in whole ticks on either side.
        loop.location("Off", committed=True)
        for age in scale.around(task.age):
            loop.edge("Off", initial, update=f"x = {age}")
    if task.start:
        first, last = scale.window(task.start)
        loop.location("Off")
        guard = f"x >= {first} && x <= {last}{boundary}"
        loop.edge("Off", initial, guard, "poll!", "x = 0", controllable=True)
        loop.edge("Off", "Off", f"x > {last}", "miss!")
    return loop


def _channel(scale: Scale) -> _Template:
    channel = _Template("Channel", "Unused", "clock held;")
    for name in ("Unused", "Used", "Bad"):
        channel.location(name)
    for sync, ours in (("fire?", False), ("poll?", True)):
        channel.edge("Unused", "Used", "", sync, "held = 0", controllable=ours)
        channel.edge("Used", "Used", f"held >= {scale.slot}", sync, "held = 0", controllable=ours)
        channel.edge("Used", "Bad", f"held < {scale.slot}", sync, controllable=ours)
    for name in ("Unused", "Used"):
        channel.edge(name, "Bad", "", "miss?")
    return channel


def _slots(scale: Scale) -> _Template:
    slots = _Template("Slots", "Running")
    slots.location("Running", f"phase <= {scale.slot}")
    slots.edge("Running", "Running", f"phase == {scale.slot}", "", "phase = 0")
    return slots


def _document(
    scale: Scale,
    declarations: Sequence[str],
    templates: Sequence[_Template],
    queries: Sequence[tuple[str, str]],
) -> str:
    declared = "\n".join([f"// {scale}", *declarations])
    lines = [
        '<?xml version="1.0" encoding="utf-8"?>',
        "<nta>",
        f"<declaration>{escape(declared)}</declaration>",
    ]
    first_id = 0
    for template in templates:
        lines += template.lines(first_id)
        first_id += len(template.locations)
    lines.append(f"<system>system {', '.join(each.name for each in templates)};</system>")
    lines.append("<queries>")
    for formula, comment in queries:
        lines.append(
            f"<query><formula>{escape(formula)}</formula><comment>{comment}</comment></query>"
        )
    return "\n".join([*lines, "</queries>", "</nta>", ""])


def _note(number: int, task: Task) -> str:
    return f'// {identifier(number, task.name)} is the loop "{printable(task.name)}".'


def _label(kind: str, text: str) -> str:
    return f'<label kind="{kind}">{escape(text)}</label>' if text else ""
