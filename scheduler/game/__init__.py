"""`game`: the safety game on the product of the automata and the channel."""

from scheduler.problem import Problem, Schedule, Verdict
from scheduler.regional.effort import BestEffort
from scheduler.steps import steps_of


def schedule_game(problem: Problem) -> Schedule:
    """No verdict, and a policy that does its best."""
    steps = steps_of(problem)
    return Schedule(
        Verdict("unknown", "The game was not solved."), lambda: BestEffort(problem, steps)
    )
