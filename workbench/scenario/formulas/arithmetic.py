"""The operators of formulas, with MATLAB's meaning.

A real scalar is an exact fraction for as long as that stays short, so that "3*T" with T = 0.1 is
the very same float as 0.3. All else is a two-dimensional array of floats, real or complex,
or of expressions (see `symbolic`).
"""

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

from workbench.errors import InputError
from workbench.scenario.formulas import symbolic
from workbench.scenario.formulas.symbolic import is_symbolic
from workbench.scenario.limits import MAX_EXPONENT, Size

Value = Fraction | np.ndarray

_EXACT_BITS = 4096
_ENTRYWISE: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    ".*": operator.mul,
    "./": operator.truediv,
    ".^": np.emath.power,
}


class FormulaError(InputError):
    """A fault within a formula. The message goes on from "... is not a number:"."""


def as_array(value: Value) -> np.ndarray:
    """`value` as a matrix; a scalar is 1×1."""
    return np.array([[float(value)]]) if isinstance(value, Fraction) else value


def as_value(numbers: Any) -> Value:
    """A finite result in its simplest form: real if it can be, and a fraction if it is a scalar."""
    if isinstance(numbers, Fraction):
        if max(numbers.numerator.bit_length(), numbers.denominator.bit_length()) <= _EXACT_BITS:
            return numbers
        numbers = float(numbers)
    array = np.atleast_2d(numbers)
    if is_symbolic(array):
        return array
    if not np.isfinite(array).all():
        raise FormulaError("a part of it is infinite or undefined. Give a finite number.")
    if not np.iscomplexobj(array) or not array.imag.any():
        array = array.real.astype(float, copy=False)
        if array.size == 1:
            return Fraction(repr(array.item()))
    return array


def size_of(value: Value) -> str:
    """The shape, as in "2×3"."""
    return "×".join(map(str, as_array(value).shape))


def is_scalar(value: Value) -> bool:
    """Whether `value` is one number, real or complex."""
    return isinstance(value, Fraction) or value.size == 1


def combine(sign: str, left: Value, right: Value, size: Size) -> Value:
    """`left sign right`. Between two matrices, *, / and \\ are those of linear algebra."""
    if sign == "\\":
        return combine("./", right, left, size) if is_scalar(left) else solve(left, right)
    if sign == "/" and not is_scalar(right):
        return as_value(as_array(solve(as_array(right).T, as_array(left).T)).T)
    if sign in ("*", "@") and not (is_scalar(left) or is_scalar(right)):
        first, second = as_array(left), as_array(right)
        if first.shape[1] != len(second):
            raise FormulaError(
                f"it multiplies {size_of(left)} by {size_of(right)}. Transpose one of them, or "
                "write .* to multiply entry by entry."
            )
        size.check((len(first), second.shape[1]))
        return as_value(first @ second)
    return _entrywise({"*": ".*", "@": ".*", "/": "./"}.get(sign, sign), left, right)


def power(base: Value, exponent: Value, entrywise: bool) -> Value:
    """`base ^ exponent`, or `base .^ exponent`."""
    if not is_symbolic(exponent) and (np.abs(as_array(exponent)) > MAX_EXPONENT).any():
        raise FormulaError(f"an exponent is too large. Keep it within ±{MAX_EXPONENT}.")
    whole = int(exponent) if isinstance(exponent, Fraction) and exponent.denominator == 1 else None
    if isinstance(base, Fraction) and whole is not None:
        bits = max(base.numerator.bit_length(), base.denominator.bit_length())
        if bits * abs(whole) <= _EXACT_BITS:
            return base**whole
    if entrywise or (is_scalar(base) and is_scalar(exponent)):
        return _entrywise(".^", as_array(base), exponent)
    if whole is None or len(set(as_array(base).shape)) > 1:
        raise FormulaError(
            "with a matrix, ^ needs a square base and a whole exponent. Write .^ for the power "
            "of each entry."
        )
    matrix = as_array(inverse(base) if whole < 0 else base)
    return as_value(np.linalg.matrix_power(matrix, abs(whole)))


