"""The cost and the tightness of the default abstraction."""

import numpy as np

from abstraction.design import design_loop
from abstraction.model.loop import ControlLoop
from abstraction.model.triggers import L2Trigger
from abstraction.timing.build import abstract
from abstraction.timing.partition.kinds import Adaptive
from abstraction.timing.verify import verify
from benchmarks.harness import Row, isolated, timed
from workbench.scenario import load_scenario

PLANTS = ("reactor", "pendulum")


def chain(n: int) -> ControlLoop:
    """n lags in a row, the first one unstable, with an input and a disturbance at the last."""
    A = np.diag([0.5, *[-1.0] * (n - 1)]) + np.eye(n, k=1)
    B = np.eye(n)[:, -1:]
    return design_loop(A, B, L2Trigger(200, 0.25), E=B, W=1e-4, heartbeat=2.0)


def measure(plant: str | int, regions: int | None, gaps: bool) -> dict[str, float]:
    """Abstract an example's first loop, or a chain of that many states."""
    if isinstance(plant, int):
        loop = chain(plant)
    else:
        first = load_scenario(plant).loops[0]
        loop = first.control
    partition = Adaptive(regions) if regions else first.partition
    seconds, automaton = timed(lambda: abstract(loop, partition))
    figures = {"seconds": seconds, "edges": len(automaton.edges)}
    if gaps:
        found = verify(loop, automaton)
        figures["violations"] = len(found.violations)
        figures["median"] = 100 * float(np.median(1 - found.lower / found.least))
        figures["miet"] = 100 * float(1 - automaton.miet / found.least.min())
    return figures


def example_rows(name: str, startup: float, at_most: float) -> list[Row]:
    loops = load_scenario(name).loops
    seconds, _ = timed(lambda: [abstract(each.control, each.partition) for each in loops], 5)
    return [Row(f"`{name}`: all loops, with edges", seconds / startup, "start-ups", at_most)]


def plant_rows(label: str, plant: str | int, regions: int | None, startup: float) -> list[Row]:
    figures, memory = isolated(measure, plant, regions, True)
    time, size, gap = (100, 2, 5) if plant in PLANTS else (None, None, None)
    return [
        Row(
            f"{label}: {figures['edges']:,} edges", figures["seconds"] / startup, "start-ups", time
        ),
        Row(f"{label}: peak memory, with `verify`", memory, "GB", size),
        Row(f"{label}: gap of the median lower bound", figures["median"], "%", gap),
        Row(f"{label}: gap of the MIET", figures["miet"], "%", gap),
        Row(f"{label}: violations", figures["violations"], "found", 0),
    ]


def growth_row(n: int, regions: int, startup: float) -> Row:
    figures, memory = isolated(measure, n, regions, False)
    what = f"Chain, n = {n}, {regions} cones: {figures['edges']:,} edges, {memory:.2f} GB"
    return Row(what, figures["seconds"] / startup, "start-ups")


def run(startup: float) -> list[Row]:
    rows = example_rows("report", startup, 1) + example_rows("petc-pair", startup, 2)
    for plant in PLANTS:
        rows += plant_rows(f"`{plant}`", plant, None, startup)
    rows += plant_rows("Chain, n = 6, 256 cones", 6, 256, startup)
    sizes = [(2, 128), (3, 128), (4, 128), (5, 128), (6, 128), (8, 128), (2, 1280), (4, 1280)]
    return rows + [growth_row(n, regions, startup) for n, regions in sizes]
