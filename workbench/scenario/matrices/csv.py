"""Split a CSV file into rows of entries, as spreadsheets, MATLAB, NumPy, pandas and R save them."""

import csv
import dataclasses
import re

import numpy as np

from workbench.errors import InputError
from workbench.scenario.matrices.cells import Cells, counts, may_be_decimals, table_of
from workbench.scenario.matrices.text import split_matrix
from workbench.scenario.numbers import plain_signs

_NOT_DATA = re.compile(r"\s*(#(?!N/A|[A-Z/0]+[!?])|%|```|\"?sep=.\"?\s*$|$)")
_BRACKETS = re.compile(r"\s*([\w.]+\s*=\s*)?\[")
_WORD = re.compile(r"[^\W\d_]{3}")
_NUMBER = r"[-+]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"
_SAMPLE_LINES = 200


def split_csv(text: str, script: bool = False) -> Cells:
    """Read numbers between commas, semicolons, tabs, bars or spaces.

    With `script`, the one line "1,2;3,4" may as well be two rows, and so it is refused.
    """
    plain = text if text.isascii() else plain_signs(text)
    stated = re.match(r'"?sep=(.)', plain)
    *start, rest = plain.split("\n", _SAMPLE_LINES)
    lines = [line for line in start if not _NOT_DATA.match(line)]
    if len(start) == _SAMPLE_LINES and len(lines) > 50 and not _BRACKETS.match(lines[0]):
        separator = stated[1] if stated else _separator(lines)
        if long := _with_rest(lines, rest, separator):
            return long
    lines += [line for line in rest.split("\n") if not _NOT_DATA.match(line)]
    if lines and _BRACKETS.match(lines[0]):
        return split_matrix(text)
    separator = stated[1] if stated else _separator(lines)
    # MATLAB's rows, such as "0,1;", must not pass for numbers with decimal commas.
    matlab = (
        separator == ";"
        and not stated
        and (
            all(re.fullmatch(r"[^;]*;?\s*", line) for line in lines) or (script and len(lines) == 1)
        )
    )
    cells = _split(lines, separator, decimal_commas=not matlab)
    commas = separator == "," and may_be_decimals([",".join(row) for row in cells.rows])
    return dataclasses.replace(cells, commas=commas and may_be_decimals(_telling(lines)[-1:]))


def _telling(lines: list[str]) -> list[str]:
    return [line.strip() for line in lines if not _WORD.search(line)] or lines


def _separator(lines: list[str]) -> str:
    telling = _telling(lines)
    separator = next((mark for mark in ";\t|," if any(mark in line for line in telling)), " ")
    if separator != ",":
        return separator
    data = [line for line in telling if not re.search(r"[^\W\deE]", line)]
    if data and all(re.fullmatch(rf'(?:"\d+" +)?{_NUMBER}(?: +{_NUMBER})*', line) for line in data):
        if any(" " in line for line in data):
            return " "
        # Commas that parted entries would stand in every line, and between the titles.
        titles = lines[: -len(data)]
        if not all("," in line for line in data) and not any("," in line for line in titles):
            if titles:
                return " "
            raise InputError(
                "Only some lines have a comma, so this is either one column with decimal commas "
                "or a table with entries missing. For the former, add the first line sep=; or "
                "write decimal points."
            )
    return ","


def _split(lines: list[str], separator: str, decimal_commas: bool = True) -> Cells:
    try:
        table = csv.reader(map(str.rstrip, lines), delimiter=separator, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in table]
    except csv.Error as error:
        raise InputError(f"This is not valid CSV ({error}). Save rows of numbers only.") from None
    # R quotes its row names, and no number.
    names = [match[1] for line in lines if (match := re.match(r'"(\d+)"[^"]+$', line))]
    side = [row[0] for row in rows[-len(names) :] if row]
    named = bool(names) and len(names) >= len(rows) - 1 and (counts(side, 0, 1) or side == names)
    return table_of(rows, indexed=named, decimal_commas=decimal_commas, sure=separator == ";")


def _with_rest(lines: list[str], rest: str, separator: str) -> Cells | None:
    """The first lines show the layout, and NumPy reads the others, if they are plain numbers."""
    cells = _split(lines, separator)
    if separator == ";" and "," in rest:
        if "." in rest or any("." in line for line in lines[-len(cells.rows) :]):
            return None
        rest = rest.replace(",", ".")
    elif separator != "," and any("," in line for line in lines[-len(cells.rows) :]):
        return None
    if not cells.rows or not rest.strip():
        return None
    delimiter = None if separator == " " else separator
    try:
        below = np.loadtxt(
            [lines[-1].replace(",", ".") if separator == ";" else lines[-1], *rest.split("\n")],
            delimiter=delimiter,
            comments=None,
            quotechar='"',
            ndmin=2,
        )
    except ValueError:
        return None
    return dataclasses.replace(cells, below=below[1:, -len(cells.rows[-1]) :])
