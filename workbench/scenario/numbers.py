"""Single numbers as people write them: as numbers, as text, with a unit, or as formulas."""

import math
import re
from fractions import Fraction
from numbers import Complex, Integral, Real

import numpy as np

from workbench.errors import InputError
from workbench.scenario.formulas.parser import Units, evaluate_number
from workbench.scenario.formulas.scope import known_parameters
from workbench.scenario.limits import MAX_MAGNITUDE, MAX_TIME
from workbench.text import shown

SECONDS: Units = {
    name: factor
    for short, long, factor in (
        (("s", "sec"), "second", 1),
        (("ms", "msec"), "millisecond", Fraction(1, 10**3)),
        (("us", "μs"), "microsecond", Fraction(1, 10**6)),
        (("ns",), "nanosecond", Fraction(1, 10**9)),
        (("min",), "minute", 60),
        (("h",), "hour", 3600),
    )
    for name in (*short, long, f"{long}s")
}
BIT_RATES: Units = {
    prefix + unit: factor
    for prefix, factor in (("", 1), ("k", 10**3), ("M", 10**6), ("G", 10**9))
    for unit in ("bit/s", "bps")
}
BYTES: Units = {"byte": 1, "bytes": 1, "bit": Fraction(1, 8), "bits": Fraction(1, 8)}
_SMALL = {"": Fraction(1), "m": Fraction(1, 10**3), "u": Fraction(1, 10**6)}
_SMALL |= {"μ": _SMALL["u"], "n": Fraction(1, 10**9)}
JOULES: Units = {f"{prefix}J": factor for prefix, factor in _SMALL.items()} | {
    "kJ": Fraction(1000),
    "mWh": Fraction(18, 5),
    "Wh": Fraction(3600),
}
WATTS: Units = {f"{prefix}W": factor for prefix, factor in _SMALL.items()}
SHARES: Units = {"%": Fraction(1, 100)}

_DECIMAL = r"(?:\d{1,400}(?:\.\d{0,400})?|\.\d{1,400})(?:[eE][-+]?\d{1,3})?"
_POWER = r"10\^(?:[-+]?\d{1,3}|\{[-+]?\d{1,3}\})"
_TERM = rf"[-+]?(?:{_POWER}|{_DECIMAL})"
# Only a marked power may follow ×: text copied from a PDF turns 3×10² into 3×102.
_QUANTITY = re.compile(rf"({_TERM}(?:[*/]{_TERM}| ?[×·*] ?{_POWER}){{0,3}})\s*([^\W\d][\w/]*|%)?")
_RAISED = re.compile("[⁺⁻]?[⁰¹²³⁴-⁹]+")
_LOWERED = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_SIGNS = str.maketrans(
    dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-")
    | dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u200b\u200e\u200f\u2060\ufeff", "")
    | {"\uff0e": "."}
)


def plain_signs(text: str) -> str:
    """`text` with typographic minus signs, spaces and exponents made plain."""
    return _RAISED.sub(lambda power: "^" + power[0].translate(_LOWERED), text.translate(_SIGNS))


def is_plain_number(text: str) -> bool:
    """Whether `text` is a number, a fraction or a power of ten, perhaps with a unit."""
    return _QUANTITY.fullmatch(plain_signs(text).strip()) is not None


def read_number(value: object, units: Units | None = None) -> float:
    """A finite real number. As text it may be a formula, and may end in one of the `units`."""
    if isinstance(value, str) and _needs_parser(plain := plain_signs(value).strip()):
        number = evaluate_number(plain, units or {})
        if isinstance(number, complex):
            raise InputError(f"{shown(value)} is {number:g}, not a real number. Give a real one.")
        if abs(number) <= MAX_MAGNITUDE:
            return float(number)
        raise _too_large(value)
    return read_literal(value, units)


def read_complex(value: object) -> complex:
    """A finite number that may be complex, as in "-2+3j", "-2+3i" or "w*(-z + j)"."""
    number = evaluate_number(plain_signs(value), {}) if isinstance(value, str) else value
    if isinstance(number, Complex) and not isinstance(number, Real):
        return complex(read_literal(number.real), read_literal(number.imag))
    return complex(read_literal(number))


def read_literal(value: object, units: Units | None = None) -> float:
    """As `read_number`, but with no formula: in a data file, 2024-12-11 is not a difference."""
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
        raise _too_large(value)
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
        if units is BYTES:
            raise InputError(
                f"{shown(value)} is not a whole number of bytes. Round it up to "
                f"{math.ceil(number)} bytes."
            )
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


def _too_large(value: object) -> InputError:
    return InputError(
        f"{shown(value)} is too large. Give a finite number within ±{MAX_MAGNITUDE:g}."
    )


def _needs_parser(plain: str) -> bool:
    if match := _QUANTITY.fullmatch(plain):
        return match[2] in known_parameters() or match[2] in ("i", "j", "pi")
    return not re.fullmatch(r"[-+]?(nan|inf|infinity)|[\d,]*", plain, re.I)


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
    if match is None or (match[2] and not units):
        raise InputError(f"{shown(text)} is not a number. Write one such as -0.5, 1e-3 or 1/3.")
    scales = {unit.casefold(): scale for unit, scale in units.items()}
    # In "kBps" the capital means bytes, so it must not pass for "kbps".
    if match[2] and (match[2].casefold() not in scales or match[2].endswith("Bps")):
        symbols = {scale: unit for unit, scale in reversed(list(units.items()))}
        known = ", ".join(symbols[scale] for scale in sorted(symbols))
        raise InputError(f"{shown(text)} has an unknown unit. Use one of: {known}.")
    number = Fraction(scales[match[2].casefold()] if match[2] else 1)
    for operator, term in re.findall(rf"([*/×·]?) ?({_TERM})", match[1]):
        if operator == "/" and not _exact(term):
            raise InputError(f"{shown(text)} divides by 0. Give a finite number.")
        number = number / _exact(term) if operator == "/" else number * _exact(term)
    return number


def _exact(term: str) -> Fraction:
    return Fraction(term.replace("10^", "1e").replace("{", "").replace("}", ""))
