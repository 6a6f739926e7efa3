"""The files that can be downloaded. A worker process writes each, as a name and a content."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

from scheduler.problem import Verdict
from scheduler.wording import listed
from workbench.dashboard.analysis import Data, Outcome, read
from workbench.dashboard.editor.unfinished import as_typed, unused_lines
from workbench.errors import InputError
from workbench.exports import model_files
from workbench.firmware import c_sources
from workbench.firmware.eligibility import candidates, unfitness
from workbench.pipeline.advise import advised
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import POLICIES, PolicyRecord
from workbench.progress import Progress, span, step
from workbench.proofs.payloads import payload_misfit
from workbench.proofs.setting import Setting
from workbench.storage import certificates
from workbench.storage.automata import SUFFIX
from workbench.storage.files import file_names
from workbench.storage.tables import FORMATS

FIRMWARE = "c"
OF_RUNS = ("report", "automata", *FORMATS)


def scenario_file(draft: Data, progress: Progress, **_: Any) -> tuple[str, bytes]:
    """The scenario under edit. One with mistakes is written as typed, so that no work is lost."""
    try:
        text = read(draft["scenario"], progress).to_toml()
    except InputError:
        text = as_typed(draft)
    return f"{_stem(draft['name'])}.toml", (text + unused_lines(draft)).encode()


def firmware_refusals(
    outcome: Outcome, cache: bool, progress: Progress, **_: Any
) -> dict[str, str]:
    """For each policy on offer, why it gives no C and which ones do. Empty text if it does."""
    scenario, setting, causes, able = outcome.scenario, outcome.setting(cache), {}, []
    for record in candidates(scenario):
        label, causes[record.name] = record.label or record.name, ""
        if misfit := payload_misfit(scenario):
            causes[record.name] = " ".join(misfit)
        elif cause := unfitness(scenario, record):
            causes[record.name] = f"{label} cannot be written as C: {cause}."
        elif record.name in outcome.verdicts or record.follows_triggers:  # Others may take long.
            verdict = _verdict(outcome, setting, record)
            if verdict.status == "certified":
                able.append(f"“{label}”")
            else:
                causes[record.name] = f"{label} is not certified. {verdict.cause}"
    remedy = f" There is C for {listed(able, 9)}." if able else ""
    return {name: cause and cause + remedy for name, cause in causes.items()}


def result_file(
    what: str, options: dict[str, str], outcome: Outcome, cache: bool, progress: Progress, **_: Any
) -> tuple[str, bytes]:
    """The report, tables, automata or an export, each made from this very outcome.

    `options` are the policy and the precision of the C.
    """
    scenario, comparison = outcome.scenario, outcome.comparison
    stem, half, setting = _stem(scenario.name), span(progress, 0, 0.5), outcome.setting(cache)
    progress("Writing", 0)
    files: Mapping[str, str | bytes]
    if what == FIRMWARE:
        record = POLICIES[options["policy"]]
        decided = setting, _verdict(outcome, setting, record)
        files = c_sources(scenario, record, options["precision"], cache, half, decided)
    elif what not in OF_RUNS:
        files = model_files(scenario, setting.automata, what, half)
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


def _verdict(outcome: Outcome, setting: Setting, record: PolicyRecord) -> Verdict:
    known = outcome.verdicts.get(record.name)
    return known or advised(schedule_of(setting, record).verdict, setting, record)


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
