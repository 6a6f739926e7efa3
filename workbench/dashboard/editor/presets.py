"""What the editor starts from: a new scenario, a new loop, and the usual buses."""

import copy
from collections.abc import Mapping
from typing import Any

from workbench.errors import InputError
from workbench.scenario.keys import DEFAULT_KINDS, SLOT_KEYS, TIMING
from workbench.scenario.matrices.files import MatrixFiles

Table = dict[str, Any]

BUSES: dict[str, Table] = {
    **{
        f"CAN, {rate}": {"kind": "can", "bit_rate": rate, "payload": 8}
        for rate in ("125 kbit/s", "250 kbit/s", "500 kbit/s", "1 Mbit/s")
    },
    "TSCH, 10 ms slots": {"kind": "fcfs", "slot": "10 ms"},
    "IEEE 802.15.4, 250 kbit/s": {"kind": "csma", "bit_rate": "250 kbit/s", "payload": 16},
}
"""The table [channel] of each preset, by its name."""


def new_loop() -> Table:
    """An inverted pendulum. No key but A and B has a size, so any other plant can replace it."""
    return {
        "name": "loop 1",
        "A": [[0, 1], [9.81, 0]],
        "B": [[0], [1]],
        "lqr": {},
        "requirement": {"tolerance": "20%"},
        "trigger": {"kind": "performance"},
        "disturbance": {"kind": "bursts"},
    }


STARTS = {
    "pid": "A transfer function with a PID",
    "state-space": "A state-space model",
    "paper": "The paper's L2 trigger",
}
"""What a new scenario may start from."""


def pid_loop() -> Table:
    """A lag with dead time under a PI controller, which is given a step of its set-point."""
    return {
        "name": "loop 1",
        "plant": {"system": "exp(-0.1*s)/(s + 1)"},
        "controller": {"kind": "pid", "kp": 1, "ti": 1},
        "trigger": {"kind": "delta", "error": 0.05},
        "setpoint": {"times": [0], "values": [1]},
    }


def paper_loop() -> Table:
    return {
        "name": "loop 1",
        "A": [[0, 1], [-2, 3]],
        "B": [[0], [1]],
        "E": [[0], [1]],
        "W": 0.001,
        "x0": [1, 0],
        "trigger": {"kind": "l2", "gamma": 100, "beta": 0.25},
    }


def new_draft(start: str = "state-space") -> Table:
    """One loop on CAN, whose input changes when its frame has arrived. The paper's has no delay."""
    scenario = {
        "channel": copy.copy(BUSES["CAN, 500 kbit/s"]),
        "faults": {"delay": "1 slot"},
        "loop": [pid_loop() if start == "pid" else new_loop()],
    }
    if start == "paper":
        scenario = {"channel": {"slot": "10 ms"}, "loop": [paper_loop()]}
    return {"name": "my-scenario", "scenario": scenario}


def start_of(draft: Table) -> str:
    """The start that a draft still is, or ""."""
    return next((start for start in STARTS if new_draft(start) == draft), "")


def bus_of(channel: Mapping[str, Any]) -> str:
    """The name of the preset that has this kind and timing, in whatever units, or ""."""
    try:
        own = _timing(channel)
    except InputError:
        return ""
    return next((name for name, preset in BUSES.items() if _timing(preset) == own), "")


def _timing(channel: Mapping[str, Any]) -> Table:
    given = [key for key in TIMING if key.name in SLOT_KEYS and key.name in channel]
    files = MatrixFiles(None)
    values = {key.name: key.read(channel[key.name], key.name, files) for key in given if key.read}
    return values | {"kind": channel.get("kind", DEFAULT_KINDS["channel"])}
