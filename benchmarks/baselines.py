"""Event-triggering against the best fixed period, on the shipped examples."""

import workbench
from benchmarks.harness import Row

POLICIES = ("miet-periodic", "best-periodic", "regional")
_L2_TRIGGERS_GAIN = {"weights": {"Q": 1, "R": 0}, "requirement": {"gain": 400}}
"""What the paper's loop is proved to keep under its trigger: γ/β, from w to ξ."""


def run(startup: float) -> list[Row]:
    return [*_runs("can-bus"), *_runs("can-bus-lossy"), *_runs("three-loops"), *_copies()]


def _runs(name: str) -> list[Row]:
    summary = workbench.compare(name, policies=POLICIES, samples=0).summary
    assert (summary["verdict"] == "certified").all()
    return [
        Row(
            f"`{name}`, `{row.policy}`: {row.guarantee}, in {row.reserved:.1%} of the slots, "
            f"at a cost of {row.cost:.3g}",
            row.transmissions,
            "messages",
        )
        for row in summary.itertuples()
    ]


def _copies() -> list[Row]:
    cases = {
        "the trigger's gain of 400": _L2_TRIGGERS_GAIN,
        "a tolerance of 20%": {},
        "a tolerance of 20%, and a slot of delay": {"delay": "1 slot"},
    }
    paper, rows = workbench.load_scenario("report"), []
    for case, values in cases.items():
        [copies] = workbench.capacity(paper.with_values(values), policies="best-periodic")["copies"]
        rows.append(Row(f"Copies of the paper's loop, `best-periodic`: {case}", copies, "loops"))
    return rows
