"""Loops with a controller, dead time and set-points, against an integrator and closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

from abstraction.gains.delta.rule import DeltaRule
from abstraction.gains.sampling import Sampling
from abstraction.model.controller import Controller
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Always, Delta, Plant, StateFeedback
from sims.absolute_disturbances import (
    BurstsDisturbance,
    NoiseDisturbance,
    Setpoint,
    StepsDisturbance,
)
from sims.errors import SetupError
from sims.faults import Faults, Kick
from sims.motion.absolute_trajectory import AbsoluteTrajectory
from sims.motion.time_scale import typical_period
from sims.simulate import Node
from tests.abstraction.gains.tuned import PID_LOOPS, coupled_loop, pid_loop
from tests.sims.delayed import integrate
from tests.sims.rig import Answers, Cycle, Script, run, sent, signal

TIMINGS = {"continuous": {}, "own step": {"dt": 0.04}, "each period": {"method": "tustin"}}
SIDES = ["actuator", "sensor"]
STEP = Setpoint([0], [1])


def proportional(A, B, C, gain, dead_time=0.0, derivative=0.0, **keys):
    A, B, C = (np.array(M, float) for M in (A, B, C))
    none, error = np.zeros((0, 0)), np.array([[1.0, -1.0]])
    law = (none, np.zeros((0, 2)), np.zeros((1, 0)), gain * error, derivative * error)
    plant = Plant(A, B, 0 * B, C=C, dead_time=dead_time)
    return ControlLoop(plant, Controller(*law, **keys), Always())


def agrees(node, trace, tolerance=1e-7, **options):
    """Hold a recorded run to the integrator, which is told only what each slot delivered."""
    table = trace.samples.iloc[trace.samples["delivered"].argmax() :]
    slots = dict(zip(table["time"].round(9), table["delivered"], strict=True))
    rows, cost, messages = integrate(node, slots, signal(trace, "a")[0], **options)
    for letter, expected in rows.items():
        found = signal(trace, "a", letter)[1][:-1]
        assert found == pytest.approx(expected, abs=tolerance * np.abs(expected).max()), letter
    assert trace.loops["cost"][0] == pytest.approx(cost, rel=tolerance)
    expected = np.array(list(messages.values()))
    assert table.filter(regex=r"^x\d").to_numpy() == pytest.approx(expected, abs=tolerance)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize(
    ("dead_time", "delay", "start"),
    [(0, 0, 0), (0.2, 0.1, 0), (0.137, 0.253, 0), (0, 0.02, 0.15), (0.33, 0, 0.15)],
)
def test_every_controller_agrees_with_the_integrator(side, timing, dead_time, delay, start):
    loop = coupled_loop(dead_time, side=side, **TIMINGS[timing])
    node = Node(
        "a",
        replace(loop, weights=(np.diag([2.0, 1]), np.diag([0.1, 0.3]))),
        [0.5, -1],
        **{"start": start, "delay": delay, "period": 0.07, "cycle_start": 0.1},
        disturbance=StepsDisturbance([0.05, 0.6, 0.777], [[1, 0], [-1, 2], [0, 1]]),
        setpoint={"times": [0.03, 0.4, 0.913], "values": [[1, 0], [1, 2], [-1, 2]]},
        time_triggered=True,
        rule=Answers(True, True, False),
    )
    faults = Faults(loss=0.5, delay=0.5, kicks=[Kick(0.555, [1, 1])])
    polls = Script([(slot, 0) for slot in range(10, 150, 10) if slot != 70])
    trace = run([node], polls, faults=faults, horizon=1.5, samples=76, record_samples=True)
    assert trace.loops["losses"][0]
    agrees(node, trace, delay=delay, kicks=faults.kicks)


@pytest.mark.parametrize("name", PID_LOOPS)
def test_published_pid_loops_agree_with_the_integrator_and_stay_bounded(name):
    loop, sampling, period = pid_loop(name)
    slot, settings = sampling.slot, {"time_triggered": True, "delay": sampling.slot}
    load = StepsDisturbance([round(10 * period * slot, 9)], [0.3])
    node = Node("a", loop, np.zeros(loop.states), setpoint=STEP, disturbance=load, **settings)
    run_of = {"policy": Cycle(gap=period), "slot": slot, "record_samples": True}
    horizon = round(20 * period * slot, 9)
    agrees(node, run([node], horizon=horizon, samples=41, **run_of), delay=slot)
    assert 0.3 < typical_period(loop) / (period * slot) < 10
    shaken = replace(node, disturbance=BurstsDisturbance(), setpoint=None)
    figures = run([shaken], horizon=10 * horizon, **run_of).loops.iloc[0]
    assert 0 < figures["z_gain"] < math.inf
    assert not figures["diverged"]


def test_a_stiff_motor_in_si_units_agrees_with_the_integrator():
    A = [[0, 1, 0], [0, -1.08651, 8487.18], [0, -9963.64, -1454550]]
    loop = proportional(A, [[0], [0], [363636]], [[1, 0, 0]], 2, 0.0031, 0.02, method="backward")
    node = Node("a", loop, [0, 0, 0], setpoint=STEP, time_triggered=True, period=0.005)
    trace = run([node], Cycle(gap=5), slot=1e-3, horizon=0.03, samples=13, record_samples=True)
    agrees(node, trace, method="LSODA")


@pytest.mark.parametrize("dead_time", [0, 0.25])
def test_an_unfiltered_derivative_at_the_sensor_agrees_with_the_integrator(dead_time):
    loop = proportional([[0, 1], [0, -1]], [[0], [1]], [[1, 0]], 2, dead_time, 0.5, side="sensor")
    node = Node("a", loop, [1, 2], time_triggered=True)
    agrees(node, run([node], Cycle(gap=10), samples=11, record_samples=True))


@pytest.mark.parametrize(("side", "keys"), [("actuator", {}), ("sensor", {"method": "forward"})])
def test_the_recorded_noise_is_the_noise_that_acted(side, keys):
    node = Node("a", coupled_loop(0.1, side=side, **keys), [1, 0], time_triggered=True, period=0.1)
    trace = run([node], Cycle(gap=10), faults=Faults(noise=0.1), samples=11, record_samples=True)
    measured = trace.samples[["y1", "y2"] if side == "sensor" else ["x1", "x2"]].to_numpy()
    errors = measured - signal(trace, "a", "y")[1][:-1]
    assert errors.std() == pytest.approx(0.1, rel=0.5)
    agrees(node, trace, errors=dict(zip(trace.samples["time"].round(9), errors, strict=True)))
    assert "measurement noise" in trace.left_assumptions


@pytest.mark.parametrize("keys", [{}, {"dt": 0.01}])
def test_noise_at_the_sensor_passes_through_the_controller(keys):
    loop = proportional([[-1]], [[1e-9]], [[1]], 50, side="sensor", **keys)
    node = Node("a", loop, [0], time_triggered=True)
    trace = run([node], Cycle(gap=7), faults=Faults(noise=0.1), horizon=30, record_samples=True)
    assert trace.samples["x1"].std() == pytest.approx(5, rel=0.15)


def test_the_step_figures_of_a_second_order_lag_with_dead_time():
    """With no message after the first, u = r, and y is the plant's own response to a step."""
    damping, ringing = 0.3, math.sqrt(1 - 0.3**2)
    loop = proportional([[0, 1], [-1, -2 * damping]], [[0], [1]], [[1, 0]], 1, dead_time=2.5)
    node = Node("a", loop, [0, 0], setpoint=Setpoint([1], [-3]), time_triggered=True)
    figures = run([node], horizon=60).loops.iloc[0]
    times = np.linspace(0, 56.5, 10**6)
    errors = np.exp(-damping * times) * np.cos(ringing * times - math.asin(damping)) / ringing
    assert figures["overshoot"] == pytest.approx(math.exp(-math.pi * damping / ringing), rel=1e-6)
    assert figures["settling_time"] == pytest.approx(2.5 + times[abs(errors) > 0.02][-1], abs=1e-4)
    assert figures["final_error"] == pytest.approx(3 * abs(errors[-1]), rel=1e-5)
    assert figures["peak_input"] == pytest.approx(3)
    assert figures["cost"] == pytest.approx(9 * (2.5 + damping + 1 / (4 * damping)))
    assert list(figures.index[-3:]) == ["overshoot", "final_error", "peak_input"]
    assert np.isnan(figures["z_gain"])


