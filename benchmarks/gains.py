"""Proved periods beside their references, what silence saves, and the time that both take.

`python -m benchmarks.gains` prints each plant's figures.
"""

from typing import Any

import numpy as np

import workbench
from abstraction.gains.attack import attack
from abstraction.gains.periods import longest_period
from abstraction.gains.sampling import Sampling
from benchmarks.harness import Row, isolated, timed
from tests.abstraction.gains.loops import REFERENCED, proved, published
from tests.published import CASES, PLANTS

POLICIES = ["best-periodic", "regional"]
PERIODS = 1000
"""The length of each simulated run, which then holds ten pushes."""
CHANNELS: dict[str, tuple[str, dict[str, Any]]] = {
    "period": ("no loss", {}),
    "period_loss_1_percent": ("1% loss", {"loss": 0.01}),
    "period_loss_10_percent": ("10% loss", {"loss": 0.1}),
    "period_1_in_10": ("at most 1 loss in 10", {"max_losses": (1, 10)}),
}


def lqr_loop(name: str, A: Any, B: Any, **keys: Any) -> workbench.Loop:
    n, m = np.shape(B)
    lqr = {"Q": np.eye(n), "R": np.eye(m)}
    return workbench.Loop(name, A, B, x0=np.zeros(n), lqr=lqr, trigger="performance", **keys)


def period_rows() -> list[Row]:
    rows = []
    for key, (label, faults) in CHANNELS.items():
        least = min(
            longest_period(*published(name, **faults)).slots / PLANTS[name]["reference"][key]
            for name in REFERENCED
        )
        what = f"Published plants, {label}: least period, of its reference"
        rows.append(Row(what, 100 * least, "%", at_least=85 if faults else 95))
    return rows


def attack_rows() -> list[Row]:
    cases = [proved(name, silence=True) for name in REFERENCED]
    reached = [100 * attack(*case, silence=True).closeness for case in cases]
    what = "Published plants: gain reached under silence, of the proved one"
    return [
        Row(f"{what}, median", float(np.median(reached)), "%"),
        Row(f"{what}, greatest", max(reached), "%", at_most=100),
    ]


def scenario_of(name: str, kind: str, **keys: Any) -> workbench.Scenario:
    """A published plant from rest, for `PERIODS` of its longest period."""
    plant = PLANTS[name]

    def scenario(disturbance: dict[str, Any], horizon: float) -> workbench.Scenario:
        loop = lqr_loop(name, plant["A"], plant["B"], disturbance=disturbance, **keys)
        slot = plant["reference"]["slot"]
        return workbench.Scenario([loop], slot=slot, horizon=horizon, faults={"delay": "1 slot"})

    period = workbench.schedule(scenario({"kind": "noise"}, 1), POLICIES[0]).loops[0].period
    details: dict[str, dict[str, Any]] = {
        "bursts": {"length": 3 * period, "every": 100 * period},
        "steps": {"times": [0], "values": [np.ones(len(plant["B"][0]))]},
    }
    return scenario({"kind": kind, **details.get(kind, {})}, PERIODS * period)


def saving(name: str, kind: str, **keys: Any) -> tuple[float, float]:
    """How many times fewer messages `regional` sends than `best-periodic`, and its cost ratio."""
    scenario = scenario_of(name, kind, **keys)
    loops = workbench.compare(scenario, policies=POLICIES, samples=2, cache=False).loops
    fixed, silent = (loops[loops["policy"] == policy].iloc[0] for policy in POLICIES)
    return fixed["transmissions"] / silent["transmissions"], silent["cost"] / fixed["cost"]


def saving_rows(kind: str) -> list[Row]:
    fewer, cost = np.transpose([saving(name, kind) for name in REFERENCED])
    least, most = (1.7, 1.05) if kind == "bursts" else (None, None)
    return [
        Row(f"`{kind}`, median plant: fewer messages", np.median(fewer), "times", at_least=least),
        Row(f"`{kind}`, median plant: cost", np.median(cost), "times", at_most=most),
        Row(f"`{kind}`, worst plant: cost", cost.max(), "times", at_most=1.3),
    ]


def plant_line(name: str) -> str:
    """A plant's row of the table in docs/theory/performance.md."""
    periods = [longest_period(*published(name, **faults)).slots for _, faults in CHANNELS.values()]
    reached = workbench.verify(scenario_of(name, "bursts"))[name].gain
    assert reached is not None
    savings = [
        saving(name, "bursts"),
        saving(name, "noise"),
        saving(name, "steps"),
        saving(name, "bursts", C=PLANTS[name]["C"]),
    ]
    cells = [
        f"`{name}`",
        len(PLANTS[name]["A"]),
        *periods,
        f"{reached.closeness:.1%}",
        *(f"{fewer:.2f}" for fewer, _ in savings),
        f"{max(cost for _, cost in savings):.2f}",
    ]
    return f"| {' | '.join(map(str, cells))} |"


def design_time(states: int, count: int) -> float:
    """The seconds to read, schedule and check `count` distinct random loops."""
    random = np.random.default_rng(states)

    def work() -> None:
        loops = [
            lqr_loop(
                f"loop-{k}",
                random.normal(size=(states, states)) / np.sqrt(states),
                random.normal(size=(states, max(2, states // 3))),
            )
            for k in range(count)
        ]
        slot = 1e-3 if count == 1 else 2e-4
        scenario = workbench.Scenario(loops, slot=slot, horizon=1, faults={"delay": "1 slot"})
        verdict = workbench.schedule(scenario, "regional", cache=False)
        assert verdict.status == "certified", verdict.reason

    return timed(work)[0]


def case_time(name: str) -> float:
    """The seconds for the proved period and the message count of one of the hard cases."""

    def work() -> None:
        scenario = workbench.load_scenario(CASES / "results" / f"{name}.toml")
        workbench.compare(scenario, policies=POLICIES[:1], cache=False)

    return timed(work)[0]


def speed_rows(startup: float) -> list[Row]:
    rows = []
    for name in ("motor-lqr", "cart-lqr"):
        scenario = workbench.load_scenario(CASES / "results" / f"{name}.toml")
        period = longest_period(scenario.loops[0].control, Sampling(scenario.slot, scenario.slot))
        seconds = isolated(case_time, name)[0]
        rows.append(Row(f"`{name}`: period with a slot of delay", period.slots, "slots"))
        rows.append(Row(f"`{name}`: period and messages", seconds / startup, "start-ups", 10))
    one, (many, memory) = isolated(design_time, 10, 1)[0], isolated(design_time, 4, 200)
    return [
        *rows,
        Row("A ten-state loop, designed and checked", one / startup, "start-ups", 2),
        Row("200 distinct four-state loops, designed and checked", many / startup, "start-ups", 60),
        Row("200 distinct four-state loops: memory", memory, "GB", 1),
    ]


def run(startup: float) -> list[Row]:
    savings = saving_rows("bursts") + saving_rows("noise") + saving_rows("steps")
    return period_rows() + attack_rows() + speed_rows(startup) + savings


if __name__ == "__main__":
    for name in REFERENCED:
        print(plant_line(name), flush=True)
