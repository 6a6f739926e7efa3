"""Loops for the tests of gains."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import solve_continuous_are

from abstraction.gains.periods import longest_period
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.model.parts import DEFAULT_CREDIT, Observer
from tests.abstraction.flat import flat_loop
from tests.published import PLANTS

REFERENCED = [name for name, plant in PLANTS.items() if "reference" in plant]


def make_loop(A, B, K=None, E=None, **keys):
    """A loop with the performance trigger. K defaults to LQR with identities."""
    A, B = np.array(A, dtype=float), np.array(B, dtype=float)
    n, m = B.shape
    K = B.T @ solve_continuous_are(A, B, np.eye(n), np.eye(m)) if K is None else np.array(K, float)
    E = B if E is None else np.array(E, dtype=float)
    keys = {"credit": DEFAULT_CREDIT} | keys
    return flat_loop(A, B, E, K, np.zeros((2 * n, 2 * n)), 0.0, math.inf, **keys)


def published(name, **faults):
    """A published plant as its reference has it, with one slot of delay."""
    plant = PLANTS[name]
    slot = plant["reference"]["slot"]
    return make_loop(plant["A"], plant["B"]), Sampling(slot, slot, **faults)


def thirty_percent(name, **faults):
    """A published plant whose delay varies from one slot to 30% of its reference period."""
    loop, sampling = published(name, **faults)
    delay = 0.3 * PLANTS[name]["reference"]["period"] * sampling.slot
    return loop, replace(sampling, delay=delay, least_delay=sampling.slot)


def proved(name, *, silence=False, **faults):
    """The arguments of `check_gain` for a published plant at its longest period."""
    loop, sampling = published(name, **faults)
    period = longest_period(loop, sampling)
    proof = prove(loop, sampling, [period.slots], gain=period.gain, silence=silence)
    return loop, sampling, [period.slots], [], proof


def servo(**keys):
    """The loop of the two published limits."""
    return make_loop([[0, 1], [0, -0.1]], [[0], [0.1]], [[3.75, 11.5]], **keys)


def observed():
    """A double integrator whose sensor sees only the position, with noise."""
    observer = Observer(np.array([[1.0, 0.0]]), np.array([[6.0], [12.0]]), np.array([[0.05]]))
    return make_loop([[0, 1], [0, 0]], [[0], [1]], observer=observer)
