"""Escape, quote and group users' text, and match the words that they type to options."""

import difflib
import html
import re
import reprlib
import unicodedata
from collections.abc import Iterable
from typing import TypeVar

from workbench.errors import InputError

K = TypeVar("K")
V = TypeVar("V")

# A spreadsheet may also start a cell after a semicolon or a tab, depending on its locale.
_BEFORE_FORMULA = re.compile(r"(^|[;\t])(?=[\t\r\n]|\s*[=+\-@＝＋－＠'])")
_GUARD = re.compile(r"(^|[;\t])'")


def plotly_text(name: str) -> str:
    """`name` for a Plotly label or hover template: no tag, entity, LaTeX or %{field} acts."""
    return html.escape(name, quote=False).replace("$", "&#36;").replace("%", "&#37;")


def csv_text(name: str) -> str:
    """`name` for a CSV cell, with an apostrophe wherever a spreadsheet would start a formula."""
    return _BEFORE_FORMULA.sub(r"\1'", name)


def from_csv_text(cell: str) -> str:
    """The exact inverse of `csv_text`."""
    return _GUARD.sub(r"\1", cell)


def caseless(name: str) -> str:
    """Equal for two names that some file system takes for the same."""
    return unicodedata.normalize("NFD", name).upper().casefold()


def choose(word: object, options: Iterable[str], what: str) -> str:
    """The option that `word` spells, in any letter case. `what` names it in the error."""
    options = list(options)
    for option in options:
        if isinstance(word, str) and _folded(word) == _folded(option):
            return option
    guess = nearest(word, options)
    hint = f" Did you mean {guess!r}?" if guess else ""
    raise InputError(f"Unknown {what} {shown(word)}.{hint} Choose from: {', '.join(options)}.")


def nearest(word: object, options: Iterable[str]) -> str | None:
    """The option of which `word` may be a misspelling."""
    if not isinstance(word, str):
        return None
    by_folded = {_folded(option): option for option in options}
    matches = difflib.get_close_matches(_folded(word[:100]), by_folded, n=1, cutoff=0.6)
    return by_folded[matches[0]] if matches else None


def grouped(pairs: Iterable[tuple[K, V]]) -> dict[K, list[V]]:
    """The values of each key, in order, so that what holds of several things is said once."""
    groups: dict[K, list[V]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def shown(value: object) -> str:
    """A value as a message quotes it: short, on one line, and with no control character."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):  # A scalar of NumPy.
        value = value.item()
    short = reprlib.Repr()
    short.maxstring = short.maxother = 60
    short.maxlevel = 2
    try:
        return " ".join(short.repr(value).splitlines())
    except ValueError:  # Python refuses to print an integer of thousands of digits.
        return "a huge number"


def _folded(word: str) -> str:
    return unicodedata.normalize("NFKC", word).strip().casefold().replace("_", "-")
