"""Flash and RAM of one node on a Cortex-M4, and the messages that single precision costs."""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import workbench
from benchmarks.harness import Row
from tests.workbench.firmware.compiled import nodes
from tests.workbench.firmware.test_closed_loop import bursts, close_loops, lossless

_COMPILER = [
    *("arm-none-eabi-gcc", "-std=c99", "-Os", "-mcpu=cortex-m4", "-mthumb"),
    *("-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
]
_FLASH, _RAM = 4096, 256


def run(startup: float) -> list[Row]:
    if not shutil.which(_COMPILER[0]):
        sys.exit("This benchmark needs gcc-arm-none-eabi and libnewlib-arm-none-eabi.")
    rows = []
    for precision in ("single", "double"):
        files = workbench.export("can-bus", "c", policy="regional", precision=precision)
        for loop, inputs in (("pendulum", "one input"), ("reactor", "two inputs")):
            own, linked, sensor, stack = footprint(files, f"etc_{loop}")
            what = f"`performance`, four states and {inputs}, {precision}"
            rows += [
                Row(f"{what}: flash, linked", linked, "bytes", at_most=_FLASH),
                Row(f"{what}: flash without library routines", own, "bytes"),
                Row(f"{what}: RAM, sensor and stack", sensor + stack, "bytes", at_most=_RAM),
                Row(f"{what}: RAM without the stack", sensor, "bytes"),
            ]
    for policy in ("miet-periodic", "regional-local"):
        files = workbench.export("reactor", "c", policy=policy, precision="single")
        [prefix] = (name[:-2] for name in files if re.fullmatch(r"etc_\w+\.c", name))
        _, linked, sensor, stack = footprint(files, prefix)
        what = f"`l2` under `{policy}`, four states, single"
        rows += [
            Row(f"{what}: flash, linked", linked, "bytes"),
            Row(f"{what}: RAM, sensor and stack", sensor + stack, "bytes"),
        ]
    return rows + _pid_node() + _extra_messages()


def _pid_node() -> list[Row]:
    """Sensor and controller of a PID loop under send-on-delta, in one node."""
    pid = {"kind": "pid", "kp": 0.96, "ti": 0.12, "td": 0.049, "dt": "period", "side": "sensor"}
    loop = {"name": "servo", "plant": "1000/(s*(s + 1))", "controller": pid, "delay": "1 slot"}
    loop["trigger"] = {"kind": "delta", "error": 0.05}
    scenario = workbench.Scenario.from_dict(
        {"channel": {"slot": 0.0005}, "simulation": {"horizon": 1}, "loop": [loop]}
    )
    rows = []
    for precision in ("single", "double"):
        files = workbench.export(scenario, "c", policy="regional", precision=precision)
        _, linked, kept, stack = footprint(files, "etc_servo")
        what = f"`delta` with a digital PID, {precision}"
        rows += [
            Row(f"{what}: flash, linked", linked, "bytes", at_most=_FLASH),
            Row(f"{what}: RAM, sensor, controller and stack", kept + stack, "bytes", at_most=_RAM),
        ]
    return rows


def _extra_messages() -> list[Row]:
    """The compiled nodes of can-bus in the tests' closed loop, under the same pushes."""
    scenario, counts = workbench.load_scenario("can-bus"), []
    pushes = bursts(scenario, np.random.default_rng(0), 40_000)
    for precision in ("single", "double"):
        loops = close_loops(scenario, nodes("can-bus", "regional", precision), pushes, lossless)
        counts.append(np.array([len(sent) for _, sent in loops.values()]))
    what = "Messages of `can-bus` in single precision over those in double"
    return [
        Row(f"{what}, all loops", counts[0].sum() / counts[1].sum(), "times"),
        Row(f"{what}, worst loop", (counts[0] / counts[1]).max(), "times"),
    ]


def footprint(files: dict[str, str], prefix: str) -> tuple[int, int, int, int]:
    """In bytes: the node's own flash, that with all it calls, its structs and its deepest stack."""
    with tempfile.TemporaryDirectory() as folder:

        def call(*command: str) -> str:
            return subprocess.check_output(command, cwd=folder, text=True)

        def sizes(file: str) -> list[int]:
            """Text, data and bss."""
            return [int(word) for word in call("arm-none-eabi-size", file).split()[6:9]]

        sensor = f'#include "{prefix}.h"\n{prefix}_sensor sensor;\n'
        if f"{prefix}_controller;" in files[f"{prefix}.h"]:
            sensor += f"{prefix}_controller controller;\n"
        for name, text in (files | {"sensor.c": sensor}).items():
            Path(folder, name).write_text(text, "utf-8")
        call(*_COMPILER, "-fcallgraph-info=su", "-c", f"{prefix}.c", "sensor.c")
        bare = ("-nostartfiles", "--specs=nano.specs", f"-Wl,--entry={prefix}_step")
        call(*_COMPILER, *bare, f"{prefix}.o", "sensor.o", "-o", "node.elf")
        text, data, _ = sizes("node.elf")
        stack = deepest_stack(Path(folder, f"{prefix}.ci").read_text())
        return sizes(f"{prefix}.o")[0], text + data, sum(sizes("sensor.o")[1:]) + data, stack


def deepest_stack(graph: str) -> int:
    """The most bytes along a path of the compiler's call graph. It knows none of the library's."""
    frames = dict(re.findall(r'title: "([^"]+)" label: "[^"]*\\n(\d+) bytes \(static\)', graph))
    calls = re.findall(r'sourcename: "([^"]+)" targetname: "([^"]+)"', graph)

    def depth(function: str) -> int:
        below = (depth(callee) for caller, callee in calls if caller == function)
        return int(frames.get(function, 0)) + max(below, default=0)

    return max(map(depth, frames))
