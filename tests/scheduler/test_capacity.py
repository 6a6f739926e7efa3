"""Capacity against closed forms."""

import pytest

from scheduler.capacity import longest_slot, most_copies
from tests.scheduler.checked import schedule_periodic, schedule_regional
from tests.scheduler.toys import SETTLING, SLOT, problem, steady


@pytest.mark.parametrize("plan", [schedule_periodic, schedule_regional])
@pytest.mark.parametrize("count", [1, 3, 7])
def test_equal_loops_share_their_period_equally(plan, count):
    assert longest_slot(problem(*[steady(10)] * count), plan) == pytest.approx(10 * SLOT / count)


@pytest.mark.parametrize(
    ("plan", "initial", "copies"),
    [
        (schedule_periodic, 1, 2),
        (schedule_regional, 1, 8),
        (schedule_regional, 0, 2),
    ],
)
def test_the_copies_are_as_many_as_the_deadline_has_slots(plan, initial, copies):
    [task] = problem((SETTLING, initial, 0)).tasks
    assert most_copies(task, SLOT, plan) == copies


def test_more_copies_fit_if_they_join_in_turn():
    [task] = problem(SETTLING).tasks
    assert 6 <= most_copies(task, SLOT, schedule_regional, stagger=8 * SLOT) <= 8


def test_no_copy_fits_a_slot_longer_than_its_deadline():
    assert most_copies(problem(steady(0.5)).tasks[0], SLOT, schedule_regional) == 0
