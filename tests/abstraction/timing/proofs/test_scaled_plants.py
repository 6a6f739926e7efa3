"""Badly scaled plants and the cases of `bounds`, judged in 130-digit arithmetic."""

from dataclasses import replace

import numpy as np
import pytest

import workbench
from abstraction.timing.build import abstract
from abstraction.timing.compensation import compensated
from abstraction.timing.deadlines import proved_miet
from abstraction.timing.proofs.dynamics import Dynamics
from tests.abstraction.scaled_plants import automaton_of, judge, scaled_loop
from tests.published import CASES


def case(name, **values):
    scenario = workbench.load_scenario(CASES / "bounds" / f"{name}.toml").with_values(values)
    [automaton] = workbench.abstract(scenario, cache=False).values()
    return scenario.loops[0].control, automaton


def delayed_loop(seed):
    """A delay of up to half the MIET, in one or three slots, and a w that matters within it."""
    rng, loop = np.random.default_rng([11, seed]), scaled_loop(seed, disturbed=True).control
    miet, dynamics = proved_miet(loop), Dynamics(loop)
    push = np.linalg.norm(dynamics.inverse_T @ loop.E) * np.linalg.norm(dynamics.T, 2) * miet
    loop = replace(loop, plant=replace(loop.plant, W=(rng.uniform(0.005, 0.05) / push) ** 2))
    delay = miet * rng.uniform(0.05, 0.5)
    return compensated(loop, delay, delay / rng.choice([1, 1, 3]))


def tabuada(unit, **keys):
    """The loop of `mixed-units`, with one state times `unit` and the other over it."""
    T, back = np.diag([unit, 1 / unit]), np.diag([1 / unit, unit])
    trigger = workbench.QuadraticTrigger(np.kron([[1 - 0.05**2, -1], [-1, 1]], back @ back))
    A, B, K = T @ [[0, 1], [-2, 3]] @ back, T @ [[0], [1]], [[-1, 4]] @ back
    return workbench.Loop("plant", A, B, [unit, 0], K=K, trigger=trigger, **keys)


@pytest.mark.parametrize("seed", [*range(12), 23, 75])
def test_no_trajectory_breaks_the_automaton_of_a_badly_scaled_plant(seed):
    """With a margin in place of computed errors, the seeds 11, 23 and 75 get false claims."""
    loop = scaled_loop(seed)
    automaton = automaton_of(loop)
    faults, times = judge(loop.control, automaton, trials=32, seed=seed)
    assert faults == set()
    assert automaton.lower.max() >= 0.5 * min(times)


@pytest.mark.parametrize("seed", [4, 24, 26, 28, 32, 34])
def test_no_trajectory_breaks_it_under_a_compensated_delay(seed):
    loop = delayed_loop(seed)
    automaton = abstract(loop, workbench.Adaptive(16))
    faults, times = judge(loop, automaton, trials=24, seed=seed)
    assert faults == set()
    assert automaton.lower.max() >= 0.5 * min(times)
    assert proved_miet(loop) >= 0.9 * automaton.miet


def test_the_lag_in_companion_form_has_no_false_bound_and_no_missing_edge():
    loop, automaton = case("false-lower")
    assert automaton.lower[automaton.locate([-0.20334, -0.18773, 0.96094])] == 0.05
    assert (automaton.lower <= automaton.upper).all()
    assert judge(loop, automaton, trials=96)[0] == set()


@pytest.mark.parametrize("name", ["triple-pole", "fourth-order"])
def test_a_stable_plant_with_a_repeated_pole_gets_a_gain_and_an_automaton(name):
    loop, automaton = case(name, max_regions=16)
    faults, times = judge(loop, automaton, trials=16)
    assert (faults, loop.l2_gain) == (set(), 400)
    assert automaton.lower.max() >= 0.5 * min(times)


def test_mixed_units_give_the_miet_of_plain_ones():
    loop, automaton = case("mixed-units")
    assert automaton.miet == pytest.approx(automaton_of(tabuada(1.0)).miet, rel=1e-3)
    assert judge(loop, automaton, trials=16)[0] == set()


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 37.0, 1e6])
@pytest.mark.parametrize("period", [None, 0.002])
def test_the_unit_of_a_state_changes_no_time(unit, period):
    plain, scaled = (automaton_of(tabuada(each, check_period=period)) for each in (1.0, unit))
    assert scaled.heartbeat == plain.heartbeat
    assert scaled.miet == pytest.approx(plain.miet, rel=1e-3)
    for angle in np.linspace(0, np.pi, 7):
        x = np.array([np.cos(angle), np.sin(angle)])
        here, there = plain.locate(x), scaled.locate(x * [unit, 1 / unit])
        assert scaled.lower[there] == pytest.approx(plain.lower[here], rel=0.1)
        assert scaled.upper[there] == pytest.approx(plain.upper[here], rel=0.1)
