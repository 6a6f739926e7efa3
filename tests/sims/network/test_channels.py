"""Who gets the medium when, against cases worked out on paper."""

import numpy as np
import pytest

from sims.errors import SetupError
from sims.faults import Faults
from sims.network.channels import Can, Csma, Fcfs, frame_time, slot_for
from sims.simulate import Node
from tests.sims.rig import Cycle, Script, ramp, ramps, run, sent

NO_BACKOFF = Csma(backoff_period=0.001, min_exponent=0, max_exponent=0, ack_wait=0)


def test_fcfs_serves_in_the_order_of_asking():
    trace = run(ramps(0.506, 0.503, 0.5), horizon=0.9)
    assert sent(trace, "conflict", "wait") == [
        ("c", 0.5, False, 0),
        ("b", 0.51, True, 0.007),
        ("a", 0.52, True, 0.014),
    ]
    assert list(trace.loops["conflicts"]) == list(trace.loops["misses"]) == [1, 1, 0]
    assert list(trace.loops["max_lateness"]) == pytest.approx([0.014, 0.007, 0])
    assert trace.utilization == pytest.approx(0.03 / 0.9)
    assert trace.left_assumptions == ()


@pytest.mark.parametrize(
    ("channel", "priorities", "order"),
    [
        (Fcfs(), [3, 1, 2], "abc"),
        (Can(), [3, 1, 2], "bca"),
        (Can(), [None, None, None], "abc"),
        (Can(), [None, 7, 7], "bca"),
    ],
)
def test_requests_of_one_instant_on_an_idle_medium(channel, priorities, order):
    trace = run(ramps(0.5037, 0.5037, 0.5037, priority=priorities), channel=channel)
    starts = [0.5037, 0.5137, 0.5237]
    assert sent(trace, "conflict") == list(zip(order, starts, [False, True, True], strict=True))


def test_can_never_cuts_a_frame_short_and_lets_a_late_urgent_one_overtake():
    """d asks at the very instant at which the bus falls free, and still takes part."""
    nodes = ramps(0.5, 0.502, 0.504, 0.52, priority=[9, 5, 1, 0])
    expected = [("a", 0.5), ("c", 0.51), ("d", 0.52), ("b", 0.53)]
    assert sent(run(nodes, channel=Can(), horizon=0.9)) == expected


@pytest.mark.parametrize("channel", [Fcfs(), Can()])
@pytest.mark.parametrize("seed", range(4))
def test_a_loaded_medium_agrees_with_a_queue_in_whole_milliseconds(channel, seed):
    random = np.random.default_rng(seed)
    periods, priorities = random.integers(8, 90, size=6).tolist(), random.permutation(6).tolist()
    due, free, expected = list(periods), 0, []
    while (now := max(free, min(due))) < 2000:
        ranks = priorities if channel.kind == "can" else due
        _, loop = min((ranks[loop], loop) for loop in range(6) if due[loop] <= now)
        expected.append((chr(97 + loop), now / 1000, due[loop] < now))
        due[loop], free = now + periods[loop], now + 7
    nodes = [
        Node(chr(97 + loop), ramp(0.5, heartbeat=period / 1000), [1], priority=priorities[loop])
        for loop, period in enumerate(periods)
    ]
    assert sent(run(nodes, channel=channel, slot=0.007, horizon=2), "conflict") == expected


@pytest.mark.parametrize("slot", [0.1, 0.0007, 1 / 3])
def test_slots_back_to_back_never_overlap(slot):
    nodes = [Node(name, ramp(0.9, K=[[0.1]]), [1]) for name in "abc"]
    trace = run(nodes, Cycle(3), slot=slot, horizon=1000 * slot)
    table = trace.transmissions
    assert list(table["start"]) == [k * slot for k in range(1, 1000)]
    assert list(table["end"][:-1]) == list(table["start"][1:])
    assert not trace.loops["conflicts"].any()
    assert trace.utilization == pytest.approx(0.999)


def test_a_poll_waits_for_a_transmission_and_then_goes_first():
    policy = Script([(51, 2)], permit=True)
    trace = run(ramps(0.505, 0.506, 0.9), policy, horizon=0.8)
    assert sent(trace, "cause", "conflict") == [
        ("a", 0.505, "event", False),
        ("c", 0.515, "poll", True),
        ("b", 0.525, "event", True),
    ]
    assert [update.slot for update in policy.updates] == [None, 51, None]


def test_a_poll_takes_the_place_of_the_loops_waiting_request():
    trace = run(ramps(0.505, 0.506), Script([(51, 1)], permit=True))
    assert sent(trace, "cause") == [("a", 0.505, "event"), ("b", 0.515, "poll")]


def test_a_lone_radio_waits_one_to_eight_backoff_periods_evenly():
    trace = run(ramps(0.05), channel=Csma(), slot=0.002, horizon=80)
    periods = trace.transmissions["wait"] / 320e-6
    assert np.allclose(periods, periods.round(), atol=1e-6)
    shares = periods.round().value_counts(normalize=True).sort_index()
    assert list(shares.index) == list(range(1, 9))
    assert np.allclose(shares, 1 / 8, atol=0.03)
    assert trace.left_assumptions == ("random backoff",)


