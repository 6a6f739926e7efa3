"""The multipliers of a part's channels, from the covariances under the worst disturbance.

To first order a channel adds tr(Λ·cov q) + tr(Λ⁻¹·cov g) to the cost, where g is the gradient of
the storage along its input. That is least where Λ·cov q·Λ = cov g. They are taken at the samples.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from abstraction.gains.box.guarded import GuardedPlant
from abstraction.gains.channels import Channel
from abstraction.gains.checker.uncertain_loop import Slope
from abstraction.gains.coupled_riccati import fixed_point
from abstraction.gains.lyapunov import shortest_cycle
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.spans import NoStorage, Span, resolvent
from abstraction.numerics.arrays import Floats, symmetric

_FLOOR = 1e-4
"""The share of its diagonal that a covariance gains, so that no multiplier is nearly singular."""


class Covariances(NamedTuple):
    signals: Floats
    """That of [s; w]."""
    gradient: Floats
    """That of the storage's gradient in s."""
    guard: Floats
    """The two variances of `GuardedPlant.balance`, or zeros."""

    def mixed(self, other: "Covariances") -> "Covariances":
        """Their mean. It keeps the worst cases of both in view."""
        return Covariances(*((a + b) / 2 for a, b in zip(self, other, strict=True)))


def worst_covariances(plant: SampledPlant, channels: Sequence[Channel]) -> Covariances:
    """Those of a plant that has these channels, with no loss. Raises `NoStorage`."""
    cycle = reduce(Span.then, (plant.span(gap, True) for gap in shortest_cycle(plant.gaps)))
    P, (size, count) = fixed_point(cycle), plant.system.sampled.E.shape
    X = _stationary(cycle.back(P)[1], symmetric(resolvent(cycle.R, P) @ cycle.R))
    X = X / X.trace() + 1e-9 * np.eye(len(X))
    scale = plant.scale[:size, None]
    s, gradient = np.eye(size, len(P)) * scale, P[:size] / scale
    read = sum(
        (c.reads.T[size:] @ c.multiplier @ c.reads for c in channels),
        np.zeros((count, size + count)),
    )
    pull = plant.system.sampled.E.T @ gradient + read[:, :size] @ s
    signals = np.vstack([s, np.linalg.solve(np.eye(count) - read[:, size:], pull)])
    guard = plant.balance(P, X) if isinstance(plant, GuardedPlant) else np.zeros(2)
    found = Covariances(signals @ X @ signals.T, gradient @ X @ gradient.T, guard)
    if not all(np.isfinite(each).all() for each in found):
        raise NoStorage
    return found


def balanced(
    slope: Slope, places: Sequence[tuple[Floats, Floats]], seen: Covariances
) -> tuple[Channel, float]:
    """The slope's channel with its best multiplier, and about half of what it adds to the cost."""
    rows = slope.rows
    into = np.hstack([place[:, rows] for place, _ in places])
    reads = np.vstack([slope.matrix[rows] @ place for _, place in places])
    outputs, inputs = reads @ seen.signals @ reads.T, into.T @ seen.gradient @ into
    outputs += np.diag(_FLOOR * outputs.diagonal() + 1e-12 * reads**2 @ seen.signals.diagonal())
    inputs += np.diag(_FLOOR * inputs.diagonal())
    L = np.linalg.cholesky(outputs + 1e-200 * np.eye(len(outputs)))
    squares, axes = np.linalg.eigh(L.T @ inputs @ L)
    roots = np.sqrt(np.maximum(squares, 1e-12 * squares[-1] + 1e-280))
    factor = np.linalg.solve(L.T, axes) * np.sqrt(roots)
    return Channel(into, reads, symmetric(factor @ factor.T)), float(roots.sum())


def _stationary(M: Floats, R: Floats) -> Floats:
    """X = MXMᵀ + R, by doubling. SciPy's solvers warn near the limit of stability."""
    for _ in range(64):
        if np.abs(M).max() < 1e-4:
            return symmetric(R)
        M, R = M @ M, R + M @ R @ M.T
    raise NoStorage
