"""A key is declared once, and the reader, overrides and the manual follow."""

import hashlib
import inspect
import json
import re
import tomllib
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

import pytest

from abstraction.model.triggers import TRIGGERS, RelativeTrigger
from tests.workbench.scenario.samples import read, refusal
from tests.workbench.scenario.test_stored import SAMPLE
from workbench.scenario import Loop, load_scenario, parse_scenario
from workbench.scenario.keys import LOOP_KEYS, all_keys, first_values
from workbench.scenario.reference import key_table, with_key_tables

MANUAL = Path(__file__).parents[3] / "docs" / "reference" / "scenario.md"


@dataclass(frozen=True)
class Timed:
    kind: ClassVar[str] = "timed"
    patience: float = field(
        metadata={"label": "Patience", "help": "A toy.", "unit": "s", "example": 0.1}
    )

    def design(self, A, B, E, K):
        return RelativeTrigger(self.patience).design(A, B, E, K)


def test_a_registered_trigger_brings_its_key_everywhere(monkeypatch):
    monkeypatch.setitem(TRIGGERS, "timed", Timed)
    key = all_keys()["loop.trigger.patience"]
    assert (key.label, key.unit, key.kinds, key.required) == ("Patience", "s", ("timed",), True)
    assert "timed" in all_keys()["loop.trigger.kind"].choices
    assert first_values("trigger", "timed") == {"patience": 0.1}
    scenario = read(K="[-1, 4]", trigger='{ kind = "timed", patience = "50 ms" }')
    changed = scenario.with_values({"patience": 0.25})
    assert [each.loops[0].trigger.patience for each in (scenario, changed)] == [0.05, 0.25]
    assert changed.loops[0].control.Q[0, 0] == 1 - 0.25**2
    assert parse_scenario(changed.to_toml()) == changed
    assert "trigger of kind 'timed'" in refusal(read, patience=1)
    assert "| `patience` | `timed` | required | s | A toy. |" in key_table(["loop.trigger"])


def test_every_key_has_a_label_help_and_a_default():
    for path, key in all_keys().items():
        assert key.label, path
        assert key.help or key.default != "none", path
        assert key.required or key.default or path == "simulation", path
    for name in ("W", "trigger.gamma", "trigger.beta", "trigger.sigma"):
        assert all_keys()[f"loop.{name}"].unit


def test_the_manual_has_every_key_as_it_is_declared():
    page = MANUAL.read_text("utf-8")
    assert with_key_tables(page) == page, "Run: python -m workbench.scenario.reference " + str(
        MANUAL
    )
    marked = " ".join(re.findall(r"<!-- keys: (.*) -->", page)).split()
    assert {path.rpartition(".")[0] for path in all_keys()} | {"message"} == {"", *marked}


def test_loop_takes_every_key():
    assert set(inspect.signature(Loop).parameters) == set(LOOP_KEYS)


def test_fingerprints_are_those_that_stored_certificates_hold():
    """The hashed text is that of the saved file, which no version rewrites."""
    keys = ("A", "B", "E", "W", "K", "trigger", "heartbeat", "check_period")
    tables = tomllib.loads(SAMPLE.read_text("utf-8"))["loop"]
    texts = [json.dumps([table.get(key) for key in keys], sort_keys=True) for table in tables]
    assert [loop.fingerprint for loop in load_scenario(SAMPLE).loops] == [
        hashlib.sha256(text.encode()).hexdigest()[:16] for text in texts
    ]


PLANT = {"name": "a", "A": "[1 0.1; 0 a]", "B": [0.005, 0.1], "parameters": {"a": 0.9}}


def test_whatever_changes_the_design_changes_the_fingerprint():
    relative = {"kind": "relative", "sigma": 0.01}
    changes = [
        *({}, {"dt": 0.1}, {"parameters": {"a": 0.8}}, {"lqr": {"R": 2}}, {"C": [1, 0]}),
        *({"lqr": None, "poles": [-1, -p]} for p in (2, 3)),
        *({"weights": {"Q": 2}}, {"requirement": {"gain": 9}}),
        {"trigger": {"kind": "performance", "share": 0.5}},
        *({"trigger": relative | more} for more in ({}, {"weight": [1, 2]}, {"deadband": 0.1})),
    ]
    loops = [Loop(**PLANT | {"x0": [1, 0], "lqr": {}} | change) for change in changes]
    assert len({loop.fingerprint for loop in loops}) == len(changes)
    same = Loop(**PLANT | {"name": "b", "lqr": {}, "period": 1, "states": "x, v", "start": 2})
    assert same.fingerprint == loops[0].fingerprint


@pytest.mark.parametrize("path", [path for path in all_keys() if path.count(".") > 1])
def test_a_nested_key_is_known_to_overrides(path):
    key = path.removeprefix("loop.")
    message = refusal(read().with_values, {key: object()})
    assert ("Unknown key" in message) == key.startswith("faults.kicks.")
