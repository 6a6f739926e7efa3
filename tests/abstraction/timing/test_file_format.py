import json
from dataclasses import replace
from pathlib import Path

import pytest

from abstraction.numerics.errors import AutomatonError
from abstraction.timing.build import abstract
from abstraction.timing.file_format import from_json, to_json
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
        (lambda data: data.update(heartbeat=float("nan")), "finite"),
        (lambda data: data.update(notes="loose"), "notes"),
        (lambda data: data.update(method_version="3"), "method_version"),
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


def test_a_file_without_a_version_is_outdated_and_a_fresh_one_keeps_its_origin():
    old = from_json(SAMPLE)
    assert (old.outdated, old.made_for, old.notes, old.breaches) == (True, None, (), ())
    fresh = replace(abstract(report_loop(check_period=0.01)), made_for="inf", notes=["<b>nan"])
    loaded = from_json(to_json(fresh))
    assert (loaded.outdated, loaded.made_for, loaded.notes) == (False, "inf", ("<b>nan",))
    assert "&lt;b&gt;nan" in loaded._repr_html_()
    assert max(len(repr(loaded)), len(repr(loaded.edges))) < 100


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data["locations"][0].update(lower=float("nan")), "not finite in location 0"),
        (lambda data: data["locations"][1].update(lower=99.0), "above the upper bound"),
        (lambda data: data["locations"][1].update(lower=0.0), "not above 0"),
        (lambda data: data["locations"][1].update(upper=1e9), "above the heartbeat"),
        (lambda data: data["edges"][0].update(latest=float("inf")), "ordered times"),
        (lambda data: data.update(edges=[]), "No event edge leaves locations 0, 1"),
    ],
)
def test_a_breach_opens_and_is_listed(damage, words):
    data = json.loads(SAMPLE)
    damage(data)
    automaton = from_json(json.dumps(data))
    assert words in " ".join(automaton.breaches)
    assert from_json(to_json(automaton)).breaches == automaton.breaches
