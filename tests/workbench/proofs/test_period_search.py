"""What the pipeline says of periods: hard cases, heartbeats, and what binds on a full channel."""

import pytest

import workbench
from abstraction.gains.search import prove
from tests.abstraction.gains.hard import KINDS, hard_loop
from tests.workbench.pipeline.cases import case


def test_a_loop_that_is_unstable_at_its_shortest_gap_gets_a_longer_one():
    scenario = case("statements/no-period")
    verdict = workbench.schedule(scenario, "best-periodic")
    assert verdict.status == "certified"
    assert verdict.loops[0].period >= 0.4
    own = workbench.schedule(scenario.with_values({"period": 0.4}), "periodic")
    assert own.loops[0].gain_bound == pytest.approx(34.7, rel=5e-3)


def test_a_sampled_loop_far_better_than_the_continuous_one_is_certified():
    verdict = workbench.schedule(case("statements/checker-rejects"), "periodic")
    assert verdict.status == "certified"
    assert verdict.loops[0].gain_bound == pytest.approx(12.8, rel=5e-3)


@pytest.mark.parametrize("tolerance", [0.19, 0.2, 0.21])
def test_an_observer_with_large_transients_gets_one_period_at_near_tolerances(tolerance):
    scenario = case("statements/erratic-search").with_values({"tolerance": tolerance})
    verdict = workbench.schedule(scenario)
    assert (verdict.status, verdict.loops[0].period) == ("certified", 2 * scenario.slot)


def test_the_longest_period_meets_its_own_requirement():
    verdict = workbench.schedule(case("statements/own-longest-period"), "periodic")
    assert verdict.status == "certified"


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "observer"])
def test_so_does_that_of_a_hard_loop(kind):
    control, sampling = hard_loop(kind, 1)
    keys = {"K": control.K, "E": control.E, "trigger": "performance"}
    loop = workbench.Loop("a", control.A, control.B, [0] * control.states, **keys)
    scenario = workbench.Scenario(
        [loop], slot=sampling.slot, horizon=100 * sampling.slot, faults={"delay": "1 slot"}
    )
    period = workbench.schedule(scenario, "best-periodic").loops[0].period
    own = workbench.schedule(scenario.with_values({"period": period}), "periodic")
    assert own.status == "certified"


def scalars(count=1, a=1, K=3, slot=0.01, **keys):
    loops = [
        workbench.Loop(f"a{number}", a, 1, [0], K=K, trigger="performance", **keys)
        for number in range(count)
    ]
    return workbench.Scenario(loops, slot=slot)


def test_a_rule_that_the_checker_rejects_gives_way_to_always_sending(monkeypatch):
    def spoiled(*arguments, **keys):
        proof = prove(*arguments, **keys)
        return proof | {"rule": []} if proof["silence"] else proof

    monkeypatch.setattr("abstraction.gains.search.prove", spoiled)
    verdict = workbench.schedule(scalars())
    assert verdict.status == "certified"
    assert not verdict.certificate["loops"][0]["gain"]["proof"]["silence"]


def test_a_heartbeat_caps_the_period_of_its_own_loop_alone():
    loops = [
        workbench.Loop(name, 1, 1, [0], K=3, trigger="performance", **keys)
        for name, keys in (("free", {}), ("capped", {"heartbeat": 0.07}))
    ]
    free, capped = workbench.schedule(workbench.Scenario(loops, slot=0.01)).loops
    assert capped.period <= 0.07 < free.period
    assert workbench.schedule(scalars(heartbeat=0.07)).loops[0].period == 0.07


def test_a_heartbeat_below_the_delay_is_kept_with_several_messages_in_flight():
    verdict = workbench.schedule(scalars(heartbeat=0.02).with_values({"delay": 0.03}))
    assert verdict.status == "certified"
    assert verdict.loops[0].period <= 0.02


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "the required gain is proved"),
        ({"requirement": {"tolerance": 100}}, "set by the stability margin"),
        ({"requirement": {"gain": 1e4}}, "one slot more is unstable"),
        ({"heartbeat": 0.2, "requirement": {"gain": 1e4}}, "set by the heartbeat"),
        ({"a": -20, "K": 0.01}, "set by the cap"),
    ],
)
def test_a_full_channel_says_what_limits_the_period(keys, words):
    verdict = workbench.schedule(scalars(8, slot=0.1, **keys), "best-periodic")
    assert verdict.status == "infeasible"
    assert words in verdict.reason


def test_loops_whose_table_falls_among_unstable_periods_go_below_them():
    A = [[-0.05, 6.283], [-6.283, -0.05]]
    loops = [
        workbench.Loop(f"a{k}", A, [0, 1], [0, 0], K=[0, k], requirement={"gain": 30})
        for k in (0.7, 1, 1.3)
    ]
    verdict = workbench.schedule(workbench.Scenario(loops, slot=0.01), "best-periodic")
    assert verdict.status == "certified"
