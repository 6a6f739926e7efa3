"""Lyapunov functions from a Riccati equation that holds the trigger's form. Fast at any size."""

import math
from dataclasses import replace

import numpy as np
from scipy import linalg

from abstraction.numerics.arrays import Floats, symmetric
from abstraction.stability.model import Model, Storage, Supply, padded

SLACK = 1e-4


def decay_storage(model: Model) -> Storage | None:
    """A storage that falls while |w|² ≤ W|x|², if one of a few multipliers gives one."""
    supply, weights = model.decay, [0.0]
    if supply.E.size:
        middle = math.sqrt(supply.input_size / supply.output_size)
        weights = [middle * 2.0**power for power in sorted(range(-10, 7), key=abs)]
    # A margin absorbs the solver's error on stiff plants; a wide one lowers the ultimate bound.
    wide = [3.0**power for power in range(8, -5, -1)] if model.loop.deadband else [0.03]
    for margin in (*wide, SLACK):
        for weight in weights:
            if storage := _solve(model, supply, weight, 1.0, margin):
                return storage
    return None


def gain_storage(model: Model) -> Storage | None:
    """A storage for about the least gain that this form of proof gives."""
    supply, best = model.performance, None
    unforced = replace(supply, E=supply.E[:, :0])
    weights = (2.0**-power / supply.output_size for power in range(-20, 30))
    top = next((w for w in weights if _solve(model, unforced, w, 1.0, SLACK)), None)
    if top is None:
        return None
    # The gain has one minimum along the weight.
    for step in range(-2, 40):
        weight = top * 0.75**step
        high = best.gain if best else 1e6 * math.sqrt(supply.input_size / weight)
        low, found = high / (4 if best else 1e12), _solve(model, supply, weight, high, SLACK)
        if found is None:
            if best:
                break
            continue
        while found.gain > 1.002 * low:
            middle = math.sqrt(low * found.gain)
            better = _solve(model, supply, weight, middle, SLACK)
            low, found = (low, better) if better else (middle, found)
        best, stalled = found, found.gain > 0.998 * high
        if stalled:
            break
    return best


def _solve(
    model: Model, supply: Supply, weight: float, gain: float, margin: float
) -> Storage | None:
    """P with d(ξᵀPξ)/dt + weight·supply − F < 0, where F has the multiplier 1."""
    n, m, period = model.n, supply.E.shape[1], model.loop.check_period
    rest = linalg.block_diag(weight * supply.output - model.Q, -weight * gain**2 * np.eye(m))
    scale = 1 / np.sqrt(np.concatenate([model.rates, np.full(m, weight * gain**2)]))
    scales = np.outer(scale, scale)
    times, X, multipliers, repeat = [0.0], [0 * model.Q], [1.0], None
    try:
        if period is not None:
            start, end = _sawtooth(model, period)
            times, X, multipliers, repeat = [0.0, 1.0, 1.0], [start, end, start], [0, 0, period], 0
            # One form that lies above the terms of X at both ends of the period.
            change = model.derivative(end - start, supply) / 2
            values, vectors = np.linalg.eigh(change * scales)
            rest += model.derivative(start, supply) + change
            rest += (vectors * np.abs(values)) @ vectors.T / scales
            rest += padded((end - start) / period + model.Q, m)
        spare = np.concatenate([np.full(n, margin), np.full(n + m, SLACK)])
        M = symmetric(rest * scales) + np.diag(spare)
        if np.linalg.eigvalsh(M[n:, n:])[-1] >= 0:
            return None
        inputs = np.hstack([model.A[:n, n:], supply.E[:n]]) * scale[n:]
        corner, side = M[:n, :n] / scales[:n, :n], M[:n, n:] / scale[:n, None]
        P = linalg.solve_continuous_are(model.A[:n, :n], inputs, corner, M[n:, n:], s=side)
        np.linalg.cholesky(P)
        total = (model.derivative(padded(P, n), supply) + rest) * scales
        np.linalg.cholesky(-total - SLACK / 2 * np.eye(len(total)))
    except (np.linalg.LinAlgError, ValueError):
        return None
    return Storage(P, times, X, multipliers, weight, gain, repeat)


def _sawtooth(model: Model, period: float) -> tuple[Floats, Floats]:
    """X at both ends of a check period. It changes by −F over the period, and jumps back."""
    n, Q = model.n, model.Q
    np.linalg.cholesky(-Q[:n, :n])
    values, vectors = np.linalg.eigh(Q[n:, n:] - Q[n:, :n] @ np.linalg.solve(Q[:n, :n], Q[:n, n:]))
    R = 1.01 * (vectors * np.abs(values)) @ vectors.T + SLACK * np.diag(model.rates[n:])
    start = period * linalg.block_diag(0 * R, R)
    return start, start - period * (Q - SLACK * np.diag(model.rates))
