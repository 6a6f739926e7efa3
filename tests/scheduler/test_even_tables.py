"""Tables for fixed loops, and windows for joining other than one second."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from scheduler.certificate import certified
from scheduler.checker import check_reservations
from scheduler.lanes import Lane
from scheduler.periodic import table_for
from tests.scheduler.checked import schedule_periodic
from tests.scheduler.toys import SLOT, problem, steady


def lanes_for(periods, exact=False):
    made = problem(*map(steady, periods))
    made = replace(made, tasks=tuple(replace(task, fixed=True) for task in made.tasks))
    table = table_for(made, exact=exact)
    verdict = certified(made, table, policy="any", kind="table", reason="")
    assert check_reservations(verdict.certificate, made) == []
    return [each.lane for each in table]


def interlock(periods):
    pairs = list(itertools.combinations(range(len(periods)), 2))
    return any(
        all((offsets[i] - offsets[j]) % math.gcd(periods[i], periods[j]) for i, j in pairs)
        for offsets in itertools.product([0], *map(range, periods[1:]))
    )


def test_periods_are_exact_wherever_brute_force_can_interlock_them():
    possible = 0
    for periods in itertools.combinations_with_replacement([4, 6, 8, 10, 12, 15], 4):
        if interlock(periods):
            possible += 1
            assert [lane.gaps for lane in lanes_for(periods, True)] == [(p,) for p in periods]
    assert possible > 30


def test_a_period_that_cannot_interlock_leaves_the_others_exact():
    lanes = lanes_for([10, 20, 40, 23], exact=True)
    assert [lane.gaps for lane in lanes[:3]] == [(10,), (20,), (40,)]


@pytest.mark.parametrize(("count", "load"), [(12, 0.6), (200, 0.7)])
def test_unlike_periods_get_few_phases_and_little_extra_load(count, load):
    spread = np.exp(np.random.default_rng(count).uniform(0, 3, count))
    periods = np.ceil(spread * (1 / spread).sum() / load)
    lanes = lanes_for(periods.astype(int).tolist())
    assert sum(len(lane.offsets) for lane in lanes) <= 2 * count
    assert sum(lane.rate for lane in lanes) <= 1.1 * (1 / periods).sum()


def test_a_lane_is_reduced_to_its_shortest_cycle():
    assert Lane(21, (1, 4, 8, 11, 15, 18)).reduced() == Lane(7, (1, 4))
    assert Lane(9, (0, 4)).reduced() == Lane(9, (0, 4))


def test_a_certificate_is_judged_by_the_join_window_of_the_problem():
    wide = replace(problem(steady(3), (steady(40), 0, 5)), join_window=100 * SLOT)
    certificate = schedule_periodic(wide).verdict.certificate
    narrow = replace(wide, join_window=2 * SLOT)
    [fault] = check_reservations(certificate, narrow)
    assert "outside the slots 5 to 7" in fault
    assert check_reservations(schedule_periodic(narrow).verdict.certificate, wide) == []
