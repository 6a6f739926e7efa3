"""A matrix whose entries are still text, and the labels that a table puts around it."""

import re
from dataclasses import dataclass, replace

import numpy as np

from workbench.errors import InputError
from workbench.text import shown

Rows = list[list[str]]

# A number, or a spreadsheet's sign for a lost one, which must not pass for a title.
_NUMERIC = re.compile(
    r"[-+]?(\.?\d[-+\d.,e/ ]*|nan|inf(inity)?)|#?n/?a|null|#[\w/]+[!?]"
    r"|\(?[-+]?\.?\d[-+\d.e ]*[ij]\)?|[-+]?\d*\.\d*d[-+]?\d+",  # Complex, or from Fortran.
    re.I,
)
_COMMA = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_FORTRAN = re.compile(r"[-+]?\d*\.\d*[dD][-+]?\d+")
_LABEL = re.compile(r"[^\W\d][\w ']*")
_INDEX_TITLES = ("", "index", "row", "state", "unnamed: 0", "...1", "rownames")
_COUNTER_TITLES = ("x", "i", "k", "n", "id", "idx", "no", "no.", "nr", "nr.", "#", "level_0")


@dataclass(frozen=True)
class Cells:
    """Rows of entries."""

    rows: Rows
    flat: bool
    """Whether it is a plain list of numbers, which may stand for a row or a column."""
    commas: bool = False
    """Whether each row, such as "0,5", may as well be one number with a decimal comma."""
    titles: tuple[str, ...] = ()
    """Those of the columns, if each has one."""
    bare_top: bool = False
    """Whether the first row of a file has no titles above it, and so may itself be a header."""
    bare_side: bool = False
    """Whether its first column may be an index."""
    below: np.ndarray | None = None
    """The further rows of a long table, already as numbers."""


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


def table_of(
    rows: Rows, indexed: bool = False, decimal_commas: bool = True, sure: bool = False
) -> Cells:
    """The numbers in a file or a sheet. With `indexed`, its first column is known to be labels."""
    room = max(map(len, rows[-1:]), default=0)
    header, body, dropped = _parts(_trimmed(rows), indexed)
    body = _trimmed(body)
    width = len(body[0]) if body else 0
    if room >= len(header) > width + dropped and all(map(str.isidentifier, header[dropped:])):
        raise InputError(
            f"A column under the titles {shown(header)} is empty. Fill it, or remove its title."
        )
    titles = tuple(header[dropped:] if len(header) == width + dropped else header)
    titles = titles if len(titles) == width else ()
    body = [
        [cell.lower().replace("d", "e") if _FORTRAN.fullmatch(cell) else cell for cell in row]
        for row in body
    ]
    return Cells(
        with_points(body, sure) if decimal_commas else body,
        flat=len(body) == 1,
        titles=titles,
        bare_top=not titles,
        bare_side=not dropped and (not titles or titles[0].lower() in _COUNTER_TITLES),
    )


def with_points(rows: Rows, sure: bool = False) -> Rows:
    """Decimal commas as points, where they cannot group thousands. With `sure` they never do."""
    commas = [cell for row in rows for cell in row if "," in cell]
    for group, decimal in (".,", " ,", ",."):  # One number with both marks shows which is which.
        grouped = re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{group}\d{{3}})+(\{decimal}\d+)?")
        if any(decimal in cell and grouped.fullmatch(cell) for cell in commas):
            marked = [cell for row in rows for cell in row if group in cell]
            if all(map(grouped.fullmatch, marked)):
                rows, sure = [[cell.replace(group, "") for cell in row] for row in rows], True
            break
    if (
        not commas
        or any("." in cell for row in rows for cell in row)
        or (not sure and all(map(_GROUPED.fullmatch, commas)))
    ):
        return rows
    return [[c.replace(",", ".") if _COMMA.fullmatch(c) else c for c in row] for row in rows]


