"""The builders, each followed by the checker, as the pipeline runs them."""

from scheduler import game, local, periodic, regional
from scheduler.checker import check_game, check_reservations


def checked(build, check):
    def schedule(problem):
        result = build(problem)
        if result.verdict.status == "certified":
            assert check(result.verdict.certificate, problem) == []
        return result

    return schedule


schedule_game = checked(game.schedule_game, check_game)
schedule_local = checked(local.schedule_local, check_reservations)
schedule_periodic = checked(periodic.schedule_periodic, check_reservations)
schedule_regional = checked(regional.schedule_regional, check_reservations)
