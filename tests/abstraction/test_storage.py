import json
from pathlib import Path

import pytest

from abstraction.build import abstract
from abstraction.errors import AutomatonError
from abstraction.storage import from_json, to_json
from tests.abstraction.plants import report_loop

SAMPLE = (Path(__file__).parent / "format-1.tsa.json").read_text(encoding="utf-8")


def test_an_automaton_survives_exactly():
    automaton = abstract(report_loop(check_period=0.01))
    assert from_json(to_json(automaton)).key == automaton.key


def test_format_1_opens_whole():
    automaton = from_json(SAMPLE)
    assert json.loads(to_json(automaton)) == json.loads(SAMPLE)
    assert automaton.locate([-1.0, -2.0]) == 1


def test_the_key_of_a_stored_automaton_never_changes():
    """Stored certificates name their automata by it."""
    assert (
        from_json(SAMPLE).key == "38703f0061e8b1b44aefaf11bc489c5b2c9d02a7242817dad77ad8240c2e6a6d"
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_other_encodings_open(encoding):
    assert from_json(SAMPLE.encode(encoding)).key == from_json(SAMPLE).key


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data.update(format=2), "Upgrade"),
        (lambda data: data.pop("format"), "no format"),
        (lambda data: data.pop("edges"), "'edges' is missing"),
        (lambda data: data.update(locations=7), "wrong type"),
        (lambda data: data["locations"].pop(0), "ids"),
        (lambda data: data["locations"][0].update(lower=float("nan")), "finite"),
        (lambda data: data["locations"][0].update(rays=[[1, 0], [2, 0]]), "dependent"),
        (lambda data: data["edges"][0].update(target=99), "target"),
        (lambda data: data["edges"][0].update(action="jump"), "action"),
    ],
)
def test_a_damaged_file_names_the_cause(damage, words):
    data = json.loads(SAMPLE)
    damage(data)
    with pytest.raises(AutomatonError, match=words):
        from_json(json.dumps(data))


def test_a_file_cut_short_is_refused():
    with pytest.raises(AutomatonError, match="not JSON"):
        from_json(SAMPLE[:200])
