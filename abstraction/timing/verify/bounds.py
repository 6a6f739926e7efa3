"""The search for the least and the greatest event time in each location."""

import numpy as np

from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing.verify.search import Search
from abstraction.timing.verify.steering import steer
from abstraction.timing.verify.trials import Trials

HASTEN, DELAY = 1, -1
_PROGRESS = 1e-4
_MOST_WAITS = 6
_MOST_SHARES = 8


def extreme(
    search: Search, locations: Ints, aim: int, tries: int, patience: int
) -> tuple[Trials, Floats]:
    """For each of the sorted locations, the trial that fires first (HASTEN) or last (DELAY).

    Each round steers at least `tries` variants of a location's best trial and keeps the best. A
    location is done after `patience` rounds without progress, and leaves its tries to the others.
    Only a simulation decides, so the times that are returned with the trials are attained.
    Where runs are given up, the last time is one that is passed, and the first may be infinite.
    """
    best = search.corners(locations) + search.random(locations.repeat(tries))
    best, times = _best(best, _times(search, best, aim), aim)
    fallback, blocked, idle = best, times / 2, np.zeros(len(locations))
    for _ in range(_MOST_WAITS * patience):
        busy = np.flatnonzero(
            (idle < patience) & ((aim == HASTEN) | (times < search.timeline.horizon))
        )
        if not len(busy):
            break
        parent = busy.repeat(tries * min(len(locations) // len(busy), _MOST_SHARES))
        known = np.minimum(times[parent], search.timeline.horizon)
        if aim == HASTEN:
            trials = _hastened(search, best[parent], known)
        else:
            trials = _delayed(search, best[parent], known, blocked[parent])
        found = _times(search, trials, aim)
        setback = np.flatnonzero(found < 0.9 * known)
        blocked[parent[setback]] = found[setback]
        best, better = _best(best + trials, np.concatenate([times, found]), aim)
        idle = np.where(np.abs(better - times) > _PROGRESS * better, 0, idle + 1)
        times = better
    best += fallback  # In case a careful run shows an event that the search stepped over.
    return _best(best, _times(search, best, aim, careful=True), aim)


def _times(search: Search, trials: Trials, aim: int, careful: bool = False) -> Floats:
    runs = search.run(trials, careful)
    return np.where(runs.finished | (aim == DELAY), runs.time, np.inf)


def _best(trials: Trials, times: Floats, aim: int) -> tuple[Trials, Floats]:
    order = np.lexsort((aim * times, trials.location))
    chosen = order[np.unique(trials.location[order], return_index=True)[1]]
    return trials[chosen], times[chosen]


def _hastened(search: Search, trials: Trials, times: Floats) -> Trials:
    """If F > 0 can be reached at an instant, an event comes no later. So raise F at one.

    Mostly that is the best time so far, and sometimes an earlier one, where F may have a peak.
    """
    count = len(trials)
    fresh = search.sometimes(count, 0.6)
    trials = trials.toward(search.random(trials.location), fresh, fresh)
    times = times * (1 - search.sometimes(count, 0.5) * search.small(count, 0.02))
    if search.timeline.periodic:
        times = np.maximum(np.ceil(times) - 1, 1)
    return steer(search.timeline, search.rays, trials, times[:, None], np.ones((count, 1)))


def _delayed(search: Search, trials: Trials, times: Floats, blocked: Floats) -> Trials:
    """Lower F a little after the best time so far, and move part of the way there.

    F has to stay below 0 until then, so some trials also lower it at an earlier instant: where a
    failed trial fired, or anywhere.
    """
    count = len(trials)
    fresh = search.sometimes(count, 0.3)
    starts = trials.toward(search.random(trials.location), fresh, fresh)
    later = times * (1 + 2 * search.small(count, 1e-3))
    earlier = np.where(search.sometimes(count, 0.7), blocked, times * search.rng.random(count))
    instants = np.column_stack([later, earlier])
    if search.timeline.periodic:
        instants = np.round(instants).clip(1)
    gains = np.column_stack(
        [np.ones(count), search.sometimes(count, 0.5) * 100 * search.small(count, 1e-3)]
    )
    steered = steer(search.timeline, search.rays, starts, instants, -gains)
    share = np.maximum(search.sometimes(count, 0.5), search.small(count, 1e-3))
    return trials.toward(steered, share, np.maximum(share, search.sometimes(count, 0.3)))
