"""Storage by value iteration, where a loss may or may not happen and the state is large.

Each step needs one form above those of two outcomes, and no such form is the least. This takes the
one that is least in the mean over the states that the worst disturbance and losses lead to. It
gives periods about 7% shorter than the barrier method does, but its work grows only with the cube
of the state, and in proportion to the histories and the phases.
"""

from collections.abc import Iterator, Sequence
from functools import reduce

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from abstraction.gains.losses import History
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.spans import Span, cholesky
from abstraction.numerics.arrays import Floats, symmetric

_LEARNING, _MOST = 24, 320
"""In slots of the loop: how long the covariances are adapted, and when the iteration gives up."""
_SLACK = 0.025
"""The share of each step's cost and decay that is added, so that a near fixed point will do."""


def iterates(
    plant: SampledPlant, graph: Sequence[History], cycle: Sequence[int], lossless: Floats
) -> Iterator[list[list[Floats]]]:
    """Ever better guesses of the storage of the plant's lead and this cycle. Raises `NoStorage`."""
    around, count = reduce(Span.then, (plant.span(gap, True) for gap in cycle)), len(cycle)
    time = sum(map(plant.time, cycle))
    padded = plant.with_weight(
        _SLACK * symmetric(lossless - around.A.T @ lossless @ around.A) / time
    )
    growth = 1 + _SLACK * (1 - np.abs(np.linalg.eigvals(around.A)).max() ** (2 / count))
    start = solve_discrete_lyapunov(around.back(lossless)[1], around.R, method="bilinear")
    missed = plant.span(cycle[0], False).back(lossless)[1]
    covariances = np.array([[(start + missed @ start @ missed.T) / 2] * len(graph)] * count)
    storage = [[lossless] * len(graph)] * count
    for sweep in range(max(_MOST // count, 24)):
        for phase in reversed(range(count)):
            after = (phase + 1) % count
            forms, moved = _step(padded, graph, cycle[phase], storage[after], covariances[phase])
            storage[phase] = [growth * P for P in forms]
            if sweep < max(_LEARNING // count, 8):
                covariances[after] += 0.3 * (moved - covariances[after])
        if (sweep + 1) % max(8 // count, 1) == 0:
            guess = list(storage)
            for gap in reversed(plant.lead):
                guess.insert(0, _step(plant, graph, gap, guess[0], covariances[0])[0])
            yield guess


def _step(
    plant: SampledPlant,
    graph: Sequence[History],
    gap: int,
    later: Sequence[Floats],
    covariances: Floats,
) -> tuple[list[Floats], Floats]:
    """For each history: its storage before this gap, and the state's covariance after it."""
    forms, moved = [], np.array([plant.span(gap, True).R] * len(graph))
    for node, covariance in zip(graph, covariances, strict=True):
        cases = [
            [
                (weight, to, *plant.span(gap, arrives).back(later[to]))
                for weight, arrives, to in case
            ]
            for case in map(node.outcomes, node.chances)
        ]
        means = [sum(weight * G for weight, _, G, _ in case) + 0 * covariance for case in cases]
        shares = [covariance]
        if len(cases) > 1:  # Each case gets the directions in which it is the dearer.
            L = cholesky(covariance + np.diag(1e-3 * np.abs(covariance.diagonal()) + 1e-14))
            excess, axes = np.linalg.eigh(L.T @ (means[1] - means[0]) @ L)
            root = np.linalg.solve(L.T, axes) * np.sqrt(np.maximum(excess, 0))
            means[0] = means[0] + symmetric(root @ root.T)
            shares = [(X := L @ axes[:, side]) @ X.T for side in (excess <= 0, excess > 0)]
        forms.append(means[0])
        for case, share in zip(cases, shares, strict=True):
            for weight, to, _, M in case:
                moved[to] += weight * M @ share @ M.T
    return forms, moved
