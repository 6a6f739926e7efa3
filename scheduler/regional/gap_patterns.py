"""The cyclic patterns of gaps that a loop can keep for ever, sparsest first.

A loop that settles in one direction has a core for a steady gap. Others need a cycle of sets,
with a gap for each.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from operator import or_

from scheduler.bookings import Bookings
from scheduler.regional.attractor import Guide
from scheduler.regional.paths import Stop, find_path
from scheduler.regional.phase_locking import pulses
from scheduler.slotted import Steps

Rhythm = tuple[int, ...]

_GRID = 40
"""Steady gaps are tried at steps of one part in this many."""
_LONGEST_WALK = 400
_SEEDS = 3
_SOLO_BUDGET = 150


def mean_gap(rhythm: Rhythm) -> float:
    return sum(rhythm) / len(rhythm)


def is_pulsed(rhythm: Rhythm) -> bool:
    """Whether the gaps are so uneven that a loop must be in phase with them."""
    return max(rhythm) > 2 * min(rhythm)


def _sparsest_first(rhythms: set[Rhythm]) -> list[Rhythm]:
    return sorted(rhythms, key=lambda rhythm: (-mean_gap(rhythm), len(rhythm), rhythm))


class Repertoire:
    """The rhythms of one automaton, and which of them a loop can reach on an empty channel."""

    def __init__(self, steps: Steps, initials: Sequence[int]) -> None:
        self.steps = steps
        self.guide = lru_cache(256)(self._guide)
        self.arrival = lru_cache(None)(self._arrival)
        seeds = sorted(set(initials))
        seeds = seeds[:: -(-len(seeds) // _SEEDS)]
        found = {*self._steady(), *(cycle for seed in seeds for cycle in self._cycles(seed))}
        self.rhythms = _sparsest_first(found)

    def add_pulses(self) -> bool:
        """Add the rhythms of an oscillator, which are costly to find. False if there are none."""
        best = max(map(mean_gap, self.rhythms), default=0)
        better = [each for each in pulses(self.steps) if mean_gap(each) > best]
        self.rhythms = _sparsest_first({*self.rhythms, *better})
        return bool(better)

    def reachable(self, initial: int, longest: float) -> Iterator[Rhythm]:
        """The rhythms with a mean gap of at most `longest` whose cores `initial` can reach."""
        for rhythm in self.rhythms:
            if mean_gap(rhythm) <= longest:
                goal = reduce(or_, self.steps.cores(rhythm))
                if goal >> initial & 1 or self.guide(goal).distance(1 << initial) is not None:
                    yield rhythm

    def _guide(self, goal: int) -> Guide:
        return Guide(self.steps, goal)

    def _arrival(self, initial: int, rhythm: Rhythm) -> int | None:
        """When a turn of the rhythm would begin for a loop sampled in `initial` in the slot 0."""
        cores = self.steps.cores(rhythm)
        if not cores[0]:
            return None

        def finish(stop: Stop) -> int | None:
            phases = (i for i, core in enumerate(cores) if not stop.locations & ~core)
            return next((stop.slot - sum(rhythm[:phase]) for phase in phases), None)

        guide, start = self.guide(reduce(or_, cores)), Stop(0, 1 << initial)
        return find_path(self.steps, guide, Bookings(()), [start], finish, _SOLO_BUDGET).end

    def _steady(self) -> Iterator[Rhythm]:
        """Gaps with a core, on a grid that is refined where cores cease."""
        gap, failed = self.steps.longest, None
        while gap >= max(self.steps.miet, 1):
            if self.steps.cores((gap,))[0]:
                yield (gap,)
                yield from self._longer(gap, failed or gap)
                failed = None
            else:
                failed = gap
            smaller = gap - max(1, gap // _GRID)
            gap = max(smaller, self.steps.miet) if gap > self.steps.miet else smaller

    def _longer(self, good: int, bad: int) -> Iterator[Rhythm]:
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if self.steps.cores((middle,))[0] else (good, middle)
        yield (good,)

    def _cycles(self, seed: int) -> Iterator[Rhythm]:
        """Follow the sets from `seed`, at shares of their deadlines, until they come round."""
        for share in (1.0, 0.9, 0.8, 0.65):
            cap = self.steps.longest
            for _ in range(5):
                gaps, cycle = self._walk(seed, share, cap)
                if len(set(cycle)) > 1 and mean_gap(cycle) > self.steps.miet:
                    yield min(cycle[i:] + cycle[:i] for i in range(len(cycle)))
                cap = max(gaps, default=0) * 5 // 6

    def _walk(self, seed: int, share: float, cap: int) -> tuple[list[int], Rhythm]:
        """The gaps taken, and the last of them that lead from a set into itself, if any do."""
        steps = self.steps
        sets: list[int] = [1 << seed]
        gaps: list[int] = []
        while len(gaps) < _LONGEST_WALK:
            deadline = steps.deadline(sets[-1])
            gap = min(cap, max(int(share * deadline), min(deadline, 1)))
            if gap < 1:
                break
            gaps.append(gap)
            reached = steps.post(sets[-1], gap)
            for index in reversed(range(len(sets))):
                if not reached & ~sets[index]:
                    return gaps, tuple(gaps[index:])
            sets.append(reached)
        return gaps, ()
