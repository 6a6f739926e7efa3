"""Loops that several tests share."""

import numpy as np
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov

from abstraction.design import design_loop
from abstraction.model.triggers import L2Trigger, QuadraticTrigger, RelativeTrigger
from abstraction.numerics.errors import LoopError

TABUADA = {"A": [[0, 1], [-2, 3]], "B": [[0], [1]]}


def report_loop(**changes):
    settings = {"E": [[0], [1]], "W": 0.001, "heartbeat": 8.0, "trigger": L2Trigger(100, 0.25)}
    return design_loop(**{**TABUADA, **settings, **changes})


def skewed_loop(check_period=None):
    """Tabuada's loop in dense coordinates with a condition number of 3·10⁶."""
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    T = turn @ np.diag([1, 3e-7]) @ turn
    back = np.linalg.inv(T)
    trigger = QuadraticTrigger(np.kron([[1 - 0.3**2, -1], [-1, 1]], back.T @ back))
    A, B, K = T @ TABUADA["A"] @ back, T @ TABUADA["B"], [[-1, 4]] @ back
    return design_loop(A, B, trigger, K=K, heartbeat=1.0, check_period=check_period)


def random_loop(seed, n, trigger, shape="general", periodic=False):
    """A seeded plant with one or two inputs and disturbances, and a trigger of the given kind."""
    rng = np.random.default_rng(seed)
    A = rng.normal(size=(n, n)) * 1.5
    A = {
        "general": A,
        "singular": A * (np.arange(n) > 0),
        "skew": A - A.T,
        "stiff": A - np.diag([150.0] + [0.0] * (n - 1)),
        "stable": A - (np.linalg.eigvals(A).real.max() + 0.5) * np.eye(n),
    }[shape]
    B, E = (rng.normal(size=(n, rng.integers(1, 3))) for _ in range(2))
    K = B.T @ solve_continuous_are(A, B, np.eye(n), np.eye(B.shape[1]))
    settings = {"E": E, "W": rng.choice([0.0, 1e-4, 1e-2, 0.2]), "K": K}
    settings["heartbeat"] = rng.choice([None, 0.37, 1.0])
    if trigger == "l2":
        rule, settings["K"] = L2Trigger(1e3, rng.uniform(0.1, 0.9)), None
    elif trigger == "relative":
        rule = RelativeTrigger(rng.choice([0.05, 0.3, 1.2]))
    elif trigger == "lyapunov":  # dV/dt along the held input must stay below a share of −|ξ|².
        P = solve_continuous_lyapunov((A - B @ K).T, -np.eye(n))
        PBK = P @ B @ K
        rule = QuadraticTrigger(
            np.block([[P @ A + A.T @ P + 0.3 * np.eye(n), -PBK], [-PBK.T, 0 * P]])
        )
    else:  # Indefinite in every block, and shifted to start below 0.
        Q = rng.normal(size=(2 * n, 2 * n))
        Q += Q.T
        start = Q.reshape(2, n, 2, n).sum(axis=(0, 2))
        Q[n:, n:] -= (np.linalg.eigvalsh(start)[-1] + rng.uniform(0.1, 2)) * np.eye(n)
        rule = QuadraticTrigger(Q)
    try:
        loop = design_loop(A, B, rule, **settings)
    except LoopError:  # Barely controllable: γ is too small.
        return random_loop(seed + 10**6, n, trigger, shape, periodic)
    settings["heartbeat"] = min(loop.heartbeat, 2.0)
    settings["check_period"] = float(rng.choice([0.003, 0.02, 0.15])) if periodic else None
    return design_loop(A, B, rule, **settings)
