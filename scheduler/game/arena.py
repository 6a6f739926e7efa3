"""One loop's part of the scheduling game: its states, and its moves in one slot."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from abstraction.numerics.arrays import Flags, Ints
from scheduler.game.timing import Moves
from scheduler.game.view import View

Pairs = tuple[Ints, Ints]


@dataclass(frozen=True, eq=False)
class Arena:
    """Row s of a relation holds the successors of the state s. An empty row forbids the move."""

    view: View
    codes: Ints
    """The view's code of each state. Situations with other codes count as lost."""
    starts: Ints
    """The states that the loop may have when the slot 1 begins. Empty if one of them is lost."""
    wait: csr_array
    """The slot belongs to another loop, so this one must be sure to stay silent."""
    listen: csr_array
    """The slot is kept free for this loop's trigger."""
    poll: csr_array

    def __len__(self) -> int:
        return len(self.codes)


def arena_of(view: View, initial: Ints, join_slot: int | None) -> Arena:
    """The arena of a loop that starts in one of the `initial` locations.

    It keeps the states that the loop can reach, and could survive in with a channel of its own.
    """
    timing = view.timing
    fresh = view.code(initial, 1)
    origins = np.arange(len(timing.inside))
    free = 1 + timing.inside
    holders = np.flatnonzero(timing.inside)
    passing = _passing(view, origins, free)
    listen = [passing, _updates(view, timing.events)]
    listen.append((view.code(holders, 1), view.code(holders, 2)))
    wait, poll = [passing], [_updates(view, timing.polls)]
    starts = fresh
    if join_slot is not None:
        window = np.arange(view.joining, view.off)
        before = np.append(window[1:], [window[-1], view.off, view.off])
        after = np.append(window[:-1], [window[-1], window[-1], view.off])
        if view.patience == 0:  # The last chance is never followed by another.
            before, after = before[1:], after[1:]
        wait.append((before, after))
        listen.append((before, after))
        fresh = np.unique(fresh)
        poll.append((np.repeat(window, len(fresh)), np.tile(fresh, len(window))))
        starts = np.array([view.off if join_slot > 1 else view.off - 1])
    size = view.lost + 1
    silent = np.ones(size, dtype=bool)
    silent[view.spread(origins, np.maximum(timing.deadline, free), timing.last)[1]] = False
    relations = [_only(silent, _relation(wait, size)), _relation(listen, size)]
    return _trimmed(view, np.unique(starts), [*relations, _relation(poll, size)])


def _passing(view: View, origins: Ints, free: Ints) -> Pairs:
    """A slot goes by without an update. The countdown falls by 1, or rests at an end."""
    last = view.timing.last
    index, codes = view.spread(origins, free, last - 1)
    origin, countdown = origins[index], codes % view.width - view.late
    clock = view.alarms[origin] - countdown
    earliest = np.where(countdown == view.early, free[origin], clock)
    clocks = (np.clip(each, free[origin], last[origin] - 1) for each in (earliest, clock))
    return np.tile(codes, 2), np.concatenate([view.code(origin, each + 1) for each in clocks])


def _updates(view: View, moves: Moves) -> Pairs:
    index, codes = view.spread(moves.source, moves.first, moves.last)
    landings = view.code(np.arange(len(view.classes)), 1)
    return codes, landings[moves.target[index]]


def _relation(parts: list[Pairs], size: int) -> csr_array:
    source, target = map(np.concatenate, zip(*parts, strict=True))
    alive = source != size - 1
    pairs = source[alive], target[alive]
    return csr_array((np.ones(len(pairs[0]), dtype=bool), pairs), shape=(size, size))


def _only(rows: Flags, relation: csr_array) -> csr_array:
    """The relation with the other rows emptied."""
    counts = np.diff(relation.indptr)
    indices = relation.indices[np.repeat(rows, counts)]
    bounds = np.append(0, np.cumsum(counts * rows))
    return csr_array((np.ones(len(indices), dtype=bool), indices, bounds), shape=relation.shape)


def _trimmed(view: View, starts: Ints, relations: list[csr_array]) -> Arena:
    kept = np.ones(view.lost + 1, dtype=bool)
    while True:
        relations = [_only(~(each @ ~kept), each) for each in relations]
        movable = (np.diff(relations[1].indptr) > 0) | (np.diff(relations[2].indptr) > 0)
        if (movable == kept).all():
            break
        kept = movable
    starts = starts if kept[starts].all() else starts[:0]
    forward = (relations[1] + relations[2]).T
    reached = np.zeros_like(kept)
    reached[starts] = True
    while (new := (forward @ reached) & ~reached).any():
        reached |= new
    codes = np.flatnonzero(reached)
    relations = [each[codes][:, codes] for each in relations]
    return Arena(view, codes, np.searchsorted(codes, starts), *relations)
