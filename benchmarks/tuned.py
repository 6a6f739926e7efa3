"""PID loops: periods and error bounds beside their references, what send-on-delta saves, and time.

`python -m benchmarks.tuned` prints each loop's figures.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import workbench
from benchmarks.gains import POLICIES
from benchmarks.harness import Row, isolated, timed
from tests.abstraction.gains.loops import REFERENCED
from tests.published import PLANTS
from tests.workbench.proofs.pid import PID_LOOPS, pid_keys, pid_scenario

Maker = Callable[..., workbench.Scenario]
"""From further keys of the loop, and `horizon`, to a scenario."""

PERIODS, BETWEEN_LOADS, FAINT = 1500, 150, 0.02
KINDS = ("loads", "white noise")


def plant_scenario(name: str, horizon: float | None = None, **keys: Any) -> workbench.Scenario:
    plant = PLANTS[name]
    keys = {"trigger": "performance", "x0": np.zeros(len(plant["A"]))} | keys
    loop = workbench.Loop(name, plant["A"], plant["B"], lqr={}, **keys)
    slot = plant["reference"]["slot"]
    return workbench.Scenario([loop], slot=slot, horizon=horizon, faults={"delay": "1 slot"})


def disturbance_of(kind: str, period: float, inputs: int) -> dict[str, Any]:
    """A new standard normal load every 150 periods over faint noise, or white noise alone."""
    draw = np.random.default_rng(1)
    values = draw.normal(size=(PERIODS, inputs))
    if kind == "loads":
        loads = draw.normal(size=(PERIODS // BETWEEN_LOADS, inputs))
        values = FAINT * values + np.repeat(loads, BETWEEN_LOADS, axis=0)
    return {"kind": "steps", "times": period * np.arange(PERIODS), "values": values}


def savings(make: Maker, kind: str, *others: str) -> list[float]:
    """How many times fewer messages `regional` sends than `best-periodic`, for each trigger.

    The first trigger is send-on-delta, with an error of a tenth of the periodic run's peak.
    """
    [loop] = make().loops
    period = workbench.schedule(make(), POLICIES[0]).loops[0].period
    disturbance = disturbance_of(kind, period, loop.control.B.shape[1])
    make = partial(make, horizon=PERIODS * period, disturbance=disturbance)
    fixed = workbench.compare(make(), policies=POLICIES[0], samples=2 * PERIODS)
    outputs = fixed.states["variable"].astype(str).str.startswith("y" if loop.K is None else "x")
    delta = {"kind": "delta", "error": fixed.states.loc[outputs, "value"].abs().max() / 10}
    found = []
    for trigger in (delta, *others):
        [run] = workbench.compare(
            make(trigger=trigger), policies=POLICIES[1], samples=2
        ).summary.itertuples()
        assert run.verdict == "certified"
        found.append(fixed.summary["transmissions"].item() / run.transmissions)
    return found


def proved(name: str) -> tuple[int, float]:
    """The period in slots, and the error bound for a threshold of 1."""
    scenario = pid_scenario(name, trigger={"kind": "delta", "threshold": 1})
    [loop] = workbench.schedule(scenario).loops
    return round(loop.period / scenario.slot), loop.error_bound


def design_time(count: int) -> float:
    """The seconds to design, schedule and check so many distinct loops on one channel."""

    def work() -> None:
        draw, loops = np.random.default_rng(0), []
        for number in range(count):
            case = dict(list(PID_LOOPS.values())[(number + 8) % len(PID_LOOPS)])
            # Each loop is slowed down until its period is 400 to 800 slots of 10 ms.
            pace = case["slot"] * case["reference"]["period"] / draw.uniform(4, 8)
            for key in ("num", "den"):
                case[key] = case[key] / pace ** np.arange(len(case[key]))[::-1]
            case |= {key: case[key] / pace for key in ("ti", "td", "dead_time") if key in case}
            case["kp"] *= draw.uniform(0.9, 1.1)
            delta = {"kind": "delta", "error": 0.05}
            loops.append(workbench.Loop(f"loop {number}", **pid_keys(case), trigger=delta))
        scenario = workbench.Scenario(loops, slot=0.01, faults={"delay": "1 slot"})
        assert workbench.schedule(scenario).status == "certified"

    return timed(work)[0]


def run(startup: float) -> list[Row]:
    references = [tuple(case["reference"].values()) for case in PID_LOOPS.values()]
    periods, bounds = 100 * (np.array([*map(proved, PID_LOOPS)]) / references).T
    rows = [
        Row("PID loops: least period, of its reference", periods.min(), "%", at_least=90),
        Row("PID loops: greatest error bound, of its reference", bounds.max(), "%", at_most=110),
    ]
    for kind in KINDS:
        fewer = np.median([savings(partial(pid_scenario, name), kind) for name in PID_LOOPS])
        least = 7 if kind == "loads" else None
        rows.append(Row(f"Median PID loop, {kind}: fewer messages", fewer, "times", at_least=least))
    for kind in KINDS:
        found = [savings(partial(plant_scenario, name), kind, "performance") for name in REFERENCED]
        for trigger, fewer in zip(("delta", "performance"), np.median(found, axis=0), strict=True):
            rows.append(Row(f"Median plant, {kind}, `{trigger}`: fewer messages", fewer, "times"))
    (one, _), (many, peak) = isolated(design_time, 1), isolated(design_time, 200)
    return [
        *rows,
        Row("One PID loop with dead time, designed and checked", one / startup, "start-ups", 3),
        Row("200 distinct PID loops", many / startup, "start-ups", at_most=60),
        Row("200 distinct PID loops: memory", peak, "GB", at_most=1),
    ]


def _print_row(name: str, *cells: object) -> None:
    print(f"| `{name}` | {' | '.join(map(str, cells))} |", flush=True)


if __name__ == "__main__":
    for name, case in PID_LOOPS.items():
        slots, bound = proved(name)
        fewer = [f"{savings(partial(pid_scenario, name), kind)[0]:.1f}" for kind in KINDS]
        period, amplification = case["reference"].values()
        _print_row(name, f"{slots} ({period})", f"{bound:.3f} ({amplification:.3f})", *fewer)
    for name in REFERENCED:
        found = (savings(partial(plant_scenario, name), kind, "performance") for kind in KINDS)
        _print_row(name, *(f"{fewer:.2f}" for pair in found for fewer in pair))
