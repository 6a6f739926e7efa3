"""A draft with mistakes as a file, and such a file as a draft again."""

import json
from collections.abc import Iterator
from typing import Any

from workbench.dashboard.editor.form import Form
from workbench.dashboard.editor.presets import Table
from workbench.dashboard.editor.texts import as_text
from workbench.scenario.reading import FORMAT
from workbench.scenario.writing import write_toml

HEADING = "# As it was typed. It has mistakes, which opening it will list.\n"


def as_typed(draft: Table) -> str:
    return HEADING + write_toml({"format": FORMAT, "simulation": {}} | draft["scenario"])


def unused_lines(draft: Table) -> str:
    """Comments with the entries that are set aside, which the file itself cannot hold."""
    form, lines = Form(draft), dict[str, None]()
    for number, loop in enumerate(form.loops):
        for path, value in form.at(number).aside.items():
            whose = f" in {loop['name']!r}" * path.startswith("loop.")
            if path in form.fields:
                lines[f"# Not used{whose}: {path.removeprefix('loop.')} = {value!r}\n"] = None
    return "\n" * bool(lines) + "".join(lines)


def draft_from(data: Table, name: str) -> Table | None:
    """The data of a file, unread. None unless the form has a field for all of it."""
    try:
        data = json.loads(json.dumps(data, allow_nan=False))
        shared = data.pop("defaults", {})
        data |= {"loop": [shared | loop for loop in data["loop"]]}
        if "seed" in data.get("simulation", {}):  # A browser rounds large integers.
            data["simulation"]["seed"] = str(data["simulation"]["seed"])
        form = Form({"name": name, "scenario": {"channel": {}} | data})
        if data.get("format", FORMAT) != FORMAT or not form.loops:
            return None
        if not all(isinstance(loop["name"], str) for loop in form.loops):
            return None
        for path, value in _entries({k: v for k, v in data.items() if k != "format"}, "", form):
            as_text(value, form.fields[path].key)
    except (AttributeError, KeyError, TypeError, ValueError):  # It has not the shape of a scenario.
        return None
    return form.draft


def _entries(table: Table, prefix: str, form: Form) -> Iterator[tuple[str, Any]]:
    for name, value in table.items():
        path = prefix + name
        if path in form.fields:
            yield path, value
        else:
            for inner in value if form.keys[path].form == "tables" else [value]:
                yield from _entries(inner, f"{path}.", form)
