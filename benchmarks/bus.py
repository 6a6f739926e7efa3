"""A priority bus: the time to certify a large one, and what a delay that varies costs."""

from typing import Any

import numpy as np

import workbench
from benchmarks.gains import lqr_loop
from benchmarks.harness import Row, isolated, timed
from tests.abstraction.gains.loops import REFERENCED
from tests.published import PLANTS

_PERIODS_MS = (20, 50, 100, 100, 200, 500, 1000, 1000)
_SLOWEST, _FASTEST = 2.0, 0.015
"""The plants of the large bus have their reference periods between these, in seconds."""


def large_bus(loops: int = 20, messages: int = 300, seed: int = 1) -> workbench.Scenario:
    """Unlike loops with silence among drawn messages, at 1 Mbit/s, with errors and drift."""
    random = np.random.default_rng(seed)
    plants = [
        PLANTS[name]
        for name in REFERENCED
        if _FASTEST
        < PLANTS[name]["reference"]["slot"] * PLANTS[name]["reference"]["period"]
        < _SLOWEST
        and len(PLANTS[name]["B"][0]) <= 2
    ]
    own = [
        lqr_loop(f"loop{n}", pace * np.array(plant["A"]), pace * np.array(plant["B"]))
        for n in range(loops)
        for plant, pace in [(plants[n % len(plants)], random.uniform(0.8, 1.2))]
    ]
    periods = np.sort(random.choice(_PERIODS_MS, messages)).tolist()
    numbers = np.sort(random.choice(2048, messages, replace=False)).tolist()
    others = [
        {"id": number, "period": period / 1000, "payload": int(random.integers(1, 9))}
        for number, period in zip(numbers, periods, strict=True)
    ]
    channel = {"kind": "can", "bit_rate": 1e6, "payload": 8, "access": "priority", "drift": 1e-4}
    faults = {"errors": {"interval": 0.1}}
    return workbench.Scenario(own, channel=channel, faults=faults, messages=others)


def certifying_time() -> tuple[float, float]:
    """The seconds from the keys to the verdict, and the load of the bus."""
    seconds, verdict = timed(lambda: workbench.schedule(large_bus()))
    assert verdict.status == "certified", verdict
    return seconds, verdict.reserved


def period_share(name: str) -> float:
    """With delays from one slot to 30% of the reference period, against the longest as constant."""
    plant = PLANTS[name]
    slot = plant["reference"]["slot"]
    most = 0.3 * plant["reference"]["period"] * slot

    def period(delay: Any) -> float:
        loop = lqr_loop(name, plant["A"], plant["B"])
        scenario = workbench.Scenario([loop], slot=slot, horizon=slot, faults={"delay": delay})
        return workbench.schedule(scenario, "best-periodic").loops[0].period

    return period({"min": slot, "max": most}) / period(most)


def run(startup: float) -> list[Row]:
    (seconds, load), _ = isolated(certifying_time)
    shares = 100 * np.array([period_share(name) for name in REFERENCED])
    varying = "Published plants, a delay that varies: period, of that for the longest delay"
    return [
        Row("20 loops among 300 messages, certified", seconds / startup, "start-ups", at_most=30),
        Row("20 loops among 300 messages: load", 100 * load, "%"),
        Row(f"{varying}, median", float(np.median(shares)), "%"),
        Row(f"{varying}, least", float(shares.min()), "%", at_least=85),
    ]
