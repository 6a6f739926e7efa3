"""The rule of send-on-delta, and the adversary that drives it up to its proved bound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lsim

from abstraction.gains.delta.attack import attack_error_bound
from abstraction.gains.delta.proof import prove_error_bound
from abstraction.gains.delta.rule import DeltaRule
from abstraction.gains.sampling import Sampling
from abstraction.model.parts import Delta
from tests.abstraction.gains.tuned import KINDS, PID_LOOPS, pid_loop


def attacked(loop, sampling, gaps, lead=(), **keys):
    proof = prove_error_bound(loop, sampling, gaps, lead=lead)
    return attack_error_bound(loop, sampling, gaps, lead, proof, **keys)


def answers(values, lost=(), heartbeat=np.inf, **proof):
    loop = pid_loop("lag4", Delta(1.0, heartbeat=heartbeat))[0]
    rule, sent = DeltaRule(loop, Sampling(0.1), [1, 2], [], {"threshold": 1.0, **proof}), []
    for k, value in enumerate(values):
        if rule.sends(np.array([value]), np.zeros(1)):
            rule.acknowledge(k not in lost)
            sent.append(k)
    return sent


def test_the_rule_counts_from_the_last_message_that_was_delivered():
    assert answers([0, 0, 1, -1, 1.1, 0.9, 1.1, 2, np.nan], lost={0, 4}) == [0, 1, 4, 6, 8]
    assert answers([0, 2, 0, 0], lost={1}, repeats=True) == [0, 1, 2]


def test_no_silence_outlasts_the_heartbeat():
    assert answers([0] * 9, heartbeat=0.4) == [0, 3, 5, 7]
    assert answers([0] * 9, heartbeat=0.3, lost={2}) == [0, 2, 3, 5, 7]


@pytest.mark.parametrize("name", PID_LOOPS)
def test_the_adversary_nearly_reaches_the_bound_of_a_pid_loop(name):
    loop, sampling, period = pid_loop(name, Delta(error=0.03))
    assert 0.95 < attacked(loop, sampling, [period]).share <= 1


@pytest.mark.parametrize("kind", KINDS)
def test_it_does_so_for_every_kind_of_loop_on_uneven_gaps_with_a_long_delay(kind):
    slot = 0.02 if KINDS[kind].tuning else 0.013
    attack = attacked(KINDS[kind], Sampling(slot, 6.5 * slot), [9, 5], [1, 12], most_values=120)
    assert 0.9 < attack.share <= 1


def test_a_long_gap_in_the_lead_raises_the_bound():
    loop, sampling, period = pid_loop("lag4")
    attack = attacked(loop, sampling, [period], [3, 90, 70])
    assert attack.share <= 1
    assert attack.error > 1.1 * PID_LOOPS["lag4"]["reference"]["amplification"]


@pytest.mark.parametrize("name", ["inverse", "servo", "dead-time"])
def test_losses_take_the_adversary_past_the_bound_without_loss(name):
    loop, sampling, period = pid_loop(name)
    attack = attacked(loop, replace(sampling, max_losses=(1, 5)), [period])
    assert 0.8 < attack.share <= 1
    assert attack.error > prove_error_bound(loop, sampling, [period])["error_bound"]
    assert np.diff(attack.lost).min() >= 5


def test_it_refutes_a_low_bound_and_a_rule_that_is_too_lax():
    loop, sampling, period = pid_loop("motor-speed")
    proof = prove_error_bound(loop, sampling, [period])
    low = proof | {"error_bound": 0.95 * proof["error_bound"]}
    lax = proof | {"threshold": 1.05}
    assert attack_error_bound(loop, sampling, [period], [], low).share > 1
    assert attack_error_bound(loop, sampling, [period], [], lax).share > 1


def test_its_input_gives_its_readings_in_a_separate_integrator():
    """The rule stays silent, so the controller's y is 0, and the loop is open."""
    loop, sampling, period = pid_loop("delay-dominant")
    attack, case = attacked(loop, sampling, [period]), PID_LOOPS["delay-dominant"]
    assert sum(attack.sent) == 1
    step = attack.times[0] / 37
    times = np.arange(round(attack.times[-1] / step)) * step
    piece = np.searchsorted(attack.times, times + step / 2)
    w, r = (np.append(0, each)[piece] for each in (attack.disturbance, attack.setpoint))
    u = lsim(([case["kp"], case["kp"] / case["ti"]], [1, 0]), r, times, interp=False)[1]
    y = lsim((case["num"], case["den"]), u + w, times, interp=False)[1]
    read = np.arange(len(attack.sent)) * period * sampling.slot - case["dead_time"]
    assert np.interp(read, times, y) == pytest.approx(attack.readings[:, 0], abs=0.01)
