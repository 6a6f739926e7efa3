"""The range of a parameter, as "2 ± 15%", as "2 +- 0.3" or as {value, min, max}."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from abstraction.model.uncertain import Range
from workbench.errors import InputError
from workbench.scenario.numbers import SECONDS, SHARES, plain_signs, read_number
from workbench.text import shown

_SIGN = re.compile(r"±|\+/?-")
_KEYS = ("value", "min", "max")
_WITH_TIME = re.compile(rf"[\d.] ?(?:{'|'.join(SECONDS)})\s*$")


def split_range(given: Any) -> tuple[Any, dict[str, Any] | None]:
    """The value as it was written, and its "spread" or its "min" and "max" if it has a range."""
    if isinstance(given, str) and (inner := re.fullmatch(r"\s*\{(.*[=:].*)\}\s*", given)):
        _, *parts = re.split(r"(?:^|,)\s*(\w+)\s*[=:]", re.sub("[\"']", "", inner[1]))
        given = dict(zip(parts[::2], map(str.strip, parts[1::2]), strict=True))
    if isinstance(given, Mapping):
        if given.keys() != set(_KEYS):
            raise InputError(
                f"A range has the keys value, min and max, and this has {shown(list(given))}. "
                'Write { value = 2, min = 1.7, max = 2.3 }, or "2 ± 15%".'
            )
        return given["value"], {key: given[key] for key in _KEYS[1:]}
    if not isinstance(given, str) or "[" in given:
        return given, None
    value, *spreads = _SIGN.split(plain_signs(given))
    if "±" not in given and (len(spreads) != 1 or value.count("(") != value.count(")")):
        return given, None
    if len(spreads) > 1 or not value.strip() or value.count("(") != value.count(")"):
        raise InputError(f'{shown(given)} is no range. Give a value and a spread, as in "2 ± 15%".')
    if "%" not in spreads[0] and bool(_WITH_TIME.search(value)) != bool(
        _WITH_TIME.search(spreads[0])
    ):
        raise InputError(f'{shown(given)} has a unit on one side. Write "20 ms ± 2 ms".')
    return value.strip(), {"spread": spreads[0].strip()}


def with_plain_sign(given: Any) -> Any:
    """A parameter as it is saved. A range has ±, so a saved "+-" is always a difference."""
    return _SIGN.sub("±", plain_signs(given)) if _has_typed_sign(given) else given


def may_be_difference(given: Any) -> bool:
    """Whether this range, such as "2 +- 0.3", is also a formula for 2 − 0.3."""
    return _has_typed_sign(given) and "+-" in plain_signs(given) and "%" not in given


def with_differences(table: Any) -> Any:
    """A saved scenario, or a part of it, in which no parameter's "+-" can pass for a range."""
    if isinstance(table, list):
        return [with_differences(each) for each in table]
    if not isinstance(table, Mapping):
        return table
    found = {**table, "loop": with_differences(table["loop"])} if "loop" in table else {**table}
    if isinstance(own := found.get("parameters"), Mapping):
        found["parameters"] = {
            name: plain_signs(text).replace("+-", "-") if may_be_difference(text) else text
            for name, text in own.items()
        }
    return found


def _has_typed_sign(given: Any) -> bool:
    if not isinstance(given, str) or "±" in given:
        return False
    value, *spreads = _SIGN.split(plain_signs(given))
    whole = len(spreads) == 1 and value.count("(") == value.count(")")
    return whole and "[" not in given and "{" not in given


def read_range(value: object, bounds: Mapping[str, Any]) -> Range:
    """The range around a value that has been read, from the second part of `split_range`."""
    if not isinstance(value, float):
        raise InputError("A matrix cannot have a range. Build it from numbers that have ranges.")
    if (text := bounds.get("spread")) is None:
        low, high = (read_number(bounds[key], SECONDS) for key in _KEYS[1:])
    else:
        middle, relative = Fraction(repr(value)), "%" in text
        spread = Fraction(repr(read_number(text, SHARES if relative else SECONDS)))
        if spread < 0 or (relative and spread and not value):
            raise InputError(
                f"{value:g} ± {text} is no range. Give a spread of at least 0, and around 0 give "
                "it as a number."
            )
        spread *= abs(middle) if relative else 1
        low, high = float(middle - spread), float(middle + spread)
    if not low <= value <= high:
        raise InputError(
            f"The range from {low:g} to {high:g} leaves out the value {value:g}. Designs use the "
            "value, so give min ≤ value ≤ max."
        )
    return Range(value, low, high)
