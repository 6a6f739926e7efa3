"""Repeating sequences of gaps between updates that keep a loop's deadlines for ever.

A core is a set of locations that a pattern never leaves, and whose deadlines it keeps.
A loop that settles in one direction has a core for a steady gap. Others need a cycle of sets,
with a gap for each.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial, reduce
from operator import or_

from scheduler.bookings import Bookings
from scheduler.regional.attractor import Attractor
from scheduler.regional.paths import PathNode, find_path
from scheduler.regional.phase_locking import phase_locked_patterns
from scheduler.slotted import SlottedAutomaton

Pattern = tuple[int, ...]

_GRID = 40
"""Steady gaps are tried at steps of one part in this many."""
_LONGEST_WALK = 400
_SEEDS = 3
_SOLO_BUDGET = 150


def mean_gap(pattern: Pattern) -> float:
    return sum(pattern) / len(pattern)


def is_uneven(pattern: Pattern) -> bool:
    """Whether the gaps are so uneven that a loop must be in phase with them."""
    return max(pattern) > 2 * min(pattern)


def _sparsest_first(candidates: set[Pattern]) -> list[Pattern]:
    return sorted(candidates, key=lambda pattern: (-mean_gap(pattern), len(pattern), pattern))


class GapPatterns:
    """The gap patterns of one automaton, and which of them a loop can reach on an empty channel."""

    def __init__(self, slotted: SlottedAutomaton, initials: Sequence[int]) -> None:
        self.slotted = slotted
        self.attractor = lru_cache(256)(partial(Attractor, slotted))
        self.arrival = lru_cache(None)(self._arrival)
        seeds = sorted(set(initials))
        seeds = seeds[:: -(-len(seeds) // _SEEDS)]
        found = {*self._steady(), *(cycle for seed in seeds for cycle in self._cycles(seed))}
        self.candidates = _sparsest_first(found)

    def add_phase_locked(self) -> bool:
        """Add the patterns of an oscillator, which are costly to find. False if there are none."""
        best = max(map(mean_gap, self.candidates), default=0)
        better = [each for each in phase_locked_patterns(self.slotted) if mean_gap(each) > best]
        self.candidates = _sparsest_first({*self.candidates, *better})
        return bool(better)

    def reachable(self, initial: int, longest: float) -> Iterator[Pattern]:
        """The patterns with a mean gap of at most `longest` whose cores `initial` can reach."""
        for pattern in self.candidates:
            if mean_gap(pattern) <= longest:
                goal = reduce(or_, self.slotted.cores(pattern))
                if goal >> initial & 1 or self.attractor(goal).distance(1 << initial) is not None:
                    yield pattern

    def _arrival(self, initial: int, pattern: Pattern) -> int | None:
        """When a turn of the pattern would begin for a loop sampled in `initial` in the slot 0."""
        cores = self.slotted.cores(pattern)
        if not cores[0]:
            return None

        def finish(node: PathNode) -> int | None:
            phases = (i for i, core in enumerate(cores) if not node.locations & ~core)
            return next((node.slot - sum(pattern[:phase]) for phase in phases), None)

        attractor, start = self.attractor(reduce(or_, cores)), PathNode(0, 1 << initial)
        return find_path(self.slotted, attractor, Bookings(()), [start], finish, _SOLO_BUDGET).end

    def _steady(self) -> Iterator[Pattern]:
        """Gaps with a core, on a grid that is refined where cores cease."""
        gap, failed = self.slotted.longest, None
        while gap >= max(self.slotted.miet, 1):
            if self.slotted.cores((gap,))[0]:
                yield (gap,)
                yield from self._longer(gap, failed or gap)
                failed = None
            else:
                failed = gap
            smaller = gap - max(1, gap // _GRID)
            gap = max(smaller, self.slotted.miet) if gap > self.slotted.miet else smaller

    def _longer(self, good: int, bad: int) -> Iterator[Pattern]:
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if self.slotted.cores((middle,))[0] else (good, middle)
        yield (good,)

    def _cycles(self, seed: int) -> Iterator[Pattern]:
        """Follow the sets from `seed`, at shares of their deadlines, until they come round."""
        for share in (1.0, 0.9, 0.8, 0.65):
            cap = self.slotted.longest
            for _ in range(5):
                gaps, cycle = self._walk(seed, share, cap)
                if len(set(cycle)) > 1 and mean_gap(cycle) > self.slotted.miet:
                    yield min(cycle[i:] + cycle[:i] for i in range(len(cycle)))
                cap = max(gaps, default=0) * 5 // 6

    def _walk(self, seed: int, share: float, cap: int) -> tuple[list[int], Pattern]:
        """The gaps taken, and the last of them that lead from a set into itself, if any do."""
        slotted = self.slotted
        sets: list[int] = [1 << seed]
        gaps: list[int] = []
        while len(gaps) < _LONGEST_WALK:
            deadline = slotted.deadline(sets[-1])
            gap = min(cap, max(int(share * deadline), min(deadline, 1)))
            if gap < 1:
                break
            gaps.append(gap)
            reached = slotted.post(sets[-1], gap)
            for index in reversed(range(len(sets))):
                if not reached & ~sets[index]:
                    return gaps, tuple(gaps[index:])
            sets.append(reached)
        return gaps, ()
