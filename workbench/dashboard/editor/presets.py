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


def new_draft() -> Table:
    """One loop on CAN, whose input changes when its frame has arrived."""
    scenario = {
        "channel": copy.copy(BUSES["CAN, 500 kbit/s"]),
        "faults": {"delay": "1 slot"},
        "loop": [new_loop()],
    }
    return {"name": "my-scenario", "scenario": scenario}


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
