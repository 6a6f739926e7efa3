"""The adaptive partition: it splits the cones that are visited most and whose event times vary.

Only guesses steer it. Whatever they say, halving keeps the cover, and the bounds come later.
"""

import numpy as np

from abstraction.numerics.arrays import Floats, transposed
from abstraction.timing.estimate import Estimator, sample_directions
from abstraction.timing.partition.cones import bisect, coarsest_cover, edge_angles, greatest_edges
from abstraction.timing.proofs.dynamics import Dynamics

_TRAJECTORIES = 128
_UPDATES = 32
_GROWTH = 0.2
_NARROWEST = 1e-3


def adaptive_cones(dynamics: Dynamics, heartbeat: float, count: int) -> Floats:
    """At most `count` cones, small where event times vary and where trajectories stay.

    A cone's priority grows with its share of the visits, with the spread of log event time in it,
    and with its width. The spread is the waste in one step. The width is the doubt about the next
    location, from which the waste in later steps comes.
    """
    n = dynamics.states
    cones = coarsest_cover(n, count)
    if n == 1:
        return cones
    estimator = Estimator(dynamics, heartbeat)
    visits = _visits(dynamics, estimator)
    home = _homes(cones, visits)
    cost = _edge_costs(dynamics, estimator, cones)
    while len(cones) < count:
        share = np.bincount(home, minlength=len(cones)) / len(visits)
        priority = cost.max(axis=(1, 2)) * (0.5 + (share * len(cones)) ** 0.75)
        wanted = min(count - len(cones), int(np.ceil(_GROWTH * len(cones))))
        chosen = np.argsort(-priority, kind="stable")[:wanted]
        chosen = chosen[priority[chosen] > 0]
        if not len(chosen):
            break
        first, second = greatest_edges(cost[chosen])
        kept, added = bisect(cones[chosen], first, second)

        rank = np.full(len(cones), -1)
        rank[chosen] = np.arange(len(chosen))
        moved = np.flatnonzero(rank[home] >= 0)
        parent = rank[home[moved]]
        facets, rows = np.linalg.inv(cones[chosen]), np.arange(len(chosen))
        pulls = [(facets[rows, ray][parent] * visits[moved]).sum(axis=1) for ray in (first, second)]
        leaves = np.abs(pulls[1]) > np.abs(pulls[0])
        home[moved[leaves]] = len(cones) + parent[leaves]

        cones[chosen], cost[chosen] = kept, _edge_costs(dynamics, estimator, kept)
        cones = np.concatenate([cones, added])
        cost = np.concatenate([cost, _edge_costs(dynamics, estimator, added)])
    return cones


def _visits(dynamics: Dynamics, estimator: Estimator) -> Floats:
    """The samples of trajectories that are updated about when they would fire."""
    states = [sample_directions(dynamics, _TRAJECTORIES)]
    for _ in range(_UPDATES - 1):
        states.append(estimator.successors(states[-1], estimator.event_times(states[-1])))
    return np.concatenate(states)


def _homes(cones: Floats, states: Floats) -> np.ndarray:
    depths = []
    for facets in np.linalg.inv(cones):
        weights = states @ facets.T
        depths.append(np.maximum(weights.min(axis=1), -weights.max(axis=1)))
    return np.argmax(depths, axis=0)


def _edge_costs(dynamics: Dynamics, estimator: Estimator, cones: Floats) -> Floats:
    """For each edge, its angle plus the change of log event time from its ends to its middle."""
    count, n, _ = cones.shape
    rays = transposed(cones)
    first, second = np.triu_indices(n)
    logs = np.empty((count, n, n))
    times = estimator.event_times((rays[:, first] + rays[:, second]).reshape(-1, n))
    logs[:, first, second] = logs[:, second, first] = np.log(times).reshape(count, -1)
    change = np.abs(logs - np.einsum("kii->ki", logs)[:, :, None])
    angles = edge_angles(cones)
    plain = dynamics.T / dynamics.units[:, None]
    widths = (angles + edge_angles(plain @ cones)) / 2 if n == 2 else angles
    spread = np.minimum(change + transposed(change), 8 * widths)  # A jump is not chased for ever.
    return np.where(widths > _NARROWEST, 2 / (n - 1) * widths + spread, 0.0)
