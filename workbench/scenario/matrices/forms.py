"""Matrices in every accepted form, and the shapes that a loop needs them in."""

import itertools
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from abstraction.numerics.arrays import Floats
from workbench.errors import InputError
from workbench.scenario.formulas.parser import evaluate_matrix
from workbench.scenario.limits import MATRIX, MAX_MAGNITUDE, MAX_MATRIX_BYTES, Size
from workbench.scenario.matrices.cells import Cells, check_rectangular
from workbench.scenario.matrices.doubts import refuse_index, settled, with_doubts
from workbench.scenario.matrices.files import MatrixFiles, names_file
from workbench.scenario.matrices.text import split_matrix, unwrapped
from workbench.scenario.numbers import (
    comma_error,
    is_plain_number,
    read_complex,
    read_literal,
    read_number,
)
from workbench.text import shown


@dataclass(frozen=True, eq=False)
class Columns:
    """B or E. Any number of columns fits, so no shape check would expose a decimal comma."""

    array: Floats
    doubtful: list[str]
    """The rows, if each may as well be one number, as "0,5" may."""
    file: str | None = None


def read_matrix(value: object, key: str, files: MatrixFiles) -> Floats:
    """Finite real numbers: a matrix, or a flat array if `value` is a number or a plain list."""
    return read_columns(value, key, files).array


def read_columns(value: object, key: str, files: MatrixFiles, size: Size = MATRIX) -> Columns:
    """As `read_matrix`, for `fit_columns`."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and names_file(value):
        content = files.read(value, key, size)
        try:
            columns = _columns(content, size)
        except InputError as error:
            raise InputError(f"In {shown(value)}: {error}") from None
        array = columns.array
        if isinstance(content, Cells):
            array = with_doubts(array, content, value, key)
        return Columns(array, columns.doubtful, value)
    return _from_text(value, size) if isinstance(value, str) else _columns(value, size)


def read_complex_list(value: object, key: str, files: MatrixFiles) -> np.ndarray:
    """A flat array of numbers that may be complex, such as poles. "-2±3j" stands for two."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and names_file(value):
        content = files.read(value, key)
        value = content.rows if isinstance(content, Cells) else content
    elif isinstance(value, str):
        value = _complex_text(value) if is_formula(value) else _from_text(value, MATRIX).array
    if isinstance(value, np.ndarray):
        MATRIX.check(value.shape)
        value = value.tolist()
    rows = [
        list(row) if isinstance(row, list | tuple) else [row]
        for row in (value if isinstance(value, list | tuple) else [value])
    ]
    MATRIX.check((len(rows), max(map(len, rows), default=0)))
    if len(rows) > 1 and any(len(row) != 1 for row in rows):
        raise InputError('Give one list of numbers, as in ["-2+3j", "-2-3j", -4].')
    entries = [
        each
        for entry in itertools.chain(*rows)
        for each in (_both_signs(entry) if isinstance(entry, str) else [entry])
    ]
    return np.array([read_complex(entry) for entry in entries]) + 0.0


def is_formula(value: object) -> bool:
    """Whether `value` is, or has in its lists, text that is more than numbers written out."""
    if isinstance(value, list | tuple):
        return any(is_formula(entry) for entry in value if not isinstance(entry, float | int))
    if not isinstance(value, str) or names_file(value) or is_plain_number(value):
        return False
    try:
        _columns(split_matrix(value), MATRIX)
    except InputError:
        return True
    return False


def fit_columns(columns: Columns, rows: int, why: str) -> Floats:
    """A matrix with `rows` rows, unless decimal commas or a row index would give one too."""
    if len(columns.doubtful) == rows:
        error = comma_error(columns.doubtful[0])
        if columns.file:
            doubts = "".join(f" {doubt}" for doubt in getattr(columns.array, "doubts", ())[-1:])
            raise InputError(f"In {shown(columns.file)}: {error}{doubts}")
        raise error
    matrix = fit_matrix(columns.array, rows, None, why)
    if matrix.shape[1] > 1:
        refuse_index(columns.array)
    return matrix


def fit_matrix(array: Floats, rows: int, columns: int | None, why: str) -> Floats:
    """`array` as a `rows`×`columns` matrix. A flat one becomes the row or column that fits."""
    return settled(array, lambda each: _fit_matrix(each, rows, columns, why))


def fit_vector(array: Floats, length: int | None = None, why: str = "") -> Floats:
    """`array` as a flat array, from a row, a column or a plain list."""
    return settled(array, lambda each: _fit_vector(each, length, why), certain=length is not None)


def _fit_matrix(array: Floats, rows: int, columns: int | None, why: str) -> Floats:
    matrix = array
    if array.ndim == 1:
        matrix = array[None, :] if rows == 1 else array[:, None]
    if len(matrix) == rows and columns in (None, matrix.shape[1]):
        return matrix
    wanted = f"{rows}×{columns}" if columns else f"{rows}×m, for any m"
    turned = array.ndim == 2 and array.shape[1] == rows and columns in (None, len(array))
    remedy = (
        "Transpose it."
        if turned
        else f"Correct its size.{comma_hint(array, rows * (columns or 1))}"
    )
    raise InputError(f"The shape must be {wanted}, as {why}, but it is {shape_of(array)}. {remedy}")


