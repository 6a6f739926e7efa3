"""From what was read back to JSON data, with formulas as they were written."""

import dataclasses
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from abstraction.model.own_trigger import OwnTrigger
from workbench.errors import InputError
from workbench.scenario.key import Key
from workbench.scenario.keys import keys_in
from workbench.scenario.matrices.forms import is_formula
from workbench.scenario.systems import SYSTEM_KEYS, is_formula_in_s, system_table
from workbench.text import shown

Formulas = dict[Any, Any]
"""The values that were written as formulas, nested as their tables are. Lists go by index.

None marks a key that follows from a formula, and so is not saved.
"""

_ALWAYS_SAVED = {"loss", "retries", "delay", "noise", "kicks"}
_ALWAYS_SAVED |= {"min_exponent", "max_exponent", "max_backoffs"}
"""Other fields are left out while they have their default. So a key added to a dataclass changes
no saved scenario and no fingerprint."""
_NUMERIC = ("number", "integer", "matrix", "list")


def as_table(value: object) -> dict[Any, Any]:
    """The keys of a table or of a dataclass. A bare word stands for { kind = word }."""
    if value is None:
        return {}
    if isinstance(value, str):
        return {"kind": value}
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        table = {"kind": value.kind} if hasattr(value, "kind") else {}
        for field in dataclasses.fields(value):
            entry = getattr(value, field.name) if field.init else None
            usual = isinstance(entry, int | float | str) and entry == field.default
            if entry is not None and (not usual or field.name in _ALWAYS_SAVED):
                table[field.name] = entry
        return table
    raise InputError(f"{shown(value)} is not a table. Write it as {{ key = value, ... }}.")


def plain(value: Any) -> Any:
    """`value` as JSON data. A complex number becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist() if value.dtype.kind in "biuf" else plain(value.tolist())
    if isinstance(value, list | tuple):
        return [item if type(item) is float else plain(item) for item in value]
    if isinstance(value, complex):
        return f"{value.real}{value.imag:+}j" if value.imag else value.real
    if isinstance(value, Mapping) or dataclasses.is_dataclass(value):
        return {key: plain(item) for key, item in as_table(value).items()}
    return float(value) if isinstance(value, Real) and not isinstance(value, int) else value


def formulas_in(table: object, keys: Iterable[Key]) -> Formulas:
    """The formulas of a table whose values were read without a mistake."""
    found: Formulas = {}
    given = as_table(table)
    for key in keys:
        if (value := given.get(key.name)) is None:
            continue
        if key.name in SYSTEM_KEYS:
            found[key.name] = _formulas_of_system(system_table(value), key)
        elif key.form == "table" and not OwnTrigger.of(value):
            found[key.name] = formulas_in(value, keys_in(key))
        elif key.form == "tables":
            tables = value if isinstance(value, list | tuple) else [value]
            each = (formulas_in(entry, keys_in(key)) for entry in tables)
            found[key.name] = {index: inner for index, inner in enumerate(each) if inner}
        elif key.form in _NUMERIC and not _is_word(value, key) and is_formula(value):
            found[key.name] = plain(value)
    return {name: entry for name, entry in found.items() if entry}


def _formulas_of_system(table: dict[Any, Any], key: Key) -> Formulas:
    """A formula in s takes the place of the keys that it was read into."""
    found = formulas_in(table, keys_in(key))
    if is_formula_in_s(system := table.get("system")):
        found |= dict.fromkeys({"num", "den", "dead_time", "method"} - table.keys())
        found["system"] = system
    return found


def with_formulas(data: Any, formulas: Formulas) -> Any:
    """Fresh JSON `data`, changed in place so that each formula stands for its value."""
    for name, entry in formulas.items():
        if entry is None:
            data.pop(name, None)
        elif isinstance(entry, dict):
            data[name] = with_formulas(data[name], entry)
        else:
            data[name] = plain(entry)
    return data


def _is_word(value: object, key: Key) -> bool:
    return isinstance(value, str) and value.strip().lower() in key.choices
