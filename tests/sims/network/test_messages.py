"""Timers, arbitration, errors and varying delays, against the analysis and closed forms."""

import math
from dataclasses import replace
from fractions import Fraction as F
from random import Random

import numpy as np
import pytest

from abstraction.design import design_loop
from abstraction.model.synthesis.systems import Pid, PlantModel
from scheduler.priority.model import Bus, Errors
from scheduler.priority.report import analyse
from scheduler.priority.slots import longest_turn, response_in_table
from sims.energy import Energy
from sims.faults import Faults
from sims.network.channels import Can
from sims.network.messages import Message, Timer
from sims.simulate import Node
from tests.scheduler.priority.sets import BUS, THREE, drawn
from tests.sims.rig import Answers, Cycle, Script, performance_loop, ramps, run, sent, signal

INTEGRATOR = performance_loop([[0]], [[1]], [[1]])


def loop(**keys):
    return Node("loop", INTEGRATOR, [1], time_triggered=True, **keys)


def message(stream, polled=False, **keys):
    times = float(stream.period), float(stream.frame), stream.identifier
    return Message(stream.name, Timer(*times, jitter=float(stream.jitter), **keys), polled)


def worst_seen(traffic, policy=None, **settings):
    nodes = [loop(start=1e9)]
    trace = run(nodes, policy or Script(), channel=Can(), traffic=traffic, bit_rate=1, **settings)
    return trace.senders.set_index("name")["worst_seen"]


def test_three_frames_released_together_reach_the_last_bound():
    assert worst_seen([message(each, offset=0) for each in THREE])["c"] == pytest.approx(0.0035)


@pytest.mark.parametrize("seed", range(12))
def test_no_frame_passes_its_bound(seed):
    random = Random(seed)
    errors = Errors(F(4000), F(20), seed % 3) if seed % 3 else None
    bus, streams = Bus(F(1), errors, F(1, 100)), drawn(random, 5, random.uniform(0.5, 0.85))
    faults = Faults(errors=errors and {"interval": 4000, "at_once": errors.burst})
    traffic = [message(each, drift=0.01) for each in streams]
    seen = worst_seen(traffic, slot=100, horizon=1e5, seed=seed, faults=faults)
    for name, bound in analyse(bus, streams).responses.items():
        assert 55 <= seen[name] <= bound.time


@pytest.mark.parametrize("seed", range(8))
def test_a_planted_worst_case_comes_within_a_bit_of_the_bound(seed):
    report = analyse(BUS, drawn(Random(seed), 5, 0.85))
    *level, _, _ = report.streams
    blocker, now = max(report.streams[3:], key=lambda each: each.frame), 20_000
    traffic = [message(blocker, offset=now - 0.5, lags=())]
    traffic += [
        message(each, offset=now - float(each.jitter), lags=(float(each.jitter),)) for each in level
    ]
    bound = report.responses[level[-1].name]
    seen = worst_seen(traffic, slot=100, horizon=now + float(bound.busy_period))
    assert bound.time - 1 <= seen[level[-1].name] <= bound.time


@pytest.mark.parametrize("errors", [None, Errors(F(9000), F(20), 2)])
def test_a_message_keeps_its_deadline_in_the_slots_that_it_needs(errors):
    class Table(Cycle):
        def next_poll(self, slot):
            return super().next_poll(slot)._replace(loop=1)

    bus = Bus(F(1), errors)
    stream = replace(THREE[0], frame=F(135), period=F(3001), deadline=F(4000), jitter=F(1500))
    gap = longest_turn(bus, stream, F(100))
    faults = Faults(errors=errors and {"interval": 9000, "at_once": 2})
    seen = worst_seen([message(stream, True)], Table(gap=gap), slot=100, horizon=1e6, faults=faults)
    assert 3000 < seen["a"] <= response_in_table(bus, stream, F(100), gap) <= 4000


