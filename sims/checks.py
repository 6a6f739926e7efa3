"""Checks of settings. Each returns the value in its plain form, or raises `SetupError`."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np

from sims.errors import SetupError


def at_least(key: str, value: Any, least: float, most: float = math.inf) -> float:
    """A finite number in [least, most]."""
    if _is_number(value) and least <= value <= most:
        return float(value)
    raise SetupError(key, f"{key} = {value!r} must be a finite number {_span(least, most)}.")


def positive(key: str, value: Any) -> float:
    """A finite number above 0."""
    if _is_number(value) and value > 0:
        return float(value)
    raise SetupError(key, f"{key} = {value!r} must be a finite number above 0.")


def whole(key: str, value: Any, least: int, most: float = math.inf) -> int:
    """A whole number in [least, most]."""
    if _is_number(value) and value == int(value) and least <= value <= most:
        return int(value)
    raise SetupError(key, f"{key} = {value!r} must be a whole number {_span(least, most)}.")


def vector(key: str, value: Any) -> tuple[float, ...]:
    """Finite numbers, given as a list, a row or a column."""
    entries = np.atleast_1d(np.squeeze(np.array(value, dtype=object))).tolist()
    if entries and all(map(_is_number, entries)):
        return tuple(map(float, entries))
    raise SetupError(key, f"{key} = {value!r} must be a list of finite numbers.")


def _is_number(value: Any) -> bool:
    if isinstance(value, Integral):
        return not isinstance(value, bool) and int(value).bit_length() < 1000
    return isinstance(value, Real) and math.isfinite(value)


def _span(least: float, most: float) -> str:
    return f"of at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
