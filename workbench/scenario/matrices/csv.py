"""Split a CSV file into rows of entries, as spreadsheets, MATLAB, NumPy and pandas save them."""

import csv
import re

from workbench.errors import InputError
from workbench.scenario.matrices.cells import Cells, Rows, may_be_decimals, without_labels
from workbench.scenario.matrices.text import split_matrix
from workbench.scenario.numbers import plain_signs

_NOT_DATA = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|```|sep=.\s*$|$)")
_WORD = re.compile(r"[^\W\d_]{3}")


def split_csv(text: str) -> Cells:
    """Read numbers between commas, semicolons, tabs, bars or spaces."""
    lines = [line for line in plain_signs(text).split("\n") if not _NOT_DATA.match(line)]
    if any(re.search(r"^\s*(\w+\s*=\s*)?\[", line) for line in lines[:1]):
        return split_matrix(text)
    telling = [line.strip() for line in lines if not _WORD.search(line)] or lines
    separator = next((mark for mark in ";\t|," if any(mark in line for line in telling)), " ")
    try:
        table = csv.reader(map(str.rstrip, lines), delimiter=separator, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in table]
    except csv.Error as error:
        raise InputError(f"This is not valid CSV ({error}). Save rows of numbers only.") from None
    rows = _trimmed(without_labels(_trimmed(rows)))
    commas = separator == "," and may_be_decimals([",".join(row) for row in rows])
    return Cells(rows, len(rows) == 1, commas and may_be_decimals(telling[-1:]))


def _trimmed(rows: Rows) -> Rows:
    """Without the empty cells that a spreadsheet saves around its table."""
    filled = [(row, [i for i, cell in enumerate(row) if cell]) for row in rows if any(row)]
    margin = min((places[0] for _, places in filled), default=0)
    return [row[margin : places[-1] + 1] for row, places in filled]
