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
from tests.scheduler.toys import problem, steady, winnable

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
