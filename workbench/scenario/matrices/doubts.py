"""A first row or column that only counts: numbers of the matrix, or labels from pandas or R?

The file alone cannot say. They are labels for certain if the matrix has its shape only without
them, and if they are written as integers beside floats. Where they could be either, it is an error.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Floats
from workbench.errors import InputError
from workbench.scenario.matrices.cells import Cells, counts
from workbench.text import shown

_SQUARE = ("A", "Q", "R", "weight")


@dataclass(frozen=True)
class Doubt:
    """One edge of a table that may be a header or an index."""

    file: str
    header: bool
    among_floats: bool

    def without(self, array: Floats) -> Floats:
        """`array` less that edge."""
        table = np.atleast_2d(np.asarray(array))
        rest = table[1:] if self.header else table[:, 1:]
        return rest[0] if len(rest) == 1 else rest

    def __str__(self) -> str:
        edge, role, option = (
            ("row", "a header", "header=False")
            if self.header
            else ("column", "a row index", "index=False")
        )
        return (
            f"In {shown(self.file)}, the first {edge} only counts, so it may be {role} from pandas "
            f"or R. If it is, remove it (in pandas, {option}). If it is data, put a title above "
            "each column."
        )


class Doubted(np.ndarray):
    """A matrix from a file, with the doubts that its wanted shape has yet to settle."""

    file: str = ""
    doubts: tuple[Doubt, ...] = ()


def with_doubts(array: Floats, cells: Cells, file: str, key: str) -> Floats:
    """`array`, as far as `key` alone settles it."""
    rows, doubts = cells.rows, []
    if cells.bare_top and len(rows) > 1 and counts(rows[0], 0):
        doubts.append(Doubt(file, True, all(_are_floats(row) for row in rows[1:])))
    side = [row[0] for row in rows]
    if cells.bare_side and len(rows[0]) > 1 and counts(side, 0, *[1][: len(rows) > 1]):
        doubts.append(Doubt(file, False, all(_are_floats(row[1:]) for row in rows)))
    for doubt in doubts:
        if key in _SQUARE and len(set(np.atleast_2d(rest := doubt.without(array)).shape)) == 1:
            return rest
        if _any_shape_fits(key, doubt, cells):
            raise InputError(str(doubt))
    if key in _SQUARE or not (doubts or cells.commas):
        return array
    doubted = array.view(Doubted)
    doubted.file, doubted.doubts = file, tuple(doubts)
    return doubted


def settled(array: Floats, fit: Callable[[Floats], Floats], certain: bool = True) -> Floats:
    """`fit(array)`, or else the fit of `array` without its header or index if that is `certain`."""
    try:
        return fit(np.asarray(array))
    except InputError as error:
        for doubt in getattr(array, "doubts", ()):
            try:
                fitted = fit(doubt.without(array))
            except InputError:
                continue
            if certain and doubt.among_floats:
                return fitted
            raise InputError(f"{error} {doubt}") from None
        if isinstance(array, Doubted) and array.file:
            raise InputError(f"In {shown(array.file)}: {error}") from None
        raise


def refuse_index(array: Floats) -> None:
    """For B and E, where one column more would fit as well."""
    for doubt in getattr(array, "doubts", ()):
        if not doubt.header:
            raise InputError(str(doubt))


def _any_shape_fits(key: str, doubt: Doubt, cells: Cells) -> bool:
    """Whether no later check would expose the edge, since `key` takes any number of rows."""
    if key == "C":
        return doubt.header and len(cells.rows[0]) > 1
    if key not in ("times", "values"):
        return False
    if not doubt.header:
        return len(cells.rows) > 2
    as_pandas = any(row[0].endswith(".0") for row in cells.rows)
    return doubt.among_floats and (as_pandas or len(cells.rows[0]) > 1)


def _are_floats(row: list[str]) -> bool:
    return not any(cell.lstrip("+-").isdecimal() for cell in row)
