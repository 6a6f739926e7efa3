"""Which runs are said to diverge."""

import numpy as np
import pytest

from sims.absolute_disturbances import NoiseDisturbance, StepsDisturbance
from sims.faults import Faults, Kick
from sims.simulate import Node
from tests.published import CASES
from tests.sims.rig import Cycle, Script, performance_loop, report_loop, run
from workbench.scenario import load_scenario


def diverged(nodes, policy=None, **settings):
    return list(run(nodes, policy, **settings).loops["diverged"])


@pytest.mark.parametrize("name", ["ruined-control", "state-and-error"])
@pytest.mark.parametrize("permit", [True, False])
def test_a_trigger_that_ruins_the_loop_is_flagged(name, permit):
    [loop] = load_scenario(CASES / "results" / f"{name}.toml").loops
    assert diverged([Node("a", loop.control, loop.x0)], Script(permit=permit), horizon=10) == [True]


@pytest.mark.parametrize("delay", [0, 0.00108])
def test_a_frames_delay_ruins_two_fast_loops(delay):
    scenario = load_scenario(CASES / "channel" / "frame-delay.toml")
    nodes = [Node(loop.name, loop.control, loop.x0) for loop in scenario.loops]
    settings = {"slot": scenario.slot, "horizon": 0.5, "faults": Faults(delay=delay)}
    assert diverged(nodes, Cycle(2), **settings) == [delay > 0] * 2


@pytest.mark.parametrize("units", [(1, 1), (1e6, 1e-3)])
@pytest.mark.parametrize(("period", "expected"), [(1.7, False), (1.76, True)])
@pytest.mark.parametrize("x0", [(0, 0), (1, 0)])
def test_the_flag_turns_at_the_published_longest_stable_period(units, period, expected, x0):
    T = np.array(units)
    A, B = T[:, None] * [[0, 1], [0, -0.1]] / T, T[:, None] * [[0], [0.1]]
    loop, noise = performance_loop(A, B, [[3.75, 11.5] / T]), NoiseDisturbance(0.1)
    node = Node("a", loop, T * x0, disturbance=noise, period=period)
    assert diverged([node], slot=0.5, horizon=400) == [expected]


@pytest.mark.parametrize("horizon", [0.1, 1, 10])
def test_a_transient_of_a_million_is_no_divergence(horizon):
    loop = performance_loop([[-1, 1e7], [0, 0]], [[0], [1]], [[1e-8, 2]])
    trace = run([Node("a", loop, [0, 1], period=0.02)], horizon=horizon, samples=9)
    assert trace.states["value"].max() > 5e5
    assert not trace.loops["diverged"][0]


@pytest.mark.parametrize("x0", [(0, 0), (1e-9, 0)])
@pytest.mark.parametrize(
    ("options", "faults"),
    [
        ({}, Faults(kicks=[Kick(9.5, [1e6, 0])])),
        ({}, Faults(noise=10)),
        ({"disturbance": StepsDisturbance([9], [1e6])}, None),
        ({"disturbance": StepsDisturbance(np.arange(10), 10.0 ** np.arange(10))}, None),
        ({"disturbance": NoiseDisturbance(1e3)}, None),
    ],
)
def test_a_stable_loop_that_is_pushed_hard_is_not_flagged(x0, options, faults):
    assert diverged([Node("a", report_loop(), x0, **options)], horizon=10, faults=faults) == [False]


def test_a_state_beyond_the_range_of_floats_is_flagged():
    trace = run([Node("a", performance_loop([[50]], [[1]], [[60]]), [1])], horizon=20)
    assert trace.loops["cost"][0] == np.inf
    assert trace.loops["diverged"][0]
