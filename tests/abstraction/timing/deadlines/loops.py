"""Loops for the tests of deadlines, and their trigger at 50 digits."""

import mpmath
import numpy as np
from scipy.linalg import solve_continuous_are

from abstraction.design import design_loop
from abstraction.model.triggers import L2Trigger
from tests.abstraction.flat import changed, flat_loop
from tests.published import PLANTS


def published(name, **keys):
    plant = PLANTS[name]
    trigger = L2Trigger(100, 0.25)
    loop = design_loop(plant["A"], plant["B"], trigger, E=plant["B"], W=1e-3, **keys)
    return loop, plant["l2_run"]["slot"]


def scalar(a, k, sigma, W=0.0, **keys):
    """dξ/dt = aξ − kx + w, which fires at |ξ − x| = σ|x|."""
    Q = np.array([[1.0, -1.0], [-1.0, 1 - sigma**2]])
    one = np.ones((1, 1))
    return changed(flat_loop(a * one, one, one, k * one, Q, W, 10.0), **keys)


def hard(rng):
    """Poles over up to four decades, states in units up to 10⁶ apart, and any kind of trigger."""
    n = int(rng.integers(2, 5))
    poles = -(10 ** rng.uniform(0, rng.choice([1, 4]), n))
    poles[0] *= rng.choice([-0.3, 1])
    modal = np.diag(poles)
    if rng.random() < 0.4:
        modal[:2, :2] = [[-0.2, 9], [-9, -0.2]]
    mix = rng.normal(size=(n, n)) + 2 * np.eye(n)
    A, B = mix @ modal @ np.linalg.inv(mix), rng.normal(size=(n, 1)) * np.abs(poles).mean() ** 0.5
    K = B.T @ solve_continuous_are(A, B, np.eye(n), np.eye(1))
    sigma, weight = rng.uniform(0.05, 0.6), np.diag(10 ** rng.uniform(-1, 1, n))
    Q = np.kron([[1 - sigma**2, -1], [-1, 1]], weight)
    if rng.random() < 0.3:  # F is not convex in ξ.
        Q = np.kron([[1, -1], [-1, 1]], weight - 1.5 * np.diag(np.diag(weight) * np.eye(n)[0]))
        Q[n:, n:] -= sigma**2 * weight
    units = 10 ** (rng.uniform(-3, 3, n) * (rng.random() < 0.6))
    both = np.tile(units, 2)
    W = rng.choice([0, 1e-4, 1e-2]) / units.max() ** 2
    B = units[:, None] * B
    return flat_loop(
        units[:, None] * A / units, B, B, K / units, Q / np.outer(both, both), W, 1.0
    ), units


def exact_trigger(loop, state, time, push):
    """F and |ξ − x| after `time`, under the constant disturbance √W·|x|·push."""
    with mpmath.workdps(50):
        n, (A, B, E, K, Q) = (
            loop.states,
            map(mpmath.matrix, (loop.A, loop.B, loop.E, loop.K, loop.Q)),
        )
        x = mpmath.matrix(state)
        system = mpmath.zeros(n + 1)
        system[:n, :n] = A
        system[:n, n] = E * mpmath.sqrt(loop.W) * mpmath.norm(x) * push - B * (K * x)
        now = (mpmath.expm(system * time) * mpmath.matrix([*x, 1]))[:n, 0]
        both = mpmath.matrix([*now, *x])
        return float((both.T * Q * both)[0]), float(mpmath.norm(now - x))
