"""The tables in a folder of saved results, and the JSON manifest that describes them."""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from sims.network.channels import frame_time
from workbench.errors import InputError
from workbench.scenario import Scenario
from workbench.scenario.ranges import with_differences
from workbench.storage.folders import checksum, is_unchanged, unchanged_files
from workbench.storage.tables import FORMATS, column_kinds, read_table, table_bytes
from workbench.text import choose
from workbench.version import read_record

REMEDY = "Compute the results again."


def described(
    frames: Mapping[str, pd.DataFrame],
    format: str,
    others: Mapping[str, bytes],
    name: str,
    scenario: Scenario,
    keys: Mapping[str, Any],
) -> dict[str, bytes]:
    """The tables' files and the `others`, with a manifest `name` of these `keys` and the usual."""
    format = choose(format, FORMATS, "table format")
    files = {f"{stem}.{format}": table_bytes(frame, format) for stem, frame in frames.items()}
    files |= others
    manifest = {
        **keys,
        **{key: getattr(scenario, key) for key in ("name", "seed", "slot")},
        "scenario": scenario.to_dict(),
        "table_format": format,
        "tables": {
            stem: {"rows": len(frame), "columns": column_kinds(frame)}
            for stem, frame in frames.items()
        },
        "checksums": {file: checksum(content) for file, content in files.items()},
    }
    return files | {name: json.dumps(manifest, indent=1).encode()}


def stored_scenario(manifest: Mapping[str, Any]) -> Scenario:
    """The scenario of saved results, on the slot that they were computed with.

    A manifest with no `slot` derived its own without extended CAN frames and 802.15.4's gap.
    """
    scenario = Scenario.from_dict(with_differences(manifest["scenario"]), name=manifest["name"])
    if "slot" in manifest or "slot" in manifest["scenario"]["channel"]:
        return scenario
    frame: dict[str, Any] = {"bit_rate": scenario.bit_rate, "payload": scenario.payload}
    slot = frame_time(scenario.channel.kind, **frame)
    return scenario if slot == scenario.slot else scenario.with_values({"slot": slot, **frame})


def load_tables(
    folder: Path, manifest: Mapping[str, Any], names: Iterable[str], *suffixes: str
) -> dict[str, pd.DataFrame]:
    """Refuses a table, or a file with one of these endings, that is not the one that was saved."""
    format = choose(manifest["table_format"], FORMATS, "table format")
    frames = {name: _table(folder / f"{name}.{format}", manifest["tables"][name]) for name in names}
    checksums = manifest.get("checksums", {})
    for path in sorted(folder.glob("*")):
        listed = path.name in checksums and path.name.endswith((format, *suffixes))
        if listed and not is_unchanged(path, checksums[path.name]):
            raise InputError(
                f"{path}: this file is from another run, or was changed after it was saved. "
                "Put the original back, or compute the results again."
            )
    return frames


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
