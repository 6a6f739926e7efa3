"""An automaton as the channel sees it: whole slots, and sets of locations as the bits of an int.

deadline(S) = min over S of ⌊lower / slot⌋
post(S, k)  = the targets of the edges, of either action, that leave S at the clock value k·slot

A location with no edge at some k says nothing about where it leads, so it may lead anywhere.
"""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from abstraction.automaton import Automaton
from scheduler.problem import Problem
from scheduler.ticks import all_ticks_down, all_ticks_up

_REMEMBERED = 1 << 15


def members(locations: int) -> Iterator[int]:
    """The locations in a set, in rising order."""
    while locations:
        lowest = locations & -locations
        yield lowest.bit_length() - 1
        locations ^= lowest


class Steps:
    """Deadlines and successors of one automaton on slots of one length."""

    def __init__(self, automaton: Automaton, slot: float) -> None:
        self.everywhere = (1 << len(automaton)) - 1
        self.deadlines: list[int] = all_ticks_down(automaton.lower, slot).tolist()
        self.miet = min(self.deadlines)
        self._edges, self._slot = automaton.edges, slot
        self._order = np.argsort(self._edges.source, kind="stable")
        self._bounds = np.searchsorted(
            self._edges.source[self._order], np.arange(len(automaton) + 1)
        )
        self._pieces: list[tuple[list[int], list[int]] | None] = [None] * len(automaton)
        self.deadline = lru_cache(_REMEMBERED)(self._deadline)
        self.post = lru_cache(_REMEMBERED)(self._post)
        self.cores = lru_cache(1024)(self._cores)

    def pieces(self, location: int) -> tuple[list[int], list[int]]:
        """(ends, sets): post({location}, k) = sets[i] for ends[i − 1] ≤ k < ends[i].

        Together the pieces cover 1 ≤ k ≤ the deadline.
        """
        found = self._pieces[location]
        if found is None:
            found = self._pieces[location] = self._cut(location)
        return found

    def successors(self, location: int, gap: int) -> int:
        """post({location}, gap), for 1 ≤ gap ≤ its deadline."""
        ends, sets = self.pieces(location)
        return sets[bisect_right(ends, gap)]

    def _deadline(self, locations: int) -> int:
        return min(self.deadlines[location] for location in members(locations))

    def _post(self, locations: int, gap: int) -> int:
        reached = 0
        for location in members(locations):
            reached |= self.successors(location, gap)
        return reached

    def _cores(self, gaps: tuple[int, ...]) -> tuple[int, ...]:
        """The greatest sets with deadline(Cᵢ) ≥ gapᵢ and post(Cᵢ, gapᵢ) ⊆ Cᵢ₊₁, cyclically."""
        cores = [self.everywhere] * len(gaps)
        if max(gaps) <= self.miet:
            return tuple(cores)
        phase, unchanged = 0, 0
        while unchanged < len(gaps):
            goal = cores[phase]
            phase = (phase - 1) % len(gaps)
            kept = self._before(cores[phase], gaps[phase], goal)
            if not kept:
                return (0,) * len(gaps)
            unchanged = unchanged + 1 if kept == cores[phase] else 0
            cores[phase] = kept
        return tuple(cores)

    def _before(self, among: int, gap: int, goal: int) -> int:
        outside = ~goal
        return sum(
            1 << location
            for location in members(among)
            if self.deadlines[location] >= gap and not self.successors(location, gap) & outside
        )

    def _cut(self, location: int) -> tuple[list[int], list[int]]:
        deadline, edges = self.deadlines[location], self._edges
        leaving = self._order[self._bounds[location] : self._bounds[location + 1]]
        opens = np.maximum(all_ticks_up(edges.earliest[leaving], self._slot), 1)
        closes = np.minimum(all_ticks_down(edges.latest[leaving], self._slot), deadline) + 1
        used = opens < closes
        opens, closes, targets = opens[used], closes[used], edges.target[leaving[used]]
        cuts = np.unique(np.concatenate([[1, deadline + 1], opens, closes]))
        distinct, columns = np.unique(targets, return_inverse=True)
        change = np.zeros((len(cuts), len(distinct)), dtype=np.int32)
        np.add.at(change, (np.searchsorted(cuts, opens), columns), 1)
        np.add.at(change, (np.searchsorted(cuts, closes), columns), -1)
        reached = np.zeros((len(cuts) - 1, len(self.deadlines)), dtype=bool)
        reached[:, distinct] = change.cumsum(axis=0)[:-1] > 0
        rows = np.packbits(reached, axis=1, bitorder="little")
        sets = [int.from_bytes(row.tobytes(), "little") or self.everywhere for row in rows]
        return cuts[1:].tolist(), sets


def steps_of(problem: Problem) -> Sequence[Steps]:
    """The steps of each loop. Loops with equal automata share one object."""
    automata = {task.automaton.key: task.automaton for task in problem.tasks}
    shared = {key: Steps(automaton, problem.slot) for key, automaton in automata.items()}
    return [shared[task.automaton.key] for task in problem.tasks]