def inverse(value: Value) -> Value:
    """The inverse of a square matrix."""
    return solve(value, np.eye(min(as_array(value).shape)))


def solve(left: Value, right: Value) -> Value:
    """X with `left` X = `right`."""
    matrix, known = as_array(left), as_array(right)
    if matrix.shape != (len(known), len(known)):
        raise FormulaError(
            f"it divides by a {size_of(left)} matrix, which must be square and fit the other "
            "side. Write ./ to divide entry by entry."
        )
    if is_symbolic(matrix) and len(matrix) > symbolic.MOST_INVERTED:
        raise FormulaError(f"it inverts formulas of more than {symbolic.MOST_INVERTED} rows.")
    if is_symbolic(matrix, known):
        return np.asarray(symbolic.inverse(matrix) @ known)
    scaled = matrix / np.abs(matrix).max(axis=1, keepdims=True)  # Units are no reason to refuse.
    scaled = scaled / np.abs(scaled).max(axis=0, keepdims=True)
    if not np.isfinite(scaled).all() or np.linalg.cond(scaled) > 1e15:
        raise FormulaError("it inverts a singular matrix. Check the entries.")
    return as_value(np.linalg.solve(matrix, known))


def stack(rows: list[list[Value]], size: Size) -> Value:
    """One matrix from rows of numbers and blocks. Empty blocks take no room."""
    blocks = [kept for row in rows if (kept := [each for each in map(as_array, row) if each.size])]
    if not blocks:
        return np.empty((0, 0))
    widths = [sum(block.shape[1] for block in row) for row in blocks]
    for number, (row, width) in enumerate(zip(blocks, widths, strict=True), 1):
        if odd := [block for block in row if len(block) != len(row[0])]:
            raise FormulaError(
                f"row {number} puts a {size_of(odd[0])} block beside a {size_of(row[0])} one. "
                "Give them the same height."
            )
        if width != widths[0]:
            raise FormulaError(
                f"row {number} has {width} entries, but row 1 has {widths[0]}. Give all rows the "
                "same length. Mind the spaces: [a -b] has two entries, and [a - b] has one."
            )
    size.check((sum(len(row[0]) for row in blocks), widths[0]))
    return as_value(np.vstack([np.hstack(row) for row in blocks]))


def span(start: Value, step: Value, stop: Value, size: Size) -> Value:
    """The row `start:step:stop`."""
    if not (
        isinstance(start, Fraction) and isinstance(step, Fraction) and isinstance(stop, Fraction)
    ):
        raise FormulaError("a range needs real numbers, as in 0:0.1:5.")
    # The allowance keeps the last entry of 0:pi/3:pi, whichever way its step was rounded.
    count = max(0, int((stop - start) / step * (1 + Fraction(1, 2**50)) // 1) + 1)
    size.check((1, min(max(count, 1), 10**18)))
    scale = start.denominator * step.denominator
    if (1 + abs(start) + abs(stop) + abs(step)) * scale < 2**52:
        return as_value((int(start * scale) + int(step * scale) * np.arange(count)) / scale)
    return as_value(float(start) + float(step) * np.arange(count))


def _entrywise(sign: str, left: Value, right: Value) -> Value:
    if isinstance(left, Fraction) and isinstance(right, Fraction):
        return as_value(_ENTRYWISE[sign](left, right))
    first, second = as_array(left), as_array(right)
    if first.shape != second.shape and 1 not in (first.size, second.size):
        raise FormulaError(
            f"{sign} stands between {size_of(left)} and {size_of(right)}. Give both one size."
        )
    if is_symbolic(first, second):
        return symbolic.of_entries(sign.removeprefix("."), first, second)
    return as_value(_ENTRYWISE[sign](first, second))
