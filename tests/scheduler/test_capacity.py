"""Capacity against closed forms."""

import pytest

from scheduler.capacity import copies_of_task, slot_for_tasks
from tests.scheduler.checked import schedule_periodic, schedule_regional
from tests.scheduler.toys import SETTLING, SLOT, problem, steady


@pytest.mark.parametrize("plan", [schedule_periodic, schedule_regional])
@pytest.mark.parametrize("count", [1, 3, 7])
def test_equal_loops_share_their_period_equally(plan, count):
    assert slot_for_tasks(problem(*[steady(10)] * count), plan) == pytest.approx(10 * SLOT / count)


@pytest.mark.parametrize(
    ("plan", "initial", "copies"),
    [
        (schedule_periodic, 1, 2),
        (schedule_regional, 1, 8),
        (schedule_regional, 0, 2),
    ],
)
def test_the_copies_are_as_many_as_the_deadline_has_slots(plan, initial, copies):
    assert copies_of_task(problem((SETTLING, initial, 0)), plan) == copies


def test_more_copies_fit_if_they_join_in_turn():
    assert 6 <= copies_of_task(problem(SETTLING), schedule_regional, stagger=8 * SLOT) <= 8


def test_no_copy_fits_a_slot_longer_than_its_deadline():
    assert copies_of_task(problem(steady(0.5)), schedule_regional) == 0
