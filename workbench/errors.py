"""The one error and the one warning for bad input, whichever way it came in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

_MOST_LINES = 20


@dataclass(frozen=True)
class Mistake:
    """One thing to put right. The message gives the value and the remedy; the rest says where.

    `key` is dotted. In a loop it is relative to that loop ("trigger.beta"), and `loop_index`
    counts from 0. Elsewhere it starts at the top of the file ("channel.slot", "defaults.W").
    """

    message: str
    file: str | None = None
    loop: str | None = None
    key: str | None = None
    loop_index: int | None = None

    def __str__(self) -> str:
        return _line([self])


class InputError(ValueError):
    """Input that cannot be used. Its text names each cause and the remedy.

    Attributes
    ----------
    problems : tuple
        Every mistake that was found, each with its `message`, `file`, `loop` and `key`.

    Examples
    --------
    >>> import workbench
    >>> try:
    ...     workbench.load_scenario("three-loops").with_values({"slot": -1})
    ... except workbench.InputError as error:
    ...     print(error.problems[0].key)
    channel.slot
    """

    def __init__(self, problems: str | Mistake | Iterable[Mistake]) -> None:
        if isinstance(problems, str):
            problems = Mistake(problems)
        self.problems = (problems,) if isinstance(problems, Mistake) else tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        """A line for each mistake. The same mistake in several loops takes one line."""
        groups: dict[Mistake, list[Mistake]] = {}
        for mistake in self.problems:
            groups.setdefault(replace(mistake, loop=None, loop_index=None), []).append(mistake)
        lines = [_line(group) for group in groups.values()]
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more."]
        return "\n".join(lines)


class InputWarning(UserWarning):
    """Input that opens, but that breaks a rule or should not be relied on as it is.

    Examples
    --------
    >>> import warnings, workbench
    >>> with warnings.catch_warnings(action="error", category=workbench.InputWarning):
    ...     scenario = workbench.load_scenario("three-loops")
    """


def loops_of(mistakes: Sequence[Mistake]) -> str:
    """The loops in which the mistakes stand, as in "loops 'a', 'b', 'c' and 25 more"."""
    labels = [
        repr(mistake.loop) if mistake.loop is not None else str((mistake.loop_index or 0) + 1)
        for mistake in mistakes
        if mistake.loop is not None or mistake.loop_index is not None
    ]
    if len(labels) <= 1:
        return "".join(f"loop {label}" for label in labels)
    rest = f" and {len(labels) - 3} more" if len(labels) > 3 else ""
    return f"loops {', '.join(labels[:3])}{rest}"


def _line(group: Sequence[Mistake]) -> str:
    first = group[0]
    key = first.key and f"key {first.key!r}"
    place = ", ".join(filter(None, (first.file, loops_of(group), key)))
    return f"{place}: {first.message}" if place else first.message
