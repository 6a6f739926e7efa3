"""Gains of loops with a controller, a digital gain or messages in flight."""

import math
import tomllib
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest

import workbench
from abstraction.gains.attack import attack
from abstraction.gains.checker import check_gain
from abstraction.gains.margins import margins
from abstraction.gains.periods import (
    gain_curve,
    ideal_gain,
    least_gain,
    longest_period,
    reference_name,
    required_gain,
    uncovered,
)
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.gains.stable import instability_test
from abstraction.model.loop import Requirement
from abstraction.numerics.errors import LoopError
from tests.abstraction.flat import changed
from tests.abstraction.gains.loops import make_loop, servo
from tests.abstraction.gains.oracle import norm, ticked
from tests.abstraction.gains.tuned import KINDS, coupled_loop, pid_loop
from tests.published import CASES

SLOT, TICK = 0.04, 0.02


def table(loop, gaps, lead, delay, count, lost=()):
    """The rows from w to s on a table, with the delay in ticks."""
    samples = [2 * slot for slot in accumulate([*lead, *gaps * count], initial=0)]
    lag = delay + round(loop.plant.dead_time / TICK)
    return ticked(loop, TICK, count, [-2 * gaps[-1], *samples], lag, lost, 2 * sum(lead))


def kind(name):
    """With a dead time of whole ticks, or damped enough for a long delay."""
    if (loop := KINDS[name]).tuning:
        return changed(loop, dead_time=0.14)
    return changed(loop, A=loop.A - 2.5 * np.eye(3), K=loop.K / 2)


@pytest.mark.parametrize("name", KINDS)
@pytest.mark.parametrize("deviation", [None, 0.2])
def test_the_least_gain_is_just_above_that_on_a_grid_of_times(name, deviation):
    loop, sampling, gaps, lead = kind(name), Sampling(SLOT, 7 * TICK), [2, 3], [1, 2]
    if deviation:
        if loop.ideal.step is None:  # The grid cannot hold a continuous loop's dead time.
            loop = changed(loop, dead_time=0.0, **({} if loop.tuning else {"K_input": None}))
        loop = replace(loop, requirement=Requirement(deviation=deviation))
        own, step, _ = loop.ideal
        ideal = table(own, [1], [], 0, 300) if step else ticked(own, TICK, 300, [], 0)
        rows = loop.sampled.output @ table(loop, gaps, lead, 7, 300) - own.sampled.output @ ideal
    else:
        values, axes = np.linalg.eigh(loop.sampled.weight)
        rows = (axes * np.sqrt(values.clip(0))).T @ table(loop, gaps, lead, 7, 300)
    reached, gain = norm(rows), least_gain(loop, sampling, gaps, lead=lead)
    assert 0.7 * gain < reached < gain
    proof = prove(loop, sampling, gaps, lead=lead, gain=gain)
    assert check_gain(loop, sampling, gaps, lead, proof) == []
    assert check_gain(loop, sampling, gaps, lead, proof | {"gain": 0.99 * gain})


@pytest.mark.parametrize(
    "faults",
    [
        {"loss": 0.1},
        {"loss": 0.05, "burst": 2},
        {"loss": 0.05, "burst": 2, "shared_chain": True},
        {"max_losses": (2, 5)},
    ],
)
@pytest.mark.parametrize("keys", [{"method": "backward"}, {"side": "sensor", "dt": 0.08}])
def test_each_model_of_loss_is_proved_and_withstands_the_attack(faults, keys):
    loop, sampling = coupled_loop(0.3, **keys), Sampling(SLOT, SLOT, **faults)
    gaps, lead = [4, 6], [2]
    gain = 1.25 * least_gain(loop, Sampling(SLOT, SLOT), [7])
    proof = prove(loop, sampling, gaps, lead=lead, gain=gain)
    assert check_gain(loop, sampling, gaps, lead, proof) == []
    assert 0.6 < attack(loop, sampling, gaps, lead, proof, effort=0.1).closeness < 1


def test_no_allowed_pattern_of_losses_passes_the_gain_with_messages_in_flight():
    loop = coupled_loop(0.3, method="tustin")
    gain = least_gain(loop, Sampling(SLOT, SLOT, max_losses=(2, 4)), [5])
    rows = table(loop, [5], [], 2, 300, lost=[k for k in range(50) if k % 4 > 1])
    assert 0.75 * gain < norm(loop.sampled.output @ rows) < gain


@pytest.mark.parametrize("name", KINDS)
def test_margins_are_where_the_proofs_end(name):
    loop, sampling = kind(name), Sampling(SLOT, 0.1)
    found = margins(loop, sampling, [6])

    def unstable(loop, extra):
        return instability_test(loop.sampled, replace(sampling, delay=0.1 + extra))(6)

    if loop.observer is None:
        factors = (found.gain, 1 / found.gain, 1.02 * found.gain, 0.98 / found.gain)
        fails = [unstable(changed(loop, B=loop.B * factor), 0) for factor in factors]
        assert [any(fails[:2]), any(fails[2:])] == [False, True]
    if loop.tuning:
        assert [unstable(loop, found.delay * factor) for factor in (1, 1.02)] == [False, True]
        later = replace(sampling, delay=0.1 + 0.9 * found.delay)
        assert least_gain(loop, later, [6]) < math.inf


