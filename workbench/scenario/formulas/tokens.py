"""Split a formula into numbers, names and signs, and note the spaces between them."""

import re
from typing import NamedTuple

_TOKEN = re.compile(
    r"""(?P<space>[^\S\n]*+)(?:
    (?P<number>(?:\d++(?:\.(?![*/^'])\d*+)?|\.\d++)(?:[eE][-+]?\d++)?(?:[ijJ](?!\w))?)
    |(?P<name>(?:(?:np|numpy|math)\.(?:linalg\.)?)?[^\W\dᵀ][^\Wᵀ]*+(?:(?<=bit)/s\b)?|%)
    |(?P<sign>\*\*|\.[*/^']|\.T\b|\S|\n))""",
    re.X,
)
_SPELLINGS = {"·": "*", "⋅": "*", "∗": "*", "÷": "/", "’": "'", "′": "'"} | dict.fromkeys(
    (".T", "ᵀ", "⊤"), ".'"
)


class Token(NamedTuple):
    """A number, a name, a sign or the end."""

    kind: str
    text: str
    spaced: bool
    """Whether a space stands before it, which in square brackets may start an entry."""


def tokens_of(text: str) -> list[Token]:
    """The tokens of `text`, and then one of the kind "end"."""
    found = []
    for match in _TOKEN.finditer(text.strip()):
        kind = match.lastgroup or "sign"
        found.append(Token(kind, _SPELLINGS.get(match[kind], match[kind]), bool(match["space"])))
    return [*found, Token("end", "", False)]
