"""Pinwheel scheduling: a cyclic table in which loop i never waits more than periodᵢ slots."""

from collections.abc import Sequence

from scheduler.lanes import Lane
from scheduler.pinwheel.packing import exact_lanes, good_frames, pack, thinned
from scheduler.pinwheel.search import density, folded_search
from scheduler.pinwheel.sparsest import sparsest_table

_FRAMES_TRIED = 12


def find_table(periods: Sequence[int], *, budget: int = 20_000) -> list[Lane] | None:
    """Disjoint lanes with no gap above their periods, using as few slots as we can find.

    None proves nothing. `budget` bounds the states of each exhaustive search.
    """
    if min(periods) < 1 or density(periods) > 1:
        return None
    if lanes := exact_lanes(periods):
        return lanes
    least = float(density(periods))
    tables = []
    for frame in good_frames(periods, turns=32)[:_FRAMES_TRIED]:
        if lanes := pack(periods, frame):
            tables.append(lanes)
            if _load(lanes) <= 1.002 * least or len(tables) == 4:
                break
    if min(map(_load, tables), default=1.0) > 1.01 * least and (lanes := sparsest_table(periods)):
        tables.append(lanes)
    if not tables and (lanes := folded_search(periods, budget)):
        tables.append(thinned(lanes, periods))
    return min(tables, key=_load, default=None)


def _load(lanes: Sequence[Lane]) -> float:
    return sum(lane.rate for lane in lanes)
