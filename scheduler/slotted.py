"""An automaton with its times in whole slots, and with sets of locations as the bits of an int.

deadline(S) = min over S of ⌊lower / slot⌋
post(S, k)  = the targets of the edges, of either action, that leave S at the clock value k·slot
pre(G, k)   = the locations l with deadline({l}) ≥ k and post({l}, k) ⊆ G

A location with no edge at some k says nothing about where it leads, so it may lead anywhere.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abstraction.numerics.arrays import Flags, Ints
from abstraction.timing.automaton import Automaton
from scheduler.problem import Problem, Task
from scheduler.ticks import TOLERANCE, all_ticks_down, all_ticks_up, ticks_down

_REMEMBERED = 1 << 14
_TABLE_BYTES = 1 << 25
_FEW = 16
"""Up to this many locations, a Python loop is faster than NumPy."""
LOOKAHEAD = 32
"""The searches let a loop choose among at most this many of its next slots."""


def members(locations: int) -> Iterator[int]:
    """The locations in a set, in rising order."""
    while locations:
        lowest = locations & -locations
        yield lowest.bit_length() - 1
        locations ^= lowest


def _bits(flags: Flags) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


class Moves(NamedTuple):
    """Piece i leads from `source[i]`, at the gaps `first[i]` to `last[i]`, to `sets[which[i]]`."""

    source: Ints
    first: Ints
    last: Ints
    which: Ints
    sets: NDArray[np.uint64]

    def targets(self) -> tuple[Ints, Ints]:
        """The members of all `sets` in one row, and the index at which each set begins."""
        bits = np.unpackbits(self.sets.view(np.uint8), axis=1, bitorder="little")
        owners, targets = bits.nonzero()
        return targets, np.searchsorted(owners, np.arange(len(self.sets)))


class SlottedAutomaton:
    """Deadlines and successors of one automaton on slots of one length."""

    def __init__(self, automaton: Automaton, slot: float) -> None:
        self.everywhere = (1 << len(automaton)) - 1
        self.deadlines: list[int] = all_ticks_down(automaton.lower, slot).tolist()
        self.miet, self.longest = min(self.deadlines), max(self.deadlines)
        self._bytes = 8 * -(-len(automaton) // 64)
        self._edges, self._slot = automaton.edges, slot
        self._order = np.argsort(self._edges.source, kind="stable")
        self._bounds = np.searchsorted(
            self._edges.source[self._order], np.arange(len(automaton) + 1)
        )
        self.pieces = cache(self._pieces)
        self.deadline = lru_cache(_REMEMBERED)(self._deadline)
        self.post = lru_cache(_REMEMBERED)(self._post)
        self.pre = lru_cache(_REMEMBERED)(self._pre)
        self._leaving = lru_cache(1024)(self._edges_from)
        self.cores = lru_cache(1024)(self._cores)
        tables = min(2048, _TABLE_BYTES // (self._bytes * len(automaton)))
        self._table = lru_cache(tables)(self._table_at)

    def successors(self, location: int, gap: int) -> int:
        """post({location}, gap), for gap ≥ 1.

        Up to the location's upper bound the poll edges follow every trajectory, fired or not, so
        this also holds for a sample that outlasts the deadline, even within a deadband.
        """
        if gap > self.deadlines[location]:
            opens, closes, targets = self._leaving(location)
            reached = np.zeros(len(self.deadlines), dtype=bool)
            reached[targets[(opens <= gap) & (gap <= closes)]] = True
            return _bits(reached) or self.everywhere
        ends, sets = self.pieces(location)
        return sets[bisect_right(ends, gap)]

    @cached_property
    def moves(self) -> Moves:
        """The pieces of all locations, as arrays."""
        numbers: dict[int, int] = {}
        rows = []
        for location in range(len(self.deadlines)):
            ends, sets = self.pieces(location)
            for first, end, reached in zip([1, *ends], ends, sets, strict=False):
                rows.append((location, first, end - 1, numbers.setdefault(reached, len(numbers))))
        source, opens, closes, which = np.array(rows, dtype=np.int64).reshape(-1, 4).T.copy()
        packed = b"".join(each.to_bytes(self._bytes, "little") for each in numbers)
        words = np.frombuffer(packed, np.uint64).reshape(-1, self._bytes // 8)
        return Moves(source, opens, closes, which, words)

    @cached_property
    def _levels(self) -> tuple[list[int], list[int]]:
        """The distinct deadlines in rising order, and the locations with at most each."""
        deadlines, levels = np.array(self.deadlines), sorted(set(self.deadlines))
        return levels, [_bits(deadlines <= level) for level in levels]

    def shrunk(self, gaps: Sequence[int], sets: Sequence[int]) -> tuple[int, ...]:
        """The greatest Cᵢ ⊆ setsᵢ with Cᵢ ⊆ ⋃ pre(Cⱼ, the slots from i to j) over later j.

        `gaps` are those of a lane, and the indices go round it.
        """
        cores, count = list(sets), len(gaps)
        phase, unchanged = 0, 0
        while unchanged < count:
            phase = (phase - 1) % count
            unsafe, gap = cores[phase], 0
            for index in range(phase, phase + LOOKAHEAD):
                gap += gaps[index % count]
                if not unsafe or gap > self.longest:
                    break
                if goal := cores[(index + 1) % count]:
                    unsafe &= ~self.pre(goal, gap)
            unchanged = 0 if unsafe else unchanged + 1
            cores[phase] &= ~unsafe
        return tuple(cores)

    def _deadline(self, locations: int) -> int:
        levels, within = self._levels
        return levels[bisect_left(within, True, key=lambda each: bool(each & locations))]

    def _post(self, locations: int, gap: int) -> int:
        if locations.bit_count() > _FEW:
            packed = np.frombuffer(locations.to_bytes(self._bytes, "little"), np.uint8)
            chosen = np.unpackbits(packed, bitorder="little").nonzero()[0]
            words = np.bitwise_or.reduce(self._table(gap)[1].take(chosen, axis=1), axis=1)
            return int.from_bytes(words.tobytes(), "little")
        reached = 0
        for location in members(locations):
            reached |= self.successors(location, gap)
        return reached

    def _pre(self, goal: int, gap: int) -> int:
        in_time, table = self._table(gap)
        outside = np.frombuffer((self.everywhere ^ goal).to_bytes(self._bytes, "little"), np.uint64)
        return in_time & _bits(np.bitwise_or.reduce(table & outside[:, None]) == 0)

    def _table_at(self, gap: int) -> tuple[int, NDArray[np.uint64]]:
        """The locations that can wait for `gap`, and their successors as columns of words."""
        source, first, last, which, sets = self.moves
        enabled = np.flatnonzero((first <= gap) & (gap <= last))
        table = np.zeros((self._bytes // 8, len(self.deadlines)), dtype=np.uint64)
        table[:, source[enabled]] = sets[which[enabled]].T
        return _bits(np.logical_or.reduce(table)), table

    def _cores(self, gaps: tuple[int, ...]) -> tuple[int, ...]:
        """For each slot of a lane with these gaps, the locations that are safe on it for ever."""
        anywhere = (self.everywhere,) * len(gaps)
        return anywhere if max(gaps) <= self.miet else self.shrunk(gaps, anywhere)

    def _edges_from(self, location: int) -> tuple[Ints, ...]:
        """The first gap, the last gap and the target of each edge that leaves the location."""
        edges = self._edges
        leaving = self._order[self._bounds[location] : self._bounds[location + 1]]
        opens = np.maximum(all_ticks_up(edges.earliest[leaving], self._slot), 1)
        return opens, all_ticks_down(edges.latest[leaving], self._slot), edges.target[leaving]

    def _pieces(self, location: int) -> tuple[list[int], list[int]]:
        """(ends, sets): post({location}, k) = sets[i] for ends[i − 1] ≤ k < ends[i].

        Together the pieces cover 1 ≤ k ≤ the deadline.
        """
        deadline = self.deadlines[location]
        opens, closes, targets = self._edges_from(location)
        closes = np.minimum(closes, deadline) + 1
        used = opens < closes
        opens, closes, targets = opens[used], closes[used], targets[used]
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


def first_polls(task: Task, slot: float) -> range:
    """The slots that are in time after a sample at time 0 that has an `age`."""
    return range(1, ticks_down(max(task.automaton.lower[task.initial] - task.age, 0.0), slot) + 1)


def first_successors(task: Task, slot: float, poll: int) -> int:
    """The locations that such a loop's first poll may find."""
    edges, time = task.automaton.edges, poll * slot + task.age
    enabled = (edges.source == task.initial) & (edges.earliest <= time * (1 + TOLERANCE))
    reached = np.zeros(len(task.automaton), dtype=bool)
    reached[edges.target[enabled & (edges.latest >= time * (1 - TOLERANCE))]] = True
    return _bits(reached if reached.any() else ~reached)


def slotted_automata(problem: Problem) -> Sequence[SlottedAutomaton]:
    """The automaton of each loop, in slots. Loops with equal automata share one object."""
    automata = {task.automaton.key: task.automaton for task in problem.tasks}
    shared = {key: SlottedAutomaton(automaton, problem.slot) for key, automaton in automata.items()}
    return [shared[task.automaton.key] for task in problem.tasks]
