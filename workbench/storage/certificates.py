"""Certificates as files, tied to the loops that they were made for."""

import hashlib
import json
from dataclasses import replace
from typing import Any

from scheduler.problem import Verdict
from workbench.scenario import Scenario
from workbench.version import VERSION

FORMAT = 1
SUFFIX = ".certificate.json"
ORIGIN = "origin"
_TIMING_KEYS = ("A", "B", "E", "W", "K", "trigger", "heartbeat", "check_period")


def stamped(verdict: Verdict, scenario: Scenario, refinements: int) -> Verdict:
    """The verdict, with a note in its certificate of what the automata were made from."""
    if verdict.certificate is None:
        return verdict
    origin = {"version": VERSION, "refinements": refinements, "loops": fingerprints(scenario)}
    return replace(verdict, certificate={**verdict.certificate, ORIGIN: origin})


def fingerprints(scenario: Scenario) -> list[str]:
    """A hash for each loop of what the user gave. Unlike a designed gain, no machine rounds it."""
    settings = ([loop.get(key) for key in _TIMING_KEYS] for loop in scenario.to_dict()["loop"])
    return [
        hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]
        for values in settings
    ]


def certificate_text(certificate: dict[str, Any]) -> str:
    return json.dumps(certificate) + "\n"
