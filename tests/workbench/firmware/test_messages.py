"""Each message fits the frames of its slot, and gives the controller its input."""

import ctypes
import re
import struct

import numpy as np
import pytest

import workbench
from tests.workbench.firmware.cases import PERFORMANCE, SADDLE, exported, named
from tests.workbench.firmware.compiled import library, nodes, selftest

CAN = {"kind": "can", "bit_rate": "250 kbit/s", "payload": 8}
THREE_INPUTS = {"name": "wide", "A": np.eye(4, k=1) - np.eye(4), "B": np.eye(4, 3, k=-1)}
ONE_STATE = {"name": "narrow", "A": [[1]], "B": [[1, 2]]}


def bus(channel, loop):
    data = {"channel": channel, "simulation": {"horizon": 3}, "loop": [PERFORMANCE | loop]}
    return workbench.Scenario.from_dict(data | {"faults": {"delay": "1 slot"}})


def size(files, name):
    return int(re.search(r"_BYTES (\d+)", files[f"etc_{name}.h"])[1])


def words(text):
    return " ".join(text.replace("\n *", "").split())


def carried(loaded, name, state, inputs):
    """The bytes of the message with a guard after them, and the input if there is one."""
    message, u = (ctypes.c_uint8 * 64)(*[0xA5] * 64), np.zeros(inputs, loaded.real)
    getattr(loaded, f"etc_{name}_pack")(np.array(state, loaded.real).ctypes, message)
    unpack = getattr(loaded, f"etc_{name}_unpack")
    unpack.restype = ctypes.c_bool
    return bytes(message), u if unpack(message, u.ctypes) else None


def test_the_default_export_of_the_can_example_fits_its_frames():
    files, rng = exported("can-bus", "regional"), np.random.default_rng(0)
    assert "typedef double etc_real" in files["etc.h"]
    for loop in named("can-bus").loops:
        (m, n), state = loop.control.K.shape, rng.normal(size=loop.control.states)
        message, u = carried(nodes("can-bus", "regional"), loop.name, state, m)
        assert size(files, loop.name) == 8
        assert set(message[8:]) == {0xA5}
        assert struct.unpack("<d" if m == 1 else "<2f", message[:8]) == tuple(u)
        np.testing.assert_allclose(u, -loop.control.K @ state, rtol=1e-12 if m == 1 else 6e-8)
        assert ("rounds each number to a float" in words(files[f"etc_{loop.name}.h"])) == (m > 1)
        assert carried(nodes("can-bus", "regional"), loop.name, [np.nan] * n, m)[1] is None


def test_an_input_beyond_floats_leaves_the_old_one_in_force():
    assert carried(nodes("can-bus", "regional"), "reactor", [1e60] * 4, 2)[1] is None


@pytest.mark.parametrize(
    ("channel", "loop", "precision", "content"),
    [
        ({"slot": 0.005}, SADDLE, "double", "the state, as 2 doubles in 16 bytes"),
        (CAN, SADDLE, "single", "the state, as 2 floats in 8 bytes"),
        (CAN | {"payload": 4}, SADDLE, "single", "the input -Kx, as 1 float in 4 bytes"),
        (CAN | {"payload": 4}, SADDLE | {"x0": [1e40, 0]}, "double", "-Kx, as 1 float in 4 bytes"),
        (CAN | {"payload": 4}, ONE_STATE, "double", "the state, as 1 float in 4 bytes"),
    ],
)
def test_the_header_says_what_a_message_carries(channel, loop, precision, content, tmp_path):
    files = workbench.export(bus(channel, loop), "c", policy="best-periodic", precision=precision)
    assert content in words(files[f"etc_{loop['name']}.h"])
    assert "All checks passed" in selftest(files, tmp_path, []).stdout


@pytest.mark.parametrize(("payload", "loop"), [(0, SADDLE), (8, THREE_INPUTS)])
def test_a_message_that_is_too_long_is_refused_and_the_remedy_works(payload, loop):
    with pytest.raises(workbench.InputError, match=r"No C is written.*too few") as refusal:
        workbench.export(bus(CAN | {"payload": payload}, loop), "c")
    keys = {key: float(x) for key, x in re.findall(r"(\w+) = ([\d.]*\d)", str(refusal.value))}
    scenario = bus(CAN | keys | {"payload": int(keys["payload"])}, loop)
    files, K = workbench.export(scenario, "c"), scenario.loops[0].control.K
    frames = round(scenario.slot * 250e3) // (55 + 10 * scenario.payload)
    assert size(files, loop["name"]) <= frames * scenario.payload
    assert ("several frames" in words(files[f"etc_{loop['name']}.h"])) == (frames > 1)
    u = carried(library(files), loop["name"], np.ones(K.shape[1]), len(K))[1]
    np.testing.assert_allclose(u, -K.sum(axis=1), rtol=6e-8)
