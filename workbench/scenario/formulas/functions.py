"""The constants and functions that a formula may name. It can call nothing else."""

import functools
import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from workbench.scenario.formulas import symbolic
from workbench.scenario.formulas.arithmetic import (
    FormulaError,
    Value,
    as_array,
    as_value,
    inverse,
    size_of,
)
from workbench.scenario.limits import Size

CONSTANTS = {"pi": math.pi, "π": math.pi, "i": 1j, "j": 1j}


def _in_degrees(angles: np.ndarray, quarters: int) -> np.ndarray:
    """sin(angle + 90°·quarters), which is exactly 0 where it should be."""
    turned = np.fmod(angles.astype(float, casting="safe") + 90 * quarters, 360)
    return np.where(turned % 180 == 0, 0.0, np.sin(np.deg2rad(turned)))


_OF_EACH_ENTRY: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{name: getattr(np.emath, name) for name in ("sqrt", "log", "log2", "log10")},
    **{
        name: getattr(np, name)
        for name in (
            *("exp", "abs", "sign", "floor", "ceil", "real", "imag", "conj", "deg2rad", "rad2deg"),
            *("sin", "cos", "tan", "sinh", "cosh", "tanh"),
        )
    },
    **{
        prefix + name: getattr(np, "arc" + name)
        for prefix in ("a", "arc")
        for name in ("sin", "cos", "tan")
    },
    "ln": np.emath.log,
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "sind": lambda x: _in_degrees(x, 0),
    "cosd": lambda x: _in_degrees(x, 1),
    "tand": lambda x: _in_degrees(x, 0) / _in_degrees(x, 1),
    "transpose": np.transpose,
}
_OF_TWO = {"atan2": np.arctan2, "hypot": np.hypot, "min": np.minimum, "max": np.maximum}
_FILLED: dict[str, Callable[[int, int], np.ndarray]] = {
    "eye": np.eye,
    "zeros": lambda rows, columns: np.zeros((rows, columns)),
    "ones": lambda rows, columns: np.ones((rows, columns)),
}
_ARGUMENTS = (
    dict.fromkeys((*_OF_EACH_ENTRY, "inv", "expm", "array", "block"), (1, 1))
    | dict.fromkeys((*_OF_TWO, "kron"), (2, 2))
    | dict.fromkeys((*_FILLED, "diag"), (1, 2))
    | {"linspace": (3, 3), "blkdiag": (1, 48)}
)
FUNCTIONS = tuple(_ARGUMENTS)


def call(written: str, arguments: list[Value], size: Size) -> Value:
    """The value of a function in `FUNCTIONS`. Its name may have a prefix, as in "np.eye"."""
    prefix, _, name = written.rpartition(".")
    least, most = _ARGUMENTS[name]
    if not least <= len(arguments) <= most:
        wanted = f"{least}" if least == most else f"{least} to {most}"
        raise FormulaError(
            f"{name} takes {wanted} argument{'s' * (most > 1)}, not {len(arguments)}. Put a list "
            "in square brackets, and write decimals with a point."
        )
    arrays = [as_array(argument) for argument in arguments]
    if name in ("array", "block"):
        return arguments[0]
    if name == "inv":
        return inverse(arguments[0])
    if symbolic.is_symbolic(*arrays) and name not in ("transpose", "diag", "blkdiag", "kron"):
        if name not in symbolic.OF_ENTRIES:
            raise FormulaError(f"{name} takes only fixed numbers. Write its entries out.")
        return symbolic.of_entries(name, *arrays)
    if name in _OF_EACH_ENTRY:
        return as_value(_OF_EACH_ENTRY[name](arrays[0]))
    if name in _OF_TWO:
        if len({array.shape for array in arrays if array.size != 1}) > 1:
            raise FormulaError(f"the arguments of {name} differ in size. Give both one size.")
        return as_value(_OF_TWO[name](*arrays))
    if name in _FILLED:
        return as_value(_FILLED[name](*_shape(name, arrays, bool(prefix), size)))
    return as_value(_BUILDERS[name](arrays, size))


def _whole(name: str, numbers: np.ndarray, least: float = 0) -> list[int]:
    if np.iscomplexobj(numbers) or (numbers % 1).any() or (numbers < least).any():
        raise FormulaError(f"{name} needs whole numbers for its sizes, as in zeros(2, 3).")
    return [int(min(number, 1e18)) for number in numbers.flat[:3]]


def _shape(name: str, arrays: list[np.ndarray], numpy: bool, size: Size) -> list[int]:
    sides = [side for array in arrays for side in _whole(name, array)]
    if len(sides) == 1:  # To NumPy zeros(3) is a list, and to MATLAB a square.
        sides = [1 if numpy and name != "eye" else sides[0], sides[0]]
    if len(sides) != 2:
        raise FormulaError(f"{name} needs one size or two, as in {name}(2, 3).")
    size.check(tuple(max(side, 1) for side in sides))
    return sides


def _diag(arrays: list[np.ndarray], size: Size) -> np.ndarray:
    entries = arrays[0]
    if len(arrays) == 2 and (entries.size, arrays[1].size) == (1, 1):
        raise FormulaError("diag needs its entries in square brackets, as in diag([1 2]).")
    (offset,) = _whole("diag", arrays[1], -math.inf) if len(arrays) == 2 else [0]
    if 1 not in entries.shape:
        return np.diag(entries, offset)[:, None]
    size.check((entries.size + abs(offset),) * 2)
    return np.diag(entries.ravel(), offset)


def _blkdiag(arrays: list[np.ndarray], size: Size) -> np.ndarray:
    from scipy.linalg import block_diag

    size.check(tuple(sum(array.shape[axis] for array in arrays) for axis in (0, 1)))
    return np.asarray(block_diag(*arrays))


def _kron(arrays: list[np.ndarray], size: Size) -> np.ndarray:
    size.check(tuple(math.prod(array.shape[axis] for array in arrays) for axis in (0, 1)))
    return functools.reduce(np.kron, arrays)


def _expm(arrays: list[np.ndarray], size: Size) -> np.ndarray:
    from scipy.linalg import expm

    (matrix,) = arrays
    if len(matrix) != matrix.shape[1] or np.abs(matrix).max() > 1e15:
        raise FormulaError(f"expm needs a square matrix of moderate size, not {size_of(matrix)}.")
    return np.asarray(expm(matrix))


def _linspace(arrays: list[np.ndarray], size: Size) -> np.ndarray:
    (count,) = _whole("linspace", arrays[2], 1)
    size.check((1, count))
    return np.linspace(arrays[0].item(), arrays[1].item(), count)


_BUILDERS = {
    "diag": _diag,
    "blkdiag": _blkdiag,
    "kron": _kron,
    "expm": _expm,
    "linspace": _linspace,
}


def number(text: str) -> Value:
    """The value of a literal such as "1.5e-3" or "3j"."""
    digits = text.rstrip("ijJ")
    mantissa, _, exponent = digits.lower().partition("e")
    if len(mantissa) > 400 or len(exponent.lstrip("+-")) > 3:
        raise FormulaError("a number in it has too many digits. Write one such as 1.5e-3.")
    return as_value(Fraction(digits) if digits == text else float(digits) * 1j)
