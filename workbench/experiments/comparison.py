"""The result of a comparison, and its folder of files."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from scheduler.problem import Bottleneck, LoopGuarantee, Verdict
from scheduler.wording import Finding
from workbench.errors import InputError
from workbench.experiments.withdrawal import without_broken_claims
from workbench.pipeline.results import OPTIONAL_TABLES, TABLES, Results
from workbench.storage import certificates
from workbench.storage.automata import SUFFIX as AUTOMATON_SUFFIX
from workbench.storage.automata import automaton_files, stored_automata
from workbench.storage.files import file_names
from workbench.storage.folders import write_run
from workbench.storage.manifests import (
    REMEDY,
    described,
    earlier_files,
    load_tables,
    reading,
    stored_scenario,
)
from workbench.version import read_record

FORMAT = 1
MANIFEST = "results.json"
REPORT = "report.html"
_BRIEF = ("verdict", "guarantee", "transmissions", "reserved", "misses", "cost", "diverged")
_TEXTS = ("version", "baseline", "baseline_guarantee")
_VERDICT_TEXTS = ("status", "scope", "reason", "guarantee", "advice")
_VERDICT_LISTS = ("assumptions", "left_out", "warnings")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Results):
    """One scenario under several policies: what `compare` and `load_results` give.

    Attributes
    ----------
    scenario : Scenario
        What was compared.
    summary, loops, transmissions, states, misses : DataFrame
        The tables, each with a `policy` column.
    samples : DataFrame or None
        The state behind each decision to send, if `record_samples` asked for it.
    trials : DataFrame or None
        The certified policies' further runs, under other disturbances and on other plants.
    messages : DataFrame or None
        The response times and waits of the loops' frames and of the other messages.
    verdicts : dict of str to Verdict
        By policy.
    automata : dict of str to Automaton
        By loop. The tables' locations and the verdicts' certificates refer to these.
    baseline, baseline_guarantee : str
        What `best-periodic` would send, and its `guarantee`, if a default comparison lacks its row.
    version : str
        That of the etc-workbench that computed the results.

    Examples
    --------
    >>> import workbench
    >>> result = workbench.compare("three-loops", policies="regional")
    >>> result.save("results")
    >>> list(result.loops["loop"])
    ['tabuada', 'saddle', 'oscillator']
    """

    def __repr__(self) -> str:
        brief = self.summary.filter(items=("policy", *_BRIEF)).to_string(
            index=False, float_format="{:.4g}".format
        )
        return f"Comparison of {self.scenario.name!r}\n{brief}"

    def _repr_html_(self) -> str:
        from workbench.report.notebook import comparison_html

        return comparison_html(self)

    def to_frame(self) -> pd.DataFrame:
        """The summary: a row for each policy."""
        return self.summary.copy()

    def files(self, format: str = "csv", *, report: bool = False) -> dict[str, bytes]:
        """What `save` writes, by file name."""
        frames = {name: getattr(self, name) for name in (*TABLES, *OPTIONAL_TABLES)}
        frames = {name: frame for name, frame in frames.items() if frame is not None}
        files = automaton_files(self.automata)
        for policy, name in _certificate_names(list(self.verdicts)).items():
            if (certificate := self.verdicts[policy].certificate) is not None:
                files[name] = certificates.certificate_text(certificate).encode()
        if report:
            from workbench.report.page import render_report

            files[REPORT] = render_report(self).encode()
        manifest = {
            "format": FORMAT,
            **{name: getattr(self, name) for name in _TEXTS},
            "verdicts": {name: _verdict_record(each) for name, each in self.verdicts.items()},
            "automata": {name: automaton.key for name, automaton in self.automata.items()},
        }
        return described(frames, format, files, MANIFEST, self.scenario, manifest)

    def save(self, folder: str | Path, format: str = "csv", *, report: bool = False) -> None:
        """Write all to `folder`, with `report.html` on request. A failure changes nothing."""
        folder = Path(folder)
        earlier = earlier_files(folder / MANIFEST, FORMAT, partial(_unlisted_files, folder))
        files = self.files(format, report=report)
        write_run(folder, files, "compare", self.scenario, earlier=earlier)


def load_results(folder: str | Path) -> Comparison:
    """Read the comparison that `Comparison.save` or the `compare` command wrote.

    Parameters
    ----------
    folder : str or Path
        The folder with `results.json`, from this or any earlier release.

    Returns
    -------
    Comparison
        With the tables as they were saved, digit for digit. Only a verdict that rests on an
        automaton with `breaches` changes: it becomes `unknown`, with a warning.

    Raises
    ------
    InputError
        If a file is missing, damaged or from another run, or has a newer format.

    Examples
    --------
    >>> import workbench
    >>> workbench.compare("three-loops", policies="regional").save("results")
    >>> workbench.load_results("results").verdicts["regional"].status
    'certified'
    """
    folder = Path(folder)
    with reading(folder / MANIFEST, "saved results", FORMAT) as manifest:
        return _loaded(folder, manifest)


def _loaded(folder: Path, manifest: dict[str, Any]) -> Comparison:
    scenario = stored_scenario(manifest)
    automata = stored_automata(scenario, folder)
    for name, automaton in automata.items():
        if automaton.key != manifest["automata"][name]:
            raise InputError(
                f"{folder}: the automaton of {name!r} was replaced after these results were "
                f"saved. {REMEDY}"
            )
    verdicts = {
        policy: _verdict(manifest["verdicts"][policy], folder / name)
        for policy, name in _certificate_names(list(manifest["verdicts"])).items()
    }
    optional = [name for name in OPTIONAL_TABLES if name in manifest["tables"]]
    frames = load_tables(folder, manifest, [*TABLES, *optional], certificates.SUFFIX)
    texts = {name: manifest[name] for name in _TEXTS if name in manifest or name == "version"}
    return without_broken_claims(Comparison(scenario, automata, verdicts, **frames, **texts))


def _verdict_record(verdict: Verdict) -> dict[str, Any]:
    return {
        **{name: getattr(verdict, name) for name in (*_VERDICT_TEXTS, *_VERDICT_LISTS)},
        "has_certificate": verdict.certificate is not None,
        "bottlenecks": [asdict(bottleneck) for bottleneck in verdict.bottlenecks],
        "reserved": None if math.isnan(verdict.reserved) else verdict.reserved,
        "findings": verdict.findings,
        # JSON has no NaN, and a number that is left out reads back as one.
        "loops": [{k: v for k, v in asdict(each).items() if v == v} for each in verdict.loops],
        **({"planned": _verdict_record(verdict.planned)} if verdict.planned else {}),
    }


def _verdict(record: dict[str, Any], certificate_path: Path) -> Verdict:
    """A key that an earlier release did not write takes its default."""
    certificate = None
    if record["has_certificate"]:
        certificate = read_record(certificate_path, "a certificate", certificates.FORMAT)
    bottlenecks = tuple(
        Bottleneck(each["loop"], tuple(each["locations"]), each["time"])
        for each in record["bottlenecks"]
    )
    given = {name: record[name] for name in _VERDICT_TEXTS if name in record}
    given |= {name: tuple(record.get(name, ())) for name in _VERDICT_LISTS}
    found = record.get("findings", ())
    return Verdict(
        certificate=certificate,
        bottlenecks=bottlenecks,
        reserved=math.nan if record.get("reserved") is None else record["reserved"],
        loops=tuple(LoopGuarantee(**each) for each in record.get("loops", ())),
        findings=tuple(Finding(topic, text, tuple(names)) for topic, text, names in found),
        planned=_verdict(record["planned"], certificate_path) if "planned" in record else None,
        **given,
    )


def _certificate_names(policies: list[str]) -> dict[str, str]:
    return {policy: stem + certificates.SUFFIX for policy, stem in file_names(policies).items()}


def _unlisted_files(folder: Path, manifest: Mapping[str, Any]) -> list[str]:
    """The certificates, the automata and the report of results that have no checksums."""
    verdicts = manifest["verdicts"]
    stems = file_names(list(manifest["automata"])).values()
    names = [stem + AUTOMATON_SUFFIX for stem in stems]
    for policy, name in _certificate_names(list(verdicts)).items():
        names += [name] * bool(verdicts[policy]["has_certificate"])
    with suppress(OSError):
        names += [REPORT] * (b"ETC Workbench</title>" in (folder / REPORT).read_bytes())
    return names
