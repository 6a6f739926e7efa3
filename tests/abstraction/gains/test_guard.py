import math

import numpy as np
import pytest
from scipy.signal import cont2discrete

from abstraction.gains.checker import check_gain
from abstraction.gains.guard import LOSSY_RESERVE, MOST_SIGMA, RESERVE, design_guard
from abstraction.gains.sampling import Sampling
from abstraction.gains.trigger import PerformanceRule
from tests.abstraction.flat import changed
from tests.abstraction.gains.loops import make_loop, proved, published


@pytest.mark.parametrize("step", [0.5, 1.0, 1.5])
def test_sigma_of_an_integrator_has_a_closed_form(step):
    """From e to Δv the transfer function is −kh(z − 1)/(z(z − 1 + kh)), which peaks at z = −1."""
    guard = design_guard(make_loop([[0]], [[1]], [[1]]).sampled, Sampling(step), [1])
    assert 0.95 < guard["sigma"] * RESERVE * 2 * step / (2 - step) <= 1.001


@pytest.mark.parametrize(("step", "in_any"), [(0.45, 4), (0.37, 5)])
def test_sigma_keeps_a_reserve_under_the_longest_runs_of_losses(step, in_any):
    """With one packet of every r, the error acts for r gaps and each gets 1/r of its change."""
    sampling = Sampling(step, max_losses=(in_any - 1, in_any))
    guard = design_guard(make_loop([[0]], [[1]], [[1]]).sampled, sampling, [1])
    gain = 2 * in_any * step / (2 - in_any * step) / math.sqrt(in_any)
    assert 0.95 < guard["sigma"] * LOSSY_RESERVE * gain <= 1.001


@pytest.mark.parametrize("name", ["pvtol", "REA1-batch-reactor", "drum-boiler"])
def test_sigma_agrees_with_the_frequency_response(name):
    loop, sampling = published(name)
    guard = design_guard(loop.sampled, Sampling(sampling.slot), [15])
    A, B, *_ = cont2discrete((loop.A, loop.B, loop.K, 0), 15 * sampling.slot)
    z, W = np.exp(1j * np.geomspace(1e-4, math.pi, 400))[:, None, None], np.array(guard["weights"])
    states = np.linalg.solve(z * np.eye(len(A)) - A + B @ loop.K, B + 0 * z)
    gain = np.linalg.norm((z - 1) * W[:, None] * (loop.K @ states) / W, 2, axis=(1, 2)).max()
    assert 0.94 < guard["sigma"] / min(1 / (RESERVE * gain), MOST_SIGMA) <= 1.001


def test_no_readings_get_more_error_than_their_changes_pay_for():
    loop, *rest, proof = proved("REA1-batch-reactor", silence=True, loss=0.1)
    rule, rng = PerformanceRule(loop, *rest, proof), np.random.default_rng(0)
    W, sigma = np.array(proof["guard"]["weights"]), proof["guard"]["sigma"]
    readings = np.cumsum(rng.normal(size=(2000, 4)) * 10 ** rng.uniform(-3, 0, (2000, 1)), axis=0)
    commands, held, errors = -readings @ loop.K.T, np.zeros(2), []
    for reading, command in zip(readings, commands, strict=True):
        if sent := rule.sends(reading, held):
            rule.acknowledge(delivered := rng.random() > 0.1)
            held = command if delivered else held
        errors.append(0 if sent else np.sum((W * (held - command)) ** 2))
    earned = sigma**2 * np.cumsum(np.sum((W * np.diff(commands, axis=0)) ** 2, axis=1))
    assert (np.cumsum(errors[1:]) <= earned).all()
    assert sum(errors) > 0.1 * earned[-1]


@pytest.mark.parametrize("silence", [False, True])
def test_the_heartbeat_ends_the_silence_of_a_deadband(silence):
    loop, sampling, gaps, *rest = proved("f1tenth", silence=silence)
    loop = changed(loop, deadband=1.0, heartbeat=3 * gaps[0] * sampling.slot)
    rule, answers = PerformanceRule(loop, sampling, gaps, *rest), []
    for _ in range(7):
        answers.append(rule.sends(np.full(2, 0.1), np.zeros(1)))
        if answers[-1]:
            rule.acknowledge(True)
    assert answers == [True, False, False] * 2 + [True]


@pytest.mark.parametrize(
    "change",
    [{"leak": 1.01}, {"pace": 2}, {"sigma": math.inf}, {"sigma": "1"}, {"weights": [0.0]}]
    + [{"weights": weights} for weights in ([1.0, 1.0], 1.0, [math.nan])],
)
def test_the_checker_rejects_a_guard_that_bounds_nothing(change):
    *case, proof = proved("f1tenth", silence=True)
    assert check_gain(*case, proof) == []
    assert "guard" in check_gain(*case, proof | {"guard": proof["guard"] | change})[0]
