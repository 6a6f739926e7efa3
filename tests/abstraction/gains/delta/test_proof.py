"""The error bound against closed forms, published figures, brute force and random runs."""

import json
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from flint import arb_mat
from scipy.linalg import expm

from abstraction.gains.checker.amplification import Bounds
from abstraction.gains.checker.error_bound import check_error_bound
from abstraction.gains.checker.impulses import impulses
from abstraction.gains.delta.noise import noise_spread, require_error_above_noise
from abstraction.gains.delta.proof import prove_error_bound
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Delta, Plant, StateFeedback
from abstraction.numerics.errors import LoopError
from tests.abstraction.gains.tuned import KINDS, PID_LOOPS, UNIT, coupled_loop, pid_loop


def feedback(A, B, K, trigger=UNIT):
    A, B, K = (np.atleast_2d(np.array(M, dtype=float)) for M in (A, B, K))
    return ControlLoop(Plant(A, B, B), StateFeedback(K), trigger)


def proved(loop, sampling, gaps, lead=(), **keys):
    proof = json.loads(json.dumps(prove_error_bound(loop, sampling, gaps, lead=lead, **keys)))
    assert check_error_bound(loop, sampling, gaps, lead, proof, keys.get("noise", 0.0)) == []
    return proof


@pytest.mark.parametrize("name", PID_LOOPS)
def test_a_pid_loop_has_its_reference_amplification(name):
    loop, sampling, period = pid_loop(name)
    known = PID_LOOPS[name]["reference"]["amplification"]
    assert known - 5e-4 <= proved(loop, sampling, [period])["error_bound"] <= 1.01 * known


@pytest.mark.parametrize("step", [1e-9, 1e-5, 0.5, 1.0, 1.9])
def test_an_integrator_has_its_closed_form_at_any_period(step):
    exact = step / (1 - abs(1 - step))
    found = proved(feedback(0, 1, 1), Sampling(step), [1])["amplification"]
    assert exact <= found <= 1.02 * exact


@pytest.mark.parametrize(
    ("A", "B", "K", "times"),
    [
        ([[0, 1], [-1e6, -20]], [[0], [1e6]], [[0.01, 0]], np.linspace(0, 0.01, 400)),
        ([[0, 1], [-1e12, -4e5]], [[0], [1e12]], [[0.3, 0]], np.linspace(0, 1e-5, 400)),
        ([[-1, 1e-6], [0, -1e7]], [[0], [1e13]], [[1.5, 0]], np.linspace(0, 0.5, 20)),
    ],
)
def test_a_peak_between_the_samples_is_covered(A, B, K, times):
    loop = feedback(A, B, K)
    F, message = loop.sampled.F, loop.sampled.message
    step = np.vstack([np.eye(2, 3), message]) @ expm(F * 0.5)
    columns = np.array([np.linalg.matrix_power(step, n)[:, 2] for n in range(60)]).T
    seen = max(np.abs(expm(F * time)[:2] @ columns).sum(axis=1).max() for time in times)
    assert seen <= proved(loop, Sampling(0.5), [1])["amplification"] <= 1.02 * seen


@pytest.mark.parametrize(("horizon", "knots"), [(3000, 4000), (150, 4000), (3000, 64), (900, 40)])
def test_a_short_horizon_and_wide_strides_are_enclosed(horizon, knots):
    A, B = expm(np.array([[-0.02, 0.01], [-0.03, -0.02]])), np.array([[1.0], [-2.0]])
    found = impulses(arb_mat(A.tolist()), arb_mat(B.tolist()), horizon, knots)
    true = np.array([np.linalg.matrix_power(A, n) @ B for n in range(3000)])
    for row in ([1, 0], [0, 1], [1, 1]):
        bound = found.counts @ np.abs(row @ found.knots) + np.abs(row) @ found.slack
        assert np.abs(row @ true).sum() <= bound[0] * (1 + 1e-12) <= 2 * np.abs(row @ true).sum()


def effects(patterns, a, b, k):
    """Σ|effect of each error| on x₊ = ax + bu with u = −kx + error, where 1 in a pattern loses."""
    row, total = np.tile([1.0, 0.0], (len(patterns), 1)), 0.0
    for lost in patterns.T:
        on_input = row[:, 1] + b * row[:, 0]
        total += np.abs(on_input) * (1 - lost)
        row = np.c_[a * row[:, 0] - k * on_input * (1 - lost), on_input * lost]
    return total


