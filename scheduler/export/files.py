"""What an export returns or raises, and how the names of loops enter its text."""

import json
import re
from typing import NamedTuple


class ExportFile(NamedTuple):
    """The text of one file: about the loop with the name `loop`, or with None about all."""

    loop: str | None
    suffix: str
    text: str


class ExportError(ValueError):
    """The format cannot hold this model. The message names the cause and the remedy."""


def identifier(number: int, name: str) -> str:
    """As in loop2_saddle. It is unique, and no keyword of any format."""
    return "_".join([f"loop{number + 1}", *re.findall("[A-Za-z0-9]+", name[:40])])


def printable(name: str) -> str:
    """The name on one line, with control characters spelt out."""
    return "".join(c if c.isprintable() else json.dumps(c)[1:-1] for c in name)