def _fit_vector(array: Floats, length: int | None, why: str) -> Floats:
    if array.size == max(array.shape) and length in (None, array.size):
        return array.ravel()
    if length is None:
        raise InputError(f"The shape is {shape_of(array)}. Give one list of numbers.")
    raise InputError(
        f"The shape must be a list of {length}, as {why}, but it is {shape_of(array)}. "
        f"Correct its size.{comma_hint(array, length)}"
    )


def shape_of(array: Floats) -> str:
    """The shape in words."""
    return f"a list of {len(array)}" if array.ndim == 1 else "×".join(map(str, array.shape))


def comma_hint(array: Floats, wanted: int) -> str:
    """A sentence on decimal commas, if they would explain why there are too many entries."""
    split = wanted < array.size <= 2 * wanted and (array == np.round(array)).all()
    return " A decimal comma splits a number in two: write 0.5, not 0,5." if split else ""


def _from_text(text: str, size: Size) -> Columns:
    """Numbers that are written out, in whatever layout, go first. What is left is a formula."""
    try:
        return _columns(split_matrix(text), size)
    except InputError as error:
        if len(text) > MAX_MATRIX_BYTES or "..." in (body := unwrapped(text)) or "…" in body:
            raise
        refusal = error
    try:
        matrix = evaluate_matrix(body, size)
    except InputError:
        arithmetic = re.search(r"[^-+\d.eE\s,;\[\]]|[-+][\s\[]|[\d\]][-+]|(?<![\d.])[eE]", body)
        if arithmetic and ("\n" not in body or re.search(r"[\[(]", body)):
            raise
        raise refusal from None
    flat = len(matrix) == 1 and not re.search(r"\A\[\s*\[|\]['’ᵀ]\Z", body)
    rows = [row.strip() for row in re.split("[;\n]", body.strip("[]"))]
    split = matrix.shape[1] == 2 and all(re.fullmatch(r"[^,(]*\d,\d[^,]*", row) for row in rows)
    return Columns(_numbers(matrix[0] if flat else matrix, size), rows if split else [])


def _both_signs(text: str) -> list[str]:
    return list(dict.fromkeys(re.sub(r"±|\+/-", sign, text) for sign in "+-"))


def _complex_text(text: str) -> np.ndarray:
    upper, *lower = (evaluate_matrix(unwrapped(each)) for each in _both_signs(text))
    if not lower or 1 not in upper.shape or lower[0].shape != upper.shape:
        return upper
    pairs = zip(upper.flat, lower[0].flat, strict=True)
    return np.array([number for pair in pairs for number in dict.fromkeys(pair)])


def _columns(value: object, size: Size) -> Columns:
    if not isinstance(value, Cells):
        return Columns(_numbers(value, size), [])
    for row in value.rows:
        for before, entry in itertools.pairwise(row):
            if re.match(r"0\d", entry):
                raise InputError(
                    f"{shown(before)} and {shown(entry)} look like one number, split at a decimal "
                    "comma or a thousands separator. Write it as in 0.05 or 1000."
                )
    array = _from_rows(value, size, read_literal)
    if value.below is not None:
        array = _numbers(np.vstack([array, value.below]), size)
    return Columns(array, [",".join(row) for row in value.rows if value.commas])


def _numbers(value: Any, size: Size) -> Floats:
    if hasattr(value, "dt") and hasattr(value, "poles"):
        raise InputError(
            f"A {type(value).__name__} is a system, not a matrix. Give it as plant, or use "
            "Loop.from_statespace."
        )
    if hasattr(value, "shape"):  # NumPy, pandas, SciPy's sparse matrices and the like.
        size.check(tuple(value.shape))
        array = np.atleast_1d(
            np.asanyarray(value.toarray() if hasattr(value, "toarray") else value)
        )
        plain = type(array) is np.ndarray and array.dtype.kind in "iuf"  # Not a masked array.
        if plain and (np.abs(array) <= np.float64(MAX_MAGNITUDE)).all():
            return array.astype(float) + 0.0
        value = array.tolist()
    if not isinstance(value, list | tuple):
        if isinstance(value, bool) or not isinstance(value, Real):
            raise InputError(
                f'{shown(value)} is not a matrix. Give rows of numbers, text such as "[0 1; -2 3]"'
                ", or the name of a file, such as a .mat, .npy or .csv file."
            )
        value = [value]
    nested = [isinstance(row, list | tuple) or np.ndim(row) > 0 for row in value]
    if any(nested) and not all(nested):
        raise InputError(f"{shown(value)} mixes rows and numbers. Put each row in brackets.")
    cells = Cells(list(value) if any(nested) else [list(value)], not any(nested))
    return _from_rows(cells, size, read_number)


def _from_rows(cells: Cells, size: Size, read: Callable[[object], float]) -> Floats:
    size.check((len(cells.rows), max(map(len, cells.rows), default=0)))
    check_rectangular(cells.rows)
    matrix = np.empty((len(cells.rows), len(cells.rows[0])))
    for i, row in enumerate(cells.rows):
        for j, entry in enumerate(row):
            try:
                matrix[i, j] = read(entry) + 0.0
            except InputError as error:
                place = f"Entry {j + 1}" if cells.flat else f"Row {i + 1}, column {j + 1}"
                raise InputError(f"{place}: {error}") from None
    return matrix[0] if cells.flat else matrix
