"""Seeded loops that are hard on floating point."""

import numpy as np
from scipy.signal import place_poles

from abstraction.gains.sampling import Sampling
from abstraction.model.loop import Observer
from tests.abstraction.gains.loops import make_loop

KINDS = ("scaled", "stiff", "tiny-slot", "observer", "resonant", "placed")
FAULTS = ({}, {}, {"loss": 0.02}, {"max_losses": (1, 4)})


def hard_loop(kind, seed):
    """A loop with w away from its input, and a channel that is fast enough for it."""
    random = np.random.default_rng([KINDS.index(kind), seed])
    n = int(random.integers(2, 5))
    A, B, E = (random.normal(size=(n, columns)) for columns in (n, 1, 1))
    if kind == "stiff":
        speeds = 10 ** random.uniform(-2, 4, (n, 1))
        A, B = (A - 2 * np.eye(n)) * speeds, B * speeds
    if kind == "resonant":
        A = 5 * (A - A.T) - 0.05 * np.eye(n)
    poles = -random.uniform(1, 4) * (1 + 0.3 * np.arange(n))
    K = place_poles(A, B, poles).gain_matrix if kind == "placed" else make_loop(A, B).K
    if kind == "resonant":
        K = 0.3 * K
    loop = make_loop(A, B, K, E)
    if kind == "observer":
        C = random.normal(size=(1, n))
        L = place_poles(A.T, C.T, 3 * poles).gain_matrix.T
        loop = make_loop(A, B, K, E, observer=Observer(C, L, np.array([[0.01]])))
    if kind == "scaled":
        T = 10 ** random.uniform(-5, 5, (n, 1))
        loop = make_loop(A * T / T.T, B * T, K / T.T, E * T)
    rate = max(np.abs(np.linalg.eigvals(A - B @ K)).max(), np.abs(K @ B).max())
    slot = float(10 ** random.uniform(*((-8, -5) if kind == "tiny-slot" else (-3, -1.5))) / rate)
    return loop, Sampling(slot, slot * (seed % 3 > 0), **FAULTS[seed % 4])
