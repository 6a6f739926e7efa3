"""The loops of pid-loops.json, as a user would write them."""

import workbench
from tests.abstraction.gains.tuned import PID_LOOPS


def pid_keys(case, **controller):
    plant = {key: case[key] for key in ("num", "den", "dead_time") if key in case}
    tuning = {key: case[key] for key in ("kp", "ti", "td") if key in case}
    return {"plant": plant, "controller": {"kind": "pid", **tuning, **controller}}


def pid_scenario(name, horizon=None, faults=None, controller=None, **keys):
    """One loop on its own slots, with a delay of one slot."""
    case = PID_LOOPS[name]
    loop = workbench.Loop(name, **pid_keys(case, **controller or {}), **keys)
    faults = {"delay": "1 slot"} | (faults or {})
    return workbench.Scenario([loop], slot=case["slot"], horizon=horizon, faults=faults)
