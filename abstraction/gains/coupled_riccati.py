"""Storage from Riccati equations, where each history has one known chance of loss."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from abstraction.gains.losses import History
from abstraction.gains.packed import Packing
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.spans import NoStorage, Span, cholesky, inverse, resolvent
from abstraction.numerics.arrays import Floats, symmetric


def lossless_storage(plant: SampledPlant, gaps: Sequence[int]) -> Floats:
    """The least storage at the start of the cycle `gaps`.

    Doubling loses digits where the loop's transients are large, as with an observer. The error X
    of its result P obeys a Riccati equation too, X = G(P + X) − P, whose solution corrects it.
    """
    cycle = reduce(Span.then, (plant.span(gap, True) for gap in gaps))
    P, room = fixed_point(cycle), np.sqrt(plant.margin(min(gaps)).diagonal())
    for _ in range(3):
        G, M = cycle.back(P)
        if np.linalg.norm((G - P) / np.outer(room, room)) < 0.01:
            break
        P = P + fixed_point(Span(M, symmetric(resolvent(cycle.R, P) @ cycle.R), G - P))
    return P


def fixed_point(span: Span) -> Floats:
    """The P = G(P) that makes the loop stable: the span, doubled until A vanishes."""
    for _ in range(64):
        size = np.abs(span.A).max()
        if size < 1e-12:
            return span.Q
        if not size < 1e60:
            break
        span = span.then(span)
    raise NoStorage


def earlier_storage(
    plant: SampledPlant, graph: Sequence[History], gap: int, later: Sequence[Floats]
) -> list[Floats]:
    """A least storage of each history, one gap before the storage is `later`."""

    def mean(node: History, chance: float) -> Floats:
        total = np.zeros_like(later[0])
        for weight, arrives, target in node.outcomes(chance):
            total += weight * plant.span(gap, arrives).back(later[target])[0]
        return total

    return [reduce(above, (mean(node, chance) for chance in node.chances)) for node in graph]


def above(first: Floats, second: Floats) -> Floats:
    """A least form above both: their maximum in coordinates that make both diagonal."""
    L = cholesky(first + second)
    T = inverse(L)
    shares, axes = np.linalg.eigh(T @ first @ T.T)
    excess = L @ axes * np.sqrt(np.maximum(1 - 2 * shares, 0))
    return first + symmetric(excess @ excess.T)


def mean_storage(
    plant: SampledPlant, graph: Sequence[History], gaps: Sequence[int]
) -> list[Floats]:
    """The least storage of each history at the start of the cycle, by Newton's method.

    The map around the cycle is convex and monotone, so the steps rise from 0 to its least fixed
    point if there is one.
    """
    packing = Packing(len(plant.scale))
    length, count = packing.length, len(graph)
    room = np.sqrt(plant.margin(min(gaps)).diagonal())
    storage = [np.zeros((packing.size,) * 2) for _ in graph]
    for attempt in range(40):
        image, slope = storage, np.empty(0)
        for gap in reversed(gaps):
            later, image = image, [np.zeros_like(P) for P in image]
            step = np.zeros((count, length, count, length))
            for i, node in enumerate(graph):
                for weight, arrives, target in node.outcomes(node.chances[0]):
                    G, M = plant.span(gap, arrives).back(later[target])
                    image[i] += weight * G
                    step[i, :, target] += weight * packing.congruence(M.T)
            flat = step.reshape(count * length, -1)
            slope = flat @ slope if slope.size else flat
        residuals = [G - P for G, P in zip(image, storage, strict=True)]
        allowed = 0.05 if attempt < 12 else 0.25  # By then only rounding is left.
        if max(np.linalg.norm(r / np.outer(room, room)) for r in residuals) < allowed:
            return storage
        steps = np.linalg.solve(
            np.eye(count * length) - slope, np.concatenate([packing.pack(r) for r in residuals])
        )
        storage = [
            P + packing.unpack(s) for P, s in zip(storage, steps.reshape(count, -1), strict=True)
        ]
        for P in storage:
            cholesky(P)
    raise NoStorage
