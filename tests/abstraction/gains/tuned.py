"""Loops of every kind that the sampled loop has, built from their parts."""

import json
from pathlib import Path

import numpy as np
from scipy.linalg import solve_continuous_are
from scipy.signal import tf2ss

from abstraction.gains.sampling import Sampling
from abstraction.model.controller import Controller
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Delta, Observer, Plant, StateFeedback

CASES = Path(__file__).parents[2] / "cases" / "tuned" / "pid-loops.json"
PID_LOOPS = {case["name"]: case for case in json.loads(CASES.read_text())}
UNIT = Delta(threshold=1.0)


def pid_loop(name, trigger=UNIT, **keys):
    """A loop of pid-loops.json, its channel with a delay of one slot, and its reference period."""
    case = PID_LOOPS[name]
    A, B, C, _ = tf2ss(case["num"], case["den"])
    kp, ti, td = case["kp"], case["ti"], case.get("td")
    own = [np.zeros((1, 1)), np.ones((1, 1)), np.array([[kp / ti]]), np.array([[kp]])]
    if td:
        own = [np.diag([0, -10 / td]), np.c_[[1, 10 / td]], np.c_[kp / ti, -10 * kp], 11 * own[3]]
    if dt := keys.get("dt"):
        own[:2] = np.diag(np.exp(np.diag(own[0]) * dt)), own[1] * dt
        own[1][1:, 0] = 1 - np.diag(own[0])[1:]
    error = np.array([[1.0, -1.0]])
    controller = Controller(own[0], own[1] @ error, own[2], own[3] @ error, 0 * error, **keys)
    plant = Plant(A, B, 0 * B, C=C, dead_time=float(case.get("dead_time", 0)))
    sampling = Sampling(case["slot"], delay=case["slot"])
    return ControlLoop(plant, controller, trigger), sampling, case["reference"]["period"]


def feedback_loop(seed, observed=False, on_input=False, trigger=UNIT):
    """A random plant with three states and two inputs under an LQR, with w away from the input."""
    rng = np.random.default_rng(seed)
    A, B, E, C = (rng.normal(size=shape) for shape in ((3, 3), (3, 2), (3, 3), (2, 3)))
    K = B.T @ solve_continuous_are(A, B, np.eye(3), np.eye(2))
    L = solve_continuous_are(A.T, C.T, np.eye(3), np.eye(2)) @ C.T
    observer = Observer(C, L, 0.1 * np.eye(2)) if observed else None
    feedback = StateFeedback(K, observer, 0.1 * rng.normal(size=(2, 2)) if on_input else None)
    return ControlLoop(Plant(A, B, E), feedback, trigger)


def coupled_loop(dead_time=0.0, trigger=UNIT, **keys):
    """Two coupled tanks with two pumps, each under a PI."""
    A, B = np.array([[-1.0, 0.3], [0.4, -0.7]]), np.array([[1.0, 0.2], [-0.1, 0.8]])
    error, dt = np.hstack([np.eye(2), -np.eye(2)]), keys.get("dt")
    own = (np.eye(2), dt * error) if dt else (np.zeros((2, 2)), error)
    controller = Controller(*own, 0.6 * np.eye(2), 0.8 * error, 0 * error, **keys)
    return ControlLoop(Plant(A, B, 0 * B, C=np.eye(2), dead_time=dead_time), controller, trigger)


KINDS = {
    "feedback": feedback_loop(1),
    "observer": feedback_loop(2, observed=True),
    "previous input": feedback_loop(3, on_input=True),
    **{
        f"{side}, {name}": coupled_loop(0.13, side=side, **keys)
        for side in ("actuator", "sensor")
        for name, keys in {
            "continuous": {},
            "own step": {"dt": 0.04},
            "each period": {"method": "tustin"},
        }.items()
    },
}
