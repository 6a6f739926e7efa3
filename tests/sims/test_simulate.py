"""The protocol with the policy, misses, joining, and the limits of a run."""

import math

import pytest

from scheduler.protocol import Poll, Update
from sims.disturbances import NoDisturbance
from sims.errors import PolicyError, SetupError
from sims.network import event_log
from sims.simulate import Node
from tests.sims.rig import Cycle, Script, ramp, ramps, report_loop, run, sent, signal
from workbench.scenario import load_scenario


def test_plain_etc_on_three_loops_makes_161_transmissions():
    loops = load_scenario("three-loops").loops
    nodes = [Node(each.name, each.control, each.x0, disturbance=NoDisturbance()) for each in loops]
    assert len(run(nodes, horizon=15).transmissions) == pytest.approx(161, abs=2)


def test_the_policy_hears_of_each_update_and_request():
    policy = Script([(10, 0)], permit=True)
    run(ramps(0.25, locate=[lambda direction: 7]), policy, horizon=0.5)
    assert policy.updates == [Update(0, 0.1, 10, 7), Update(0, pytest.approx(0.35), None, 7)]
    assert policy.requests == [(0, 0.35, "event")]


@pytest.mark.parametrize("timing", [{"heartbeat": 0.29}, {"check_period": 0.29}])
def test_a_poll_at_the_deadline_itself_is_in_time(timing):
    policy = Cycle(gap=29, permit=True)
    trace = run(
        [Node("a", ramp(0.29 if "heartbeat" in timing else 0.1, **timing), [1])], policy, horizon=99
    )
    assert policy.requests == []
    assert trace.misses.empty
    assert set(trace.transmissions["slack"]) == {0}


def test_a_poll_after_the_trigger_is_a_miss_whatever_the_location_says():
    trace = run(ramps(0.2999999), Script([(30, 0)]), horizon=0.5)
    [miss] = trace.misses.to_dict("records")
    assert (miss["cause"], miss["served"]) == ("event", True)
    assert miss["lateness"] == pytest.approx(1e-7, rel=1e-6)
    assert trace.loops["min_slack"][0] == trace.transmissions["slack"][0] == -miss["lateness"]


def test_an_overdue_heartbeat_is_a_miss_until_the_horizon():
    trace = run([Node("a", ramp(0.9, heartbeat=0.4), [1])], Script())
    assert trace.misses.round(9).values.tolist() == [["a", 0.4, "heartbeat", 0.6, False]]
    assert list(trace.loops.loc[0, ["transmissions", "misses"]]) == [0, 1]


def test_what_is_due_at_the_horizon_is_outside_the_run():
    trace = run(ramps(0.3), Script([(30, 0)]), horizon=0.3)
    assert trace.transmissions.empty
    assert trace.misses.empty
    assert math.isnan(trace.loops["min_slack"][0])


def test_a_policy_may_answer_a_request_with_a_poll_at_that_instant():
    class OnDemand(Script):
        def on_request(self, loop, time, cause):
            self.polls = [Poll(round(time / 0.01), loop)]
            return False

    trace = run(ramps(0.3), OnDemand())
    assert sent(trace, "cause") == [("a", time, "poll") for time in (0.3, 0.6, 0.9)]
    assert trace.misses.empty


def test_a_joining_loop_is_off_until_its_first_transmission():
    policy = Script([(10, 0), (45, 0)])
    trace = run(ramps(0.9, start=[0.333]), policy, samples=11)
    assert policy.requests == [(0, 0.333, "join")]
    assert sent(trace, "cause") == [("a", 0.45, "join")]
    times, states = signal(trace, "a")
    assert times[0] == 0.5
    assert states.ravel() == pytest.approx(1.45 - times)
    assert trace.misses.empty


def test_a_join_after_more_than_a_second_is_a_miss():
    nodes = ramps(0.9, 0.9, 0.9, 0.9, start=[0.2, 0.2, 0.2, 5])
    trace = run(nodes, Script([(120, 0), (121, 1)]), horizon=1.5, samples=4)
    assert trace.misses.round(9).values.tolist() == [
        ["b", 1.2, "join", 0.01, True],
        ["c", 1.2, "join", 0.3, False],
    ]
    assert set(trace.states["loop"]) == {"a", "b"}


@pytest.mark.parametrize(
    ("method", "behaviour", "words"),
    [
        ("next_poll", lambda slot: Poll(3, 0), "slot 3, which is past or taken"),
        ("next_poll", lambda slot: Poll(slot, 1), "a loop from 0 to 0"),
        ("next_poll", lambda slot: Poll(slot, -1), "a loop from 0 to 0"),
        ("next_poll", lambda slot: Poll(slot + 0.5, 0), "two integers"),
        ("next_poll", lambda slot: slot, "two integers"),
        ("on_request", lambda *request: None, "Return True"),
        ("on_update", None, "not callable"),
    ],
)
def test_a_policy_that_breaks_the_protocol_is_told_how(method, behaviour, words):
    policy = Script(permit=True)
    setattr(policy, method, behaviour)
    with pytest.raises(PolicyError, match=f"The policy Script failed at t = .*{words}"):
        run(ramps(0.5), policy)


def test_a_policys_own_error_is_kept_as_the_cause():
    policy = Script()
    policy.on_request = lambda *request: 1 / 0
    with pytest.raises(PolicyError, match=r"t = 0.5 s: on_request\(0, 0.5, 'event'\)") as caught:
        run(ramps(0.5), policy)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_a_poll_in_the_far_future_is_no_poll():
    assert run(ramps(0.5), Script([(10**400, 0)])).transmissions.empty


def test_progress_rises_to_one_and_can_stop_the_run():
    shares = []
    run(ramps(0.5), progress=shares.append)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    with pytest.raises(ZeroDivisionError):
        run(ramps(0.5), progress=lambda share: 1 / 0)


@pytest.mark.parametrize("start", [0, 1e5])
def test_a_run_that_would_never_end_is_refused_early(start, monkeypatch):
    monkeypatch.setattr(event_log, "MAX_EVENTS", 10_000)
    with pytest.raises(SetupError, match=r"t = 1 s .* 100 events a second.* horizon to 90 s"):
        run(ramps(0.5, start=[start]), Cycle(), horizon=1e4)


def test_the_limit_on_events_is_firm(monkeypatch):
    monkeypatch.setattr(event_log, "MAX_EVENTS", 200)
    assert len(run(ramps(0.5), Cycle(), horizon=1.99).transmissions) == 198
    with pytest.raises(SetupError, match="limit of 200"):
        run(ramps(0.5), Cycle(), horizon=2.5)


@pytest.mark.parametrize(
    ("key", "attempt"),
    [
        ("loop", lambda: run([])),
        ("name", lambda: run(ramps(0.5) * 2)),
        ("x0", lambda: Node("a", report_loop(), [1])),
        ("period", lambda: Node("a", report_loop(), [0, 0], period=0)),
        ("join_window", lambda: run(ramps(0.5), join_window=0)),
        ("start", lambda: ramps(0.5, start=[-1])),
        ("slot", lambda: run(ramps(0.5), slot=0)),
        ("seed", lambda: run(ramps(0.5), seed=0.5)),
        ("samples", lambda: run(ramps(0.5), samples=10**9)),
        ("simulation.horizon", lambda: run(ramps(0.5), horizon=1e12)),
        ("simulation.horizon", lambda: run(ramps(1e-4), horizon=1e6)),
    ],
)
def test_a_bad_run_is_refused_before_it_begins(key, attempt):
    with pytest.raises(SetupError) as caught:
        attempt()
    assert caught.value.key == key
