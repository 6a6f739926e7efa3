"""What gains that are made for their period win, what they cost, and how long they take.

`python -m benchmarks.redesign` prints each loop's figures.
"""

from typing import Any

import numpy as np
import pandas as pd

import workbench
from benchmarks.gains import lqr_loop
from benchmarks.harness import Row, isolated, timed
from benchmarks.tuned import plant_scenario
from tests.abstraction.gains.loops import REFERENCED
from tests.published import PLANTS
from tests.workbench.experiments.lifted_gain import lifted_gain
from tests.workbench.proofs.pid import PID_LOOPS, pid_scenario

COSTS = ("bursts", "load", "noise")


def figures(name: str) -> dict[str, Any]:
    """A published plant's or PID loop's row of `changes`, with its periods in slots."""
    scenario = plant_scenario(name) if name in PLANTS else pid_scenario(name)
    found = workbench.redesign(scenario, cache=False)
    assert workbench.schedule(found, cache=False).status == "certified"
    row: dict[str, Any] = found.changes.iloc[0].to_dict()
    before, slots = (round(row[key] / scenario.slot) for key in ("period_before", "period"))
    row |= {"before": before, "slots": slots, "won": slots / before}
    if name in PLANTS:
        [loop] = found.loops
        row["won"] = slots / PLANTS[name]["reference"]["period"]
        row["reached"] = lifted_gain(loop, slots, scenario.slot) / loop.control.requirement.gain
    return row


def rows_of(label: str, table: pd.DataFrame, target: float | None) -> list[Row]:
    rows = [
        Row(f"{label}: median period, of the old", table["won"].median(), "times", at_least=target),
        Row(f"{label}: least period, of the old", table["won"].min(), "times", at_least=1),
        Row(f"{label}: least gain margin", table["gain_margin"].min(), "times", at_least=1.5),
    ]
    for kind in COSTS:
        cost = table[f"cost_{kind}"]
        rows.append(Row(f"{label}: median cost, {kind}", cost.median(), "times"))
        rows.append(Row(f"{label}: greatest cost, {kind}", cost.max(), "times"))
    return rows


def ten_states() -> float:
    random = np.random.default_rng(10)
    loop = lqr_loop("ten", random.normal(size=(10, 10)) / np.sqrt(10), random.normal(size=(10, 3)))
    scenario = workbench.Scenario([loop], slot=1e-3, faults={"delay": "1 slot"})
    seconds, found = timed(lambda: workbench.redesign(scenario, cache=False))
    assert found.changes["changed"].all()
    return seconds


def run(startup: float) -> list[Row]:
    plants, pids = (pd.DataFrame(map(figures, names)) for names in (REFERENCED, PID_LOOPS))
    paper = workbench.load_scenario("report").with_values({"delay": "1 slot"})
    [copies] = workbench.capacity(paper, policies="best-periodic")["redesigned_copies"]
    reached = "Published plants: greatest gain of a lifted model, of the required one"
    return [
        *rows_of("Published plants", plants, 1.35),
        Row(reached, 100 * plants["reached"].max(), "%", at_most=100),
        *rows_of("PID loops", pids, None),
        Row("Copies of the paper's loop: a tolerance of 20%, a slot of delay", copies, "loops"),
        Row("A ten-state loop, redesigned", isolated(ten_states)[0] / startup, "start-ups", 5),
    ]


if __name__ == "__main__":
    shown = ["loop", "before", "slots", "won", "gain_margin_before", "gain_margin", "reached"]
    for names in (REFERENCED, PID_LOOPS):
        table = pd.DataFrame(map(figures, names)).filter([*shown, *(f"cost_{x}" for x in COSTS)])
        print(table.round(4).to_string(index=False), table.median(numeric_only=True), sep="\n")
