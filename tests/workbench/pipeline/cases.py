"""Scenarios on the published plants, and a lifted model that shares nothing with the proofs."""

import numpy as np
from scipy.linalg import expm

import workbench
from tests.published import CASES, PLANTS


def case(name, **values):
    return workbench.load_scenario(CASES / f"{name}.toml").with_values(values)


def published(plant, name=None, **keys):
    """A loop with the settings of the plant's `reference`."""
    data = PLANTS[plant]
    settings = {"E": data["B"], "lqr": {}, "trigger": "performance", "x0": [1] * len(data["A"])}
    return workbench.Loop(name or plant, data["A"], data["B"], **settings | keys)


def on_its_slot(plant, faults=None, periods=40, **keys):
    reference = PLANTS[plant]["reference"]
    return workbench.Scenario(
        [published(plant, **keys)],
        slot=reference["slot"],
        horizon=periods * reference["period"] * reference["slot"],
        faults={"delay": "1 slot"} | (faults or {}),
    )


def lifted_gain(loop, slot, delay, gaps, turns):
    """A gain that some w, constant in each slot, attains from rest. `delay` is in whole slots."""
    A, B, E, K = (getattr(loop.control, name) for name in ("A", "B", "disturbance_input", "K"))
    (n, m), p = B.shape, E.shape[1]
    size = n + m + p
    F, C = np.zeros((size, size)), np.diag([1.0] * (n + m) + [0.0] * p)
    F[:n] = np.hstack([A, B, E])
    Z = expm(slot * np.block([[-F.T, C], [np.zeros_like(F), F]]))
    step, cost = Z[size:, size:], Z[size:, size:].T @ Z[:size, size:]
    count = turns * sum(gaps)
    sends = set(np.cumsum([0, *gaps * turns]).tolist())
    state, total, due = np.zeros((size, count * p)), np.zeros((count * p, count * p)), {}
    for k in range(count):
        if k in due:
            state[n : n + m] = due.pop(k)
        if k in sends:
            due[k + delay] = -K @ state[:n]
        if k in due:
            state[n : n + m] = due.pop(k)
        state[n + m :] = np.eye(p, count * p, k * p)
        total += state.T @ cost @ state
        state = step @ state
    return np.sqrt(np.linalg.eigvalsh(total)[-1] / slot)