@pytest.mark.parametrize(
    ("at_most", "in_any", "k"), [(1, 2, 3), (1, 5, 4), (2, 4, 2.2), (3, 7, 2), (2, 1000, 3)]
)
def test_every_allowed_pattern_of_losses_is_covered(at_most, in_any, k):
    patterns = np.array(list(product((0, 1), repeat=16)))
    counts = np.lib.stride_tricks.sliding_window_view(patterns, min(in_any, 16), axis=1).sum(axis=2)
    worst = effects(
        patterns[counts.max(axis=1) <= at_most], np.exp(-0.1), 1 - np.exp(-0.1), k
    ).max()
    proof = proved(feedback(-1, 1, k), Sampling(0.1, max_losses=(at_most, in_any)), [1])
    assert proof["guarantee"] == "worst-case"
    assert worst <= proof["amplification"] <= 1.8 * worst


@pytest.mark.parametrize(("burst", "repeats"), [(None, False), (1.2, False), (3, True)])
def test_random_losses_are_covered_in_the_mean(burst, repeats):
    rng, loss = np.random.default_rng(0), 0.2
    chances = np.array([loss / burst / (1 - loss), 1 - 1 / burst] if burst else [loss, loss])
    patterns = [np.zeros(4000, dtype=int)]
    for _ in range(120):
        patterns.append((rng.random(4000) < chances[patterns[-1]]).astype(int))
    mean = effects(np.array(patterns[::-1]).T, np.exp(0.05), np.exp(0.05) - 1, 4).mean()
    sampling = Sampling(0.05, loss=loss, burst=burst)
    proof = proved(feedback(1, 1, 4), sampling, [1])
    assert (proof["guarantee"], proof["repeats"]) == ("mean", repeats)
    assert 1 / 3 < mean <= proof["amplification"] <= 2.5 * mean


@pytest.mark.parametrize(
    ("k", "keys", "reason"),
    [
        (21, {}, "not stable"),
        (15, {"max_losses": (3, 4)}, "moves too far"),
        (1, {"loss": 1.0}, "Every packet"),
        (1, {"loss": 0.1, "burst": 3, "shared_chain": True}, "per-loop"),
    ],
)
def test_what_is_not_proved_has_a_reason(k, keys, reason):
    assert reason in prove_error_bound(feedback(0, 1, k), Sampling(0.1, **keys), [1])


def test_the_threshold_leaves_room_for_rounding_and_noise():
    loop, sampling = feedback(0, 1, 2, Delta(error=0.1)), Sampling(0.1)
    for noise, most in ((0.0, 0.2), (0.04, 0.12)):
        proof = proved(loop, sampling, [1], noise=noise)
        assert 0.98 * most < proof["threshold"] < most * (1 - 2**-9)
        assert 0.1 * (1 - 1e-9) < proof["error_bound"] <= 0.1
    with pytest.raises(LoopError, match=r"noise of 0.11 alone.*Allow a greater error"):
        prove_error_bound(loop, sampling, [1], noise=0.11)
    for kind in ("sensor, continuous", "observer"):
        assert "both runs" in prove_error_bound(KINDS[kind], sampling, [1], noise=0.1)


def test_an_error_of_zero_gives_a_threshold_of_zero():
    proof = proved(feedback(0, 1, 2, Delta(error=0.0)), Sampling(0.1), [1])
    assert proof["threshold"] == proof["error_bound"] == 0


def test_gaussian_noise_has_the_spread_of_its_closed_form():
    loop, sampling = feedback(0, 1, 2, Delta(error=0.1)), Sampling(0.1)
    assert noise_spread(loop, sampling, [1], 0.6) == pytest.approx(0.6 * 0.2 / np.sqrt(1 - 0.64))
    require_error_above_noise(loop, sampling, [1], 0.29)
    with pytest.raises(LoopError, match="Allow a greater error"):
        require_error_above_noise(loop, sampling, [1], 0.31)


