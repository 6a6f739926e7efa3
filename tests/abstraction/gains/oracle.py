"""The gain of a sampled loop by brute force: one matrix from all of w to all of z."""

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
