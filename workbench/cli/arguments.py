"""Read a command's arguments: its scenario, its lists of values and its folder."""

import errno
import os
import re
import tomllib
from argparse import Namespace
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any, TypeVar

from workbench.cli.terminal import progress_display
from workbench.errors import InputError
from workbench.scenario import Scenario, load_scenario
from workbench.scenario.numbers import read_time
from workbench.text import shown

T = TypeVar("T")

_MOST_VALUES = 100_000
_NUMBER = r"\s*([-+]?(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*"
_RANGE = re.compile(f"{_NUMBER}:{_NUMBER}(?::{_NUMBER})?")
_TOKEN = re.compile(r""""[^"]*"|'[^']*'|.""", re.DOTALL)


def scenario_of(arguments: Namespace) -> Scenario:
    """The scenario with each `--set` applied. A folder that cannot be written is refused now."""
    scenario = load_scenario(arguments.scenario)
    if changes := assignments(arguments.set, "--set"):
        scenario = scenario.with_values({key: value(text) for key, text in changes.items()})
    if getattr(arguments, "out", None) is not None:
        _check_folder(arguments.out)
    return scenario


def called(function: Callable[..., T], arguments: Namespace, *given: Any, **options: Any) -> T:
    """Call the library as --no-cache and --quiet say."""
    with progress_display(arguments.quiet) as progress:
        return function(*given, cache=not arguments.no_cache, progress=progress, **options)


def assignments(words: list[str], flag: str) -> dict[str, str]:
    """The text of each KEY=TEXT, by key."""
    texts: dict[str, str] = {}
    for word in words:
        key, _, text = (part.strip() for part in word.partition("="))
        if not key or not text:
            raise InputError(f"{flag} {shown(word)} must be KEY=VALUE, as in {flag} beta=0.5.")
        if key in texts:
            raise InputError(f"{flag} names {key!r} twice. Give each key once.")
        texts[key] = text
    return texts


def value(text: str) -> Any:
    """A TOML value, or else the text itself, as for 5ms or worst."""
    try:
        parsed = tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
    return parsed if isinstance(parsed, int | float | str | list | dict) else text


def values(text: str) -> list[Any]:
    """Values between commas. FIRST:STEP:LAST and FIRST:LAST stand for ranges, as in MATLAB."""
    items, depth = [""], 0
    for token in _TOKEN.findall(text):
        depth += (token in "[{") - (token in "]}")
        if token == "," and depth == 0:
            items.append("")
        else:
            items[-1] += token
    if not all(map(str.strip, items)):
        raise InputError(f"{shown(text)} has an empty value. Write values as in 0.1,0.2,0.5.")
    return [each for item in items for each in _range(item) or [value(item.strip())]]


def seconds(text: str, flag: str) -> float:
    try:
        return read_time(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _range(text: str) -> list[Any]:
    if (match := _RANGE.fullmatch(text)) is None:
        return []
    first, last = Fraction(match[1]), Fraction(match[3] or match[2])
    step = Fraction(match[2] if match[3] else 1)
    count = (last - first) // step + 1 if step else 0
    if not 2 <= count <= _MOST_VALUES:
        raise InputError(
            f"The range {shown(text)} must hold 2 to {_MOST_VALUES:,} values. "
            "Write it as FIRST:STEP:LAST, as in 0.1:0.2:0.9."
        )
    kind = int if first.denominator == step.denominator == 1 else float
    return [kind(first + index * step) for index in range(count)]


def _check_folder(name: str) -> None:
    if not name:
        raise InputError("--out is empty. Give a folder, such as results.")
    folder = Path(name).absolute()
    nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{name}: {nearest} is not a folder. Give --out another name.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise OSError(errno.EACCES, os.strerror(errno.EACCES), name)
