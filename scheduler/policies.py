"""The policies by name."""

from collections.abc import Callable

from scheduler.game import schedule_game
from scheduler.periodic import schedule_periodic
from scheduler.problem import Problem, Schedule
from scheduler.regional import schedule_regional
from scheduler.unscheduled import schedule_unscheduled

POLICIES: dict[str, Callable[[Problem], Schedule]] = {
    "miet-periodic": schedule_periodic,
    "regional": schedule_regional,
    "game": schedule_game,
    "unscheduled": schedule_unscheduled,
}
