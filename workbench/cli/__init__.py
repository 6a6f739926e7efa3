"""The `etc-workbench` command. Nothing heavy is imported until a command runs."""

import importlib
import sys
import traceback
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from workbench.cli.parser import build_parser
from workbench.cli.terminal import Outcome, tolerate_any_encoding, write
from workbench.errors import InputError, InputWarning

__all__ = ["main"]

_BAD_INPUT, _OWN_FAULT, _INTERRUPTED = 2, 3, 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 when it is done, 1 if a check said no, and 2 for bad input."""
    tolerate_any_encoding()
    try:
        with _warnings_shown():
            outcome = _run(argv)
        write(sys.stdout, outcome.text)
        return outcome.status
    except KeyboardInterrupt as interrupt:
        return _fail(" ".join(["Interrupted.", *map(str, interrupt.args)]), _INTERRUPTED)
    except (InputError, ChildProcessError) as error:
        return _fail(str(error), _BAD_INPUT)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        remedy = "Check the path, its permissions and the free space."
        return _fail(f"{place}{error.strerror or error}. {remedy}", _BAD_INPUT)
    except MemoryError:
        return _fail("Out of memory. Use fewer regions or loops, or a shorter horizon.", _BAD_INPUT)
    except Exception:
        plea = "This is a fault in etc-workbench. Please report it with the scenario."
        return _fail(f"{traceback.format_exc()}{plea}", _OWN_FAULT)


@contextmanager
def _warnings_shown() -> Iterator[None]:
    """Print each of our warnings once, as a line of text and with no place in our source."""
    said, usual = set(), warnings.showwarning

    def show(message: Warning | str, category: type[Warning], *rest: Any, **named: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *rest, **named)
        elif str(message) not in said:
            said.add(str(message))
            write(sys.stderr, f"etc-workbench: warning: {message}")

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def _run(argv: Sequence[str] | None) -> Outcome:
    try:
        arguments = build_parser().parse_args(argv)
    except SystemExit as end:  # The parser has printed its help or its error.
        return Outcome("", int(end.code or 0))
    module, function = arguments.run
    command = getattr(importlib.import_module(f"{__name__}.{module}"), function)
    return command(arguments)


def _fail(message: str, status: int) -> int:
    write(sys.stderr, f"etc-workbench: {message}")
    return status
