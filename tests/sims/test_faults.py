"""Loss, delay, noise and kicks."""

import math
from itertools import groupby, islice

import numpy as np
import pytest

from sims.errors import SetupError
from sims.faults import Faults, Kick
from sims.simulate import Node
from tests.sims.rig import Cycle, Script, ramp, ramps, run, sent, signal


@pytest.mark.parametrize(
    ("loss", "burst", "mean_run"), [(0.2, None, 1.25), (0.1, 4, 4), (0.5, 1, 1)]
)
def test_the_share_of_losses_and_the_length_of_bursts(loss, burst, mean_run):
    lost = list(islice(Faults(loss=loss, burst=burst).losses(np.random.default_rng(0)), 200_000))
    assert np.mean(lost) == pytest.approx(loss, abs=0.006)
    runs = [len(list(run)) for is_lost, run in groupby(lost) if is_lost]
    assert np.mean(runs) == pytest.approx(mean_run, rel=0.04)


def test_an_update_is_abandoned_with_the_chance_that_all_its_attempts_fail():
    trace = run(ramps(0.05), faults=Faults(loss=0.5, retries=2), slot=1e-3, horizon=100)
    figures, causes = trace.loops.iloc[0], trace.transmissions["cause"]
    updates = (causes != "retry").sum()
    assert figures["losses"] / figures["transmissions"] == pytest.approx(0.5, abs=0.03)
    assert figures["abandoned"] / updates == pytest.approx(0.5**3, abs=0.025)
    assert figures["transmissions"] / updates == pytest.approx(1 + 0.5 + 0.25, abs=0.06)


def test_on_a_dead_channel_the_input_holds_and_the_trigger_starts_again():
    """After the last retry at 0.22, ξ = 0.78 falls at the rate 1 and fires on losing a fifth."""
    policy = Script(permit=True)
    trace = run(ramps(0.2), policy, faults=Faults(loss=1, retries=2), horizon=0.38, samples=5)
    assert sent(trace, "cause") == [
        ("a", 0.2, "event"),
        ("a", 0.21, "retry"),
        ("a", 0.22, "retry"),
        ("a", 0.376, "event"),
    ]
    assert {update.location for update in policy.updates} == {None}
    assert trace.transmissions["location"].isna().all()
    assert signal(trace, "a", "u")[1] == pytest.approx(-1)
    [miss] = trace.misses.to_dict("records")
    assert (miss["time"], miss["lateness"]) == pytest.approx((0.2, 0.18))
    assert not miss["served"]
    assert trace.left_assumptions == ("packet loss",)


@pytest.mark.parametrize(("retries", "asked"), [(0, []), (1, [(0, 0.11, "retry")])])
def test_a_lost_poll_leaves_the_trigger_running(retries, asked):
    policy = Script([(10, 0)])
    run(ramps(0.5), policy, faults=Faults(loss=1, retries=retries))
    assert policy.requests == [*asked, (0, 0.5, "event")]


def test_a_poll_in_the_next_slot_is_the_retry():
    policy = Script([(10, 0), (11, 0)])
    trace = run(ramps(0.5), policy, faults=Faults(loss=1, retries=1), horizon=0.4)
    assert sent(trace, "cause") == [("a", 0.1, "poll"), ("a", 0.11, "retry")]
    assert policy.requests == []


def test_a_joining_loop_never_stops_asking():
    trace = run(ramps(0.5, start=[0.3]), faults=Faults(loss=1, retries=1), horizon=0.34)
    assert list(trace.transmissions["cause"]) == ["join", "retry", "join", "retry"]


def test_a_delayed_input_acts_late_and_in_order():
    faults = Faults(delay=0.25)
    trace = run(ramps(0.9), Script([(10, 0), (20, 0)]), faults=faults, horizon=0.5, samples=6)
    assert signal(trace, "a", "u")[1].ravel() == pytest.approx([-1, -1, -1, -1, -0.9, -0.8])
    assert signal(trace, "a")[1][-1] == pytest.approx(1 - 0.35 - 0.09 - 0.04)
    assert trace.left_assumptions == ("actuation delay",)


def test_noise_has_its_standard_deviation():
    """Each sample is read from the input half a slot later, when ξ has moved by u/200."""
    trace = run(ramps(0.9), Cycle(), faults=Faults(noise=0.02), horizon=15, samples=3001)
    state, control = (signal(trace, "a", letter)[1][3::2, 0] for letter in "xu")
    errors = -control - (state - control / 200)
    assert errors.std() == pytest.approx(0.02, rel=0.06)
    assert abs(errors.mean()) < 0.002
    assert trace.left_assumptions == ("measurement noise",)


def test_a_kick_moves_its_loop_and_fires_the_trigger():
    trace = run(ramps(0.2, 0.9), faults=Faults(kicks=[Kick(0.123, [2], "a")]), horizon=0.2)
    assert sent(trace, "cause") == [("a", 0.123, "event")]
    assert trace.transmissions["log_norm"][0] == pytest.approx(math.log(2.877))
    assert trace.left_assumptions == ("kicks",)


def test_a_kick_can_put_an_event_off():
    trace = run(ramps(0.5), faults=Faults(kicks=[Kick(0.3, [0.25])]))
    assert sent(trace) == [("a", 0.75)]


def test_a_poll_at_the_instant_of_a_kick_samples_the_kicked_state_in_time():
    trace = run(ramps(0.4), Script([(29, 0)]), faults=Faults(kicks=[Kick(0.29, [5])]), horizon=0.5)
    assert trace.transmissions["log_norm"][0] == pytest.approx(math.log(5.71))
    assert trace.misses.empty


def test_a_kick_revives_a_state_that_has_underflowed():
    trace = run(ramps(0.4), faults=Faults(kicks=[Kick(700.1, [3])]), horizon=700.4, samples=2)
    assert signal(trace, "a")[1][-1] == pytest.approx(2.1)
    assert math.isnan(trace.loops["settling_time"][0])


def test_faults_that_never_strike_leave_no_assumption():
    faults = Faults(loss=1e-12, kicks=[Kick(0.1, [1], "a"), Kick(2, [1])])
    assert run(ramps(0.2, start=[0.5]), faults=faults).left_assumptions == ()


@pytest.mark.parametrize(
    ("key", "settings"),
    [
        ("loss", {"loss": 1.5}),
        ("burst", {"loss": 0.9, "burst": 2}),
        ("retries", {"retries": 1.5}),
        ("delay", {"delay": math.nan}),
        ("noise", {"noise": "much"}),
        ("kicks", {"kicks": [3]}),
        ("kicks", {"kicks": [Kick(0, [1], "nobody")]}),
        ("kicks", {"kicks": [Kick(0, [1, 2])]}),
        ("kicks", {"kicks": [Kick(0, [1])] * 10_001}),
    ],
)
def test_a_bad_fault_is_named(key, settings):
    loop = ramp(0.5)
    with pytest.raises(SetupError) as caught:
        run([Node(str(i), loop, [1]) for i in range(1000)], faults=Faults(**settings))
    assert caught.value.key == key
