"""Read `[parameters]`: named numbers and matrices, which may use each other in any order."""

import graphlib
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from workbench.errors import InputError, Mistake
from workbench.scenario.formulas.scope import known_parameters, using_parameters
from workbench.scenario.formulas.tokens import tokens_of
from workbench.scenario.limits import MAX_MATRIX_BYTES, MAX_PARAMETERS
from workbench.scenario.matrices.files import MatrixFiles, names_file
from workbench.scenario.matrices.forms import read_matrix
from workbench.scenario.matrices.text import unwrapped
from workbench.scenario.numbers import BIT_RATES, SECONDS, read_number
from workbench.text import shown

UNITS = {**SECONDS, **BIT_RATES}


def read_parameters(table: object, mistakes: list[Mistake] | None = None) -> dict[str, Any]:
    """Each parameter as a float or an array. The key of a mistake is its parameter's name.

    Given `mistakes`, it adds to them in place of raising, and a faulty parameter is None.
    """
    found: list[Mistake] = []
    values = _read(table, found)
    if mistakes is not None:
        mistakes.extend(found)
    elif found:
        raise InputError(found)
    return values


def _read(table: object, mistakes: list[Mistake]) -> dict[str, Any]:
    if table is None:
        return {}
    if not isinstance(table, Mapping) or len(table) > MAX_PARAMETERS:
        mistakes.append(
            Mistake(f"Give a table of at most {MAX_PARAMETERS} names and values, as in m = 2.")
        )
        return {}
    values: dict[str, Any] = {}
    for name in table:
        if not _is_name(name):
            message = (
                "A formula could not use this name. Start with a letter, and go on with letters, "
                "digits or _. The names inf and nan are taken."
            )
            mistakes.append(Mistake(message, key=str(name)[:60]))
        elif table[name] is not None:
            values[name] = None
    uses = {name: set(names_in(table[name])) & values.keys() for name in values}
    with using_parameters(values):
        for name in _in_order(uses, mistakes):
            if all(values[used] is not None for used in uses[name]):
                try:
                    values[name] = read_value(table[name], name)
                except InputError as error:
                    mistakes.append(Mistake(str(error), key=name))
    return values


def _is_name(name: object) -> bool:
    return (
        isinstance(name, str)
        and name.isidentifier()
        and tokens_of(name)[0].text == name
        and name.lower() not in ("inf", "infinity", "nan")
    )


def names_in(value: object, depth: int = 0) -> Iterator[str]:
    """The names in a formula, or in the formulas of lists and tables."""
    if isinstance(value, str):
        text = re.sub(r"(?<=\])\^T\b", "", unwrapped(value[:MAX_MATRIX_BYTES]))
        yield from (token.text for token in tokens_of(text) if token.kind == "name")
    elif isinstance(value, list | tuple | Mapping) and depth < 6:
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from names_in(entry, depth + 1)


def _in_order(uses: dict[str, set[str]], mistakes: list[Mistake]) -> list[str]:
    """The names, each after those that it uses. Those in a circle are noted and left out."""
    left = {name: sorted(used) for name, used in uses.items()}
    while True:
        try:
            return [
                name for name in graphlib.TopologicalSorter(left).static_order() if name in left
            ]
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            path = " → ".join(name[:30] for name in circle[:12]) + " → ..." * (len(circle) > 12)
            message = f"It is defined by itself, in the circle {path}. Give one of them a number."
            mistakes.append(Mistake(message, key=circle[0]))
            left = {name: used for name, used in left.items() if name not in circle}


def read_value(value: object, name: str) -> float | np.ndarray:
    """One parameter, from those that are known."""
    if isinstance(value, str):
        if names_file(value):
            raise InputError(f"{shown(value)} names a file. A parameter needs the numbers.")
        text = unwrapped(value)
        for unit in re.findall(r"[\d.)] ?([^\W\d_]+)\b", text):  # 5 H is not five hours.
            if unit.lower() in SECONDS and not unit.islower():
                raise InputError(f"{shown(value)} has the unit {unit}. Give the number alone.")
        try:
            return read_number(text if "%" not in value else value, UNITS)
        except InputError:
            if not re.search(r"[\[(;\n]", text) and not _uses_matrix(text):
                raise
    elif not isinstance(value, list | tuple) and not getattr(value, "ndim", 0):
        return read_number(value)
    array = read_matrix(value, name, MatrixFiles(None))
    return float(array.item()) if array.size == 1 else array


def _uses_matrix(text: str) -> bool:
    parameters = known_parameters()
    return ":" in text or any(
        isinstance(parameters.get(name), np.ndarray) for name in names_in(text)
    )
