"""`miet-periodic` against brute force and the known facts of pinwheel scheduling."""

import itertools
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import linprog

from tests.scheduler.checked import schedule_periodic
from tests.scheduler.deadlines import drive, is_safe_plan, schedulable
from tests.scheduler.toys import problem, steady


def pinwheel(periods):
    return problem(*map(steady, periods))


@pytest.mark.parametrize("loops", [2, 3, 4])
def test_small_instances_are_decided_as_brute_force_decides_them(loops):
    for periods in itertools.combinations_with_replacement(range(1, 8), loops):
        made = pinwheel(periods)
        verdict = schedule_periodic(made).verdict
        assert verdict.status == ("certified" if schedulable(made) else "infeasible"), periods
        assert verdict.certificate is None or is_safe_plan(made, verdict.certificate)


def test_a_table_is_found_up_to_the_density_five_sixths():
    rng = np.random.default_rng(1)
    for _ in range(60):
        periods, room = [], Fraction(5, 6)
        for period in np.rint(np.exp(rng.uniform(0.7, 4.5, 40))).astype(int).tolist():
            if Fraction(1, period) <= room:
                periods.append(period)
                room -= Fraction(1, period)
        assert schedule_periodic(pinwheel(periods)).verdict.status == "certified", periods


def test_two_three_and_any_third_period_are_infeasible_below_density_one():
    verdict = schedule_periodic(pinwheel([2, 3, 1000])).verdict
    assert verdict.status == "infeasible"
    assert "exhaustive search" in verdict.reason


def least_load(periods):
    """The least share of busy slots on any cycle of the loops' ages, as a linear program."""
    ages = {age: row for row, age in enumerate(itertools.product(*map(range, periods)))}
    moves = [
        (row, ages[after], served >= 0)
        for age, row in ages.items()
        for served in range(-1, len(periods))
        if (after := tuple((a + 1) * (i != served) for i, a in enumerate(age))) in ages
    ]
    balance = np.zeros((len(ages) + 1, len(moves)))
    for column, (source, target, _) in enumerate(moves):
        balance[source, column] -= 1
        balance[target, column] += 1
    balance[-1] = 1
    return linprog([busy for *_, busy in moves], A_eq=balance, b_eq=[0] * len(ages) + [1]).fun


@pytest.mark.parametrize("periods", [(4, 14, 4), (5, 7, 11), (3, 10, 25), (3, 4, 7), (4, 5, 6, 9)])
def test_the_table_is_within_one_percent_of_the_least_load(periods):
    entries = schedule_periodic(pinwheel(periods)).verdict.certificate["loops"]
    load = sum(len(each["lane"]) / each["period"] for each in entries)
    assert load <= 1.01 * least_load(periods)


def test_a_loop_with_a_long_period_joins_within_its_window():
    for start in np.arange(1, 30) / 2:
        made = problem(steady(3), (steady(40), 0, start))
        schedule = schedule_periodic(made)
        assert schedule.verdict.status == "certified"
        drive(made, schedule.new_policy(), np.random.default_rng(0), 100)


def test_a_miet_below_one_slot_is_infeasible_and_named():
    verdict = schedule_periodic(pinwheel([9, 0.5])).verdict
    assert (verdict.status, [each.loop for each in verdict.bottlenecks]) == (
        "infeasible",
        ["loop1"],
    )


def test_without_a_table_a_loop_that_has_room_keeps_its_own_period():
    policy, polls = schedule_periodic(pinwheel([2, 2, 9])).new_policy(), [(0, 2)]
    while polls[-1][0] < 200:
        polls.append(policy.next_poll(polls[-1][0] + 1))
    assert np.diff([slot for slot, loop in polls if loop == 2]).max() <= 9
