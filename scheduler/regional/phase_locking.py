"""Cycles of gaps that sample an oscillating loop at the same angles on every turn.

An oscillator passes its worst cone on every turn, so no steady gap above its MIET is safe. But a
lane that is dense for one part of the turn and sparse for the rest can be, if its period is very
near that of the loop: by choosing among its slots the loop stays in step with it.
"""

import random
from itertools import pairwise
from statistics import median

from scheduler.lanes import Lane
from scheduler.slotted import SlottedAutomaton, members

_WALK = 1200
_SPREAD = 0.07
_PERIODS = 24
"""So many periods are tried, within `_SPREAD` of the loop's own."""
_MOST_SLOTS = 64
_KEPT = 2

Cores = dict[int, int]
"""The safe locations at each offset of a lane. Offsets with none are left out."""


def phase_locked_patterns(slotted: SlottedAutomaton) -> list[tuple[int, ...]]:
    """The gaps of such lanes: the sparsest that we find, and some with slots to spare."""
    gap = slotted.miet
    turn = _turn(slotted) if gap else None
    if turn is None or not 4 * gap <= turn <= _MOST_SLOTS * gap:
        return []
    reach = max(2, round(_SPREAD * turn))
    found = []
    for period in range(turn - reach, turn + reach + 1, 2 * reach // _PERIODS + 1):
        dense = dict.fromkeys(range(0, period - 2 * gap, gap), slotted.everywhere)
        if cores := _shrunk(slotted, dense, period):
            stages = _thinned(slotted, cores, period)
            found.append([Lane(period, tuple(stage)) for stage in stages])
    found.sort(key=lambda lanes: lanes[-1].rate)
    return [lane.gaps for lanes in found[:_KEPT] for lane in lanes if lane.rate * gap < 0.9]


def _turn(slotted: SlottedAutomaton) -> int | None:
    """The usual time between two visits of the tightest locations, on a seeded random walk."""
    choose = random.Random(0).choice
    location, time = slotted.deadlines.index(slotted.miet), 0
    visits, relaxed = [], False
    for _ in range(_WALK):
        deadline = slotted.deadlines[location]
        if relaxed and deadline < 1.5 * slotted.miet:
            visits.append(time)
        relaxed = deadline > 2.5 * slotted.miet or (relaxed and deadline >= 1.5 * slotted.miet)
        location = choose(list(members(slotted.successors(location, deadline))))
        time += deadline
    return round(median(b - a for a, b in pairwise(visits))) if len(visits) > 8 else None


def _shrunk(slotted: SlottedAutomaton, cores: Cores, period: int) -> Cores:
    if not cores:
        return {}
    sets = slotted.shrunk(Lane(period, tuple(cores)).gaps, list(cores.values()))
    return {offset: core for offset, core in zip(cores, sets, strict=True) if core}


def _thinned(slotted: SlottedAutomaton, cores: Cores, period: int) -> list[Cores]:
    """Give up slots, last first, while cores remain. Returns a few of the stages."""
    stages = [cores]
    for offset in reversed(cores):
        if offset in stages[-1]:
            fewer = {other: core for other, core in stages[-1].items() if other != offset}
            if fewer := _shrunk(slotted, fewer, period):
                stages.append(fewer)
    return stages[-5::2] if len(stages) >= 5 else stages[-1:]
