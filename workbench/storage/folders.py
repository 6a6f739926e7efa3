"""Write into an output folder: an earlier run's files are replaced, and the user's own stay.

A file is ours only if a manifest or the folder's ledger has its name and its checksum.
"""

import hashlib
import json
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from fnmatch import fnmatchcase
from itertools import count
from pathlib import Path
from typing import Any

from scheduler.wording import listed
from workbench.errors import InputError, InputWarning
from workbench.scenario import Scenario
from workbench.storage.files import write_all
from workbench.text import caseless
from workbench.version import read_record

LEDGER = ".etc-workbench.json"
"""Lists the files of the commands that write no manifest."""
FORMAT = 1
_PROOFS = ("*.tsa.json", "*.certificate.json")
_PATTERNS = {
    "abstract": ("*.tsa.json",),
    "schedule": _PROOFS,
    "compare": (*_PROOFS, "report.html"),
    "verify": ("gains.csv",),
    "codesign": ("best-*.toml",),
    "export": ("*.c", "*.h", "certificate.json", "*.xml", "*.tck", "*.dot"),
}
"""The names that could pass for a command's output, though a run need not write them."""

Files = Mapping[str, str | bytes]


def checksum(content: str | bytes) -> str:
    """A hash that stays the same where version control changes the ends of lines."""
    data = content.encode() if isinstance(content, str) else content
    return hashlib.sha256(data.replace(b"\r\n", b"\n")).hexdigest()[:32]


def digest(value: Any) -> str:
    """A hash of JSON data."""
    return checksum(json.dumps(value, sort_keys=True))


def is_unchanged(path: Path, expected: object) -> bool:
    """Whether there is a file with this checksum."""
    try:
        return checksum(path.read_bytes()) == expected
    except OSError:
        return False


def write_run(
    folder: str | Path,
    files: Files,
    command: str,
    scenario: Scenario,
    *,
    variant: str = "",
    earlier: Collection[str] | None = None,
) -> list[str]:
    """Write a run's files, all or none, and return the names of the earlier ones that were removed.

    The runs of one scenario with another `variant`, such as a policy, stay. A command that keeps a
    manifest gives the files of its `earlier` run, and stays out of the ledger. A file of the
    user's that is in the way is kept as NAME.bak.
    """
    folder, patterns = Path(folder), _PATTERNS.get(command, ())
    run = {"run": f"{command} {variant}".strip(), "scenario": digest(scenario.to_dict())}
    ledger = _ledger(folder)

    def resembles(name: str) -> bool:
        return any(fnmatchcase(name, pattern) for pattern in patterns)

    outdated = {
        name
        for name, entry in ledger.items()
        if entry.get("run") == run["run"]
        or (resembles(name) and entry.get("scenario") != run["scenario"])
    }
    stale = sorted({*outdated, *(earlier or ())} - files.keys())
    ours = {*ledger, *(earlier or ())}
    spares = _spares(folder, {name: files[name] for name in files.keys() - ours}, ours)
    entries = {name: ledger[name] for name in ledger.keys() - {*stale, *files}}
    if earlier is None:
        entries |= {name: run | {"checksum": checksum(data)} for name, data in files.items()}
    written = {spare: (folder / name).read_bytes() for name, spare in spares.items()} | {**files}
    if entries or ledger:
        written[LEDGER] = json.dumps({"format": FORMAT, "files": entries}, indent=1, sort_keys=True)
    write_all(folder, written)
    removed = [name for name in stale if not _is_one_of(folder, name, files)]
    for name in removed:
        (folder / name).unlink(missing_ok=True)
    if spares:
        _warn(
            f"{folder}: {listed(sorted(spares))} had content that this command is not known to "
            f"have written. It is kept as {listed(sorted(spares.values()))}."
        )
    known = {caseless(name) for name in (*files, *entries)}
    names = (path.name for path in folder.glob("*"))
    if others := sorted(name for name in names if resembles(name) and caseless(name) not in known):
        _warn(f"{folder} also holds {listed(others)}, which this run did not write.")
    return removed


def unchanged_files(folder: Path, checksums: Mapping[str, object]) -> set[str]:
    """The names of the folder's own files that still have these checksums."""
    present = {path.name for path in folder.glob("*")}
    return {
        name for name in present & checksums.keys() if is_unchanged(folder / name, checksums[name])
    }


def _ledger(folder: Path) -> dict[str, dict[str, Any]]:
    """The entries that are still true. A damaged ledger has none."""
    with suppress(InputError, AttributeError, KeyError, TypeError):
        entries = read_record(folder / LEDGER, "a list of files", FORMAT)["files"]
        checksums = {name: entry["checksum"] for name, entry in entries.items()}
        return {name: entries[name] for name in unchanged_files(folder, checksums)}
    return {}


def _spares(folder: Path, files: Files, ours: Collection[str]) -> dict[str, str]:
    """A free name for each file of the user's that one of these would replace."""
    spares = {}
    for name, content in files.items():
        path = folder / name
        differs = path.is_file() and not is_unchanged(path, checksum(content))
        if differs and not _is_one_of(folder, name, ours):
            tried = (f"{name}{f'.{number}' * (number > 1)}.bak" for number in count(1))
            spares[name] = next(each for each in tried if not (folder / each).exists())
    return spares


def _is_one_of(folder: Path, name: str, others: Collection[str]) -> bool:
    """Whether another spelling names the same file, as where a file system ignores letter case."""
    twins = (other for other in others if caseless(other) == caseless(name))
    with suppress(OSError):
        return any((folder / name).samefile(folder / twin) for twin in twins)
    return False


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)
