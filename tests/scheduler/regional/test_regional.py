"""`regional` against brute force with a hostile choice of successors."""

from collections import Counter

import numpy as np
import pytest

from tests.scheduler.checked import schedule_periodic, schedule_regional
from tests.scheduler.deadlines import crowd, drive, is_safe_plan, schedulable
from tests.scheduler.toys import SETTLING, SLOT, automaton, problem, steady


@pytest.mark.parametrize(("loops", "cases"), [(2, 300), (3, 200)])
def test_no_verdict_contradicts_brute_force(loops, cases):
    rng, seen = np.random.default_rng(loops), Counter()
    for _ in range(cases):
        made = crowd(rng, loops)
        schedule = schedule_regional(made)
        verdict, possible = schedule.verdict, schedulable(made)
        seen[verdict.status, verdict.scope] += 1
        if verdict.status == "certified":
            assert possible
            assert is_safe_plan(made, verdict.certificate)
            drive(made, schedule.new_policy(), rng, 120)
        else:
            assert verdict.bottlenecks
            assert not (verdict.status == "infeasible" and possible)
            seen["missed"] += possible
    assert seen["certified", "initial-states"] > cases / 10
    assert seen["infeasible", ""] > cases / 10
    assert seen["missed"] < cases / 10


def test_it_is_certified_from_any_state_wherever_a_miet_table_exists():
    rng, tables = np.random.default_rng(7), 0
    for _ in range(300):
        made = crowd(rng, 3)
        if schedule_periodic(made).verdict.status != "certified":
            continue
        tables += 1
        schedule = schedule_regional(made)
        assert schedule.verdict.scope == "any-state"
        drive(made, schedule.new_policy(), rng, 120)
    assert tables >= 3


def test_a_loop_alone_is_updated_at_its_very_deadline():
    made = problem(SETTLING)
    polls = drive(made, schedule_regional(made).new_policy(), np.random.default_rng(0), 30)
    assert [poll.slot for poll in polls] == [2, 10, 18, 26]


def test_settled_loops_fill_the_channel_and_one_more_is_infeasible():
    assert schedule_regional(problem(*[(SETTLING, 1, 0)] * 8)).verdict.status == "certified"
    assert schedule_regional(problem(*[(SETTLING, 1, 0)] * 9)).verdict.status == "infeasible"


def test_a_burst_names_its_loops_their_locations_and_the_time():
    verdict = schedule_regional(problem(steady(20), SETTLING, SETTLING, SETTLING)).verdict
    assert verdict.status == "infeasible"
    blamed = [(each.loop, each.locations, each.time) for each in verdict.bottlenecks]
    assert blamed == [(f"loop{number}", (0,), 2 * SLOT) for number in (1, 2, 3)]


def test_loops_that_would_clash_fit_if_they_join_in_turn():
    made = problem(*((SETTLING, 0, 4 * number) for number in range(6)))
    schedule = schedule_regional(made)
    assert (schedule.verdict.status, schedule.verdict.scope) == ("certified", "initial-states")
    drive(made, schedule.new_policy(), np.random.default_rng(0), 100)


def test_a_loop_that_passes_its_worst_location_on_each_turn_gets_a_cycle_of_gaps():
    turning = automaton([(1, 9), (7, 9)], [(0, 1, 0, 0, 9), (1, 0, 0, 0, 9)])
    made = problem((turning, 0, 0), (turning, 1, 0), (turning, 1, 2))
    schedule = schedule_regional(made)
    assert schedule.verdict.status == "certified"
    drive(made, schedule.new_policy(), np.random.default_rng(0), 100)


def test_without_a_certificate_every_loop_is_still_served():
    made = problem(*[steady(2)] * 3)
    policy, served, slot = schedule_regional(made).new_policy(), Counter(), 0
    for _ in range(90):
        slot, loop = policy.next_poll(slot + 1)
        policy.on_update((loop, slot * SLOT, slot, 0))
        served[loop] += 1
    assert (slot, served) == (90, {0: 30, 1: 30, 2: 30})


def test_a_poll_comes_early_if_the_latest_one_would_lead_to_short_deadlines():
    edges = [(0, 0, 0, 0, 8), (0, 1, 0, 8.5, 20), (1, 2, 0, 0, 20), (2, 0, 0, 0, 20)]
    made = problem(automaton([(10, 20), (2, 20), (2, 20)], edges))
    polls = drive(made, schedule_regional(made).new_policy(), np.random.default_rng(0), 40)
    assert [poll.slot for poll in polls] == [8, 16, 24, 32]  # Gaps of 10, 2, 2 average under 5.
