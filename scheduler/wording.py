"""The findings that make up a verdict's reason, and the phrases that they share."""

from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, SupportsFloat, get_args

Topic = Literal[
    "diverged", "run", "unstable", "payload", "unproved", "left-out", "unchecked",
    "plan", "periods", "traffic", "obstacle", "frame-time", "threshold", "advice",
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


def duration(seconds: float, written: Callable[[float], str] = "{:.4g}".format) -> str:
    """A time with its unit, by default to four digits."""
    parts = ((1e9, "ns"), (1e6, "µs"), (1e3, "ms"))
    scale, unit = next((part for part in parts if 0 < seconds < 1e3 / part[0]), (1, "s"))
    return f"{written(seconds * scale)} {unit}"


def counted(number: int, noun: str, separator: str = "") -> str:
    """As in: 1 slot, 4 slots, and with a comma as `separator` 1,200 misses."""
    ending = "" if number == 1 else "es" if noun.endswith("s") else "s"
    return f"{number:{separator}} {noun}{ending}"


def listed(items: Iterable[str], most: int = 5) -> str:
    """As in: a, b and c. Past `most` items, the rest are counted."""
    words = list(items)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def percent(share: SupportsFloat) -> str:
    """As in: 12.5%, 0.00335%."""
    share = float(share)
    return f"{100 * share:.3g}%" if share < 0.001 else f"{share:.1%}"


def span(numbers: Sequence[int]) -> str:
    """As in: 4 slots, 4 to 14 slots."""
    least, most = min(numbers), max(numbers)
    return counted(most, "slot") if least == most else f"{least} to {most} slots"
