"""Matrices in every accepted form, and the shapes that a loop needs them in."""

import itertools
import os
import re
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from abstraction.arrays import Floats
from workbench.errors import InputError
from workbench.scenario.limits import MAX_MAGNITUDE, check_shape
from workbench.scenario.matrices.cells import Cells, check_rectangular
from workbench.scenario.matrices.files import MatrixFiles, names_file
from workbench.scenario.matrices.text import split_matrix
from workbench.scenario.numbers import comma_error, read_number
from workbench.text import shown


@dataclass(frozen=True, eq=False)
class Columns:
    """B or E. Any number of columns fits, so no shape check would expose a decimal comma."""

    array: Floats
    doubtful: list[str]
    """The rows, if each may as well be one number, as "0,5" may."""


def read_matrix(value: object, key: str, files: MatrixFiles) -> Floats:
    """Finite real numbers: a matrix, or a flat array if `value` is a number or a plain list."""
    return read_columns(value, key, files).array


def read_columns(value: object, key: str, files: MatrixFiles) -> Columns:
    """As `read_matrix`, for `fit_columns`."""
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    if isinstance(value, str) and names_file(value):
        content = files.read(value, key)
        try:
            return _columns(content)
        except InputError as error:
            raise InputError(f"In {shown(value)}: {error}") from None
    return _columns(split_matrix(value) if isinstance(value, str) else value)


def fit_columns(columns: Columns, rows: int, why: str) -> Floats:
    """A matrix with `rows` rows, unless decimal commas would give one too."""
    if len(columns.doubtful) == rows:
        raise comma_error(columns.doubtful[0])
    return fit_matrix(columns.array, rows, None, why)


def fit_matrix(array: Floats, rows: int, columns: int | None, why: str) -> Floats:
    """`array` as a `rows`×`columns` matrix. A flat one becomes the row or column that fits."""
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


def fit_vector(array: Floats, length: int | None = None, why: str = "") -> Floats:
    """`array` as a flat array, from a row, a column or a plain list."""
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


def _columns(value: object) -> Columns:
    if not isinstance(value, Cells):
        return Columns(_numbers(value), [])
    for row in value.rows:
        for before, entry in itertools.pairwise(row):
            if re.match(r"0\d", entry):
                raise InputError(
                    f"{shown(before)} and {shown(entry)} look like one number, split at a decimal "
                    "comma or a thousands separator. Write it as in 0.05 or 1000."
                )
    return Columns(_from_rows(value), [",".join(row) for row in value.rows if value.commas])


def _numbers(value: Any) -> Floats:
    if hasattr(value, "dt") and hasattr(value, "poles"):
        raise InputError(
            f"A {type(value).__name__} is a system, not a matrix. Use Loop.from_statespace."
        )
    if hasattr(value, "shape"):  # NumPy, pandas, SciPy's sparse matrices and the like.
        check_shape(tuple(value.shape))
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
                ", or the name of a .mat, .npy or .csv file."
            )
        value = [value]
    nested = [isinstance(row, list | tuple) or np.ndim(row) > 0 for row in value]
    if any(nested) and not all(nested):
        raise InputError(f"{shown(value)} mixes rows and numbers. Put each row in brackets.")
    return _from_rows(Cells(list(value) if any(nested) else [list(value)], not any(nested)))


def _from_rows(cells: Cells) -> Floats:
    check_shape((len(cells.rows), max(map(len, cells.rows), default=0)))
    check_rectangular(cells.rows)
    matrix = np.empty((len(cells.rows), len(cells.rows[0])))
    for i, row in enumerate(cells.rows):
        for j, entry in enumerate(row):
            try:
                matrix[i, j] = read_number(entry) + 0.0
            except InputError as error:
                place = f"Entry {j + 1}" if cells.flat else f"Row {i + 1}, column {j + 1}"
                raise InputError(f"{place}: {error}") from None
    return matrix[0] if cells.flat else matrix
