"""Proofs over ranges of parameters: periods beside those of a grid, and time.

`python -m benchmarks.uncertainty` prints each loop's figures.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

import workbench
from benchmarks.harness import Row, isolated, timed
from tests.abstraction.gains.oracle import aliased_deviation
from tests.workbench.proofs.pid import PID_LOOPS
from tests.workbench.proofs.ranged import (
    Drawn,
    grid_period,
    opened,
    pendulum,
    pid_grid,
    sampled_gain,
    tuned,
)

SEEDS = 24


class Beside(NamedTuple):
    """A proof beside an independent model on a grid of three values of each parameter."""

    name: str
    slots: int
    allowed: int
    reached: float
    """The grid's greatest gain at `slots`, as a share of the proved one."""


def drawn_loops() -> Iterator[Beside]:
    """Those whose grid has a period at all."""
    for seed in range(SEEDS):
        drawn = Drawn(seed, observed=seed % 4 == 3)
        plants, slot = [opened(drawn.control, *each) for each in drawn.grid()], drawn.scenario.slot
        if allowed := grid_period(plants, slot):
            [found] = workbench.schedule(drawn.scenario, "best-periodic").loops
            slots = round(np.nan_to_num(found.period) / slot)
            reached = max(sampled_gain(*each, slot, [slots]) for each in plants) if slots else 0
            yield Beside(f"seed {seed}", slots, allowed, np.nan_to_num(reached / found.gain_bound))


def pid_loops() -> Iterator[Beside]:
    for name, case in PID_LOOPS.items():
        [found] = workbench.schedule(tuned(name)).loops
        slots = allowed = round(found.period / case["slot"])
        reached = _deviation(name, slots) / found.deviation
        while _deviation(name, allowed + 1) <= found.deviation:
            allowed += 1
        yield Beside(name, slots, allowed, reached)


def _deviation(name: str, slots: int) -> float:
    errors, ideals = np.max([aliased_deviation(case, slots) for case in pid_grid(name, 3)], axis=0)
    return float(errors / ideals)


def pendulum_time() -> tuple[float, int]:
    scenario = pendulum()
    seconds, verdict = timed(lambda: workbench.schedule(scenario))
    return seconds, round(verdict.loops[0].period / scenario.slot)


def run(startup: float) -> list[Row]:
    (seconds, slots), _ = isolated(pendulum_time)
    rows = [
        Row("Pendulum with three ranges: period", slots, "slots", at_least=50),
        Row("The same, scheduled and checked", seconds / startup, "start-ups", at_most=30),
    ]
    for kind, found in (("Drawn plants", [*drawn_loops()]), ("PID loops", [*pid_loops()])):
        shares = [100 * each.slots / each.allowed for each in found]
        reached = 100 * max(each.reached for each in found)
        rows += [
            Row(f"{kind}: median period, of a grid's", float(np.median(shares)), "%", at_least=85),
            Row(f"{kind}: least period, of a grid's", min(shares), "%"),
            Row(f"{kind}: greatest gain on the grid, of the proved", reached, "%", at_most=100),
        ]
    return rows


if __name__ == "__main__":
    for loops in (drawn_loops, pid_loops):
        for each in loops():
            print(
                f"| {each.name} | {each.slots} | {each.allowed} | {each.reached:.1%} |", flush=True
            )
