"""The tutorial's pendulum, proved for its ranges, on the pendulum that is not linearised."""

import math

import numpy as np
import pytest

import workbench
from tests.workbench.firmware.cases import entries, own_slots
from tests.workbench.firmware.compiled import Node, library
from tests.workbench.proofs.ranged import pendulum

G, TILT = 9.81, math.radians(10)
FORCE = "(u1 + m*sin(x3)*(l*x4^2 - g*cos(x3)))/(M + m*sin(x3)^2)"


def rates(x, force, M, m, rod):
    sine, cosine = math.sin(x[2]), math.cos(x[2])
    cart = (force + m * sine * (rod * x[3] ** 2 - G * cosine)) / (M + m * sine**2)
    return np.array([x[1], cart, x[3], (G * sine - cosine * cart) / rod])


def moved(x, time, *held):
    """Runge and Kutta's rule, in steps of at most 10 ms."""
    h = time / (count := math.ceil(time / 0.01))
    for _ in range(count):
        a = rates(x, *held)
        b = rates(x + h / 2 * a, *held)
        c = rates(x + h / 2 * b, *held)
        x = x + h / 6 * (a + 2 * b + 2 * c + rates(x + h * c, *held))
    return x


def test_the_exported_node_raises_it_from_ten_degrees():
    scenario = pendulum()
    files = workbench.export(scenario, "c", policy="regional")
    entry, loaded = next(iter(entries(files).values())), library(files)
    slots, slot = own_slots(entry, round(10 / scenario.slot)), scenario.slot
    for plant in (0.5, 0.2, 0.3), (0.45, 0.18, 0.24), (0.55, 0.22, 0.36), (0.45, 0.22, 0.24):
        node, x, u, sent = Node(loaded, "pendulum"), np.array([0, 0, TILT, 0]), np.zeros(1), []
        for now, gap in zip(slots, np.diff(slots), strict=False):
            sent.append(node.step(now, x))
            new = u
            if sent[-1]:
                node.acknowledge(True)
                new = node.input(x, u)
            x, u = moved(moved(x, slot, u[0], *plant), (gap - 1) * slot, new[0], *plant), new
            assert abs(x[2]) < 1.1 * TILT
        assert np.abs(x).max() < 1e-4
        assert not all(sent)


@pytest.mark.parametrize(("limit", "falls"), [(0.5, True), (3, False)])
def test_under_a_tight_limit_it_falls_and_has_diverged(limit, falls):
    loop = workbench.Loop(
        "pendulum",
        dynamics=["x2", FORCE, "x4", f"(g*sin(x3) - cos(x3)*{FORCE})/l"],
        parameters={"M": 0.5, "m": 0.2, "l": 0.3, "g": G},
        lqr={"Q": [10, 1, 10, 1]},
        x0=[0, 0, TILT, 0],
        limits=limit,
    )
    scenario = workbench.Scenario(loop, slot=0.002, horizon=4)
    results = workbench.compare(scenario, policies="best-periodic")
    angles = results.states.query("variable == 'x3'")["value"]
    assert (angles.abs().max() > 2) == results.loops["diverged"].item() == falls
