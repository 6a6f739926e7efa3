"""The event and poll edges of an automaton."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from threadpoolctl import threadpool_limits

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing import rounding
from abstraction.timing.automaton import Edges
from abstraction.timing.proofs.cones import Cones
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.reachability import Reachability

_MOST_THREADS = 4
_BATCHES_WORTH_THREADS = 4


def overapproximate_edges(
    loop: ControlLoop,
    dynamics: Dynamics,
    locations: Cones,
    pieces: Cones,
    lower: Floats,
    upper: Floats,
    progress: Callable[[float], None],
) -> Edges:
    """Every edge that is not proved impossible.

    Each location is the union of equally many consecutive `pieces`, which have the bounds `lower`
    and `upper`. A poll may come at any time up to the location's upper bound, and an event only
    within the bounds of the piece.
    """
    share = len(pieces) // len(locations)
    until = np.repeat(upper.reshape(-1, share).max(axis=1), share)
    search = Reachability(dynamics, locations, float(lower.min()), float(upper.max()))
    size = share * max(1, search.batch_size // share)

    def edges_from(begin: int) -> Edges:
        with np.errstate(all="ignore"):  # What overflows compares false, and so proves nothing.
            stays = search.stays(pieces[begin : begin + size], until[begin : begin + size])
        piece = stays.source + begin
        earliest, latest = _event_times(
            loop, np.maximum(stays.enter, lower[piece]), np.minimum(stays.leave, upper[piece])
        )
        return _merged(
            np.tile(piece // share, 2),
            np.tile(stays.target, 2),
            np.repeat([True, False], len(piece)),
            np.concatenate([earliest, stays.enter]),
            np.concatenate([latest, stays.leave]),
        )

    batches = range(0, len(pieces), size)
    threads = min(os.cpu_count() or 1, _MOST_THREADS)
    parts: list[Edges] = []
    with threadpool_limits(1, "blas"):
        pool = ThreadPoolExecutor(threads if len(batches) >= _BATCHES_WORTH_THREADS else 1)
        try:
            for part in pool.map(edges_from, batches):
                parts.append(part)
                progress(len(parts) / len(batches))
        finally:
            pool.shutdown(cancel_futures=True)
    return Edges(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


def _event_times(loop: ControlLoop, earliest: Floats, latest: Floats) -> tuple[Floats, Floats]:
    """Shrink intervals to the checks, and the heartbeat, that lie in them."""
    period = loop.check_period
    if period is None:
        return earliest, latest
    first = rounding.multiples(rounding.checks_from(earliest, period), period)
    last = rounding.multiples(rounding.checks_until(latest, period), period)
    beats = latest >= loop.heartbeat
    return np.minimum(first, loop.heartbeat), np.where(
        beats, latest, np.minimum(last, loop.heartbeat)
    )


def _merged(
    source: Ints, target: Ints, event: np.ndarray, earliest: Floats, latest: Floats
) -> Edges:
    """Drop empty intervals, and join those of one source, target and action that meet."""
    order = np.lexsort((earliest, target, ~event, source))
    order = order[earliest[order] <= latest[order]]
    source, target, event = source[order], target[order], event[order]
    earliest, latest = earliest[order], latest[order]
    fresh = np.ones(len(order), dtype=bool)
    fresh[1:] = (
        (source[1:] != source[:-1]) | (target[1:] != target[:-1]) | (event[1:] != event[:-1])
    )
    # A running maximum of `latest` that restarts with each group, on ranks to keep it exact.
    values, ranks = np.unique(latest, return_inverse=True)
    offset = np.cumsum(fresh) * len(values)
    covered = values[np.maximum.accumulate(ranks + offset) - offset]
    fresh[1:] |= earliest[1:] > covered[:-1]
    ends = np.roll(fresh, -1)
    return Edges(source[fresh], target[fresh], event[fresh], earliest[fresh], covered[ends])
