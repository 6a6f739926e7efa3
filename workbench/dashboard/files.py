"""The files that can be downloaded. A worker process writes each, as a name and a content."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

import workbench
from workbench.dashboard.analysis import Data, Outcome, read
from workbench.errors import InputError
from workbench.progress import Progress, span, step
from workbench.scenario.reading import FORMAT
from workbench.scenario.writing import write_toml
from workbench.storage import certificates
from workbench.storage.automata import SUFFIX
from workbench.storage.files import file_names
from workbench.storage.tables import FORMATS

FIRMWARE = "c"
_UNFINISHED = "# As it was typed. It has mistakes, which opening it will list.\n"


def scenario_file(draft: Data, progress: Progress, **_: Any) -> tuple[str, bytes]:
    """The scenario under edit. One with mistakes is written as typed, so that no work is lost."""
    try:
        text = read(draft["scenario"], progress).to_toml()
    except InputError:
        text = _UNFINISHED + write_toml({"format": FORMAT, "simulation": {}} | draft["scenario"])
    return f"{_stem(draft['name'])}.toml", text.encode()


def result_file(
    what: str, options: dict[str, str], outcome: Outcome, cache: bool, progress: Progress, **_: Any
) -> tuple[str, bytes]:
    """The report, tables, automata or an export. `options` are those of `workbench.export`."""
    stem, comparison = _stem(outcome.scenario.name), outcome.comparison
    progress("Writing", 0)
    files: Mapping[str, str | bytes]
    if what not in ("report", "automata", *FORMATS):
        half = span(progress, 0, 0.5)
        files = workbench.export(outcome.scenario, what, cache=cache, progress=half, **options)
    elif comparison is None:
        raise InputError("It needs a run, and the simulation was refused. Mend that first.")
    elif what == "report":
        from workbench.report.page import render_report

        return f"{stem}-report.html", render_report(comparison).encode()
    elif what == "automata":
        files = _ending(comparison.files(), SUFFIX, certificates.SUFFIX)
    else:
        files = _ending(comparison.files(what), f".{what}")
    name = "-".join([stem, *map(_stem, options.values()), what])
    return f"{name}.zip", _zipped(files, span(progress, 0.5, 1))


def _stem(name: str) -> str:
    return file_names([name])[name]


def _ending(files: dict[str, bytes], *suffixes: str) -> dict[str, bytes]:
    return {name: content for name, content in files.items() if name.endswith(suffixes)}


def _zipped(files: Mapping[str, str | bytes], progress: Progress) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number, (name, content) in enumerate(files.items()):
            step(progress, number, len(files))("Packing", 0)
            archive.writestr(name, content)
    return buffer.getvalue()