def test_a_loop_that_starts_at_its_setpoint_has_no_peak_of_the_input():
    node = Node("a", proportional([[0]], [[1]], [[1]], 5, 0.2), [1], setpoint=STEP, period=0.1)
    figures = run([node]).loops.iloc[0]
    assert figures[["peak_input", "cost", "final_error"]].tolist() == pytest.approx(
        [0] * 3, abs=1e-9
    )
    assert np.isnan(figures["overshoot"])


@pytest.mark.parametrize("timing", TIMINGS)
@pytest.mark.parametrize("side", SIDES)
def test_a_loop_on_its_own_clock_moves_as_one_that_is_polled(side, timing):
    loop = coupled_loop(0.13, side=side, **TIMINGS[timing])
    node = Node("a", loop, [1, 0], period=0.1, disturbance=NoiseDisturbance(), delay=0.03)
    own, polled = (
        run([replace(node, rule=Answers(True, False), time_triggered=flag)], policy, samples=9)
        for flag, policy in ((False, None), (True, Cycle(gap=10)))
    )
    assert sent(own) == sent(polled)
    assert own.states["value"].to_numpy() == pytest.approx(polled.states["value"].to_numpy())
    assert own.loops["disturbance_energy"][0] == pytest.approx(2, rel=0.3)


