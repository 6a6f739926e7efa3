"""The rule of silence for a sensor that knows only its observer's estimate ξ̂.

The storage is found with an extra weight on the error e = ξ − ξ̂, as large as the gain allows.
That weight then pays for the worst e in each form that the sensor cannot evaluate.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_continuous_lyapunov

from abstraction.gains.losses import History
from abstraction.gains.lyapunov import Storage, find_storage, next_phase
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.silence import Rule, surplus_matrices, written
from abstraction.gains.spans import NoStorage, cholesky, inverse
from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats, symmetric


def estimate_rule(
    sampled: SampledLoop, plant: SampledPlant, graph: Sequence[History]
) -> tuple[Storage, Rule]:
    """A storage, and its rule on [ξ̂; u]. Raises `NoStorage` if none is found."""
    n, scale = plant.states // 2, plant.scale
    to_state = np.eye(len(scale))  # From [e; ξ̂; u].
    to_state[:n, n : 2 * n] = np.diag(scale[n : 2 * n] / scale[:n])
    to_error = inverse(to_state)[:n]
    shape, found = _error_weight(sampled, scale[:n]), None
    low, high = 1e-6, 1e2
    for _ in range(8):
        middle = math.sqrt(low * high)
        weighted = plant.with_weight(middle * to_error.T @ shape @ to_error)
        if (storage := find_storage(weighted, graph)) is None:
            high = middle
        else:
            low, found = middle, storage
    if found is None:
        raise NoStorage
    rule, gaps, lead = [], plant.gaps, plant.lead
    for phase, gap in enumerate([*lead, *gaps]):
        later, row = found[next_phase(phase, gaps, lead)], []
        half = low * plant.time(gap) * shape / 2  # One half for `hold`, one for the surplus.
        for node, P in zip(graph, found[phase], strict=True):
            hold = plant.span(gap, False).back(later[node.silent])[0] - P - plant.margin(gap) / 2
            hold = to_state.T @ hold @ to_state
            cross = inverse(cholesky(-symmetric(hold[:n, :n]) - half)) @ hold[:n, n:]
            surplus = {
                outcome: _seen(Z, to_state, half)
                for outcome, Z in surplus_matrices(plant, gap, node, later).items()
            }
            row.append(written(hold[n:, n:] + cross.T @ cross, surplus, scale[n:], plant.gain))
        rule.append(row)
    return found, rule


def _error_weight(sampled: SampledLoop, scale: Floats) -> Floats:
    """The inverse of the error's covariance under white noise, times its slowest rate."""
    n = len(scale)
    A = sampled.F[n : 2 * n, n : 2 * n] * scale / scale[:, None]
    E = (sampled.E[:n] - sampled.E[n : 2 * n]) / scale[:, None]
    covariance = symmetric(solve_continuous_lyapunov(A, -E @ E.T))
    covariance += np.diag(1e-6 * covariance.diagonal() + 1e-12 * covariance.trace())
    return symmetric(inverse(covariance)) * -np.linalg.eigvals(A).real.max()


def _seen(Z: Floats, to_state: Floats, weight: Floats) -> Floats:
    """Ẑ with |Ẑ[ξ̂₊; ξ̂; u]|² ≤ |Z[ξ₊; ξ̂₊; s]|² + eᵀ·weight·e.

    The rows free of ξ₊ are kept. For each, (y + σe)² + e² ≥ y²/(1 + σ²).
    """
    n = len(weight)
    Z = np.linalg.qr(Z[:, :n], "complete").Q[:, n:].T @ Z
    start = Z[:, 2 * n :] @ to_state
    axes, sizes, _ = np.linalg.svd(start[:, :n] @ inverse(cholesky(weight)).T)
    return (axes / np.hypot(1, sizes)).T @ np.hstack([Z[:, n : 2 * n], start[:, n:]])
