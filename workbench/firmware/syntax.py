"""Names, comments and numbers as C. Users' words never become code."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

WIDTH = 100
_LONGEST_STEM = 15
"""With "etc_" and "_acknowledge", that makes the 31 characters by which C99 tells names apart."""
_ACTIVE = re.compile(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)")


def identifiers(names: Iterable[str]) -> list[str]:
    """A distinct prefix in lower case for each name.

    Each name in C is such a prefix, an underscore and one word, so no two loops can share one.
    """
    stems = [_stem(name) or f"loop{number}" for number, name in enumerate(names, 1)]
    plain, taken, found = set(stems), set[str](), []
    for stem in stems:
        chosen, number = stem, 1
        while chosen in taken or (number > 1 and chosen in plain):
            number += 1
            chosen = f"{stem[: _LONGEST_STEM - 1 - len(str(number))].rstrip('_')}_{number}"
        taken.add(chosen)
        found.append(f"etc_{chosen}")
    return found


def comment(text: str, first: str = " * ", rest: str | None = None) -> str:
    """Lines for the inside of a block comment, with nothing that could end it or join two lines."""
    text = _ACTIVE.sub(" ", "".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in text))
    lines = textwrap.wrap(
        text, WIDTH, initial_indent=first, subsequent_indent=rest or first, break_on_hyphens=False
    )
    return "\n".join(re.sub(r"\\$", "<U+005C>", line) for line in lines)


def literal(number: Any) -> str:
    """The shortest constant that a compiler reads back as this very number."""
    if isinstance(number, np.float32):
        return f"{number!s}f"
    return repr(float(number)) if isinstance(number, float) else str(int(number))


def initializer(numbers: ArrayLike, indent: int = 4) -> str:
    """A number, or an array with braces for each of its axes."""
    array = np.asarray(numbers)
    if array.ndim == 0:
        return literal(array[()])
    parts = [initializer(row, indent + 4) if array.ndim > 1 else literal(row) for row in array]
    entries = ", ".join(parts)
    if len(entries) + indent < WIDTH - 24 and "\n" not in entries:
        return f"{{{entries}}}"
    inner = " " * (indent + 4)
    if array.ndim == 1:
        body = textwrap.fill(
            entries, WIDTH, initial_indent=inner, subsequent_indent=inner, break_on_hyphens=False
        )
    else:
        body = ",\n".join(inner + part for part in parts)
    return f"{{\n{body}\n{' ' * indent}}}"


def _stem(name: str) -> str:
    letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    words = re.findall(r"[a-z0-9]+", "".join(letters).casefold())
    return "_".join(words)[:_LONGEST_STEM].rstrip("_")
