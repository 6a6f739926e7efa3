"""Scenarios that between them have each part of a node, and their exports."""

import json
from functools import cache

import workbench

PENDULUM = {
    "name": "pendulum",
    "A": [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]],
    "B": [[0], [1.82], [0], [4.55]],
}
SADDLE = {"name": "saddle", "A": [[0, 1], [-2, 3]], "B": [[0], [1]]}
TWO_INPUTS = {"name": "mixer", "A": [[0.5, 1], [-1, 0.2]], "B": [[1, 0], [0.3, 2]]}
OBSERVED = {
    "name": "observed",
    "A": [[0, 1], [1, -0.5]],
    "B": [[0], [1]],
    "C": [[1, 0]],
    "observer": {"noise": 0.1},
}
SLOWER = {"name": "slower", "A": [[0, 0.66], [-1.32, 1.98]], "B": [[0], [0.66]]}
LATE = SADDLE | {"name": "late", "start": 0.73}
L2 = {"E": [[0], [1]], "W": 0.001, "trigger": {"kind": "l2", "gamma": 100, "beta": 0.25}}
PERFORMANCE = {"lqr": {}, "trigger": "performance", "disturbance": {"kind": "bursts"}}
DELAY = {"delay": "1.5 slots"}


def scenario(loops, faults=None, slot=0.005, horizon=20, defaults=PERFORMANCE):
    return workbench.Scenario.from_dict(
        {
            "channel": {"slot": slot},
            "simulation": {"horizon": horizon, "seed": 1},
            "faults": faults or {},
            "loop": [defaults | loop for loop in loops],
        }
    )


def triggered(*loops):
    return scenario([SADDLE | {"x0": [1, 0]} | loop for loop in loops], None, 0.01, 15, L2)


_SCENARIOS = {
    "delayed": lambda: scenario([PENDULUM, TWO_INPUTS | {"x0": [1, -2]}, LATE, OBSERVED], DELAY),
    "bursts": lambda: scenario(
        [SADDLE, TWO_INPUTS, LATE], DELAY | {"loss": 0.1, "burst": 2, "burst_chain": "per-loop"}
    ),
    "counted": lambda: scenario(
        [SADDLE, TWO_INPUTS], DELAY | {"loss": "worst", "max_losses": {"at_most": 2, "in_any": 5}}
    ),
    "uneven": lambda: scenario([SADDLE, SLOWER], slot=0.045, horizon=60),
    "own-period": lambda: scenario([SADDLE | {"period": 0.02}, LATE], DELAY),
    "deadlines": lambda: triggered(
        {},
        {"name": "late", "start": 0.5},
        {"name": "banded", "trigger": L2["trigger"] | {"deadband": 0.05}},
    ),
    "mixed": lambda: scenario(
        [SADDLE | L2 | {"x0": [1, 0]}, TWO_INPUTS | PERFORMANCE], defaults={}
    ),
}


@cache
def named(name):
    return _SCENARIOS[name]() if name in _SCENARIOS else workbench.load_scenario(name)


@cache
def exported(name, policy=None, precision="double"):
    return workbench.export(named(name), "c", policy=policy, precision=precision)


def entries(files):
    """Each loop's part of the exported certificate, by name."""
    return {entry["name"]: entry for entry in json.loads(files["certificate.json"])["loops"]}


def own_slots(entry, until):
    lane = (slot + turn * entry["period"] for turn in range(until) for slot in entry["lane"])
    found = list(entry["path"])
    while (slot := next(lane)) < until:
        found.append(slot)
    return found