def test_noise_spreads_alike_on_either_side_of_a_digital_controller():
    actuator, sensor = (
        noise_spread(coupled_loop(0.25, side=side, method="tustin"), Sampling(0.1), [1, 3], 1.0)
        for side in ("actuator", "sensor")
    )
    assert actuator == pytest.approx(sensor)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda p: {"amplification": 0.99 * p["amplification"]}, "not confirmed"),
        (lambda p: {"error_bound": 0.999 * p["error_bound"]}, "does not follow"),
        (lambda p: {"stale": [[0.95 * p["stale"][0][0]], p["stale"][1]]}, "does not cover"),
        (lambda p: {"stale": []}, "not a 2×1 matrix"),
        (lambda p: {"horizon": 1}, "die out"),
        (lambda p: {"knots": True}, "whole number"),
        (lambda p: {"threshold": 0.5}, "another threshold"),
        (lambda p: {"amplification": float("nan")}, "finite"),
        (lambda p: {"gaps": [5]}, "other gaps"),
        (lambda p: {"guarantee": "mean"}, "worst-case"),
    ],
)
def test_the_checker_refuses_a_changed_proof(change, fault):
    loop, sampling, _ = pid_loop("lag4")
    sampling = replace(sampling, max_losses=(2, 6))
    proof = prove_error_bound(loop, sampling, [6])
    assert fault in check_error_bound(loop, sampling, [6], [], proof | change(proof))[0]


def test_a_proof_holds_only_for_its_loop_channel_and_noise():
    loop, sampling, period = pid_loop("dead-time")
    proof = prove_error_bound(loop, sampling, [period])
    later = replace(loop, plant=replace(loop.plant, dead_time=21.0))
    assert check_error_bound(later, sampling, [period], [], proof)
    assert check_error_bound(loop, replace(sampling, max_losses=(1, 9)), [period], [], proof)
    assert check_error_bound(loop, sampling, [period], [], proof, noise=0.01)
    assert check_error_bound(loop, sampling, [period], [], [proof])


LOOSE = {"amplification": 1e9, "error_bound": 1e10}


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda p: {"error_bound": p["amplification"] * (1 + 2**-8 + 2**-30)}, "does not follow"),
        (lambda p: {"noise": 0.01}, "does not follow"),
        (lambda p: {"noise": -0.5}, "at least 0"),
        (lambda p: {"repeats": "no"}, "does not say"),
        (lambda p: {"lead": [2]}, "other gaps"),
        (lambda p: LOOSE | {"stale": [[101], [100]]}, "does not cover"),
        (lambda p: LOOSE | {"stale": [[0.6 * p["stale"][0][0]], p["stale"][1]]}, "does not cover"),
    ],
)
def test_the_checker_refuses_a_forged_proof_on_uneven_gaps(change, fault):
    loop, sampling = pid_loop("lag4")[0], Sampling(0.05, max_losses=(2, 9))
    proof = prove_error_bound(loop, sampling, [5, 1])
    assert fault in check_error_bound(loop, sampling, [5, 1], [], proof | change(proof))[0]


def test_the_checker_holds_a_proof_to_its_lead_its_rule_and_the_allowed_error():
    loop, sampling = feedback(0, 1, 1), Sampling(0.02, loss=0.2, burst=3)
    proof = proved(loop, sampling, [1])
    assert check_error_bound(loop, sampling, [1], [], proof | {"repeats": False})
    assert check_error_bound(loop, sampling, [1], [1, 150], proof | {"lead": [1, 150]})
    strict = replace(loop, trigger=Delta(error=0.99 * proof["error_bound"]))
    assert "above the error" in check_error_bound(strict, sampling, [1], [], proof)[0]


def test_a_bound_that_is_not_a_number_confirms_nothing(monkeypatch):
    loop, sampling = feedback(0, 1, 1), Sampling(0.1)
    proof = proved(loop, sampling, [1])
    monkeypatch.setattr(Bounds, "given", lambda self, stale, jump: self.direct * np.nan)
    assert "not confirmed" in check_error_bound(loop, sampling, [1], [], proof)[0]


def test_noise_passes_the_greatest_row_of_the_gain():
    loop = feedback(np.zeros((2, 2)), np.eye(2), [[2, -1], [0, 1]])
    proof = proved(loop, Sampling(0.1), [1], noise=0.5)
    assert proof["error_bound"] >= proof["amplification"] * (1 + 3 * 0.5)
