"""What the worker processes do. All that they get from a page is data, never a file's name."""

import io
import zipfile
from collections.abc import Mapping
from importlib import resources
from typing import Any

import pandas as pd

import workbench
from workbench.experiments import compare as comparing
from workbench.experiments.comparison import Comparison
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario, examples, parse_scenario
from workbench.storage import certificates
from workbench.storage.automata import SUFFIX
from workbench.storage.files import file_names
from workbench.storage.tables import FORMATS
from workbench.text import choose

Data = dict[str, Any]


def example(name: str) -> Scenario:
    """An example from the package, and never a file of that name in the server's folder."""
    file = f"{choose(name, examples(), 'example')}.toml"
    return parse_scenario(
        (resources.files("workbench") / "examples" / file).read_bytes(), name=file
    )


def draft_of(scenario: Scenario) -> Data:
    """A scenario as a page holds it. The seed is text, since a browser rounds large integers."""
    data = scenario.to_dict()
    data["simulation"]["seed"] = str(scenario.seed)
    return {"name": scenario.name, "scenario": data}


def read_upload(content: str, name: str, progress: Progress) -> Data:
    """`content` has a character for each byte of the file."""
    return draft_of(parse_scenario(content.encode("latin-1"), name=name, folder=None))


def compare(name: str, scenario: Data, game: bool, cache: bool, progress: Progress) -> Comparison:
    policies = ["miet-periodic", "regional", *["game"] * game, "unscheduled"]
    return comparing.compare(
        _read(scenario, progress, name), policies=policies, cache=cache, progress=progress
    )


def capacity(scenario: Data, progress: Progress, **options: Any) -> pd.DataFrame:
    return workbench.capacity(_read(scenario, progress), progress=progress, **options)


def tradeoff(scenario: Data, cache: bool, progress: Progress) -> "workbench.Tradeoff":
    return workbench.codesign(
        _read(scenario, progress), keep_gamma=True, cache=cache, progress=progress
    )


def download(
    what: str, comparison: Comparison, cache: bool, progress: Progress, **_: Any
) -> tuple[str, bytes]:
    """The name and the content of one of the downloads."""
    scenario = comparison.scenario
    stem = file_names([scenario.name])[scenario.name]
    progress("Writing", 0)
    files: Mapping[str, str | bytes]
    if what == "scenario":
        return f"{stem}.toml", scenario.to_toml().encode()
    if what == "report":
        from workbench.report.page import render_report

        return f"{stem}-report.html", render_report(comparison).encode()
    if what in FORMATS:
        files = _ending(comparison.files(what), f".{what}")
    elif what == "automata":
        files = _ending(comparison.files(), SUFFIX, certificates.SUFFIX)
    else:
        files = workbench.export(scenario, what, cache=cache, progress=span(progress, 0, 0.5))
    return f"{stem}-{what}.zip", _zipped(files, span(progress, 0.5, 1))


def _read(data: Data, progress: Progress, name: str = "scenario") -> Scenario:
    progress("Designing the loops", 0)
    return Scenario.from_dict(data, name=name, folder=None)


def _ending(files: dict[str, bytes], *suffixes: str) -> dict[str, bytes]:
    return {name: content for name, content in files.items() if name.endswith(suffixes)}


def _zipped(files: Mapping[str, str | bytes], progress: Progress) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for number, (name, content) in enumerate(files.items()):
            step(progress, number, len(files))("Packing", 0)
            archive.writestr(name, content)
    return buffer.getvalue()
