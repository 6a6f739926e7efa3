"""`game`: the safety game on the product of the automata and the channel."""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np

from scheduler.edf import EarliestDeadlineFirst
from scheduler.game.certificate import certified
from scheduler.game.infeasibility import CLAIM, overload
from scheduler.game.refinement import MOST_STATES, Refinements
from scheduler.game.solver import solve
from scheduler.game.strategy import Strategy
from scheduler.game.timing import Timing
from scheduler.problem import Bottleneck, Problem, Schedule, Verdict
from scheduler.slotted import slotted_automata
from scheduler.wording import counted

MOST_LOOPS = 7
MOST_EDGES = 5_000_000
_MOST_WORK = 1.2e10
_ADVICE = "Use the policy regional, whose cost is polynomial in the number of loops."

__all__ = ["schedule_game"]


def schedule_game(problem: Problem) -> Schedule:
    """Solve the game on ever finer views of the automata, until it is won or grows too large."""
    if refusal := _refusal(problem):
        return _uncertified(problem, Verdict("unknown", f"{refusal} {_ADVICE}"))
    timing = cache(Timing)
    timings = [timing(task.automaton, problem.slot) for task in problem.tasks]
    if verdict := overload(problem, timings):
        return _uncertified(problem, verdict)
    exact = all(each.exact for each in timings) and not any(t.start for t in problem.tasks)
    work, defeats = 0, []
    for game in Refinements(problem, timings):
        winning, defeat, spent = solve(game.arenas, _MOST_WORK - work)
        if winning is not None:
            return Schedule(
                certified(problem, game, winning),
                partial(Strategy, problem, game.arenas, winning),
            )
        if defeat is None:
            break
        work += spent
        defeats.append(defeat)
        if game.finest and exact:
            reason = f"{CLAIM}: the triggers win the game, and no time in it was rounded."
            blamed = _bottlenecks(problem, timings, defeat)
            return _uncertified(problem, Verdict("infeasible", reason, bottlenecks=blamed))
    if not defeats:
        reason = f"The game needs more than its limit of {MOST_STATES:,} joint states. {_ADVICE}"
        return _uncertified(problem, Verdict("unknown", reason))
    reason = (
        f"No strategy was found, and none is ruled out: the game was lost on "
        f"{counted(len(defeats), 'view')} of the automata, which is all that its limits allow. "
        "Try the policy regional, or a shorter slot."
    )
    blamed = _bottlenecks(problem, timings, max(defeats))
    return _uncertified(problem, Verdict("unknown", reason, bottlenecks=blamed))


def _refusal(problem: Problem) -> str | None:
    if not 0 < (loops := len(problem.tasks)) <= MOST_LOOPS:
        return f"The game takes 1 to {MOST_LOOPS} loops, and there are {loops}."
    edges = sum(len(automaton.edges) for automaton in {task.automaton for task in problem.tasks})
    if edges > MOST_EDGES:
        return f"The game takes automata of {MOST_EDGES:,} edges in all, and there are {edges:,}."
    return None


def _uncertified(problem: Problem, verdict: Verdict) -> Schedule:
    return Schedule(verdict, lambda: EarliestDeadlineFirst(problem, slotted_automata(problem)))


def _bottlenecks(problem: Problem, timings: Sequence[Timing], slot: int) -> tuple[Bottleneck, ...]:
    """The locations that cannot wait for every other loop to take a turn, or else the tightest."""
    turn = max(len(timings), 1 + min(int(timing.deadline.min()) for timing in timings))
    short = (np.flatnonzero(timing.deadline[: timing.locations] < turn) for timing in timings)
    return tuple(
        Bottleneck(task.name, tuple(locations.tolist()), slot * problem.slot)
        for task, locations in zip(problem.tasks, short, strict=True)
        if locations.size
    )
