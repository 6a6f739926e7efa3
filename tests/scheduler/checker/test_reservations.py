"""The checker of tables and lanes accepts no unsafe plan."""

import copy
import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

from scheduler.checker import check_reservations
from tests.scheduler.checked import schedule_regional
from tests.scheduler.deadlines import crowd, drifting, is_safe_plan
from tests.scheduler.toys import SETTLING, automaton, problem, steady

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


def by_hand(made, kind, *plans):
    """A certificate from a (path, lane, period) for each loop."""
    loops = [
        {"name": task.name, "automaton": task.automaton.key, "start": task.start}
        | {"initial": task.initial if kind == "lanes" else None}
        | dict(zip(("path", "lane", "period"), plan, strict=True))
        for task, plan in zip(made.tasks, plans, strict=True)
    ]
    scope = "initial-states" if kind == "lanes" else "any-state"
    head = {"format": 1, "policy": "mine", "kind": kind, "scope": scope, "slot": made.slot}
    return head | {"loops": loops}


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (([], [4], 5), "waits 5 slots after 4"),
        (([], [5], 4), "waits 5 slots after 0"),
        (([], [], 4), "rising"),
        (([-1], [3], 4), "rising"),
        (([3], [3], 4), "rising"),
        (([4], [3], 4), "rising"),
        (([], [1, 4], 2), "rising"),
    ],
    ids=str,
)
def test_a_table_must_rise_and_keep_the_miet_in_every_gap(plan, words):
    made = problem(steady(4))
    assert check_reservations(by_hand(made, "table", ([], [4], 4)), made) == []
    assert words in check_reservations(by_hand(made, "table", plan), made)[0]


@pytest.mark.parametrize("offset", range(1, 7))
def test_lanes_of_two_periods_are_refused_exactly_if_they_share_a_slot(offset):
    made = problem(steady(6), steady(6))
    faults = check_reservations(by_hand(made, "table", ([], [1], 4), ([], [offset], 6)), made)
    assert bool(faults) == bool({*range(1, 50, 4)} & {*range(offset, 50, 6)})


def test_a_table_for_any_state_cannot_rest_on_the_initial_location():
    made = problem((SETTLING, 1, 0))
    lanes = by_hand(made, "lanes", ([], [8], 8))
    assert check_reservations(lanes, made) == []
    assert check_reservations(lanes | {"kind": "table", "scope": "any-state"}, made)


def test_an_uneven_lane_passes_only_if_it_is_safe_from_the_phase_at_which_the_loop_joins():
    rng, seen = np.random.default_rng(0), Counter()
    for _ in range(150):
        loop = drifting(rng, 2)
        made = problem((loop, rng.integers(len(loop)), 1))
        *lane, end = np.cumsum(rng.integers(1, 5, 4)).tolist()
        certificate = by_hand(made, "lanes", ([], lane, end - lane[0]))
        faults = check_reservations(certificate, made)
        assert faults or is_safe_plan(made, certificate)
        seen[bool(faults)] += 1
    assert min(seen[True], seen[False]) >= 20


def test_a_loss_that_is_passed_on_within_one_phase_is_found():
    """On the lane 1, 2, 5, 6, … the loop is in 0, 1 and 2 in the slots 1, 2 and 6, and then in 3.

    It would be in 3 after any other use of its slots too, and a sample in 3 lasts no slot. The
    location 4 keeps 1 and 2 safe at the first phase, so the loss reaches that phase only late.
    """
    edges = [(0, 1, 0, 1, 1), (1, 3, 0, 3, 3), (1, 2, 0, 4, 4), (2, 3, 0, 3, 4)]
    edges += [(1, 4, 0, 1, 1), (2, 4, 0, 1, 1), (4, 4, 0, 1, 4)]
    made = problem((automaton([(1, 4), (4, 4), (4, 4), (0.5, 4), (4, 4)], edges), 0, 1))
    certificate = by_hand(made, "lanes", ([], [1, 2], 4))
    assert not is_safe_plan(made, certificate)
    assert check_reservations(certificate, made)
