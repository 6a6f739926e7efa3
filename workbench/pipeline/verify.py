"""Second opinions: counterexamples to automata, and faults in certificates."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from abstraction.automaton import Automaton
from abstraction.errors import AutomatonError
from workbench.errors import InputError, Mistake
from workbench.pipeline.abstract import Source, abstract, check_fit
from workbench.pipeline.policies import certificate_faults
from workbench.pipeline.resources import Resources
from workbench.pipeline.setting import MAX_REFINEMENTS, Setting, problem_of, setting_at
from workbench.progress import Progress, span, step
from workbench.scenario import Scenario, load_scenario
from workbench.scenario.model import file_of
from workbench.storage import certificates
from workbench.storage.automata import stored_automata
from workbench.version import read_record

if TYPE_CHECKING:
    from abstraction.verify import Verification

Stored = Mapping[str, Automaton] | str | Path
"""Automata by the names of their loops, a folder of `.tsa.json` files, or one such file."""

MAX_EFFORT = 1000


def verify(
    scenario: Source,
    *,
    automata: Stored | None = None,
    effort: float = 1.0,
    cache: bool = True,
    progress: Progress | None = None,
) -> dict[str, "Verification"]:
    """Search each loop for states and disturbances that break its automaton.

    The automata are the scenario's own unless others are given. The search uses its seed.
    """
    from abstraction.verify import verify as search

    scenario = load_scenario(scenario)
    if not (math.isfinite(effort) and 0 < effort <= MAX_EFFORT):
        raise InputError(f"effort = {effort:g} must be above 0 and at most {MAX_EFFORT}.")
    if automata is None:
        automata = abstract(scenario, cache=cache, progress=span(progress, 0, 0.3))
        progress = span(progress, 0.3, 1)
    given = _given(scenario, automata)
    loops = [loop for loop in scenario.loops if loop.name in given]
    keys = {loop.name: (loop.control.key, given[loop.name].key) for loop in loops}
    results: dict[tuple[str, str], Verification] = {}
    count = len(set(keys.values()))
    for loop in loops:
        if keys[loop.name] not in results:
            report = partial(step(progress, len(results), count), f"Verifying {loop.name}")
            automaton = given[loop.name]
            try:
                results[keys[loop.name]] = search(
                    loop.control, automaton, seed=scenario.seed, effort=effort, progress=report
                )
            except AutomatonError as error:
                raise InputError(Mistake(str(error), file_of(scenario), loop.name)) from None
    return {name: results[key] for name, key in keys.items()}


def check_certificate(
    scenario: Source,
    certificate: Mapping[str, Any] | str | Path,
    *,
    automata: Stored | None = None,
    cache: bool = True,
    progress: Progress | None = None,
) -> list[str]:
    """The faults of a certificate, or its file, for this scenario. It holds if there are none.

    The automata are computed again unless they are given; given ones are taken on trust.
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
    resources = Resources.open(cache)
    if automata is None:
        setting = setting_at(scenario, origin["refinements"], resources, progress)
    else:
        given = _given(scenario, automata)
        if len(given) < len(scenario.loops):
            raise InputError("A certificate needs the automata of all loops. Give their folder.")
        setting = Setting(scenario, given, problem_of(scenario, given), 0, resources)
    return certificate_faults(content, setting)


def _given(scenario: Scenario, automata: Stored) -> Mapping[str, Automaton]:
    given = automata if isinstance(automata, Mapping) else stored_automata(scenario, automata)
    check_fit(scenario, given)
    return given


def _origin_faults(scenario: Scenario, origin: Any) -> list[str]:
    match origin:
        case {"loops": list(made_for), "refinements": int(count)} if 0 <= count <= MAX_REFINEMENTS:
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
