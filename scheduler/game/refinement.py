"""The sequence of games that is tried, from few merged states to the exact game."""

import math
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from scheduler.game.arena import Arena, arena_of
from scheduler.game.coarsening import Coarsener, Coarsening, countdown, finest
from scheduler.game.timing import Timing
from scheduler.game.view import View
from scheduler.lanes import join_window
from scheduler.problem import Problem

MOST_STATES = 8_000_000
_QUICK_STATES = 500_000
_MOST_CODES = 100_000
_MOST_OWN_STATES = 10_000
_MOST_MOVES = 100_000_000
"""No further view is made once the views have read this many moves in all."""
_CLASSES = (2, 3, 5, 8, 16, 64)


class Game(NamedTuple):
    """The product of one arena for each loop. The `finest` game tells all situations apart."""

    arenas: list[Arena]
    any_state: bool = False
    finest: bool = False

    @property
    def states(self) -> int:
        return math.prod(map(len, self.arenas))


class Refinements:
    """Games of at most `MOST_STATES` joint states. Winning any one of them is a proof."""

    def __init__(self, problem: Problem, timings: Sequence[Timing]) -> None:
        self._timings = timings
        self._initials = [task.initial for task in problem.tasks]
        self._windows = [
            join_window(task, problem) if task.start > 0 else range(0) for task in problem.tasks
        ]
        self._moves = 0

    def __iter__(self) -> Iterator[Game]:
        """The large games wait until the quick ones are lost, and then come by size."""
        count = len(self._timings)
        for early in self._countdown_ranges():
            coarsenings = list(map(countdown, self._timings, early))
            for any_state in (True, False):
                if game := self._game(coarsenings, max(*early, count - 1), any_state):
                    yield game
        large = []
        for game in self._refined():
            if game.states <= _QUICK_STATES:
                yield game
            else:
                large.append(game)
        yield from sorted(large, key=lambda game: game.states)

    def _refined(self) -> Iterator[Game]:
        count, coarsener = len(self._timings), cache(Coarsener)
        periods = sorted({count + 1, 2 * count, 3 * count - 1, 3 * count + 2}, reverse=True)
        for classes in (*_CLASSES, None):
            for period in list(periods):
                coarseners = [coarsener(timing, period) for timing in self._timings]
                coarsenings = [
                    each.layered(classes) or each.graded(classes) if classes else each.apart()
                    for each in coarseners
                ]
                if game := self._game(coarsenings, period):
                    yield game
                else:
                    periods.remove(period)
        if game := self._game(list(map(finest, self._timings)), 8 * count):
            yield game._replace(finest=True)

    def _game(
        self, coarsenings: Sequence[Coarsening], patience: int, any_state: bool = False
    ) -> Game | None:
        """None if the game is too large."""
        arenas = []
        for timing, coarsening, initial, window in zip(
            self._timings, coarsenings, self._initials, self._windows, strict=True
        ):
            view = View(timing, *coarsening, min(patience, max(len(window) - 1, 0)))
            if view.lost > _MOST_CODES or self._moves > _MOST_MOVES:
                return None
            self._moves += len(timing.polls.source)
            initials = np.arange(timing.locations) if any_state else np.array([initial])
            arenas.append(arena_of(view, initials, window.start if window else None))
            if len(arenas[-1]) > _MOST_OWN_STATES:
                return None
        game = Game(arenas, any_state)
        return game if game.states <= MOST_STATES else None

    def _countdown_ranges(self) -> list[tuple[int, ...]]:
        """How far ahead each loop counts: as far as is quick, and then up to its MIET."""
        count = len(self._timings)
        assured = [int(timing.deadline.min()) - 1 for timing in self._timings]
        choices = sorted(
            tuple(max(1, min(most, own + extra)) for own in assured)
            for most in range(count - 1, 4 * count + 5)
            for extra in (0, 1, 2, 4, 8)
        )

        def states(early: tuple[int, ...]) -> int:
            return math.prod(
                own + 1 + (not timing.aligned) + (max(*early, count - 1) + 2 if window else 0)
                for own, timing, window in zip(early, self._timings, self._windows, strict=True)
            )

        def reach(early: tuple[int, ...]) -> int:
            return sum(map(min, early, assured))

        fitting = [early for early in choices if states(early) <= MOST_STATES]
        if not fitting:
            return []
        quick = [early for early in fitting if states(early) <= _QUICK_STATES] or fitting[:1]
        first = max(quick, key=lambda early: (reach(early), sum(early)))
        second = max(fitting, key=lambda early: (reach(early), -sum(early)))
        return [first, second] if reach(second) > reach(first) else [first]
