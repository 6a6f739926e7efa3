"""Loops for the tests, and an integrator that shares no code with the analysis."""

import numpy as np
from scipy.linalg import block_diag, expm, solve_continuous_are

from tests.abstraction.flat import changed, flat_loop


def relative(A, B, K, sigma, heartbeat, check_period=None, W=None, **more):
    """With a W, even 0, the disturbance enters by B."""
    A, B, K = (np.array(M, dtype=float, ndmin=2) for M in (A, B, K))
    Q = np.kron([[1 - sigma**2, -1], [-1, 1]], np.eye(len(A)))
    E = np.zeros((len(A), 1)) if W is None else B
    return flat_loop(A, B, E, K, Q, W or 0.0, heartbeat, check_period, **more)


def tabuada(sigma, check_period=None, heartbeat=1.0, **more):
    return relative(
        [[0, 1], [-2, 3]], [[0], [1]], [[-1, 4]], sigma, heartbeat, check_period, **more
    )


def regulated(A, B, share, **more):
    """An LQR loop whose σ is this share of what the small-gain theorem allows."""
    A, B = np.array(A, dtype=float), np.array(B, dtype=float)
    identity = np.eye(len(A))
    K = B.T @ solve_continuous_are(A, B, identity, np.eye(B.shape[1]))
    closed = A - B @ K
    peak = max(
        np.linalg.norm(np.linalg.solve(1j * frequency * identity - closed, B @ K), 2)
        for frequency in (0, *np.geomspace(1e-6, 1e5, 300))
    )
    return relative(A, B, K, share / peak, 1 / np.abs(np.linalg.eigvals(closed)).min(), **more)


def in_units(loop, units, speed):
    """The same loop with each state multiplied by its unit, running `speed` times as fast."""
    D, inverse = np.diag(units), np.diag(1 / np.array(units))
    both = block_diag(inverse, inverse)
    return changed(
        loop,
        A=speed * D @ loop.A @ inverse,
        B=speed * D @ loop.B,
        E=speed * D @ loop.E,
        K=loop.K @ inverse,
        Q=both @ loop.Q @ both * 1e7,
        weights=(inverse**2, np.eye(len(loop.K))),
        heartbeat=loop.heartbeat / speed,
        check_period=loop.check_period and loop.check_period / speed,
    )


def run(loop, x0, step, steps, disturbance=None, early=0.0, seed=0):
    """States, samples and disturbances at each step, and the steps with an update.

    A continuous trigger updates one step before F would pass 0, and so is never late.
    """
    n, m, random = loop.states, loop.E.shape[1], np.random.default_rng(seed)
    top = np.hstack([loop.A, -loop.B @ loop.K, loop.E])
    move = expm(step * np.vstack([top, np.zeros((n + m, 2 * n + m))]))[:n]
    every = loop.check_period and round(loop.check_period / step)
    state = sample = np.array(x0, dtype=float)
    rows, updates = [], [0]

    def fires(state):
        both = np.concatenate([state, sample])
        return both @ loop.Q @ both > 0 and np.linalg.norm(sample - state) >= loop.deadband

    for k in range(steps):
        w = disturbance(k * step, state, sample) if disturbance else np.zeros(m)
        age = k - updates[-1]
        if every:
            due = age % every == 0 and fires(state)
        else:
            due = fires(move @ np.concatenate([state, sample, w]))
        if age and (due or age >= round(loop.heartbeat / step) or random.random() < early):
            sample = state
            updates.append(k)
        rows.append((state, sample, w))
        state = move @ np.concatenate([state, sample, w])
    return *map(np.array, zip(*rows, strict=True)), updates
