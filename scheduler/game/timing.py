"""An automaton with its times counted in slots and rounded outward, for the scheduling game.

An *origin* is a location together with the way in which it was sampled. Of L locations, origin l
is a sample in l at a boundary, and origin L + l a sample somewhere inside a slot. The *clock* c
counts the boundaries since. So the true clock is c in the first case, and in (c − 1, c] in the
second. A loop is *aligned* if it can fire only at boundaries; it has the first L origins alone.
"""

from typing import NamedTuple

import numpy as np

from abstraction.numerics.arrays import Flags, Ints
from abstraction.timing.automaton import Automaton
from scheduler.ticks import all_ticks_down, all_ticks_up, ticks_down, ticks_up


class Moves(NamedTuple):
    """An update in a slot that begins with first ≤ c ≤ last may lead from one origin to another."""

    source: Ints
    target: Ints
    first: Ints
    last: Ints


class Timing:
    """For each origin, the trigger may fire in the slots that begin with deadline ≤ c ≤ last."""

    def __init__(self, automaton: Automaton, slot: float) -> None:
        period, edges = automaton.check_period, automaton.edges
        self.locations = size = len(automaton)
        self.aligned = period is not None and all(
            ticks_down(time, slot) == ticks_up(time, slot) for time in (period, automaton.heartbeat)
        )
        phases = range(1 if self.aligned else 2)
        self.inside: Ints = np.repeat(phases, size)
        self.deadline = np.tile(all_ticks_down(automaton.lower, slot), len(phases))
        self.last = np.tile(all_ticks_down(automaton.upper, slot), len(phases)) + self.inside
        self.doomed: Flags = self.deadline <= self.inside
        """The origins whose trigger may fire while their own sample still holds the channel."""

        def moves(chosen: Flags, first: Ints, landing: int, least: Ints) -> Moves:
            source = np.concatenate([edges.source[chosen] + phase * size for phase in phases])
            target, first, last = (
                np.tile(part[chosen], len(phases))
                for part in (edges.target + landing, first, all_ticks_down(edges.latest, slot))
            )
            first = np.maximum(first, least[source])
            last = np.minimum(last + self.inside[source], self.last[source])
            return Moves(*(part[first <= last] for part in (source, target, first, last)))

        free, opens = 1 + self.inside, all_ticks_up(edges.earliest, slot)
        polls = moves(np.ones(len(edges), dtype=bool), opens, 0, free)
        landing = 0 if self.aligned else size
        opens = opens if self.aligned else all_ticks_down(edges.earliest, slot)
        events = moves(edges.event, opens, landing, np.maximum(self.deadline, free))
        unknown_polls = _gaps(polls, free, self.last)
        silent = _gaps(events, np.maximum(self.deadline, free), self.last)
        stuck = silent[0][silent[2] == self.last[silent[0]]]
        unknown_events = stuck, np.maximum(self.deadline, free)[stuck], self.last[stuck]
        self.polls = _with_any_target(polls, unknown_polls, np.arange(size))
        self.events = _with_any_target(events, unknown_events, np.arange(size) + landing)
        self.exact = (
            self.aligned
            and ticks_up(period or 0.0, slot) == 1
            and not (len(unknown_polls[0]) or len(silent[0]) or self.doomed.any())
            and bool((all_ticks_up(automaton.lower, slot) == self.deadline).all())
        )
        """Whether the rounding added no behaviour to the automaton."""


def _gaps(moves: Moves, begin: Ints, end: Ints) -> tuple[Ints, Ints, Ints]:
    """(origin, first, last) of each run of clocks from `begin` to `end` that no move covers."""
    origins = np.arange(len(begin))
    source = np.concatenate([origins, moves.source, origins])
    first = np.concatenate([begin - 1, moves.first, np.maximum(end + 1, begin)])
    last = np.concatenate([begin - 1, moves.last, np.maximum(end + 1, begin)])
    # Sorted apart, the n-th end comes before the next beginning only where nothing is open.
    first, last = first[np.lexsort((first, source))], last[np.lexsort((last, source))]
    source = np.sort(source)
    gap = (source[1:] == source[:-1]) & (last[:-1] + 1 < first[1:])
    return source[1:][gap], last[:-1][gap] + 1, first[1:][gap] - 1


def _with_any_target(moves: Moves, spans: tuple[Ints, Ints, Ints], targets: Ints) -> Moves:
    """Where the automaton does not say where an update leads, it may lead anywhere."""
    source, first, last = (np.repeat(part, len(targets)) for part in spans)
    added = source, np.tile(targets, len(spans[0])), first, last
    return Moves(*map(np.concatenate, zip(moves, added, strict=True)))
