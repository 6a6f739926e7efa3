"""Single numbers as people write them: as numbers, as text, or with a unit."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from numbers import Integral, Real

import numpy as np

from workbench.errors import InputError
from workbench.scenario.limits import MAX_MAGNITUDE, MAX_TIME
from workbench.text import shown

Units = Mapping[str, Fraction | int]

SECONDS: Units = {
    "s": 1,
    "sec": 1,
    "ms": Fraction(1, 10**3),
    "us": Fraction(1, 10**6),
    "μs": Fraction(1, 10**6),
    "ns": Fraction(1, 10**9),
    "min": 60,
    "h": 3600,
}
BIT_RATES: Units = {
    prefix + unit: factor
    for prefix, factor in (("", 1), ("k", 10**3), ("M", 10**6), ("G", 10**9))
    for unit in ("bit/s", "bps")
}
BYTES: Units = {"byte": 1, "bytes": 1}

_NUMBER = r"[-+]?(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,3})?"
_QUANTITY = re.compile(rf"({_NUMBER})(?:/({_NUMBER}))?\s*([^\W\d][\w/]*)?")
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
)


def plain_signs(text: str) -> str:
    """`text` with typographic minus signs and spaces made plain, and invisible marks removed."""
    return text.translate(_SIGNS)


def read_number(value: object, units: Units | None = None) -> float:
    """A finite real number. As text it may be a fraction, and may end in one of the `units`."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    number = _from_text(value, units or {}) if isinstance(value, str) else value
    if isinstance(number, bool) or not isinstance(number, Real | Fraction):
        raise InputError(f"{shown(value)} is not a real number. Give one, such as 0.5.")
    try:
        result = float(number)
    except OverflowError:
        result = math.inf
    if math.isnan(result):
        raise InputError("NaN is not a value that can be used. Give a finite number.")
    if abs(result) > MAX_MAGNITUDE:
        raise InputError(
            f"{shown(value)} is too large. Give a finite number within ±{MAX_MAGNITUDE:g}."
        )
    return result


def read_positive(value: object, units: Units | None = None) -> float:
    """A number above 0."""
    number = read_number(value, units)
    if number <= 0:
        raise InputError(f"{shown(value)} is out of range. Give a number above 0.")
    return number


def read_integer(value: object, units: Units | None = None) -> int:
    """A whole number, which may be written as 10.0 or "10"."""
    number = read_number(value, units)
    if not number.is_integer():
        raise InputError(f"{shown(value)} is not a whole number. Give one, such as 10.")
    if isinstance(value, Integral) or (isinstance(value, str) and value.isdecimal()):
        return int(value)  # A float would round a long seed.
    return int(number)


def read_time(value: object, least: float = 0.0) -> float:
    """A time in seconds, from a number of seconds or from text such as "10 ms"."""
    seconds = read_number(value, SECONDS)
    if seconds < least:
        bound = f"above 0 (at least {least:g} s)" if least else "of at least 0 s"
        raise InputError(f"{shown(value)} is out of range. Give a time {bound}.")
    if seconds > MAX_TIME:
        raise InputError(
            f"{seconds:g} s is too long: the limit is {MAX_TIME:g} s. Give a shorter time."
        )
    return seconds + 0.0


def comma_error(text: str) -> InputError:
    """The error for digits on both sides of a comma, which can be read in more than one way."""
    return InputError(
        f"{shown(text)} is ambiguous: its comma may be a decimal comma or a separator. "
        "Write decimals with a point (0.5), and put a space after a comma between entries."
    )


def _from_text(text: str, units: Units) -> Fraction | float:
    """Exact arithmetic makes "10 ms" the very same float as 0.01."""
    plain = plain_signs(text).strip()
    if not plain:
        raise InputError("The value is empty. Give a number.")
    if plain.lower().lstrip("+-") in ("nan", "inf", "infinity"):
        return math.nan if "nan" in plain.lower() else math.inf
    if re.search(r"\d,\d", plain):
        raise InputError(
            f"{shown(text)} is ambiguous: it has a decimal comma or a thousands separator. "
            "Write decimals with a point and no grouping, as in 0.5 or 1500."
        )
    match = _QUANTITY.fullmatch(plain)
    if match is None or (match[3] and not units):
        raise InputError(f"{shown(text)} is not a number. Write one such as -0.5, 1e-3 or 1/3.")
    factors = {unit.casefold(): factor for unit, factor in units.items()}
    if match[3] and match[3].casefold() not in factors:
        raise InputError(f"{shown(text)} has an unknown unit. Use one of: {', '.join(units)}.")
    divisor = Fraction(match[2] or 1)
    if not divisor:
        raise InputError(f"{shown(text)} divides by 0. Give a finite number.")
    return Fraction(match[1]) / divisor * (factors[match[3].casefold()] if match[3] else 1)
