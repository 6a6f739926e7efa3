"""Certificates as files, tied to the loops that they were made for."""

import json
from dataclasses import replace
from typing import Any

from abstraction.timing.automaton import METHOD_VERSION
from scheduler.problem import Verdict
from workbench.scenario import Scenario
from workbench.version import VERSION

FORMAT = 1
SUFFIX = ".certificate.json"
ORIGIN = "origin"


def stamped(verdict: Verdict, scenario: Scenario, refinements: int) -> Verdict:
    """The verdict, with a note in its certificate of what the automata were made from."""
    if verdict.certificate is None:
        return verdict
    origin = {
        "version": VERSION,
        "method": METHOD_VERSION,
        "refinements": refinements,
        "loops": fingerprints(scenario),
    }
    return replace(verdict, certificate={**verdict.certificate, ORIGIN: origin})


def fingerprints(scenario: Scenario) -> list[str]:
    """A hash for each loop of what the user gave. Unlike a designed gain, no machine rounds it."""
    return [loop.fingerprint for loop in scenario.loops]


def certificate_text(certificate: dict[str, Any]) -> str:
    return json.dumps(certificate) + "\n"
