"""For a small instance, the table that leaves most slots idle.

A state holds each loop's age. A table is a cycle of states, and its load the mean of the costs 1
for a busy slot and 0 for an idle one. Value iteration finds a cycle of about the least mean.
"""

import math
from collections.abc import Sequence

import numpy as np

from scheduler.lanes import Lane

_MOST_STATES = 30_000
_SWEEPS = 400


def sparsest_table(periods: Sequence[int]) -> list[Lane] | None:
    """Lanes with no gap above their periods. None if the instance is too large, or has none."""
    if (size := math.prod(periods)) > _MOST_STATES:
        return None
    ages, loops = np.indices(periods).reshape(len(periods), size), np.arange(len(periods))
    moves = []  # Move 0 leaves the slot idle, and move i + 1 serves the loop i.
    for served in range(-1, len(periods)):
        after = (ages + 1) * (loops != served)[:, None]
        late = (after >= np.array(periods)[:, None]).any(axis=0)
        moves.append(np.where(late, size, np.ravel_multi_index(tuple(after), periods, "clip")))
    following, cost = np.array(moves), np.minimum(np.arange(len(moves)), 1)[:, None]
    value = np.append(np.zeros(size), np.inf)
    for _ in range(_SWEEPS):  # Half steps, for whole ones would go round with the cycle.
        value[:size] = (value[:size] + (cost + value[following]).min(axis=0)) / 2
    best = (cost + value[following]).argmin(axis=0)
    state = 0
    visited: dict[int, int] = {}
    while state not in visited:
        if value[state] == np.inf:
            return None
        visited[state] = int(best[state])
        state = int(following[best[state], state])
    cycle = list(visited.values())[list(visited).index(state) :]
    return [
        Lane(len(cycle), tuple(slot for slot, move in enumerate(cycle) if move == loop + 1))
        for loop in loops
    ]
