"""The L2 gain of u = −K[ξ; u] at a period, from a model that shares no code with the product."""

from itertools import pairwise

import numpy as np
from scipy.linalg import block_diag, expm, matrix_balance


def lifted_gain(loop, slots, slot, delay_slots=1, factor=1.0):
    """The peak over frequency, for a w that is constant in each half slot. Infinity if unstable."""
    control = loop.control
    A, B, E = control.A, factor * control.B, control.disturbance_input
    (n, m), p, half = B.shape, E.shape[1], slot / 2
    F = np.vstack([np.hstack([A, B, E]), np.zeros((m + p, n + m + p))])
    weight = block_diag(*control.weights, np.zeros((p, p)))
    # Gauss's rule on pieces that shrink towards the start, where a stiff mode moves.
    nodes, shares = np.polynomial.legendre.leggauss(8)
    ends, gramian = [0, *half * 4.0 ** np.arange(-7, 1)], 0 * F
    for start, end in pairwise(ends):
        for node, share in zip(nodes, shares, strict=True):
            moved = expm(F * (start + (end - start) * (node + 1) / 2))
            gramian += moved.T @ weight @ moved * share * (end - start) / 2
    flow, unit = expm(F * half), np.eye(n + m + 2 * slots * p)
    s, cost = unit[: n + m], 0 * unit
    message = -loop.K @ s
    for piece, w in enumerate(np.split(unit[n + m :], 2 * slots)):
        if piece == 2 * delay_slots:
            s = np.vstack([s[:n], message])
        both = np.vstack([s, w / np.sqrt(half)])
        s, cost = (flow @ both)[: n + m], cost + both.T @ gramian @ both
    own, driven = s[:, : n + m], s[:, n + m :]
    poles = np.linalg.eigvals(matrix_balance(own)[0])
    if np.abs(poles).max() >= 1:
        return np.inf
    peaks = []
    for angle in [0, *np.geomspace(1e-4, 0.1, 20), *np.linspace(0.1, np.pi, 60), *np.angle(poles)]:
        state = np.linalg.solve(np.exp(1j * angle) * np.eye(n + m) - own, driven)
        both = np.vstack([state, np.eye(driven.shape[1])])
        peaks.append(np.linalg.eigvalsh(both.conj().T @ cost @ both)[-1])
    return np.sqrt(max(peaks))
