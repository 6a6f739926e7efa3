"""Comparisons that the tests of findings, figures and the report share. Each is run once."""

from functools import cache
from pathlib import Path

import workbench
from tests.workbench.experiments.cases import L2, PLANT

TESTS = Path(__file__).parents[2]
MARKUP = "<b>x</b>"


@cache
def paper():
    """The paper's loop on ten cones, with a name that looks like markup."""
    cones = {"kind": "uniform", "divisions": 10}
    loop = workbench.Loop(
        MARKUP,
        **PLANT,
        x0=[1, 0],
        trigger=L2,
        partition=cones,
        states="position [m], <i>speed</i> [m/s]",
    )
    return workbench.compare(workbench.Scenario(loop, slot=0.01, horizon=3))


@cache
def silent():
    """An integrator with the performance trigger, and a period that its user runs today."""
    loop = workbench.Loop(
        "tank",
        A=0,
        B=1,
        E=1,
        K=2,
        x0=0,
        trigger="performance",
        period=0.02,
        disturbance={"kind": "bursts"},
    )
    return workbench.compare(workbench.Scenario(loop, slot=0.01, horizon=40))


@cache
def case(name):
    return workbench.compare(TESTS / "cases" / "results" / f"{name}.toml")


@cache
def stored():
    """Results of the first release."""
    return workbench.load_results(TESTS / "workbench" / "experiments" / "format-1" / "results-csv")