def test_radios_collide_only_within_the_deaf_time():
    def first_two(gap):
        trace = run(ramps(0.5, 0.5 + gap), channel=NO_BACKOFF, faults=Faults(retries=9))
        return sent(trace, "collided", "delivered")[:2]

    assert first_two(0.0005) == [("a", 0.501, True, False), ("b", 0.5015, True, False)]
    # b hears a, and listens again every 0.4 ms until it begins at 0.5007 + 26 × 0.0004 ≥ 0.511.
    assert first_two(0.0007) == [("a", 0.501, False, True), ("b", 0.5121, False, True)]


def test_two_radios_that_ask_together_collide_one_time_in_eight():
    """Each pair joins at its own time, and then has nothing to send."""
    pairs, loop = 600, ramp(0.9, K=[[1e-3]], heartbeat=1e3)
    nodes = [Node(str(i), loop, [1], start=1 + i // 2 * 0.1) for i in range(2 * pairs)]
    table = run(nodes, channel=Csma(), slot=0.002, horizon=62).transmissions
    first_tries = table[table["cause"] == "join"]
    assert first_tries["collided"].sum() / (2 * pairs) == pytest.approx(1 / 8, abs=0.04)


def test_radio_frames_are_lost_exactly_where_they_overlap():
    trace = run(ramps(*np.linspace(0.02, 0.03, 8)), channel=Csma(), slot=0.002, horizon=3)
    table = trace.transmissions
    starts, ends = table["start"].to_numpy(), table["end"].to_numpy()
    overlapping = ((starts[:, None] < ends) & (starts < ends[:, None])).sum(axis=1) > 1
    assert overlapping.any()
    assert list(table["collided"]) == list(~table["delivered"]) == list(overlapping)
    held = np.minimum(ends, np.append(starts[1:], 3)) - starts
    assert trace.utilization == pytest.approx(held.sum() / 3)
    assert "collisions" in trace.left_assumptions


def test_a_radio_gives_up_on_a_channel_that_stays_busy():
    policy = Script([(slot, 0) for slot in range(50, 60)], permit=True)
    faults = Faults(retries=1)
    trace = run(ramps(0.9, 0.503), policy, channel=NO_BACKOFF, faults=faults, horizon=0.7)
    assert policy.requests == [(1, 0.503, "event"), (1, 0.505, "retry")]
    figures = trace.loops.iloc[1]
    assert list(figures[["transmissions", "conflicts", "abandoned", "misses"]]) == [0, 2, 1, 1]


@pytest.mark.parametrize(
    ("kind", "rate", "payload", "slot"),
    [("can", 500e3, 8, 270e-6), ("csma", 250e3, 116, 4.896e-3), ("fcfs", 1e6, 125, 1e-3)],
)
def test_the_slot_follows_from_the_frame(kind, rate, payload, slot):
    assert slot_for(kind, rate, payload) == pytest.approx(slot)


def test_extended_can_frames_are_25_bits_longer():
    assert slot_for(Can(extended=True), 20e3, 8) == slot_for("can", 20e3, 8, extended=True) == 0.008
    assert slot_for(Can(), 20e3, 8) == frame_time("can", 20e3, 8) == 0.00675


@pytest.mark.parametrize(
    ("rate", "payload", "gap"), [(250e3, 7, 192e-6), (250e3, 8, 640e-6), (20e3, 8, 2e-3)]
)
def test_a_radio_frame_is_followed_by_a_gap(rate, payload, gap):
    assert slot_for("csma", rate, payload) == pytest.approx(8 * (17 + payload) / rate + gap)


@pytest.mark.parametrize(
    ("rate", "backoff", "wait"),
    [(250e3, 320e-6, 864e-6), (100e3, 8e-4, 2160e-6), (20e3, 1e-3, 6e-3)],
)
def test_a_radio_backs_off_and_awaits_its_acknowledgement_at_its_bit_rate(rate, backoff, wait):
    settings = {"slot": slot_for("csma", rate, 8), "bit_rate": rate, "payload": 8}
    trace = run(ramps(0.5), channel=Csma(min_exponent=0), faults=Faults(loss=1), **settings)
    first, retry = trace.transmissions["start"][:2]
    assert first == pytest.approx(0.5 + backoff)
    assert retry - first == pytest.approx(200 / rate + wait + backoff)


@pytest.mark.parametrize(
    ("key", "attempt"),
    [
        ("extended", lambda: slot_for(Can(extended=False), 1e6, 8, extended=True)),
        ("extended", lambda: Can(extended="yes")),
        ("payload", lambda: slot_for("can", 1e6, 9)),
        ("payload", lambda: slot_for("csma", 1e6, 117)),
        ("payload", lambda: slot_for("fcfs", 1e6, 0)),
        ("bit_rate", lambda: slot_for("can", 0, 8)),
        ("kind", lambda: slot_for("token ring", 1e6, 8)),
        ("max_exponent", lambda: Csma(max_exponent=2)),
        ("channel.backoff_period", lambda: run(ramps(0.5), channel=Csma(backoff_period=1e-9))),
    ],
)
def test_a_bad_setting_is_named(key, attempt):
    with pytest.raises(SetupError) as caught:
        attempt()
    assert caught.value.key == key
