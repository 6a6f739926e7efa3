"""Functions and powers of matrices whose entries are expressions, and not yet numbers.

Such a matrix is an array of objects. A parameter that has one as its value makes every formula
that names it give one too.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from abstraction.model.expressions import ONE, OPERATIONS, ZERO, Expression, apply, name, number

MOST_INVERTED = 8
_DEGREE = math.pi / 180


def _hypot(x: Expression, y: Expression) -> Expression:
    return apply("sqrt", x**2 + y**2)


OF_ENTRIES: dict[str, Callable[..., Expression]] = {
    **{each: partial(apply, each) for each in OPERATIONS},
    **{f"arc{each}": partial(apply, f"a{each}") for each in ("sin", "cos", "tan")},
    **{f"{f}d": partial(lambda f, x: apply(f, x * _DEGREE), f) for f in ("sin", "cos", "tan")},
    "ln": partial(apply, "log"),
    "log2": lambda x: apply("log", x) / apply("log", 2),
    "log10": lambda x: apply("log", x) / apply("log", 10),
    "deg2rad": lambda x: x * _DEGREE,
    "rad2deg": lambda x: x / _DEGREE,
    "round": lambda x: apply("sign", x) * apply("floor", apply("abs", x) + 0.5),
    "min": lambda x, y: (x + y - apply("abs", x - y)) / 2,
    "max": lambda x, y: (x + y + apply("abs", x - y)) / 2,
    "hypot": _hypot,
    "atan2": lambda y, x: 2 * apply("atan", y / (_hypot(x, y) + x)),
}


def is_symbolic(*values: Any) -> bool:
    return any(isinstance(each, np.ndarray) and each.dtype == object for each in values)


def variables(*names: str) -> np.ndarray:
    """A column of variables."""
    return np.array([[name(each)] for each in names], object)


def expressions(matrix: Any) -> np.ndarray:
    """The same matrix, with every entry an expression."""
    return np.asarray(np.frompyfunc(number, 1, 1)(np.atleast_2d(matrix)))


def of_entries(function: str, *matrices: np.ndarray) -> np.ndarray:
    """A function in `OF_ENTRIES`."""
    each = np.frompyfunc(OF_ENTRIES[function], len(matrices), 1)
    return np.asarray(each(*map(expressions, matrices)))


def inverse(matrix: np.ndarray) -> np.ndarray:
    """The cofactors over the determinant, which divides by nothing else."""
    entries, every = expressions(matrix), frozenset(range(len(matrix)))

    @cache
    def minor(rows: frozenset[int], columns: frozenset[int]) -> Expression:
        total = ZERO if rows else ONE
        for place, j in enumerate(sorted(columns)):
            if (entry := entries[min(rows), j]) != ZERO:
                term = entry * minor(rows - {min(rows)}, columns - {j})
                total = total - term if place % 2 else total + term
        return total

    order = sorted(every)
    rows = [[(-1) ** (i + j) * minor(every - {j}, every - {i}) for j in order] for i in order]
    return of_entries("/", np.array(rows, object), np.array(minor(every, every), object))
