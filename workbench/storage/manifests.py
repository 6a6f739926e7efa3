"""What every folder of saved results has: tables, and a JSON manifest that describes them."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sims.network.channels import frame_time
from workbench.errors import InputError
from workbench.scenario import Scenario
from workbench.storage.folders import Files, checksum, is_unchanged, unchanged_files
from workbench.storage.tables import FORMATS, column_kinds, read_table, table_bytes
from workbench.text import choose
from workbench.version import read_record

REMEDY = "Compute the results again."


def heading(format: int, version: str, scenario: Scenario) -> dict[str, Any]:
    """The keys that say what made the results."""
    return {
        "format": format,
        "version": version,
        "name": scenario.name,
        "seed": scenario.seed,
        "slot": scenario.slot,
        "scenario": scenario.to_dict(),
    }


def stored_scenario(manifest: Mapping[str, Any]) -> Scenario:
    """The scenario of saved results, on the slot that they were computed with.

    A manifest with no `slot` derived its own without extended CAN frames and 802.15.4's gap.
    """
    scenario = Scenario.from_dict(manifest["scenario"], name=manifest["name"])
    if "slot" in manifest or "slot" in manifest["scenario"]["channel"]:
        return scenario
    frame: dict[str, Any] = {"bit_rate": scenario.bit_rate, "payload": scenario.payload}
    slot = frame_time(scenario.channel.kind, **frame)
    return scenario if slot == scenario.slot else scenario.with_values({"slot": slot, **frame})


def table_files(
    frames: Mapping[str, pd.DataFrame], format: str
) -> tuple[dict[str, bytes], dict[str, Any]]:
    """A file for each frame, and the manifest's keys that `load_tables` needs."""
    format = choose(format, FORMATS, "table format")
    files = {f"{name}.{format}": table_bytes(frame, format) for name, frame in frames.items()}
    shapes = {
        name: {"rows": len(frame), "columns": column_kinds(frame)} for name, frame in frames.items()
    }
    return files, {"table_format": format, "tables": shapes}


def load_tables(
    folder: Path, manifest: Mapping[str, Any], names: Iterable[str]
) -> dict[str, pd.DataFrame]:
    format = choose(manifest["table_format"], FORMATS, "table format")
    return {name: _table(folder / f"{name}.{format}", manifest["tables"][name]) for name in names}


def manifest_bytes(manifest: Mapping[str, Any], files: Files) -> bytes:
    """The manifest, with a checksum of each file that it describes."""
    checksums = {name: checksum(content) for name, content in files.items()}
    return json.dumps({**manifest, "checksums": checksums}, indent=1).encode()


def check_files(folder: Path, manifest: Mapping[str, Any], suffixes: tuple[str, ...]) -> None:
    """Refuse a file with one of these endings that is not the one which was saved."""
    checksums = manifest.get("checksums", {})
    for path in sorted(folder.glob("*")):
        listed = path.name in checksums and path.name.endswith(suffixes)
        if listed and not is_unchanged(path, checksums[path.name]):
            raise InputError(
                f"{path}: this file is from another run, or was changed after it was saved. "
                "Put the original back, or compute the results again."
            )


def earlier_files(
    path: Path, newest: int, others: Callable[[Mapping[str, Any]], Iterable[str]] = lambda _: ()
) -> set[str]:
    """The manifest at `path` and the files that it describes, but for any that were changed.

    Where it has no checksums, these are its tables and the `others` that follow from it.
    """
    with suppress(InputError, AttributeError, KeyError, TypeError):
        manifest = read_record(path, "a manifest", newest)
        if "checksums" in manifest:
            return {path.name, *unchanged_files(path.parent, manifest["checksums"])}
        tables = (f"{name}.{manifest['table_format']}" for name in manifest["tables"])
        present = {each.name for each in path.parent.glob("*") if each.is_file()}
        return {path.name, *tables, *others(manifest)} & present
    return set()


@contextmanager
def reading(path: Path, what: str, newest: int) -> Iterator[dict[str, Any]]:
    """The manifest. A key that the block then finds missing or misshapen is bad input."""
    manifest = read_record(path, what, newest)
    try:
        yield manifest
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the file is damaged ({error!r}). {REMEDY}") from None


def _table(path: Path, shape: Mapping[str, Any]) -> pd.DataFrame:
    try:
        frame = read_table(path, shape["columns"])
        if len(frame) != shape["rows"]:
            raise ValueError(f"it has {len(frame)} rows in place of {shape['rows']}")
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: cannot read the table: {error}. {REMEDY}") from None
    return frame