@pytest.mark.parametrize(("factor", "expected"), [(0.9, False), (1.3, True), (30, True)])
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_an_integrator_with_dead_time_diverges_past_its_critical_gain(factor, expected, unit):
    """That gain is π/(2L), where the hold adds half a period to L."""
    loop = proportional([[0]], [[1 / unit]], [[unit]], factor * math.pi / 2.1, dead_time=1)
    node = Node("a", loop, [0], setpoint=STEP, time_triggered=True)
    assert run([node], Cycle(gap=10), horizon=60).loops["diverged"][0] == expected


def test_a_slow_channel_beside_a_fast_one_is_no_divergence():
    gains = np.diag([10, 1e-3]) @ np.hstack([np.eye(2), -np.eye(2)])
    law = Controller(np.zeros((0, 0)), np.zeros((0, 4)), np.zeros((2, 0)), gains, 0 * gains)
    plant = Plant(np.zeros((2, 2)), np.eye(2), np.zeros((2, 1)), C=np.eye(2))
    load = StepsDisturbance([0], [[0, 1]])
    node = Node("a", ControlLoop(plant, law, Always()), [0, 0], disturbance=load, period=0.1)
    assert not run([node], horizon=100).loops["diverged"][0]


def on_delta(loop, gap, threshold):
    return DeltaRule(loop, Sampling(0.01), (gap,), (), {"threshold": threshold})


@pytest.mark.parametrize("side", SIDES)
def test_send_on_delta_counts_from_the_last_message_that_was_delivered(side):
    loop = coupled_loop(0.13, side=side, method="tustin")
    options = {"rule": on_delta(loop, 10, 0.05), "time_triggered": True, "period": 0.1}
    node = Node("a", loop, [0, 0], setpoint=Setpoint([0.2], [[1, -1]]), **options)
    faults = Faults(loss=0.5, delay=0.25)
    trace = run([node], Cycle(gap=10), faults=faults, horizon=6, samples=7, record_samples=True)
    agrees(node, trace, delay=0.25)
    table = trace.samples.iloc[1:]
    moved = np.abs(table[["x1", "x2"]].to_numpy() - table[["u1", "u2"]].to_numpy()).max(axis=1)
    assert list(table["sent"]) == list(moved > 0.05)
    assert 0 < table["delivered"].sum() < table["sent"].sum() < len(table)
    assert list(table["r2"]) == pytest.approx([0] + [-1] * 58)


@pytest.mark.parametrize("side", [*SIDES, None])
def test_a_limit_cycle_within_the_threshold_is_no_divergence(side):
    loop = proportional([[1]], [[1]], [[1]], 3, side=side)
    if side is None:
        loop = digital_feedback([[1]], [[1]], [[3]])
    loop = replace(loop, trigger=Delta(threshold=1))
    node = Node("a", loop, [1e-6], rule=on_delta(loop, 5, 1), time_triggered=True)
    figures = run([node], Cycle(gap=5), horizon=30).loops.iloc[0]
    assert figures["peak_input"] > 1
    assert not figures["diverged"]