def test_a_loop_samples_on_its_timer_and_its_input_changes_when_the_frame_ends():
    other = Message("other", Timer(9, 0.2, 1, offset=0.25))
    timers = {"loop": Timer(9, 0.1, 2, offset=0.3)}
    trace = run([loop()], channel=Can(), traffic=[other], timers=timers, samples=101)
    assert sent(trace, "end") == [("other", 0.25, 0.45), ("loop", 0.45, 0.55)]
    assert signal(trace, "loop")[1][-1] == pytest.approx(1 - 0.55 - 0.45 * 0.7)
    assert trace.senders["worst_seen"].tolist() == pytest.approx([0.25, 0.2])
    assert trace.senders["load"].sum() == pytest.approx(trace.utilization)
    assert trace.left_assumptions == ()


def test_silence_saves_frames_but_not_looks():
    rule, timers = Answers(True, False), {"loop": Timer(0.1, 0.01, 2, offset=0.05)}
    trace = run([loop(rule=rule)], channel=Can(), timers=timers, record_samples=True)
    assert trace.senders[["frames", "looks"]].to_numpy().tolist() == [[5, 10]]
    assert (len(rule.fates), len(trace.samples)) == (6, 11)
    assert Energy(message=2, battery=100, wake=1, sleep=5).battery_life(5, 10, 1.0) == 4
    assert math.isnan(run(ramps(0.3)).senders["looks"][0])


@pytest.mark.parametrize("side", ["sensor", "actuator"])
def test_a_digital_controller_on_an_idle_bus_acts_as_in_a_table_with_that_delay(side):
    pid = Pid(kp=2, ti=0.5, side=side, dt="period")
    control = design_loop(plant=PlantModel(num=[1], den=[1, 1]), controller=pid)
    node = Node("loop", control, [1], time_triggered=True, period=0.1)
    timed = run([node], channel=Can(), timers={"loop": Timer(0.1, 0.03, offset=0.1)}, samples=8)
    table = run([node], Cycle(gap=10), faults=Faults(delay=0.03), samples=8)
    assert signal(timed, "loop")[1] == pytest.approx(signal(table, "loop")[1])


def test_a_ruined_frame_is_sent_again_after_the_error_frame():
    timers, faults = {"loop": Timer(0.1, 0.01, 2)}, Faults(errors={"interval": 5})
    trace = run([loop()], channel=Can(), timers=timers, faults=faults, bit_rate=1e4)
    table = trace.transmissions
    [ruined] = table.index[~table["delivered"]]
    assert table["start"][ruined + 1] - table["start"][ruined] == pytest.approx(0.012)
    assert trace.senders["worst_seen"][0] == pytest.approx(0.022)


def test_a_starved_message_is_late_though_it_never_sends():
    hog, starved = Timer(0.01, 0.01, 1, offset=0), Timer(0.3, 0.01, 2, offset=0.05, deadline=0.3)
    traffic = [Message("hog", hog), Message("starved", starved)]
    row = run([loop()], Script(), channel=Can(), traffic=traffic).senders.iloc[2]
    assert (row["frames"], row["late"], row["worst_seen"]) == (0, 3, pytest.approx(0.95))


@pytest.mark.parametrize("least", [0.0, 0.02])
def test_delays_fill_their_range(least):
    faults = Faults(delay={"min": least, "max": 0.06})
    trace = run([loop()], Cycle(gap=10), faults=faults, horizon=3, samples=3001)
    times, inputs = signal(trace, "loop", "u")
    changes = times[1:][np.diff(inputs[:, 0]) != 0]
    delays = changes - 0.1 * np.arange(1, 30)
    assert (delays.min(), delays.max()) == pytest.approx((least, 0.06), abs=0.0011)
    assert len(np.unique(delays.round(3))) > 4
    assert "varying delay" in trace.left_assumptions


def test_no_packet_overtakes_another():
    faults = Faults(delay={"min": 0, "max": 0.05})
    inputs = signal(run([loop()], Cycle(), faults=faults, samples=1001), "loop", "u")[1][:, 0]
    assert (np.diff(inputs) >= 0).all()
