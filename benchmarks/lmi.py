"""The LMI method beside the default one, and the cost of `verify`."""

import numpy as np

from abstraction.timing.build import abstract
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.partition.kinds import Adaptive
from abstraction.timing.verify import verify
from benchmarks.harness import Row, isolated, timed
from workbench.scenario import load_scenario

REPORT = LmiOptions(order=7, subdivisions=800, sigma=8.0)
"""The parameters of the paper's own example."""


def first_call(method: str) -> float:
    """The seconds that a new process takes for the automaton of `report`, with any late import."""
    loop = load_scenario("report").loops[0]
    return timed(lambda: abstract(loop.control, loop.partition, method=method, lmi=REPORT))[0]


def report_rows(startup: float) -> list[Row]:
    first = load_scenario("report").loops[0]
    loop, partition = first.control, first.partition
    slow, lmi = timed(lambda: abstract(loop, partition, method="lmi", lmi=REPORT), 5)
    fast, _ = timed(lambda: abstract(loop, partition), 9)
    cold = {method: isolated(first_call, method)[0] for method in ("lmi", "envelope")}
    searched, found = timed(lambda: verify(loop, lmi))
    gap = 100 * float((1 - found.lower / found.least).max())
    return [
        Row("`report`: `lmi`, with edges", slow / startup, "start-ups"),
        Row("`report`: the default method is faster by", slow / fast, "times"),
        Row("`report`: the same, with CVXPY's import", cold["lmi"] / cold["envelope"], "times"),
        Row("`report`: greatest gap of an `lmi` lower bound", gap, "%", at_most=5),
        Row("`report`: violations of the `lmi` automaton", len(found.violations), "found", 0),
        Row("`report`: `verify`", searched / startup, "start-ups"),
    ]


def reactor_rows(startup: float) -> list[Row]:
    loop, partition = load_scenario("reactor").loops[0].control, Adaptive(64)
    slow, lmi = timed(lambda: abstract(loop, partition, method="lmi"))
    fast, _ = timed(lambda: abstract(loop, partition))
    searched, found = timed(lambda: verify(loop, lmi))
    gap = 100 * float(np.median(1 - found.lower / found.least))
    label = "`reactor`, 64 cones"
    return [
        Row(f"{label}: `lmi`, with edges", slow / startup, "start-ups"),
        Row(f"{label}: the default method is faster by", slow / fast, "times"),
        Row(f"{label}: gap of the median `lmi` lower bound", gap, "%"),
        Row(f"{label}: violations of the `lmi` automaton", len(found.violations), "found", 0),
        Row(f"{label}: `verify`", searched / startup, "start-ups"),
    ]


def run(startup: float) -> list[Row]:
    return report_rows(startup) + reactor_rows(startup)
