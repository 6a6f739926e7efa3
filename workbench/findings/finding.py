"""A remark on a comparison: its text, its kind and its importance."""

from dataclasses import dataclass
from typing import Literal

Level = Literal["alarm", "answer", "warning", "note"]


@dataclass(frozen=True)
class Finding:
    """A sentence or a few, as plain text. It may hold users' names, so a page must escape it."""

    kind: str
    """What it is about, such as "divergence", "choice" or "heartbeat"."""
    level: Level
    text: str