def case(name, **keys):
    table = tomllib.loads((CASES / "digital" / f"{name}.toml").read_text("utf-8"))
    table["loop"][0] |= keys
    scenario = workbench.Scenario.from_dict(table)
    (loop,) = scenario.loops
    sampling = Sampling(scenario.slot, scenario.delay_of(loop))
    return loop.control, sampling, [round((loop.period or 1) / scenario.slot)]


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("delay-above-period", {}),
        ("digital-gain-refused", {}),
        ("gain-below-continuous", {}),
        ("gain-on-previous-input", {}),
        ("discrete-lqr", {"design": "discrete"}),
        ("discrete-poles", {"design": "discrete"}),
    ],
)
def test_a_digital_loop_meets_its_requirement_at_its_own_period(name, keys):
    loop, sampling, gaps = case(name, **keys)
    proof = prove(loop, sampling, gaps, gain=required_gain(loop))
    assert check_gain(loop, sampling, gaps, [], proof) == []
    assert longest_period(loop, sampling).slots >= gaps[0]


def test_a_gain_below_the_continuous_loops_is_met():
    loop, sampling, gaps = case("gain-below-continuous")
    assert least_gain(loop, sampling, gaps) == pytest.approx(12.8, abs=0.05)
    assert ideal_gain(loop) > 300


def test_a_digital_pid_is_unstable_where_its_difference_equation_is():
    pid = {"kind": "pid", "kp": 10, "ki": 40, "kd": 0.65, "n": math.inf}
    keys = {"dt": "period", "method": "forward"}
    loop = workbench.Loop("servo", plant="35.71/(s*(s + 8.4))", controller=pid | keys).control
    assert longest_period(loop, Sampling(1e-4)).stable_slots == 626
    assert (
        least_gain(loop, Sampling(1e-4), [620])
        < math.inf
        == least_gain(loop, Sampling(1e-4), [630])
    )


def test_a_gain_that_is_stable_only_near_its_step_refers_to_that_step():
    loop, sampling, gaps = case("digital-gain-refused")
    assert reference_name(loop) == "the loop at its own step of 1.3 s with no network"
    assert ideal_gain(loop) == pytest.approx(least_gain(loop, sampling, gaps), rel=2e-3)
    assert least_gain(loop, sampling, [1]) == math.inf


def test_a_loop_that_only_the_delay_stabilises_refers_to_that_delay():
    """u = +y feeds an oscillator, but damps it once it comes half a turn late."""
    turn = 2 * np.pi
    loop = make_loop([[0.02, turn], [-turn, 0.02]], [[0], [1]], [[0, -1]], dt=0.1)
    with pytest.raises(LoopError, match="nothing to refer to"):
        required_gain(loop)
    assert math.isnan(ideal_gain(replace(loop, requirement=Requirement(gain=50))))
    for requirement in (Requirement(0.2), Requirement(deviation=0.2)):
        known = replace(loop, design_point=(0.1, 0.45), requirement=requirement)
        proof = prove(known, Sampling(0.05, 0.45), [2], gain=required_gain(known))
        assert check_gain(known, Sampling(0.05, 0.45), [2], [], proof) == []


def test_periods_keep_a_controllers_own_clock_in_step():
    loop, sampling, _ = pid_loop("motor-speed", dt=0.005)
    sampling = replace(sampling, slot=0.00027)
    period = longest_period(loop, sampling)
    assert (period.stride, period.slots % 10) == (10, 0)
    assert "no common multiple" in uncovered(loop, sampling, [period.slots + 1])
    with pytest.raises(LoopError, match="no common multiple"):
        longest_period(loop, replace(sampling, slot=math.pi / 1e4))


def test_a_period_far_below_the_delay_is_said_not_to_be_covered():
    sampling = Sampling(0.001, 0.8)
    assert uncovered(servo(), sampling, [8]) is None
    assert "below 0.008 s is not covered" in uncovered(servo(), sampling, [7])
    assert prove(servo(), sampling, [7], gain=1e5) is None


def test_a_heartbeat_caps_the_period_under_any_rule():
    loop, sampling, _ = pid_loop("lag4")
    period = longest_period(changed(loop, heartbeat=0.3), sampling)
    assert (period.slots, period.limited_by) == (6, "heartbeat")


def test_a_tolerance_under_a_controller_has_a_curve_that_crosses_it():
    loop, sampling, _ = pid_loop("dead-time")
    period = longest_period(loop, sampling)
    slots, gains = gain_curve(loop, sampling, points=5)
    assert ((gains <= period.gain) == (slots <= period.slots)).all()


@pytest.mark.parametrize("name", ["previous input", "sensor, continuous", "feedback"])
def test_silence_is_neither_found_nor_accepted_beyond_its_proof(name):
    loop, sampling = KINDS[name], Sampling(SLOT, 0.1 * (name == "feedback"))
    proof = prove(loop, sampling, [2], gain=required_gain(loop), silence=True)
    assert not proof["silence"]
    assert "Silence" in check_gain(loop, sampling, [2], [], proof | {"silence": True})[0]
