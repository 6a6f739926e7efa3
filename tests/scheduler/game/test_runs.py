"""The strategy in the simulator, whose triggers know nothing of the automata."""

import numpy as np
import pytest

import workbench
from scheduler.protocol import Poll, Update
from tests.scheduler.checked import schedule_game
from tests.scheduler.toys import SLOT, play, problem, steady


def scenario(example, loops=None, slot=0.01, horizon=4.0, faults=None, **settings):
    """`loops` lists (index in the example, keys to change)."""
    data = workbench.load_scenario(example).to_dict()
    loops = loops or [(index, {}) for index in range(len(data["loop"]))]
    data["loop"] = [
        {**data["loop"][index], "name": f"loop{number}", **settings, **own}
        for number, (index, own) in enumerate(loops)
    ]
    data["channel"]["slot"], data["simulation"]["horizon"] = slot, horizon
    return workbench.Scenario.from_dict({**data, "faults": faults} if faults else data)


def run(made):
    result = workbench.compare(made, policies=["game"])
    return result.summary.iloc[0], result.transmissions


@pytest.mark.parametrize(
    "made",
    [
        pytest.param(lambda: scenario("three-loops"), id="three"),
        pytest.param(lambda: scenario("three-loops", disturbance={"kind": "worst"}), id="worst"),
        pytest.param(lambda: scenario("three-loops", slot=0.000135, horizon=2), id="CAN"),
        pytest.param(lambda: scenario("petc-pair", [(i % 2, {}) for i in range(5)]), id="five"),
        pytest.param(lambda: scenario("petc-pair", slot=0.007), id="checks between slots"),
        pytest.param(lambda: scenario("petc-pair", slot=0.002), id="checks at some slots"),
    ],
)
def test_triggers_fire_by_themselves_with_no_conflict_and_no_miss(made):
    row, sent = run(made())
    assert (row.verdict, row.scope, row.conflicts, row.misses) == ("certified", "any-state", 0, 0)
    assert (sent.cause == "event").sum() >= 5
    assert (sent.start.to_numpy()[1:] >= sent.end.to_numpy()[:-1] - 1e-12).all()


def test_a_load_past_the_miet_limit_is_carried():
    made = scenario("three-loops", slot=0.02)
    assert workbench.schedule(made, "miet-periodic").status == "infeasible"
    row, _ = run(made)
    assert (row.verdict, row.scope, row.misses, row.conflicts) == (
        "certified",
        "initial-states",
        0,
        0,
    )


def test_five_loops_in_the_worst_cone_are_infeasible():
    angle = np.radians(178.9)
    made = scenario("report", [(0, {})] * 5, x0=[np.cos(angle), np.sin(angle)], horizon=0.5)
    row, _ = run(made)
    assert row.verdict == "infeasible"
    assert row.transmissions > 5


def test_loops_join_promptly():
    row, sent = run(
        scenario("three-loops", [(0, {}), (1, {"start": 0.503}), (2, {"start": 0.503})])
    )
    assert (row.verdict, row.conflicts, row.misses) == ("certified", 0, 0)
    assert sent[sent.cause == "join"].start.between(0.503, 0.6).tolist() == [True, True]


@pytest.mark.parametrize("example", ["three-loops", "petc-pair"])
def test_the_strategy_is_taken_up_again_after_kicks(example):
    kicks = [{"time": 1.0033, "loop": f"loop{i}", "state": [5, -40]} for i in range(2)]
    row, sent = run(scenario(example, faults={"kicks": kicks}))
    assert row.conflicts == 0
    later = sent[sent.start > 2]
    assert later.slack.min() >= 0
    assert (later.cause == "event").sum() >= 5


def test_lost_packets_are_made_up_for_within_a_few_slots():
    row, _ = run(scenario("three-loops", faults={"loss": 0.2}))
    assert row.losses > 5
    assert row.conflicts == 0
    assert row.max_lateness < 0.1
    assert row.utilization < 0.3


def test_a_loop_alone_is_never_polled():
    made = problem(steady(3.5, 9))
    updates = play(made, schedule_game(made).new_policy(), np.random.default_rng(0), 4, 100)
    assert {update.slot for update in updates} == {None}


def test_the_poll_comes_as_late_as_is_safe():
    """Both triggers may fire from 10.5 on: one is polled in the slot 9, the other left alone."""
    policy = schedule_game(problem(steady(10.5, 12), steady(10.5, 12))).new_policy()
    assert policy.next_poll(0).slot == 9


def test_a_request_on_a_busy_channel_waits_for_the_next_free_slot():
    policy = schedule_game(problem(steady(10.5, 12), steady(10.5, 12))).new_policy()
    assert policy.on_request(0, 2.5 * SLOT, "event")
    policy.on_update(Update(0, 2.5 * SLOT, None, 0))
    assert not policy.on_request(1, 3.25 * SLOT, "event")
    assert policy.next_poll(4) == Poll(4, 1)
