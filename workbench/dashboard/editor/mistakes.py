"""Mistakes in the words of the form: each is put to the field on screen that it is about."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from workbench.dashboard.editor.fields import KICKS, MESSAGES
from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.wording import in_form_words
from workbench.errors import Mistake, loops_of
from workbench.report.markup import Markup, el, tag

_MOST_LINES = 4
_TABLES = ("loop.", "", "faults.", "channel.", "simulation.")
"""Where a key may stand. A proof about one loop may well blame the channel's delay."""


class Place(NamedTuple):
    """A field, with the numbers of the loop, kick or message if it belongs to one."""

    path: str
    loop: int | None
    kick: int | None
    message: int | None = None


def place_of(mistake: Mistake, form: Form) -> Place | None:
    """The field of the mistake's key, or else the first of the table that the key names."""
    key, kick, loop = mistake.key or "", None, mistake.loop_index
    if numbered := re.fullmatch(rf"{KICKS}\.(\d+)(.*)", key):
        key, kick = KICKS + numbered[2], int(numbered[1]) - 1
    if key.partition(".")[0] == MESSAGES and form.messages:
        return _in_messages(key, form)
    names = [each["name"] for each in form.loops]
    if names.count(mistake.loop) == 1:
        loop = names.index(mistake.loop)
    there = form.at(form.loop if loop is None else loop, kick or 0)
    while key and key != "loop":
        for table in _TABLES if loop is not None else (*_TABLES[1:], _TABLES[0]):
            inside = [path for path in form.fields if f"{path}.".startswith(f"{table}{key}.")]
            if inside := [path for path in inside if there.applies(path)]:
                path = next((path for path in inside if there.text(path)), inside[0])
                return Place(path, loop if form.fields[path].per_loop else None, kick)
        key = key.rpartition(".")[0]
    return None


def _in_messages(key: str, form: Form) -> Place:
    """The key names a message by its name or its number, and perhaps one of its keys."""
    rest = key.partition(".")[2]
    stem, _, last = rest.rpartition(".")
    which, last = (stem, last) if stem and f"{MESSAGES}.{last}" in form.fields else (rest, "name")
    for number, each in enumerate(form.messages):
        if which in (each.get("name"), str(number + 1)):
            return Place(f"{MESSAGES}.{last}", None, None, number)
    lacking = [number for number, each in enumerate(form.messages) if "period" not in each]
    if lacking and not form.text("channel.default_period"):
        return Place(f"{MESSAGES}.period", None, None, lacking[0])
    return Place(f"{MESSAGES}.name", None, None)


def without_consequences(mistakes: list[Mistake]) -> list[Mistake]:
    """A faulty parameter is marked alone, and not every formula that uses it."""
    own = [each for each in mistakes if (each.key or "").startswith("parameters")]
    return [each for each in mistakes if each in own or not (own and "parameter" in each.message)]


def beside_fields(mistakes: Sequence[Mistake], form: Form) -> dict[str, str]:
    """The messages for the fields on show, by path."""
    found: dict[str, dict[str, None]] = {}
    for mistake in mistakes:
        place = place_of(mistake, form)
        if place and all(getattr(place, what) in (None, at) for what, at in form.cursor.items()):
            found.setdefault(place.path, {})[_words(mistake, place)] = None
    return {path: " ".join(messages) for path, messages in found.items()}


def listed_mistakes(title: str, mistakes: Sequence[Mistake], form: Form) -> Markup:
    """A line for each mistake, with a button that leads to its field. Empty if there are none."""
    groups: dict[tuple[str | None, str], list[Mistake]] = {}
    for mistake in mistakes:
        groups.setdefault((mistake.key, mistake.message), []).append(mistake)
    lines = [_line(group, form) for group in list(groups.values())[:_MOST_LINES]]
    if len(groups) > _MOST_LINES:
        lines.append(el("p", "", f"And {len(groups) - _MOST_LINES} more."))
    return (
        tag("div", el("strong", "", title), *lines, class_="notice", role="alert")
        if lines
        else Markup()
    )


def _line(group: list[Mistake], form: Form) -> Markup:
    first, whose = group[0], loops_of(group)
    if (place := place_of(first, form)) is None:
        return el("p", "", f"In {whose}: " * bool(whose), _words(first, place))
    field = form.fields[place.path]
    label = field.key.label + f"{' of' if field.per_loop else ', for'} {whose}" * bool(whose)
    numbers = {f"data_{what}": getattr(place, what) for what in form.cursor}
    given = {name: str(number) for name, number in numbers.items() if number is not None}
    button = tag("button", label, class_="link", data_goto=place.path, **given)
    return el("p", "", button, f": {_words(first, place)}")


def _words(mistake: Mistake, place: Place | None) -> str:
    """Among parameters, it starts with the name of the faulty one."""
    name = (mistake.key or "").partition("parameters.")[2]
    return f"In {name}: " * bool(name) + in_form_words(mistake.message, place and place.path)
