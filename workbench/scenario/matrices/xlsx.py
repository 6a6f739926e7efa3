"""A sheet of an Excel workbook, or a range in it. openpyxl reads it, once it is safely unpacked."""

import contextlib
import datetime
import io
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from workbench.errors import InputError
from workbench.scenario.limits import MAX_WORKBOOK_BYTES, Size
from workbench.scenario.matrices.archives import too_large_unpacked, unzip
from workbench.scenario.matrices.cells import Cells, Rows, table_of, with_points
from workbench.scenario.matrices.variables import as_damage, default_name
from workbench.scenario.numbers import plain_signs
from workbench.text import shown

_REMEDY = "Save it again as an Excel workbook, without a password."
_RANGE = re.compile(r"(?:(.*)!|)\$?([A-Z]{1,3}\$?\d{1,7}(?::\$?[A-Z]{1,3}\$?\d{1,7})?)", re.I)
_LAST_ROW = 2**20


def read_xlsx(data: bytes, part: str | None, key: str, size: Size) -> Cells:
    """The table in `part`: a sheet, a defined name, "B2:C3" or "Sheet1!B2:C3"."""
    from openpyxl import load_workbook

    with as_damage(_REMEDY), contextlib.ExitStack() as stack:
        unpacked, stale = _unpacked(data)
        values, formulas = (
            stack.enter_context(
                contextlib.closing(
                    load_workbook(
                        io.BytesIO(unpacked), read_only=True, data_only=only, keep_links=False
                    )
                )
            )
            for only in (True, False)
        )
        sheet, area = _place(values, part, key)
        pairs = zip(_cells(values[sheet], area), _cells(formulas[sheet], area), strict=True)
        rows: Rows = []
        count = 0
        for shown_row, written_row in pairs:
            row = [_text(*pair, stale) for pair in zip(shown_row, written_row, strict=True)]
            if any(row) or area:
                rows.append(row)
            if (count := count + len(row)) > size.entries + 10**6:
                raise InputError('The sheet is too large. Name a range, as in ":Sheet1!B2:C3".')
    if not area:
        width = max(map(len, rows), default=0)
        return table_of([*rows[:-1], *(row + [""] * (width - len(row)) for row in rows[-1:])])
    return Cells(with_points(rows), len(rows) == 1)


def _unpacked(data: bytes) -> tuple[bytes, bool]:
    """The workbook with no compression, and whether its formulas have yet to be worked out."""
    copy, left, stale = io.BytesIO(), MAX_WORKBOOK_BYTES, False
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(copy, "w") as plain:
        for member in archive.infolist():
            if not member.filename.endswith((".xml", ".rels")):
                continue
            content = unzip(archive, member, left + 1)
            if (left := left - len(content) - 1000) < 0:
                raise too_large_unpacked(MAX_WORKBOOK_BYTES)
            if b"<!DOCTYPE" in content.replace(b"\0", b""):  # Its entities could expand far.
                raise ValueError("a document type")
            if member.filename.endswith("workbook.xml"):
                stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', content))
            plain.writestr(member.filename, content)
    return copy.getvalue(), stale


def _place(book: Any, part: str | None, key: str) -> tuple[str, str | None]:
    titles = [sheet.title for sheet in book.worksheets]
    by_case = {title.casefold(): title for title in titles}
    name, area = part or key, None
    if name.casefold() not in by_case:
        reference = _defined(book, name)
        if reference and _RANGE.fullmatch(reference):
            name = part = reference
        elif reference and part:
            raise InputError(
                f"The name {shown(name)} stands for {shown(reference)}, which is no single range "
                'of cells. Correct it, or name a range, as in ":Sheet1!B2:C3".'
            )
        if part and (match := _RANGE.fullmatch(part)) and re.search("[!:]", part):
            name, area = (match[1] or "").strip("'").replace("''", "'"), match[2].replace("$", "")
        if not (part and name):
            filled = [title for title in titles if _has_numbers(book[title])] or titles
            name = key if key.casefold() in by_case else default_name(filled, key)
    if name.casefold() not in by_case:
        raise InputError(
            f"There is no sheet {shown(name)} among {shown(titles)}. Name one after a colon, as "
            'in "plant.xlsx:Sheet1" or "plant.xlsx:Sheet1!B2:C3".'
        )
    return by_case[name.casefold()], area


def _defined(book: Any, name: str) -> str | None:
    """What a defined name refers to, in any letter case. "Sheet1!gain" is that sheet's own name.

    A bare name is the workbook's, or else that of the only sheet that has it.
    """
    title, _, bare = name.casefold().rpartition("!")
    title = title.strip("'").replace("''", "'")
    scopes = {"": book} | {sheet.title: sheet for sheet in book.worksheets}
    found = {
        scope: str(defined.value)
        for scope, owner in scopes.items()
        for key, defined in owner.defined_names.items()
        if key.casefold() == bare
    }
    if title:
        sheet = next((scope for scope in scopes if scope.casefold() == title), None)
        return None if sheet is None else found.get(sheet, found.get(""))
    if "" in found or len(set(found.values())) <= 1:
        return next(iter(found.values()), None)
    raise InputError(
        f"The sheets {shown(list(found))} each define the name {shown(name)}. Say which, as "
        f"in {shown(f':{next(iter(found))}!{name}')}."
    )


def _has_numbers(sheet: Any) -> bool:
    values = (cell.value for row in _cells(sheet, None) for cell in row)
    return any(
        re.fullmatch(r"[-+−]?[\d.,]+(e[-+]?\d+)?", str(value))
        for value in values
        if value is not None
    )


def _cells(sheet: Any, area: str | None) -> Iterator[tuple[Any, ...]]:
    from openpyxl.utils import range_boundaries

    sheet.reset_dimensions()  # Some programs state a wrong extent, which would cut the table.
    left, top, right, bottom = range_boundaries(area.upper()) if area else (1, 1, None, _LAST_ROW)
    count = 0
    for row in sheet.iter_rows(top, min(bottom, _LAST_ROW), left, right):
        count += 1
        yield row
    if area and count <= bottom - top:
        raise InputError(f"The range {area} goes beyond the last row of the sheet. Correct it.")


def _text(cell: Any, written: Any, stale: bool) -> str:
    value = cell.value
    # A library that writes a formula stores no value with it, or 0.
    if written.data_type == "f" and (
        (value is None and cell.data_type == "n") or (stale and not value)
    ):
        raise InputError(
            f"Cell {written.coordinate} has a formula whose value was never worked out. Open the "
            "file in a spreadsheet program, recalculate it and save it."
        )
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | bool):
        kind = "a truth value" if isinstance(value, bool) else "a date or a time"
        raise InputError(
            f"Cell {cell.coordinate} is {kind}, {value}. Enter it as a number, or name the range "
            'of the numbers, as in ":Sheet1!B2:C3".'
        )
    return "" if value is None else plain_signs(str(value)).strip()
