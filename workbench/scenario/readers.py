"""Readers of single values that are more than a plain number or matrix."""

import math
import re
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any

import numpy as np

from abstraction.numerics.arrays import Floats
from workbench.errors import InputError
from workbench.scenario.limits import MAX_MAGNITUDE, MIN_TIME
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import fit_vector, read_complex_list, read_matrix
from workbench.scenario.numbers import BYTES, SHARES, read_integer, read_number, read_time
from workbench.text import choose, shown

_FLAGS = {"true": True, "yes": True, "false": False, "no": False}
_HEXADECIMAL = re.compile(r"0x([0-9a-f]{1,16})|([0-9a-f]{1,16})h", re.I)
_NEVER = ("inf", "+inf", "infinity", "∞", "none", "never", "off")


def read_bounded(
    value: object, name: str, above: float | None, below: float | None, example: object
) -> float:
    """A number, which may be in percent, strictly within the bounds that are given."""
    number = read_number(value, SHARES)
    if (above is None or number > above) and (below is None or number < below):
        return number
    span = f"be above {above}" if below is None else f"be below {below}"
    if above is not None and below is not None:
        span = f"lie strictly between {above} and {below}"
    raise InputError(f"{name} = {number:g} must {span}.{f' Try {example}.' if example else ''}")


def read_word(value: object, words: Collection[str], name: str) -> str:
    """One of `words`, in any letter case."""
    return choose(value, words, name)


def read_word_or(value: object, words: Collection[str], otherwise: Callable[[Any], Any]) -> Any:
    """One of `words`, or else what `otherwise` reads."""
    if isinstance(value, float) and value == math.inf and "inf" in words:
        return "inf"
    if isinstance(value, str) and value.strip().lower() in words:
        return value.strip().lower()
    try:
        return otherwise(value)
    except InputError as error:
        if not (words and isinstance(value, str) and value.strip().isalpha()):
            raise
        raise InputError(f"{error} This key also takes: {', '.join(words)}.") from None


def read_flag(value: object) -> bool:
    """True or false, which may be text."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in _FLAGS:
        return _FLAGS[value.strip().lower()]
    raise InputError(f"{shown(value)} is neither true nor false. Give one of those.")


def read_rows(value: object, name: str, files: MatrixFiles) -> Floats:
    """A matrix, of which a flat list is one row."""
    return np.atleast_2d(np.asarray(read_matrix(value, name, files)))


def read_list(value: object, name: str, files: MatrixFiles) -> tuple[float, ...]:
    """Numbers, given as a list, a row or a column."""
    return tuple(fit_vector(read_matrix(value, name, files)).tolist())


def read_limits(value: object, name: str, files: MatrixFiles) -> Floats:
    """A matrix, in whose lists an infinite entry stands for no limit."""

    def finite(entry: Any, depth: int) -> Any:
        entry = entry.tolist() if isinstance(entry, np.ndarray) else entry
        if isinstance(entry, list | tuple) and depth < 2:
            return [finite(each, depth + 1) for each in entry]
        endless = isinstance(entry, float) and math.isinf(entry)
        return math.copysign(MAX_MAGNITUDE, entry) if endless else entry

    return np.asarray(read_matrix(finite(value, 0), name, files))


def read_poles(value: object, name: str, files: MatrixFiles) -> tuple[complex, ...]:
    """Real or complex numbers."""
    return tuple(map(complex, read_complex_list(value, name, files)))


def read_disturbance_bound(value: object) -> float:
    """W, which is at least 0."""
    W = read_number(value)
    if W < 0:
        raise InputError(f"W = {W:g} is negative. It bounds |w|²/|x|², so give at least 0.")
    return W + 0.0


def read_duration(value: object) -> float:
    """A time above 0."""
    return read_time(value, least=MIN_TIME)


def read_heartbeat(value: object) -> float:
    """A duration, with the reason why it cannot be infinite."""
    endless = isinstance(value, float) and value == math.inf
    if endless or (isinstance(value, str) and value.strip().lower() in _NEVER):
        raise InputError(
            "There must be a finite heartbeat: from some states a trigger never fires, and the "
            "proofs need a last time by which each update comes. Remove the key to have one chosen "
            'that seldom matters, or give a long time, such as "100 s".'
        )
    return read_duration(value)


def read_priority(value: object, name: str = "priority") -> int:
    """A CAN identifier, which may be in hexadecimal: "0x18F" or "18Fh"."""
    digits = isinstance(value, str) and _HEXADECIMAL.fullmatch(value.strip())
    priority = int(digits[1] or digits[2], 16) if digits else read_integer(value)
    if not 0 <= priority < 2**29:
        raise InputError(
            f"{name} = {priority} is out of range. Give a CAN identifier, from 0 to 2²⁹ − 1."
        )
    return priority


def read_payload(value: object) -> int:
    """The bytes of data in a frame."""
    if (payload := read_integer(value, BYTES)) < 0:
        raise InputError(f"payload = {payload} is negative. Give the bytes of data in a frame.")
    return payload


def read_seed(value: object) -> int:
    """The seed of a simulation."""
    seed = read_integer(value)
    if not 0 <= seed < 2**63:
        raise InputError(f"seed = {seed} is out of range. Give a whole number from 0 to 2⁶³ − 1.")
    return seed


def read_slots(value: object) -> float | None:
    """The number in text such as "1.5 slots". None for any other value."""
    if not isinstance(value, str) or not (end := re.search(r"(?i)(?<![^\W\d])slots?\s*$", value)):
        return None
    count = read_number(value[: end.start()].strip().removesuffix("*") or 1)
    if count < 0:
        raise InputError(f"{shown(value)} is out of range. Give at least 0 slots.")
    return count + 0.0


def read_delay(value: object) -> float | str:
    """A time in seconds, or text such as "1.5 slots" until the slot is known."""
    return read_time(value) if (count := read_slots(value)) is None else f"{count!r} slots"


def seconds_of(delay: float | str, slot: float) -> float:
    """What `read_delay` gave, in seconds."""
    if isinstance(delay, str):
        return float(Fraction(delay.split()[0]) * Fraction(repr(slot)))
    return delay
