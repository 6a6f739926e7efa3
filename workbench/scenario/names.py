"""The names of loops, states and inputs: any script, any sign, but one line of text."""

import re
from collections.abc import Mapping
from numbers import Integral

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import MAX_NAME_LENGTH
from workbench.text import shown

_NOT_TEXT = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")
_WITH_UNIT = re.compile(r"(.*\S)(?: ?\[(?!\d+\])([^\[\]]*)\]| \(([^()]*)\))")


def read_name(value: object) -> str:
    """The name as it was written. A whole number counts as its digits."""
    if isinstance(value, Integral) and not isinstance(value, bool) and abs(int(value)) < 10**18:
        return str(value)
    if not isinstance(value, str) or not value.strip():
        raise InputError(f'{shown(value)} is not a name. Give text in quotes, such as "pump".')
    if len(value) > MAX_NAME_LENGTH:
        raise InputError(
            f"The name has {len(value)} characters; the limit is {MAX_NAME_LENGTH}. Shorten it."
        )
    if sign := _NOT_TEXT.search(value):
        raise InputError(f"{shown(value)} holds the control character {sign[0]!r}. Remove it.")
    return str(value)


def read_signal_names(value: object) -> tuple[str, ...]:
    """Names as "angle [rad]": from a list, from text with commas, or from a table of units."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        value = [entry for entry in re.split(r"[,;\n]", value) if entry.strip()]
    elif isinstance(value, Mapping):
        value = list(value.items())
    if not isinstance(value, list | tuple):
        raise InputError(f'{shown(value)} is not a list of names. Write ["x [m]", "v [m/s]"].')
    texts = tuple(map(_signal_text, value))
    if len({name_and_unit(text)[0] for text in texts}) < len(texts):
        raise InputError(f"{shown(list(texts))} has a name twice. Rename one.")
    return texts


def name_and_unit(text: str) -> tuple[str, str]:
    """("v", "m/s") for "v [m/s]" or "v (m/s)". The unit is empty if there is none."""
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (text, "")


def _signal_text(entry: object) -> str:
    if isinstance(entry, Mapping) and "name" in entry and entry.keys() <= {"name", "unit"}:
        entry = (entry["name"], entry.get("unit", ""))
    if isinstance(entry, list | tuple) and len(entry) == 2 and isinstance(entry[1], str):
        name = read_name(entry[0]).strip()
        entry = f"{name} [{entry[1].strip()}]" if entry[1].strip() else name
    return read_name(entry).strip()
