"""A scenario's data as a TOML file that reads well: a matrix or a trigger on one line.

TOML writers give each number of a matrix a line of its own, so the layout is made here.
"""

import json
import re
from collections.abc import Mapping
from typing import Any


def write_toml(data: Mapping[str, Any]) -> str:
    """The text for the data of `Scenario.to_dict`. What all loops share goes into [defaults]."""
    first, *others = loops = data["loop"]
    shared = {
        key: value
        for key, value in first.items()
        if others and all(loop.get(key) == value for loop in others)
    }
    faults = dict(data.get("faults", {}))
    kicks = faults.pop("kicks", [])
    top, parameters = {"format": data["format"]}, data.get("parameters")
    if isinstance(parameters, str):  # As it was typed.
        top["parameters"], parameters = parameters, None
    tables = [
        ("[parameters]", parameters),
        ("[channel]", data["channel"]),
        ("[simulation]", data["simulation"]),
        ("[faults]", faults),
        *(("[[faults.kicks]]", kick) for kick in kicks),
        ("[energy]", data.get("energy")),
        ("[defaults]", shared),
        *(("[[loop]]", {key: loop[key] for key in loop if key not in shared}) for loop in loops),
        *(("[[message]]", message) for message in data.get("message", ())),
    ]
    blocks = ["\n".join([title, *_pairs(table)]) for title, table in tables if table]
    return "\n\n".join(["\n".join(_pairs(top)), *blocks]) + "\n"


def _pairs(table: Mapping[str, Any]) -> list[str]:
    """JSON's finite numbers, lists and strings are TOML's too, and its floats read back exactly."""
    return [
        f"{key if re.fullmatch('[A-Za-z0-9_]+', key) else _value(key)} = {_value(value)}"
        for key, value in table.items()
    ]


def _value(value: Any) -> str:
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pairs(value))} }}" if value else "{}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
