"""The gain of a sampled loop by brute force: on a grid of times, or of frequencies."""

from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, expm


def lifted_gain(loop, sampling, gaps, delivered=None, steps=2):
    """The gain over `gaps` from rest, for w constant on each of `steps` parts of a slot.

    The delay must be a whole number of parts. z is integrated by Gauss's rule.
    """
    plant = loop.sampled
    n, m, q = plant.held.start, len(plant.message), plant.E.shape[1]
    step, total = sampling.slot / steps, steps * sum(gaps)
    F = np.vstack([np.hstack([plant.F, plant.E]), np.zeros((q, n + m + q))])
    weight = block_diag(plant.weight, np.zeros((q, q)))
    nodes, weights = np.polynomial.legendre.leggauss(4)
    inner = [expm(F * step * (x + 1) / 2) for x in nodes]
    gramian = sum(M.T @ weight @ M * a * step / 2 for M, a in zip(inner, weights, strict=True))
    values, axes = np.linalg.eigh(gramian)
    root, flow = (axes * np.sqrt(values.clip(0))).T, expm(F * step)
    samples = steps * np.cumsum([0, *gaps[:-1]])
    samples = set(samples if delivered is None else samples[delivered])
    v, arrivals, rows = np.zeros((n + m + q, total * q)), {}, []
    for k in range(total):
        if k in samples:
            arrivals[k + round(sampling.delay / step)] = plant.message @ v[: n + m]
        if k in arrivals:
            v[n : n + m] = arrivals[k]
        v[n + m :] = np.eye(q, total * q, k * q) / np.sqrt(step)
        rows.append(root @ v)
        v = flow @ v
    Z = np.vstack(rows)
    return float(np.sqrt(np.linalg.eigvalsh(Z.T @ Z)[-1]))


def ticked(loop, tick, count, samples, lag, lost=(), first_step=0):
    """The rows from w to s in the middle of each tick, by one event after the other.

    Times are in ticks. `samples` has one more before the start, for the first step's length.
    With no samples the message is in force at all times.
    """
    plant, tuning = loop.sampled, loop.tuning
    (size, q), held = plant.E.shape, plant.held
    F = plant.F if samples else plant.F + plant.F[:, held] @ plant.message
    half = expm(np.pad(np.hstack([F, plant.E]), ((0, q), (0, 0))) * tick / 2)[:size]
    late = lag if tuning and tuning.side == "actuator" else 0
    steps = {}
    if tuning and tuning.method:
        steps = {b + late: (b - a) * tick for a, b in pairwise(samples)}
    elif tuning and tuning.dt:
        every = round(tuning.dt / tick)
        steps = dict.fromkeys(range((first_step + late) % every, count, every), tuning.dt)
    s, flying, rows = np.zeros((size, count * q)), {}, []
    for k in range(count):
        s[held] = flying.pop(k, s[held])
        if k in steps and (lag or tuning.side == "sensor"):
            s = plant.steps.jump(steps.pop(k)) @ s
        if k in samples[1:] and samples.index(k) - 1 not in lost:
            flying[k + lag] = plant.message @ s
        s[held] = flying.pop(k, s[held])
        if k in steps:
            s = plant.steps.jump(steps[k]) @ s
        w = np.eye(q, count * q, k * q) / np.sqrt(tick)
        s = half @ np.vstack([s, w])
        rows.append(s * np.sqrt(tick))
        s = half @ np.vstack([s, w])
    return np.array(rows)


def norm(rows):
    Z = np.vstack(rows)
    return float(np.sqrt(np.linalg.eigvalsh(Z.T @ Z)[-1]))


def aliased_deviation(case, period, side="actuator", aliases=12):
    """‖y − y_ideal‖/‖w‖ and γ_ideal of a PID loop, from its transfer functions with all aliases."""
    h, td = period * case["slot"], case.get("td", 0)
    base = np.pi / h * np.concatenate([np.geomspace(1e-3, 0.1, 60), np.linspace(0.1, 1, 90)])
    s = 1j * (base[:, None] + 2 * np.pi / h * np.arange(-300, 301))

    def plant_and_controller(s):
        P = np.polyval(case["num"], s) / np.polyval(case["den"], s)
        C = case["kp"] * (1 + 1 / (case["ti"] * s) + td * s / (1 + td * s / 10))
        return P * np.exp(-s * case.get("dead_time", 0)), C

    P, C = plant_and_controller(1j * np.geomspace(1e-4, 10, 10**4) / h)
    peak, (P, C) = np.abs(P / (1 + P * C)).max(), plant_and_controller(s)
    hold = np.exp(-s * case["slot"]) * (1 - np.exp(-s * h)) / (s * h)
    sent, back = (P, P * C * hold) if side == "actuator" else (P * C, P * hold)
    back = back / (1 + (P * C * hold).sum(axis=1, keepdims=True))
    near, ideal = slice(300 - aliases, 301 + aliases), P / (1 + P * C)
    M = (P - ideal)[:, near, None] * np.eye(2 * aliases + 1)
    M = M - back[:, near, None] * sent[:, None, near]
    return np.linalg.norm(M, 2, axis=(1, 2)).max(), peak
