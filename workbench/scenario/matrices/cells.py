"""A matrix whose entries are still text, and the labels that a table puts around it."""

import re
from dataclasses import dataclass

from workbench.errors import InputError

Rows = list[list[str]]

# A number, or a spreadsheet's sign for a lost one, which must not pass for a title.
_NUMERIC = re.compile(r"[-+]?(\.?\d[-+\d.,e/ ]*|nan|inf(inity)?)|#?n/?a|null|#[\w/]+[!?]", re.I)
_LABEL = re.compile(r"[^\W\d][\w ']*")
_INDEX_TITLES = ("", "index", "row", "state", "unnamed: 0")


@dataclass(frozen=True)
class Cells:
    """Rows of entries."""

    rows: Rows
    flat: bool
    """Whether it is a plain list of numbers, which may stand for a row or a column."""
    commas: bool = False
    """Whether each row, such as "0,5", may as well be one number with a decimal comma."""


def check_rectangular(rows: Rows) -> None:
    """Refuse rows of different lengths."""
    for number, row in enumerate(rows, 1):
        if len(row) != len(rows[0]):
            raise InputError(
                f"Row {number} has {len(row)} entries, but row 1 has {len(rows[0])}. Give "
                "all rows the same length. A decimal comma, or a space after a minus sign, "
                "splits a number in two."
            )


def may_be_decimals(lines: list[str]) -> bool:
    """Whether each line is one number if its comma is a decimal comma."""
    return all(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", line.strip()) for line in lines)


def without_labels(rows: Rows) -> Rows:
    """The numbers of a table: no titles above it, and no names or index down its left side."""
    top = next((i for i, row in enumerate(rows) if any(map(_NUMERIC.fullmatch, row))), 0)
    if top + 1 < len(rows) and _is_pandas_header(rows[top], rows[top + 1 :]):
        top += 1
    body = rows[top:]
    if not body or min(map(len, body)) < 2:
        return body
    side = [row[0] for row in body]
    if side[-1].lower() in ("total", "sum"):
        raise InputError(f"The last row is a {side[-1]!r}. Remove it.")
    named = len(set(side)) == len(side) and all(map(_is_label, side))
    header = rows[top - 1] if top else []
    untitled = bool(header) and (
        len(header) == len(body[0]) - 1
        or (len(header) == len(body[0]) and header[0].lower() in _INDEX_TITLES)
    )
    # One word above two columns may as well be the title of the whole table.
    numbered = untitled and (len(header) > 1 or header == ["0"]) and _counts(side, 0, 1)
    return [row[1:] for row in body] if named or numbered else body


def _is_pandas_header(row: list[str], below: Rows) -> bool:
    titles = row[1:] if row[0] == "" else row
    side = [each[0] for each in below]
    return len(titles) == len(below[0]) - 1 and _counts(titles, 0) and _counts(side, 0)


def _counts(cells: list[str], *starts: int) -> bool:
    return any(cells == [str(start + i) for i in range(len(cells))] for start in starts)


def _is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell)) and not _NUMERIC.fullmatch(cell)
