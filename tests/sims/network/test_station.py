"""Time-triggered loops, rules for silence, deadlines, and the record of samples."""

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from abstraction.model.parts import Observer
from sims.absolute_disturbances import StepsDisturbance
from sims.errors import SetupError
from sims.faults import Faults
from sims.simulate import Node
from tests.published import CASES
from tests.sims.integrator import integrate
from tests.sims.rig import Answers, Cycle, Script, performance_loop, ramp, ramps, run, sent, signal
from workbench.scenario import load_scenario

INTEGRATOR = performance_loop([[0]], [[1]], [[1]])


def test_a_time_triggered_loop_neither_asks_nor_misses_nor_retries():
    policy = Cycle(gap=30, permit=True)
    trace = run(ramps(0.05, time_triggered=[True]), policy, faults=Faults(loss=1))
    assert sent(trace, "cause") == [("a", time, "poll") for time in (0.3, 0.6, 0.9)]
    assert policy.requests == []
    assert trace.misses.empty
    assert trace.transmissions["slack"].isna().all()


@pytest.mark.parametrize(("window", "lateness"), [(1.0, []), (0.15, [0.05])])
def test_a_time_triggered_loop_joins_by_a_poll_within_the_window(window, lateness):
    nodes = ramps(0.5, time_triggered=[True], start=[0.1])
    trace = run(nodes, Script([(30, 0)], permit=True), join_window=window)
    assert sent(trace, "cause") == [("a", 0.3, "join")]
    assert list(trace.misses["lateness"]) == pytest.approx(lateness)


def test_a_period_takes_the_place_of_the_heartbeat():
    assert sent(run([Node("a", INTEGRATOR, [1])])) == []
    trace = run([Node("a", INTEGRATOR, [1], period=0.4)])
    assert sent(trace, "cause") == [("a", 0.4, "heartbeat"), ("a", 0.8, "heartbeat")]


@pytest.mark.parametrize(
    ("options", "policy"),
    [
        ({"time_triggered": True}, Cycle(gap=20)),
        ({"period": 0.2}, Cycle(gap=20)),
        ({"period": 0.2}, Script(permit=True)),
    ],
)
def test_a_rule_is_asked_once_at_each_chance_and_silence_sends_nothing(options, policy):
    rule = Answers(False, False, True)
    trace = run([Node("a", INTEGRATOR, [1], rule=rule, **options)], policy, horizon=0.9)
    expected = [[1, -1], [0.8, -1], [0.6, -1], [0.48, -0.6], [0.36, -0.6]]
    assert np.array(rule.asked) == pytest.approx(np.array(expected))
    assert rule.fates == [True, True]
    assert sent(trace) == [("a", 0.4)]
    assert len(policy.updates) == 1
    assert trace.misses.empty


def test_with_a_delay_the_first_input_is_in_force_from_the_start_but_not_after_a_join():
    rules = Answers(True), Answers(True)
    nodes = [
        Node(name, INTEGRATOR, [1], start=start, rule=rule, time_triggered=True)
        for name, start, rule in zip("ab", (0, 0.05), rules, strict=True)
    ]
    polls = Script([(10, 1), (20, 0), (25, 0), (30, 1)])
    trace = run(nodes, polls, faults=Faults(delay=0.05), samples=101)
    assert np.array(rules[0].asked) == pytest.approx(np.array([[1, -1], [0.8, -1], [0.75, -0.8]]))
    assert np.array(rules[1].asked) == pytest.approx(np.array([[1, 0], [0.85, -1]]))
    assert signal(trace, "a", "u")[1][0] == -1


