"""Phrases that the reasons of several verdicts share."""

from collections.abc import Sequence


def counted(number: int, noun: str) -> str:
    """As in: 1 slot, 4 slots."""
    return f"{number} {noun}{'' if number == 1 else 's'}"


def listed(words: Sequence[str], most: int = 5) -> str:
    """As in: a, b and c. The list is cut short after `most` words."""
    if len(words) > most:
        return f"{', '.join(words[: most - 1])} and {len(words) - most + 1} more"
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def span(numbers: Sequence[int]) -> str:
    """As in: 4 slots, 4 to 14 slots."""
    least, most = min(numbers), max(numbers)
    return counted(most, "slot") if least == most else f"{least} to {most} slots"
