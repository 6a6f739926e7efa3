"""Check a stored certificate against a scenario."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from abstraction.gains.trigger import lacks_guard
from abstraction.timing.automaton import Automaton
from scheduler.problem import Problem
from scheduler.wording import listed
from workbench.errors import InputError, InputWarning
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import POLICIES, certificate_faults
from workbench.pipeline.prepare import COARSE, MAX_REFINEMENTS, setting_at
from workbench.progress import Progress, reporting
from workbench.proofs.gain import GainProof
from workbench.proofs.kinds import assumptions_of, proofs_of, setting_of
from workbench.proofs.payloads import payload_misfit
from workbench.proofs.periods import period_task
from workbench.proofs.protocol import Proof
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Scenario, load_scenario
from workbench.storage import certificates
from workbench.storage.automata import Stored, given_automata, mismatch
from workbench.text import shown
from workbench.version import read_record


def check_certificate(
    scenario: Source,
    certificate: Mapping[str, Any] | str | Path,
    *,
    automata: Stored | None = None,
    cache: bool = True,
    progress: Progress | bool | None = None,
) -> list[str]:
    """Find the faults of a certificate for a scenario, with no search for a schedule.

    Gain proofs are checked from the plants alone. A certificate that is right for an ideal channel
    has a fault if the scenario has loss, delay, noise or kicks that it ignores.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, its file, or the name of an example.
    certificate : dict, str or Path
        The `certificate` of a verdict, or its file.
    automata : dict, str or Path, optional
        The automata that it refers to, or their folder. Their bounds are taken on trust. By default
        they are computed again.
    cache : bool
        Whether to read and write the cache of automata.
    progress : bool or callable, optional
        True shows a bar. A function gets the stage and the fraction that is done.

    Returns
    -------
    list of str
        A sentence for each fault. The certificate holds if there is none.

    Raises
    ------
    InputError
        If the scenario has a mistake, or a file cannot be read.

    Warns
    -----
    InputWarning
        If the given automata come from a method whose bounds could be false, or if a rule of
        silence has no guard against errors in the model, so that its firmware needs a new export.

    Examples
    --------
    >>> import workbench
    >>> verdict = workbench.schedule("three-loops")
    >>> workbench.check_certificate("three-loops", verdict.certificate)
    []
    """
    scenario = load_scenario(scenario)
    if isinstance(certificate, str | Path):
        certificate = read_record(Path(certificate), "a certificate", certificates.FORMAT)
    if not isinstance(certificate, Mapping):
        raise InputError("There is no certificate to check. Only a certified verdict has one.")
    content = dict(certificate)
    origin = content.pop(certificates.ORIGIN, None)
    if faults := _origin_faults(scenario, origin):
        return faults
    record = POLICIES.get(name) if isinstance(name := content.get("policy"), str) else None
    if record is None or record.check is None:
        return [f"The policy {shown(name)} has no certificates."]
    proofs, resources = proofs_of(scenario, record), Resources.open(cache)
    if not (timed := [proof.loop.name for proof in proofs if not proof.holds_period]):
        # The periods need no search: the checker takes them from the certificate's slots.
        tasks = tuple(period_task(loop, 1, scenario.slot) for loop in scenario.loops)
        setting = Setting(scenario, Problem(tasks, scenario.slot, scenario.join_window), resources)
    elif automata is None:
        with reporting(progress) as report:
            setting = setting_at(scenario, origin["refinements"], resources, report)
        if "method" not in origin:
            content = _on_present_automata(content, setting)
    else:
        given = given_automata(scenario, automata)
        if len(given) < len(scenario.loops):
            raise InputError("A certificate needs the automata of all loops. Give their folder.")
        if faults := _automaton_faults(scenario, {name: given[name] for name in timed}):
            return faults
        setting = setting_of(scenario, record, given, resources)
    if faults := certificate_faults(content, setting):
        return faults
    _warn_of_unguarded_silence(proofs, content["loops"])
    if not (left_out := assumptions_of(scenario, record).left_out):
        return []
    fault = f"It does not cover this scenario's {listed(left_out, 9)}. Without that, it holds."
    return [" ".join([fault, *(payload_misfit(scenario) or ())])]


def _warn_of_unguarded_silence(proofs: list[Proof], entries: list[Any]) -> None:
    pairs = zip(proofs, entries, strict=True)
    ruled = {p.loop.name: e for p, e in pairs if isinstance(p, GainProof) and p.has_rule}
    if names := [name for name, e in ruled.items() if lacks_guard(e["gain"]["proof"])]:
        message = (
            f"The rule of silence of {listed(names)} has no guard against errors in the model, so "
            "a plant that differs a little may diverge. Its firmware should be exported again: "
            "see docs/guides/upgrading.md."
        )
        warnings.warn(message, InputWarning, stacklevel=3)


def _automaton_faults(scenario: Scenario, automata: Mapping[str, Automaton]) -> list[str]:
    if outdated := [name for name, automaton in automata.items() if automaton.outdated]:
        message = (
            f"The automaton of {listed(outdated)} comes from a method whose rounding errors were "
            "assumed, so its bounds may be false. Compute it again: check without the stored "
            "automata, or schedule anew."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    faults = []
    for loop in (loop for loop in scenario.loops if loop.name in automata):
        automaton = automata[loop.name]
        if automaton.breaches:
            faults.append(f"The automaton of {loop.name!r} proves nothing. {automaton.breaches[0]}")
        if fault := mismatch(loop, automaton):
            faults.append(fault)
    return faults


def _on_present_automata(certificate: dict[str, Any], setting: Setting) -> dict[str, Any]:
    """Reservations that were made on an earlier method's automata, as a claim about today's.

    Slots do not depend on how locations are numbered, so the checker can judge them afresh.
    """
    entries, tasks = certificate.get("loops"), setting.problem.tasks
    if not isinstance(entries, list) or len(entries) != len(tasks):
        return certificate
    renewed = [
        entry
        | {"automaton": task.automaton.key}
        | ({} if entry.get("initial") is None else {"initial": task.initial})
        if isinstance(entry, dict)
        else entry
        for entry, task in zip(entries, tasks, strict=True)
    ]
    return certificate | {"loops": renewed}


def _origin_faults(scenario: Scenario, origin: Any) -> list[str]:
    match origin:
        case {"loops": list(made_for), "refinements": int(n)} if COARSE <= n <= MAX_REFINEMENTS:
            present = certificates.fingerprints(scenario)
        case _:
            return ["The certificate does not say which loops it was made for."]
    if len(made_for) != len(present):
        return [f"The certificate is for {len(made_for)} loops, not for {len(present)}."]
    return [
        f"The plant or trigger of {loop.name!r} is not the one that the certificate was made for."
        for loop, then, now in zip(scenario.loops, made_for, present, strict=True)
        if then != now
    ]
