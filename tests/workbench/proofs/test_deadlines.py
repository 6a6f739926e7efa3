"""Each sample's own deadline, through `compare`, `schedule` and `verify`."""

import statistics
from dataclasses import replace

import numpy as np
import pytest

import workbench
from abstraction.timing.deadlines import prove_deadlines
from scheduler.slotted import SlottedAutomaton
from tests.published import PLANTS
from tests.workbench.pipeline.cases import case

SCHEDULED = ["regional", "regional-local"]
LARGE = [name for name, plant in PLANTS.items() if len(plant["A"]) >= 4]


def l2_run(name, slots=1, **keys):
    plant = PLANTS[name]
    A, B, run = plant["A"], plant["B"], plant["l2_run"]
    trigger = workbench.L2Trigger(100, 0.25)
    loop = workbench.Loop("plant", A, B, [1] * len(A), E=B, W=1e-3, trigger=trigger, **keys)
    return workbench.Scenario([loop], slot=slots * run["slot"], horizon=run["horizon"])


def summary(scenario, policies):
    return workbench.compare(scenario, policies=policies, samples=0).summary.set_index("policy")


def with_deadband(example, deadband, **tables):
    data = workbench.load_scenario(example).to_dict()
    loops = [loop | {"trigger": loop["trigger"] | {"deadband": deadband}} for loop in data["loop"]]
    return workbench.Scenario.from_dict(data | {"loop": loops} | tables)


def test_regional_sends_about_as_little_as_plain_etc_with_no_fine_partition():
    ratios = []
    for name in LARGE:
        result = workbench.compare(l2_run(name), policies=["regional", "unscheduled"], samples=0)
        regional, plain = result.summary.itertuples()
        assert (regional.verdict, regional.misses) == ("certified", 0)
        assert result.automata["plant"].method == "coarse"
        ratios.append(regional.transmissions / plain.transmissions)
    assert max(ratios) <= 1.6
    assert statistics.geometric_mean(ratios) <= 1.3


@pytest.mark.parametrize("name", ["cart-pendulum", "bus-suspension", "HE3-bell-helicopter"])
@pytest.mark.parametrize("kind", ["worst", "constant"])
def test_no_update_is_late_under_hostile_disturbances(name, kind):
    push = {"direction": [1] * len(PLANTS[name]["B"][0])} if kind == "constant" else {}
    rows = summary(l2_run(name, disturbance={"kind": kind, **push}), SCHEDULED)
    assert rows["verdict"].tolist() == ["certified"] * 2
    assert rows["min_slack"].min() >= 0


@pytest.mark.parametrize(
    ("name", "released"),
    [("three-loops", 187), ("six-loops", 260), ("report", 64), ("crowded-settled", 1172)],
)
def test_the_examples_send_no_more_than_by_their_cones_alone(name, released):
    row = summary(name, "regional").loc["regional"]
    assert row["verdict"] == "certified"
    assert row["transmissions"] <= released


def test_a_deadband_ends_the_traffic_that_noise_causes():
    def sent(deadband, noise):
        scenario = with_deadband("three-loops", deadband, faults={"noise": noise})
        return summary(scenario, SCHEDULED)["transmissions"]

    quiet = sent(0, 0)
    assert (sent(0, 1e-3) > 1.5 * quiet).all()
    assert (sent(1e-2, 1e-3) <= quiet).all()


@pytest.mark.parametrize("deadband", [0, 0.003, 0.3])
def test_past_the_miet_limit_a_longer_wait_lands_where_the_automaton_says(deadband):
    scenario = with_deadband("six-loops", deadband).with_values({"disturbance": "worst"})
    result = workbench.compare(scenario, policies="regional", samples=0)
    [row] = result.summary.itertuples()
    assert (row.verdict, row.scope, row.misses) == ("certified", "initial-states", 0)
    slotted, longer = SlottedAutomaton(result.automata["loop1"], scenario.slot), 0
    for _, own in result.transmissions.groupby("loop", observed=True):
        gaps = np.rint(np.diff(own["start"]) / scenario.slot).astype(int).tolist()
        locations = own["location"].astype(int).tolist()
        for source, gap, target in zip(locations, gaps, locations[1:], strict=False):
            assert slotted.successors(source, gap) >> target & 1
            longer += gap > slotted.deadlines[source]
    assert longer > 0


def test_a_loop_joins_in_time_on_slots_that_are_longer_than_a_second():
    rows = summary(case("channel/slow-join"), SCHEDULED)
    assert rows["verdict"].tolist() == ["certified"] * 2
    assert not rows["misses"].any()


def test_every_update_is_drawn_against_its_deadline_the_first_too():
    result = workbench.compare(l2_run("pvtol"), policies="regional")
    drawn = workbench.figures.updates_against_deadlines(result, "plant", "regional")
    # Alone on the channel, a loop with a coarse automaton waits for all of each deadline.
    np.testing.assert_allclose(drawn.data[0].y, drawn.data[-1].y)


def test_a_state_that_fires_within_a_slot_ends_the_search():
    stages = []
    verdict = workbench.schedule(case("results/cart-lqr"), progress=lambda s, _: stages.append(s))
    assert verdict.status == "infeasible"
    assert "within one slot" in verdict.reason
    assert not any("finer" in stage for stage in stages)
    assert repr(verdict).count(verdict.advice) == 1


def test_a_small_loop_that_stays_clear_of_such_a_state_keeps_its_certificate():
    scenario = l2_run("dc-motor-position", slots=6)
    assert workbench.schedule(scenario, "miet-periodic").status == "infeasible"
    verdict = workbench.schedule(scenario)
    assert (verdict.status, verdict.scope) == ("certified", "initial-states")


def test_verify_finds_deadlines_that_are_too_long(monkeypatch):
    assert workbench.verify("report", effort=0.2)["tabuada"].deadlines.closest > 0.95

    def too_long(loop, slot):
        true = prove_deadlines(loop, slot)
        return replace(true, slots=np.minimum(true.slots + 1, true.most))

    monkeypatch.setattr("workbench.proofs.timing.prove_deadlines", too_long)
    [violation] = workbench.verify("report", effort=0.2)["tabuada"].violations
    assert "before the deadline" in str(violation)
