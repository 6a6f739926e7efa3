"""Text, tables and progress on the user's terminal."""

import io
import math
import os
import re
import sys
import time
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TextIO

from abstraction.numerics.display import denoised, outward
from workbench.progress import Progress, bar

_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_NUMERIC = re.compile(r"-?\d|-$|inf$")


class Outcome(NamedTuple):
    """What a command prints once its files are written, and its exit status."""

    text: str
    status: int = 0


def tolerate_any_encoding() -> None:
    """Let a terminal that lacks γ, or a letter of a loop's name, show an escape in its place."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def write(stream: TextIO | None, text: str) -> None:
    """Print a line. A reader that has gone is no failure, and neither is a lost message."""
    if stream is None:
        return
    try:
        stream.write(text and f"{text}\n")
        stream.flush()
    except OSError as error:
        with suppress(OSError), open(os.devnull, "w") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())  # Python flushes once more at its exit.
        if stream is not sys.stderr and not isinstance(error, BrokenPipeError):
            raise OSError(error.errno, error.strerror, "standard output") from None


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Aligned columns: text to the left, numbers to the right."""
    cells = [list(header), *([cell(value) for value in row] for row in rows)]
    left = [not all(map(_NUMERIC.match, column[1:])) for column in zip(*cells, strict=True)]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]

    def padded(text: str, at: int) -> str:
        space = " " * (widths[at] - _width(text))
        return text + space if left[at] else space + text

    return "\n".join(
        "  ".join(padded(text, at) for at, text in enumerate(row)).rstrip() for row in cells
    )


def cell(value: object) -> str:
    """A value in a table or a sentence: numbers to four digits."""
    if not isinstance(value, float):
        return str(value)
    if math.isnan(value):
        return "-"
    return f"{value:.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:.4g}"


def time_cell(bound: float, *, up: bool = False) -> str:
    """A proved lower bound in seconds, or with `up` an upper one."""
    return cell(outward(denoised(bound), 4, up=up))


def share_cell(share: float) -> str:
    """A share with one decimal, so that a column of them lines up."""
    return "-" if math.isnan(share) else f"{share:.1%}"


@contextmanager
def progress_display(quiet: bool) -> Iterator[Progress | None]:
    """Progress on standard error: a bar on a terminal, and a line now and then in a log."""
    if quiet or sys.stderr is None:
        yield None
    elif sys.stderr.isatty():
        with bar() as progress:
            yield progress
    else:
        yield _lines()


def _lines() -> Progress:
    due = time.monotonic() + _QUIET_SECONDS

    def progress(stage: str, fraction: float) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            write(sys.stderr, f"{fraction:4.0%} {stage}")

    return progress


def _width(text: str) -> int:
    return sum(
        0 if unicodedata.combining(sign) else 2 if unicodedata.east_asian_width(sign) in "WF" else 1
        for sign in text
    )
