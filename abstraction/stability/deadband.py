"""The bound within which the state ends up if the trigger has a deadband."""

import math
from itertools import pairwise

import numpy as np
from scipy import linalg

from abstraction.numerics.arrays import symmetric
from abstraction.stability.model import Model, Storage, padded


def ultimate_bound(model: Model, storage: Storage) -> dict[str, float]:
    """The certificate's `rate`, `excess` and `bound`. Raises LinAlgError if there are none."""
    loop, n, Q = model.loop, model.n, model.Q
    worst = Q[n:, n:] + Q[n:, :n] @ linalg.cho_solve(linalg.cho_factor(-Q[:n, :n]), Q[:n, n:])
    inverse = np.linalg.inv(model.T)
    values = np.linalg.eigvalsh(symmetric(inverse.T @ worst @ inverse))
    excess = max(values[-1], 0) + 1e-4 * np.abs(values).max()
    rate, period = 0.999 * _rate(model, storage), loop.check_period
    lost = rate if period is None else -math.expm1(-rate * period)
    level = max(storage.multipliers) * excess / lost
    reach = np.linalg.eigvalsh(model.T @ np.linalg.solve(storage.P, model.T.T))[-1]
    bound = loop.deadband * math.sqrt(max(1.001 * level * reach, 1e-12))
    return {"rate": float(rate), "excess": float(excess), "bound": bound}


def _rate(model: Model, storage: Storage) -> float:
    """The greatest α with dV/dt ≤ −αV between updates and checks."""
    supply, period, X = model.decay, model.loop.check_period, storage.X
    m = supply.E.shape[1]
    ends = [
        (node, (X[i + 1] - X[i]) / ((end - start) * (period or 1)))
        for i, (start, end) in enumerate(pairwise(storage.times))
        for node in (i, i + 1)
        if start < end
    ]
    if period is None and storage.times[-1] < model.loop.heartbeat:
        ends.append((-1, 0 * X[-1]))
    slowest = 0.0
    for node, slope in ends:
        S = padded(storage.P, model.n) + X[node]
        rest = slope + storage.weight * supply.output
        if period is None:
            rest -= storage.multipliers[node] * model.Q
        M = model.derivative(S, supply) + linalg.block_diag(rest, -storage.weight * np.eye(m))
        slowest = max(slowest, linalg.eigh(padded(S, m), -M, eigvals_only=True)[-1])
    return 1 / slowest
