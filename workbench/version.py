"""The product's version, and the check of a stored file's format."""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

from workbench.errors import InputError

VERSION = version("etc-workbench")


def read_record(path: Path, what: str, newest: int) -> dict[str, Any]:
    """Read a JSON object of ours, whose "format" must be at most `newest`."""
    try:
        record = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: cannot read {what}: {error.strerror}.") from None
    except (ValueError, RecursionError):
        record = None
    return check_format(record, path, what, newest)


def check_format(record: Any, path: Path, what: str, newest: int) -> dict[str, Any]:
    """The record, if this version can read its format."""
    number = record.get("format") if isinstance(record, dict) else None
    if type(number) is not int or number < 1:
        raise InputError(f"{path}: this file is damaged, or does not hold {what}. Write it again.")
    if number > newest:
        raise InputError(
            f"{path}: its format {number} is newer than format {newest}, which etc-workbench "
            f"{VERSION} reads. Upgrade etc-workbench to open it."
        )
    return record
