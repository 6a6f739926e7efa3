import base64
import copy
import json
import math
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from scheduler.checker.game import check_game
from tests.scheduler import toys
from tests.scheduler.checked import schedule_game
from tests.scheduler.toys import SLOT, automaton, problem, steady, winnable

PROBLEM = problem(steady(3.5, 5), steady(4, 6, check_period=1), (steady(6.25, 7), 0, 3))
SAMPLE = json.loads(Path(__file__).with_name("format-1.game.certificate.json").read_text())


def packed(bits):
    return base64.b64encode(zlib.compress(np.packbits(bits).tobytes())).decode()


def unpacked(certificate):
    data = np.frombuffer(zlib.decompress(base64.b64decode(certificate["winning"])), np.uint8)
    size = math.prod(len(entry["states"]) for entry in certificate["loops"])
    return np.unpackbits(data, count=size)


def changed(made, **first_loop):
    return replace(made, tasks=(replace(made.tasks[0], **first_loop), *made.tasks[1:]))


def test_a_stored_certificate_of_format_1_is_valid():
    assert check_game(SAMPLE, PROBLEM) == []


def test_a_new_certificate_survives_json():
    certificate = schedule_game(PROBLEM).verdict.certificate
    assert json.loads(json.dumps(certificate)) == certificate


def test_no_losing_state_can_be_added():
    """The solver's set is the greatest, so the checker must refuse every larger one."""
    bits = unpacked(SAMPLE)
    for index in np.random.default_rng(0).choice(np.flatnonzero(bits == 0), 40):
        larger = bits.copy()
        larger[index] = 1
        [fault] = check_game({**SAMPLE, "winning": packed(larger)}, PROBLEM)
        assert "No use of the slot" in fault


def test_the_empty_set_proves_nothing():
    [fault] = check_game({**SAMPLE, "winning": packed(0 * unpacked(SAMPLE))}, PROBLEM)
    assert "start" in fault


def test_a_certificate_moved_to_other_automata_passes_only_if_they_can_be_scheduled():
    rng, accepted, refused = np.random.default_rng(4), 0, 0
    for _ in range(15):
        made = toys.random_problem(rng, 2, 0.5, joining=0.2)
        if certificate := schedule_game(made).verdict.certificate:
            for _ in range(12):
                other = toys.random_automaton(rng, 2, 0.5, None)
                if len(other) == len(made.tasks[0].automaton):
                    moved = changed(made, automaton=other)
                    certificate["loops"][0]["automaton"] = other.key
                    if check_game(certificate, moved):
                        refused += 1
                    else:
                        accepted += 1
                        assert winnable(moved, 4)
    assert min(accepted, refused) > 0


@pytest.mark.parametrize(
    "other",
    [
        replace(PROBLEM, slot=0.125),
        replace(PROBLEM, tasks=PROBLEM.tasks[:2]),
        changed(PROBLEM, start=1.0),
        changed(PROBLEM, automaton=steady(9)),
    ],
)
def test_another_problem_is_refused(other):
    assert check_game(SAMPLE, other)


JUNK = [None, True, -1, 1.5, 10**30, 2**40, "x", "é", [], [[]], [-1], [2**61], {}, [1, 0]]


@pytest.mark.parametrize("junk", JUNK, ids=repr)
def test_junk_in_any_field_is_a_fault_and_no_crash(junk):
    assert check_game(junk, PROBLEM)
    for key in SAMPLE:
        is_name = key == "policy" and isinstance(junk, str)
        assert is_name or check_game({**SAMPLE, key: junk}, PROBLEM)
    for key, value in SAMPLE["loops"][2].items():
        damaged = copy.deepcopy(SAMPLE)
        damaged["loops"][2][key] = junk
        assert junk is value or check_game(damaged, PROBLEM)


def test_a_set_of_the_wrong_size_is_refused():
    assert check_game({**SAMPLE, "winning": packed(np.ones(10**7, bool))}, PROBLEM)
    assert "`winning` must" in check_game({**SAMPLE, "winning": packed([1])}, PROBLEM)[0]


def test_a_claim_for_any_state_needs_every_start():
    made = problem(automaton([(3, 3), (4, 4)], [(0, 0, 1, 0, 3), (1, 1, 1, 0, 4)], 1))
    certificate = schedule_game(made).verdict.certificate
    assert certificate["scope"] == "any-state"
    bits = unpacked(certificate)
    lacking = (packed(bits * (np.arange(len(bits)) != index)) for index in range(len(bits)))
    faults = [check_game(certificate | {"winning": each}, made) for each in lacking]
    assert sum("may start in" in fault for each in faults for fault in each) == 2


def test_an_unknown_scope_is_named():
    assert "no scope" in check_game({**SAMPLE, "scope": "all"}, PROBLEM)[0]


@pytest.mark.parametrize("times", [{"heartbeat": 6.5 * SLOT}, {"check_period": SLOT / 2}], ids=str)
def test_a_loop_that_may_fire_inside_a_slot_is_not_taken_to_fire_at_boundaries(times):
    made = problem(steady(4, 6, check_period=1))
    certificate = schedule_game(made).verdict.certificate
    other = replace(made.tasks[0].automaton, **times)
    certificate["loops"][0]["automaton"] = other.key
    assert "do not fit" in check_game(certificate, changed(made, automaton=other))[0]


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda entry: {"patience": 4}, id="the slots 4 to 7 leave 3 to spare"),
        pytest.param(lambda entry: {"classes": [-1, 0]}, id="a negative class"),
        pytest.param(
            lambda entry: {"states": entry["states"][:1] + entry["states"]}, id="a state twice"
        ),
    ],
)
def test_an_entry_out_of_its_range_is_refused(change):
    made = problem((steady(3), 0, 3.5))
    certificate = schedule_game(made).verdict.certificate
    certificate["loops"][0] |= change(certificate["loops"][0])
    assert "do not fit" in check_game(certificate, made)[0]
