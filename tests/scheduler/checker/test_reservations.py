"""The checker of tables and lanes accepts no unsafe plan."""

import copy
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from scheduler.checker import check_reservations
from tests.scheduler.checked import schedule_regional
from tests.scheduler.deadlines import crowd, is_safe_plan
from tests.scheduler.toys import SETTLING, problem, steady

MADE = problem((SETTLING, 0, 0), (SETTLING, 1, 0), (SETTLING, 0, 3), steady(4))


@pytest.fixture
def certificate():
    return json.loads(Path(__file__).with_name("format-1.certificate.json").read_text())


def test_a_stored_certificate_of_format_1_is_valid(certificate):
    assert certificate["kind"] == "lanes"
    assert check_reservations(certificate, MADE) == []


def with_a_slot_moved(certificate):
    for loop, entry in enumerate(certificate["loops"]):
        for part in ("path", "lane"):
            for index in range(min(len(entry[part]), 3)):
                for shift in (-1, 1, 2):
                    moved = copy.deepcopy(certificate)
                    moved["loops"][loop][part][index] += shift
                    yield moved


def test_a_certificate_with_one_slot_moved_passes_only_if_it_is_still_safe():
    rng, seen = np.random.default_rng(3), Counter()
    while seen["certificates"] < 40:
        made = crowd(rng, 3)
        if certificate := schedule_regional(made).verdict.certificate:
            seen["certificates"] += 1
            for moved in with_a_slot_moved(certificate):
                faults = check_reservations(moved, made)
                assert faults or is_safe_plan(made, moved)
                seen["accepted"] += not faults
                seen["late"] += any("cannot keep" in fault for fault in faults)
                seen["shared"] += any("meet" in fault or "claim" in fault for fault in faults)
    assert min(seen.values()) >= 20


def test_a_first_update_one_slot_past_its_deadline_is_rejected():
    made = problem(SETTLING, (SETTLING, 1, 0), (SETTLING, 1, 0))
    certificate = schedule_regional(made).verdict.certificate
    for entry, first in zip(certificate["loops"], (2, 5, 8), strict=True):
        entry.update(path=[], lane=[first], period=8)
    assert check_reservations(certificate, made) == []
    certificate["loops"][0]["lane"] = [3]
    [fault] = check_reservations(certificate, made)
    assert fault.startswith("Loop 'loop0'")


def test_lanes_cannot_be_passed_off_as_a_table_for_any_state(certificate):
    certificate.update(kind="table", scope="any-state")
    for entry in certificate["loops"]:
        entry["initial"] = None
    assert any("MIET" in fault for fault in check_reservations(certificate, MADE))


@pytest.mark.parametrize(
    "other",
    [
        problem((SETTLING, 0, 0), (SETTLING, 0, 0), (SETTLING, 0, 3), steady(4)),
        problem((SETTLING, 0, 0), (SETTLING, 1, 0), (SETTLING, 0, 4), steady(4)),
        problem((SETTLING, 0, 0), (SETTLING, 1, 0), (SETTLING, 0, 3), steady(5)),
        problem((SETTLING, 0, 0), (SETTLING, 1, 0), (SETTLING, 0, 3)),
    ],
    ids=["initial", "start", "automaton", "loops"],
)
def test_another_problem_is_refused(certificate, other):
    assert check_reservations(certificate, other)


@pytest.mark.parametrize("junk", ["x", -1, 1.5, [[]], {}, [3, 3], 10**30])
def test_junk_in_any_field_is_a_fault_and_no_crash(certificate, junk):
    for key in certificate:
        is_name = key == "policy" and isinstance(junk, str)
        assert is_name or check_reservations(certificate | {key: junk}, MADE), key
    first, *others = certificate["loops"]
    for key in first:
        assert check_reservations(certificate | {"loops": [first | {key: junk}, *others]}, MADE), (
            key
        )