@pytest.mark.parametrize("start", [0, 0.035])
def test_the_samples_are_exactly_what_the_rule_was_given(start):
    rule = Answers(True, False, True)
    node = Node("a", performance_loop(), [1, 2], start=start, rule=rule, time_triggered=True)
    faults = Faults(loss=0.4, noise=0.01, delay=0.01)
    trace = run([node], Cycle(gap=2), faults=faults, record_samples=True)
    table = trace.samples.iloc[trace.samples["delivered"].argmax() :]
    assert table[["x1", "x2", "u1"]].to_numpy().tolist() == rule.asked
    assert list(table.query("sent")["delivered"]) == rule.fates
    assert list(trace.samples["slot"].dropna()) == list(range(4 if start else 2, 100, 2))
    used = table.query("delivered")
    held = table["u1"].iloc[1:][table["delivered"].to_numpy()[:-1]]
    assert list(held) == pytest.approx(list(used["x1"] - 4 * used["x2"])[: len(held)])


def test_recording_changes_no_result():
    faults = Faults(loss=0.3, noise=0.01, delay=0.02)
    plain, recorded = (
        run(ramps(0.1, 0.2), faults=faults, record_samples=flag) for flag in (False, True)
    )
    assert plain.samples is None
    assert len(recorded.samples) == len(plain.transmissions) + 2
    assert_frame_equal(plain.transmissions, recorded.transmissions, check_exact=True)


def test_a_deadline_reaches_the_policy_before_its_update():
    given, policy = [], Cycle(gap=25)
    policy.on_deadline = lambda loop, slots: policy.updates.append(slots)

    def deadline(direction, log_norm):
        given.append([*direction, log_norm])
        return round(80 * np.exp(log_norm))

    trace = run([Node("a", ramp(0.5), [-1], deadline=deadline)], policy, record_samples=True)
    assert policy.updates[::2] == [60, 45, 34]
    assert list(trace.transmissions["deadline"]) == pytest.approx([0.6, 0.45, 0.34])
    assert trace.samples[["d1", "log_norm"]].to_numpy().tolist() == given
    assert run(ramps(0.5)).transmissions["deadline"].isna().all()


def test_an_observers_sensor_has_the_estimate_and_y():
    observer = Observer(np.array([[1.0, 0]]), np.array([[23.0], [167]]), np.array([[0.1]]))
    loop, steps = performance_loop(observer=observer), ([0, 0.45], [[1, 2], [0, -3]])
    node = Node("a", loop, [1, 0], disturbance=StepsDisturbance(*steps), time_triggered=True)
    trace = run([node], Cycle(gap=10), record_samples=True, samples=2)
    table, times = trace.samples, list(trace.samples["time"])
    expected = integrate(loop, [1, 0], steps, times[1:], times)[0]
    assert table[["x1", "x2"]].to_numpy() == pytest.approx(expected[:, 2:], abs=1e-8)
    noise = np.where(table["time"] < 0.45, 0.2, -0.3)
    assert list(table["y1"]) == pytest.approx(expected[:, 0] + noise, abs=1e-8)
    assert set(trace.states["variable"]) == {"x1", "x2", "u1"}


def test_a_rule_does_not_go_with_a_trigger_that_is_followed():
    with pytest.raises(SetupError, match="both a trigger and a rule"):
        Node("a", ramp(0.5), [1], rule=Answers(True))


@pytest.mark.parametrize("time_triggered", [False, True])
def test_a_trigger_that_fires_within_nanoseconds_does_not_set_the_time_grid(time_triggered):
    """On its own grid this run would be refused for its number of steps."""
    [loop] = load_scenario(CASES / "results" / "motor-lqr.toml").loops
    node = Node("a", loop.control, loop.x0, time_triggered=time_triggered)
    trace = run([node], Script([(10, 0), (20, 0)]), slot=27e-5, horizon=20, samples=2001)
    times, states = signal(trace, "a")
    expected, *_, events = integrate(
        node.loop, node.x0, ([0], [0]), [27e-4, 54e-4], times[:2], method="LSODA"
    )
    assert states[1] == pytest.approx(expected[1, :3], rel=1e-6)
    assert list(trace.misses["time"][:1]) == pytest.approx([] if time_triggered else events[:1])
