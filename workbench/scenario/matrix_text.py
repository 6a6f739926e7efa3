"""Split matrix text into rows of entries: MATLAB's syntax, NumPy's print-outs, and CSV."""

import csv
import itertools
import re
from dataclasses import dataclass

from workbench.errors import InputError
from workbench.scenario.limits import MAX_MATRIX_BYTES, too_large
from workbench.scenario.numbers import comma_error, plain_signs
from workbench.text import shown

_ASSIGNMENT = re.compile(r"[^\W\d]\w*\s*=\s*")
_NUMPY_CALL = re.compile(r"(?:np\.|numpy\.)?(?:array|matrix)\((.*\])(?:,\s*dtype=[\w.']+)?\)", re.S)
_COMMON_FACTOR = re.compile(r"1\.0e([-+]\d{2,3}) \*\s*\n")
_INNER_ROW = re.compile(r"\[([^\[\]]*)\]")
_NUMBER_CELL = re.compile(r"""(^|[\s,;|"'])[-+]?(\.?\d|(nan|inf)\b)""", re.I)
_NUMPY_LINE = 55  # NumPy wraps a line only when it is longer than this.


@dataclass(frozen=True)
class Cells:
    """Rows of entries, still as text."""

    rows: list[list[str]]
    flat: bool
    """Whether it is a plain list of numbers, which may stand for a row or a column."""
    commas: bool = False
    """Whether each row, such as "0,5", may as well be one number with a decimal comma."""


def split_matrix(text: str) -> Cells:
    """Read "[0 1; -2 3]", "[[0. 1.]\\n [-2. 3.]]", "array([[0, 1], [-2, 3]])" or bare rows."""
    if len(text) > MAX_MATRIX_BYTES:
        raise too_large(f"is {len(text)} characters long")
    lines = [re.split("[%#]", line)[0].strip() for line in plain_signs(text).splitlines()]
    body = "\n".join(lines).replace("...\n", " ").strip().removesuffix(";").strip()
    if assignment := _ASSIGNMENT.match(body):
        body = body[assignment.end() :]
    if call := _NUMPY_CALL.fullmatch(body):
        body = call[1].replace("\n", " ")
    if "..." in body:
        raise InputError(
            "The text leaves entries out, at '...'. Print the matrix in full, or save it as a file."
        )
    if body.endswith(("]'", "]’")):
        cells = _split_body(body[:-1])
        check_rectangular(cells)
        return Cells([list(column) for column in zip(*cells.rows, strict=True)], flat=False)
    if factor := _COMMON_FACTOR.match(body):  # MATLAB's display puts "1.0e+03 *" above the rows.
        cells = _split_body(body[factor.end() :])
        return Cells([[f"{cell}e{factor[1]}" for cell in row] for row in cells.rows], cells.flat)
    return _split_body(body)


def split_csv(text: str) -> Cells:
    """Read numbers between commas, semicolons, tabs or spaces, below any header of words."""
    if text.lstrip().startswith("["):
        return split_matrix(text)
    lines = [line for line in plain_signs(text).split("\n") if not re.match(r"\s*[#%]", line)]
    lines = list(itertools.dropwhile(lambda line: not _NUMBER_CELL.search(line), lines))
    separator = next((mark for mark in ";\t|," if any(mark in line.strip() for line in lines)), " ")
    try:
        table = csv.reader(map(str.rstrip, lines), delimiter=separator, skipinitialspace=True)
        rows = [[cell.strip() for cell in row] for row in table]
    except csv.Error as error:
        raise InputError(f"This is not valid CSV ({error}). Save rows of numbers only.") from None
    rows = [row for row in rows if any(row)]
    margin = min((next(i for i, cell in enumerate(row) if cell) for row in rows), default=0)
    for row in rows:  # A spreadsheet saves the empty cells around its table too.
        del row[:margin]
        while not row[-1]:
            row.pop()
    return Cells(rows, len(rows) == 1, _may_be_decimals(lines))


def check_rectangular(cells: Cells) -> None:
    """Refuse rows of different lengths."""
    for number, row in enumerate(cells.rows, 1):
        if len(row) != len(cells.rows[0]):
            raise InputError(
                f"Row {number} has {len(row)} entries, but row 1 has {len(cells.rows[0])}. Give "
                "all rows the same length. A decimal comma, or a space after a minus sign, "
                "splits a number in two."
            )


def _split_body(body: str) -> Cells:
    if body.startswith("[") and body.endswith("]"):
        body = body[1:-1]
    if "[" in body or "]" in body:
        if _INNER_ROW.sub("", body).strip(",; \t\n"):
            raise InputError(
                f'The brackets of {shown(body)} do not match. Write a matrix as "[0 1; -2 3]".'
            )
        rows = _INNER_ROW.findall(body)
        return Cells([_entries(row) for row in rows], False, _may_be_decimals(rows))
    rows = [row for row in re.split("[;\n]", body) if row.strip()]
    entries = [_entries(row) for row in rows]
    wrapped = len(rows) > 1 and len(rows[0]) > _NUMPY_LINE and not re.search("[;,]", body)
    if wrapped and len(entries[-1]) < len(entries[0]):
        entries = [[entry for row in entries for entry in row]]
    return Cells(entries, len(entries) == 1, _may_be_decimals(rows))


def _entries(row: str) -> list[str]:
    pieces = [piece.split() for piece in row.strip().removesuffix(",").split(",")]
    if re.search(r"\d,\d", row) and any(len(piece) > 1 for piece in pieces):
        raise comma_error(row.strip())
    return [entry for piece in pieces for entry in piece or [""]]


def _may_be_decimals(rows: list[str]) -> bool:
    filled = [row.strip() for row in rows if row.strip()]
    return all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", row) for row in filled)