def test_a_run_beyond_the_range_of_floats_is_flagged():
    node = Node("a", proportional([[0]], [[1]], [[1]], 500), [0], setpoint=STEP, period=0.1)
    figures = run([node], samples=5, horizon=20).loops.iloc[0]
    assert figures["diverged"]
    assert figures[["cost", "overshoot", "final_error", "peak_input"]].tolist() == [math.inf] * 4


def test_a_controllers_own_steps_do_not_restart_the_motion(monkeypatch):
    starts, begin = [], AbsoluteTrajectory.begin
    monkeypatch.setattr(AbsoluteTrajectory, "begin", lambda *all: starts.append(begin(*all)))
    node = Node("a", coupled_loop(0.13, dt=1e-4), [1, 0], time_triggered=True, delay=1e-6)
    assert len(run([node], Cycle(gap=10**5), slot=1e-6).transmissions) == 9
    assert len(starts) < 20


def test_a_loop_that_never_joins_has_no_states():
    node = Node("a", coupled_loop(0.1), [1, 0], start=0.5, time_triggered=True)
    trace = run([node], Cycle(gap=10), faults=Faults(loss=1), samples=5, record_samples=True)
    assert trace.states.empty
    assert trace.loops["cost"][0] == 0


def digital_feedback(A, B, K, K_input=None):
    A, B, K = (np.array(M, float) for M in (A, B, K))
    feedback = StateFeedback(K, K_input=None if K_input is None else np.array(K_input))
    return ControlLoop(Plant(A, B, 0 * B), feedback, Always())


def test_a_gain_on_the_previous_input_follows_its_difference_equation():
    loop = digital_feedback([[-6, 1], [0.2, -0.7]], [[5], [0.5]], [[0.1, 0.25]], [[0.4]])
    rule = Answers(True)
    node = Node("a", loop, [1, 2], time_triggered=True, delay=0.1, rule=rule)
    figures = run([node], Cycle(gap=10)).loops.iloc[0]
    hold = expm(0.1 * np.pad(np.hstack([loop.A, loop.B]), ((0, 1), (0, 0))))
    step, states = np.vstack([hold[:2], [-0.1, -0.25, -0.4]]), [hold @ [1, 2, -0.6]]
    for _ in range(9):
        states.append(step @ states[-1])
    assert np.array(rule.asked) == pytest.approx(np.array([[1, 2, 0], *states[:-1]]))
    assert figures["final_error"] == pytest.approx(np.abs(states[-1][:2]).max())
    assert figures["peak_input"] == pytest.approx(0.6)


@pytest.mark.parametrize(("gap", "expected"), [(13, False), (25, True)])
def test_a_gain_that_is_stable_only_when_sampled_is_judged_as_it_runs(gap, expected):
    A = [[0.9, 0.3, -0.8], [0.7, -0.5, 0.9], [-1.1, 0.9, 0]]
    loop = digital_feedback(A, [[-1.2], [-0.3], [0.1]], [[-1.621, 0.523, 1.364]])
    node = Node("a", loop, [1, 0, 0], time_triggered=True, disturbance=BurstsDisturbance())
    assert run([node], Cycle(gap=gap), slot=0.1, horizon=200).loops["diverged"][0] == expected


@pytest.mark.parametrize(
    ("key", "loop", "options"),
    [
        ("setpoint", coupled_loop(), {"setpoint": STEP}),
        ("setpoint", coupled_loop(), {"setpoint": {"times": [0]}}),
        ("setpoint", digital_feedback(-np.eye(2), np.eye(2), np.eye(2)), {"setpoint": STEP}),
        ("period", coupled_loop(method="tustin"), {}),
        ("delay", coupled_loop(), {"delay": -1}),
    ],
)
def test_a_bad_setting_is_named(key, loop, options):
    with pytest.raises(SetupError) as caught:
        Node("a", loop, [0, 0], **options)
    assert caught.value.key == key
