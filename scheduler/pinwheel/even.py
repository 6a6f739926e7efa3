"""Tables in which each loop's slots repeat after few gaps, since a gain needs a proof for each.

A lane with the cycle c and gaps of at most p has at least ⌈c/p⌉ phases. Lanes interlock best if
their cycles share factors, so each trial draws all cycles from one family: a base times the
divisors of a smooth number. A table costs its load, and a little more for each extra phase.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from scheduler.lanes import Lane
from scheduler.pinwheel import find_table
from scheduler.pinwheel.packing import exact_lanes, fewest
from scheduler.pinwheel.search import density

_PHASE_COST = 0.02
"""One more phase in every lane is worth this share of the load."""
_WORTHWHILE = 1.0005
_MOST_PHASES = 8
_LONGEST_CYCLE = 1 << 17
_ODD_PARTS = (1, 3, 15, 315, 45045)
_BASES = 48
_TRIALS = 75
"""Each kind of family is tried with one base, and up to three more: this divided by the loops."""
_LOOKAHEAD = 12
_EXACT_STEPS = 20_000

Cycles = NDArray[np.int64]


def even_table(
    periods: Sequence[int], fixed: Sequence[bool], *, exact: bool = False
) -> list[Lane] | None:
    """Disjoint lanes with no gap above their periods, and few phases for the `fixed` loops.

    With `exact`, the number of loops that get just their period comes first. None proves nothing.
    """
    if min(periods) < 1 or density(periods) > 1:
        return None
    if lanes := exact_lanes(periods) or _exact_search(periods):
        return lanes
    costs = _Costs(periods, fixed, exact)
    tables: list[list[Lane]] = []
    for family in sorted(_families(costs), key=costs.least):
        if costs.least(family) * _WORTHWHILE >= min(map(costs.of_table, tables), default=math.inf):
            break
        if lanes := _place(costs, family):
            tables.append(lanes)
    if (not tables or len(periods) <= 8) and (lanes := find_table(periods)):
        tables.append(lanes)
    return min(([lane.reduced() for lane in t] for t in tables), key=costs.of_table, default=None)


def _exact_search(periods: Sequence[int]) -> list[Lane] | None:
    """Offsets with aᵢ ≢ aⱼ modulo gcd(periodᵢ, periodⱼ), by a bounded depth-first search."""
    order = sorted(range(len(periods)), key=periods.__getitem__)
    rising = np.array([periods[loop] for loop in order])
    shared = np.gcd.outer(rising, rising)
    np.fill_diagonal(shared, 0)
    if (shared == 1).any():
        return None
    offsets, candidate = [0], 0
    for _ in range(_EXACT_STEPS):
        if (rank := len(offsets)) == len(order):
            found = dict(zip(order, offsets, strict=True))
            return [Lane(period, (found[loop],)) for loop, period in enumerate(periods)]
        if candidate >= np.lcm.reduce(np.delete(shared[rank], rank)):
            if rank == 1:
                return None
            candidate = offsets.pop() + 1
        elif ((candidate - np.array(offsets)) % shared[rank, :rank]).all():
            offsets.append(candidate)
            candidate = candidate + 1 if (rising[rank : rank + 2] == rising[rank]).all() else 0
        else:
            candidate += 1
    return None


class _Costs:
    """What a lane costs each loop: its rate, its extra phases, and missing an exact period."""

    def __init__(self, periods: Sequence[int], fixed: Sequence[bool], exact: bool) -> None:
        self.periods = np.minimum(periods, _LONGEST_CYCLE)
        share = float(density(periods)) / len(periods)
        self._phase = np.where(fixed, _PHASE_COST * share, 0.0)
        self._inexact = float(exact)

    def of_cycles(self, cycles: Cycles) -> NDArray[np.float64]:
        """For each loop and cycle, the cost of a lane with the fewest phases."""
        periods = self.periods[:, None]
        phases = -(-cycles // periods)
        cost = phases / cycles + self._phase[:, None] * (phases - 1) + 1e-12 * phases
        cost += self._inexact * (cycles != periods)
        return np.where(phases <= _MOST_PHASES, cost, np.inf)

    def least(self, cycles: Cycles) -> float:
        """What a table with these cycles would cost if no lanes collided."""
        return float(self.of_cycles(cycles).min(axis=1).sum())

    def of_lane(self, loop: int, lane: Lane) -> float:
        """The cost of a lane that was placed."""
        extra = len(lane.offsets) - 1
        inexact = extra > 0 or lane.period != self.periods[loop]
        return float(lane.rate + self._phase[loop] * extra + self._inexact * inexact)

    def of_table(self, lanes: Sequence[Lane]) -> float:
        """The cost of all lanes."""
        return sum(self.of_lane(loop, lane) for loop, lane in enumerate(lanes))


def _families(costs: _Costs) -> Iterator[Cycles]:
    """For each smooth number, the bases whose families would cost least if nothing collided."""
    distinct = sorted(set(costs.periods.tolist()))
    least, longest = distinct[0], min(_MOST_PHASES * distinct[-1], _LONGEST_CYCLE)
    bases = set(np.linspace(least // 2 + 1, least, _BASES).astype(int).tolist())
    bases |= {period >> max(0, (period // least).bit_length() - 1) for period in distinct[:_BASES]}
    bases |= {math.gcd(a, b) for a in distinct[:8] for b in distinct[:8]}
    for odd in _ODD_PARTS:
        factors = [d << j for d in range(1, min(odd, 64) + 1) if odd % d == 0 for j in range(17)]
        for parts in (1, 2, 4, 8) if odd > 1 else (1,):
            multiples = np.array(sorted(factors))
            families = [
                base * multiples[base * multiples <= longest]
                for base in sorted({each // parts for each in bases} - {0})
            ]
            families.sort(key=costs.least)
            yield from families[: min(4, 1 + _TRIALS // len(costs.periods))]


def _place(costs: _Costs, cycles: Cycles) -> list[Lane] | None:
    """Give each loop, shortest period first, the cheapest lane of the family that still fits."""
    table = costs.of_cycles(cycles)
    wanted = cycles[table.argmin(axis=1)].tolist()
    order = np.argsort(costs.periods, kind="stable").tolist()
    later = Counter(wanted[loop] for loop in order)
    free = {int(cycle): np.ones(cycle, dtype=bool) for cycle in cycles}
    lanes = {}
    for loop in order:
        later -= Counter([wanted[loop]])
        best, least = None, math.inf
        for index in np.argsort(table[loop], kind="stable"):
            if table[loop, index] >= least:
                break
            lane = _lane(int(cycles[index]), int(costs.periods[loop]), free, later)
            if lane and (cost := costs.of_lane(loop, lane)) < least:
                best, least = lane, cost
        if best is None:
            return None
        lanes[loop] = best
        for cycle, flags in free.items():
            step = math.gcd(cycle, best.period)
            for offset in best.offsets:
                flags[offset % step :: step] = False
    return [lanes[loop] for loop in range(len(order))]


def _lane(
    cycle: int, period: int, free: dict[int, NDArray[np.bool_]], later: Counter[int]
) -> Lane | None:
    """A lane of this cycle that begins at the offset which leaves later cycles most room."""
    if not free[cycle].any():
        return None
    harm = np.where(free[cycle], 0.0, np.inf)
    for other, count in islice(later.items(), _LOOKAHEAD):
        step = math.gcd(cycle, other)
        lost = free[other].reshape(-1, step).sum(axis=0)
        harm.reshape(-1, step)[:] += count * lost / max(1, lost.sum())
    first = int(harm.argmin())
    if cycle <= period:
        return Lane(cycle, (first,))
    return fewest(set(np.flatnonzero(~free[cycle]).tolist()), cycle, period, first)
