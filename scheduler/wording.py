"""The findings that make up a verdict's reason, and the phrases that they share."""

from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple, get_args

Topic = Literal[
    "diverged", "run", "unstable", "payload", "left-out", "unchecked",
    "plan", "periods", "obstacle", "frame-time", "advice",
]  # fmt: skip
"""In the order in which a reason gives them."""


class Finding(NamedTuple):
    """One fact behind a verdict. `names` are the loops, or the faults, that it is about."""

    topic: Topic
    text: str
    names: tuple[str, ...] = ()

    @property
    def rank(self) -> int:
        return get_args(Topic).index(self.topic)


def in_words(findings: Iterable[Finding]) -> str:
    return " ".join(each.text for each in findings)


def duration(seconds: float) -> str:
    """A time with its unit, to four digits."""
    parts = ((1e9, "ns"), (1e6, "µs"), (1e3, "ms"))
    scale, unit = next((part for part in parts if 0 < seconds < 1e3 / part[0]), (1, "s"))
    return f"{seconds * scale:.4g} {unit}"


def counted(number: int, noun: str) -> str:
    """As in: 1 slot, 4 slots."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(words: Sequence[str], most: int = 5) -> str:
    """As in: a, b and c. The list is cut short after `most` words."""
    if len(words) > most:
        return f"{', '.join(words[: most - 1])} and {len(words) - most + 1} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def percent(share: float) -> str:
    """As in: 12.5%, 0.00335%."""
    return f"{100 * share:.3g}%" if share < 0.001 else f"{share:.1%}"


def span(numbers: Sequence[int]) -> str:
    """As in: 4 slots, 4 to 14 slots."""
    least, most = min(numbers), max(numbers)
    return counted(most, "slot") if least == most else f"{least} to {most} slots"