def named_columns(cells: Cells, names: str) -> Cells:
    """The columns with these titles, or with these numbers from 1, as in "w1,w2" or "2,3"."""
    check_rectangular(cells.rows)
    width = len(cells.rows[0]) if cells.rows else 0
    known = {str(i + 1): i for i in range(width)} | {t: i for i, t in enumerate(cells.titles)}
    wanted = [names] if names in known else [name.strip() for name in names.split(",")]
    for name in wanted:
        if name not in known or cells.titles.count(name) > 1:
            raise InputError(
                f"There is not one column {shown(name)} among {shown(list(cells.titles))}. After "
                f"the colon, give a title or a number from 1 to {width}."
            )
    places = [known[name] for name in wanted]
    return replace(
        cells,
        rows=[[row[place] for place in places] for row in cells.rows],
        below=None if cells.below is None else cells.below[:, places],
        commas=False,
        bare_side=False,
    )


def without_labels(rows: Rows) -> Rows:
    """The numbers of a table: no titles above it, and no names or index down its left side."""
    return _parts(rows, False)[1]


def counts(cells: list[str], *starts: int) -> bool:
    """Whether the cells are the integers from one of the `starts` on, written as such."""
    return any(all(cell == str(i) for i, cell in enumerate(cells, start)) for start in starts)


def _parts(rows: Rows, indexed: bool) -> tuple[list[str], Rows, bool]:
    """The row of titles, the numbers, and whether a column of labels was dropped."""
    top = next((i for i, row in enumerate(rows) if any(map(_NUMERIC.fullmatch, row))), 0)
    if top + 1 < len(rows) and _is_numbered_header(rows[top], rows[top + 1 :], indexed):
        top += 1
    header, body = rows[top - 1] if top else [], rows[top:]
    if not body or min(map(len, body)) < 2:
        return header, body, False
    side = [row[0] for row in body]
    if side[-1].lower() in ("total", "sum"):
        raise InputError(f"The last row is a {side[-1]!r}. Remove it.")
    named = all(map(_is_label, side)) and len(set(side)) == len(side)
    full = len(header) == len(body[0])
    untitled = bool(header) and (
        len(header) == len(body[0]) - 1 or (full and header[0].lower() in _INDEX_TITLES)
    )
    # One word above two columns may as well be the title of the whole table.
    numbered = untitled and (len(header) > 1 or header[0] in ("0", "V1")) and counts(side, 0, 1)
    # An index that does not count, as that of a sorted table, still has no title.
    cornered = full and header[0].lower() in ("", "unnamed: 0") and all(header[1:])
    if cornered and not (named or numbered) and len(header) == 2:
        cornered = header[1] in ("0", "V1", "x")
    if named or numbered or cornered or indexed:
        return header, [row[1:] for row in body], True
    return header, body, False


def _is_numbered_header(row: list[str], below: Rows, indexed: bool) -> bool:
    corner = row[0].lower() in _INDEX_TITLES
    titles = row[1:] if corner else row
    if len(titles) != len(below[0]) - 1 or not titles:
        return False
    side = [each[0] for each in below]
    if corner and all(map(_is_label, side)):  # "state,0,1" may be a named row of numbers.
        return row[0] == "" and counts(titles, 0, 1)
    if corner and counts(titles, 0) and all(map(str.isdecimal, side)):
        return len(set(side)) == len(side)
    return indexed or any(
        counts(titles, start) and counts(side, start) for start in (0, 1)[: 1 + corner]
    )


def _trimmed(rows: Rows) -> Rows:
    """Without the empty cells that a spreadsheet saves around its table."""
    filled = [(row, [i for i, cell in enumerate(row) if cell]) for row in rows if any(row)]
    margin = min((places[0] for _, places in filled), default=0)
    return [row[margin : places[-1] + 1] for row, places in filled]


def _is_label(cell: str) -> bool:
    return bool(_LABEL.fullmatch(cell)) and not _NUMERIC.fullmatch(cell)
