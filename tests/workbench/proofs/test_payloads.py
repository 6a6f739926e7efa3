import re

import numpy as np
import pytest

import workbench
from workbench.proofs.payloads import least_bytes, payload_misfit, slot_bytes


def bus(channel, inputs, **keys):
    loop = {"name": "p", "A": -np.eye(inputs + 1), "B": np.eye(inputs + 1, inputs), "lqr": {}}
    return workbench.Scenario.from_dict(
        {"channel": channel, "loop": [loop | {"trigger": "performance"} | keys]}
    )


def test_a_slot_carries_the_payload_of_each_whole_frame_in_it():
    can = {"kind": "can", "bit_rate": 250e3, "payload": 8}  # 135 bits, or 540 µs.
    assert slot_bytes(bus(can, 1)) == 8
    assert slot_bytes(bus(can | {"slot": 1.07e-3}, 1)) == 8
    assert slot_bytes(bus(can | {"slot": 1.08e-3}, 1)) == 16
    assert slot_bytes(bus(can | {"slot": 1.08e-3}, 1, priority=5000)) == 8
    assert slot_bytes(bus({"slot": 1e-3}, 1)) is None
    assert least_bytes(bus(can, 3).loops[0]) == 12


@pytest.mark.parametrize("inputs", [1, 2, 3, 5, 7])
@pytest.mark.parametrize(
    "channel",
    [
        {"kind": "can", "bit_rate": 250e3, "payload": 0},
        {"kind": "can", "bit_rate": 83333, "payload": 3, "extended": True},
        {"kind": "can", "bit_rate": 1e6, "payload": 1, "slot": 1e-4},
        {"kind": "csma", "bit_rate": 250e3, "payload": 2},
        {"kind": "fcfs", "bit_rate": 9600, "payload": 1, "slot": 0.002},
    ],
)
def test_the_remedy_for_a_message_that_is_too_long_makes_it_fit(channel, inputs):
    finding, remedy = payload_misfit(bus(channel, inputs))
    assert f"takes {4 * inputs}." in finding
    keys = {key: float(value) for key, value in re.findall(r"(\w+) = ([\d.e-]*\d)", remedy)}
    keys["payload"] = int(keys.get("payload", channel["payload"]))
    assert payload_misfit(bus(channel | keys, inputs)) is None


@pytest.mark.parametrize("example", ["can-bus", "can-bus-lossy"])
def test_the_examples_fit(example):
    assert payload_misfit(workbench.load_scenario(example)) is None
