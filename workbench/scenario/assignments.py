"""Parameters that are written as text, such as lines of a MATLAB script."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

from workbench.errors import InputError, Mistake
from workbench.text import shown

_NEXT = re.compile(r"[;,](?=[ \t]*+\w++[ \t]*+=(?![^{}]*+\}))")
_SHARE = re.compile(r"\d%|\d[ \t]++%(?=[ \t]*+(?:[;,%#]|$))|(?:±|\+/?-)[ \t]*+[\d.]++[ \t]*+%")
"""A percent sign that belongs to a number. Any other starts a comment."""


def read_assignments(value: object, mistakes: list[Mistake] | None = None) -> dict[Any, Any]:
    """Names with their values as written: a table, or text such as "m = 1; k = 4  % N/m".

    Given `mistakes`, it adds a faulty line to them in place of raising, and reads the others.
    """
    if isinstance(value, Mapping):
        return {name: entry for name, entry in value.items() if entry is not None}
    if not isinstance(value, str):
        raise InputError(f"{shown(value)} is not a table. Give each name once, as in m = 2.")
    table, found = dict[str, str](), []
    for number, statement in _statements(value):
        name, _, entry = (part.strip() for part in statement.partition("="))
        entry = entry.removesuffix(";").strip()
        if name and entry and name not in table:
            table[name] = entry
        else:
            fault = "repeats a name" if name in table and entry else "is not a name with a value"
            message = f"Line {number}, {shown(statement.strip())}, {fault}."
            found.append(Mistake(f"{message} Give each name once, as in m = 2."))
    if mistakes is not None:
        mistakes.extend(found)
    elif found:
        raise InputError(found)
    return table


def _statements(text: str) -> Iterator[tuple[int, str]]:
    """Each with the number of its first line. The rows of a matrix continue a statement."""
    first, lines, depth = 0, list[str](), 0
    for number, line in enumerate(text.splitlines(), 1):
        for piece in filter(str.strip, _NEXT.split(_without_comment(line))):
            is_open = depth > 0 or (lines and lines[-1].rstrip().endswith(("=", "...")))
            named = re.match(r"\s*+\w++\s*+=" if is_open else r"\s*+(?:[^\W\d]|.*=)", piece)
            if lines and named:
                yield first, "\n".join(lines)
                lines, depth = [], 0
            first = first if lines else number
            lines.append(piece)
            depth += sum(map(piece.count, "[(")) - sum(map(piece.count, "])"))
    if lines:
        yield first, "\n".join(lines)


def _without_comment(line: str) -> str:
    shares = {match.end() - 1 for match in _SHARE.finditer(line)}
    marks = (match.start() for match in re.finditer("[%#]", line))
    return line[: next((mark for mark in marks if mark not in shares), len(line))]
