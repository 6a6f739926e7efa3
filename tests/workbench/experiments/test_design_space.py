"""Capacity and co-design, against closed forms for plants with one state."""

import math

import numpy as np
import pytest

import workbench
from tests.workbench.experiments.cases import INTERVAL, integrator, integrators, scalar


def interval(gamma, beta):
    """The event time of `scalar(W=0)`: |x − ξ| = (K − 1)(eᵗ − 1)|x| reaches √(N/M)|x|."""
    c = 1 - gamma**-2
    K = (1 + np.sqrt(1 + c)) / c
    spare = 1 - beta**2
    return np.log1p(np.sqrt((spare / 2 + K**2) / (spare + K**2)) / (K - 1))


@pytest.fixture(scope="module")
def tradeoff():
    scenario = workbench.Scenario([scalar("a", W=0), scalar("b", W=0)], slot=0.1, horizon=2)
    return workbench.codesign(scenario, betas=[0.25, 0.9])


def test_capacity_of_loops_with_a_fixed_interval():
    for row in workbench.capacity(integrators(3)).itertuples():
        assert 0.985 * INTERVAL / 3 <= row.longest_slot <= INTERVAL / 3
        assert (row.loop, row.copies, row.at_limit) == ("tank0", math.floor(INTERVAL / 0.01), False)
        verdict = workbench.schedule(integrators(3, slot=row.longest_slot), row.policy)
        assert verdict.status == "certified"


def test_capacity_counts_the_chosen_loop_and_needs_a_proof():
    scenario = workbench.Scenario([integrator(), integrator("slow", K=0.1 / INTERVAL)], slot=0.02)
    frame = workbench.capacity(scenario, loop="slow", policies=["regional", "unscheduled"])
    assert frame["copies"].tolist() == [10, 0]
    assert frame["longest_slot"][1] == 0


def test_each_design_is_judged_as_the_closed_form_says(tradeoff):
    designs = tradeoff.to_frame()
    assert np.allclose(designs["l2_bound"], designs["gamma"] / designs["beta"])
    times, certified = (
        interval(designs["gamma"], designs["beta"]),
        designs["verdict"] == "certified",
    )
    assert (times[certified] >= 0.2).all()
    assert (times[~certified] < 0.201).all()
    assert 0 < certified.sum() < len(designs)


@pytest.mark.parametrize("policy", ["miet-periodic", "regional"])
def test_the_best_design_is_near_the_optimum_and_is_certified(tradeoff, policy):
    gamma, beta = np.meshgrid(np.geomspace(1.001, 100, 2000), np.linspace(0.01, 0.999, 100))
    optimum = (gamma / beta)[interval(gamma, beta) >= 0.2].min()
    best = tradeoff.best(policy)
    assert optimum <= best.loops[0].control.l2_gain <= 1.1 * optimum
    assert workbench.schedule(best, policy).status == "certified"


def test_along_the_curve_a_better_bound_costs_more_of_the_channel(tradeoff):
    for _, curve in tradeoff.curve().groupby("policy"):
        assert len(curve) > 2
        assert (np.diff(curve["l2_bound"]) > 0).all()
        assert (np.diff(curve["utilization"]) < 0).all()
        assert curve["best"].tolist() == [True] + [False] * (len(curve) - 1)


def test_loops_may_keep_their_own_gamma_and_other_triggers_are_left_alone():
    loops = [scalar(), scalar("b", trigger=workbench.L2Trigger(5, 0.5)), integrator()]
    scenario = workbench.Scenario(loops, slot=0.01, horizon=1, faults={"loss": 0.5})
    result = workbench.codesign(scenario, policies="regional", betas=[0.9], keep_gamma=True)
    best = result.best()
    assert [loop.trigger.gamma for loop in best.loops[:2]] == [100, 5]
    assert best.loops[0].trigger.beta > 0.96
    assert (best.loops[2], best.faults) == (loops[2], scenario.faults)


def test_a_channel_that_carries_no_design_has_no_best():
    result = workbench.codesign(workbench.Scenario([scalar()], slot=1, horizon=2), betas=[0.5])
    assert result.best() is None
    assert result.curve().empty


def test_nothing_counts_as_certified_under_faults_that_the_proof_ignores():
    lossy = workbench.Scenario([scalar()], slot=0.05, horizon=1, faults={"loss": 0.01})
    timing, gains = workbench.capacity(lossy, policies=["regional", "best-periodic"]).itertuples()
    ideal = workbench.capacity(lossy.with_values({"faults": None}), policies="regional")
    assert (timing.longest_slot, timing.copies, timing.left_out) == (0, 0, "packet loss")
    assert timing.ideal_copies == ideal["copies"][0] > 0
    assert (gains.copies, gains.left_out) == (gains.ideal_copies, "")
    designs = workbench.codesign(lossy, betas=[0.5], keep_gamma=True).designs
    assert "certified" not in set(designs["verdict"])
    assert "certified" in set(designs["ideal_verdict"])


def performance_loops(count, **settings):
    loops = [
        workbench.Loop(f"l{n}", 1, 1, [1], lqr={}, trigger="performance") for n in range(count)
    ]
    return workbench.Scenario(loops, horizon=2, faults={"delay": "1 slot"}, **settings)


def test_the_capacity_for_proved_gains_is_certified_and_the_next_step_is_not():
    for row in workbench.capacity(performance_loops(3, slot=0.02)).itertuples():

        def certified(count, slot, policy=row.policy):
            verdict = workbench.schedule(performance_loops(count, slot=slot), policy)
            return verdict.status == "certified"

        assert certified(row.copies, 0.02)
        assert not certified(row.copies + 1, 0.02)
        assert certified(3, row.longest_slot)
        assert not certified(3, 1.02 * row.longest_slot)


def test_a_greater_tolerance_reserves_less_of_the_channel():
    scenario = performance_loops(16, slot=0.03)
    result = workbench.codesign(scenario, policies=["regional", "best-periodic"])
    for policy, curve in result.curve().groupby("policy"):
        assert len(curve) > 2
        assert (np.diff(curve["tolerance"]) > 0).all()
        assert (np.diff(curve["reserved"]) < 0).all()
        assert np.allclose(
            curve["gain_bound"] / (1 + curve["tolerance"]),
            curve["gain_bound"].iloc[0] / (1 + curve["tolerance"].iloc[0]),
        )
        assert workbench.schedule(result.best(policy), policy).status == "certified"
    assert set(result.designs["verdict"]) > {"certified"}
