import copy
import math

import numpy as np
import pytest

from abstraction.gains.attack import attack
from abstraction.gains.checker.timeline import timeline
from abstraction.gains.compared import System
from abstraction.gains.lifted import lifted_step
from abstraction.gains.periods import ideal_gain, longest_period
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.gains.trigger import PerformanceRule
from abstraction.model.parts import DEFAULT_CREDIT, Credit
from tests.abstraction.flat import changed
from tests.abstraction.gains.loops import make_loop, observed, proved


def run(case, pushes, losing=lambda k: False, start=None):
    """For each gap: whether it was sent, and ∫(γ²|w|² − |z|²) + V₀ − credit so far."""
    loop, sampling, (gap,), _, proof = case
    plant, rule = loop.sampled, PerformanceRule(*case)
    (phase,) = timeline(loop, sampling, [gap]).phases
    steps = [lifted_step(System(plant), phase, bool(i)) for i in (0, 1)]
    n = plant.held.start
    s = np.zeros(len(steps[0].motion)) if start is None else start
    supply, rows = (s @ np.array(proof["storage"][0]) @ s).max(), []
    for k, w in enumerate(pushes):
        if sent := rule.sends(s[n - loop.states : n], s[n:]):
            rule.acknowledge(not losing(k))
        rows.append((sent, supply - rule.credit))
        step, v = steps[sent and not losing(k)], np.concatenate([s, w])
        s, supply = step.motion @ v, supply + proof["gain"] ** 2 * w @ w - v @ step.cost @ v
    return np.array(rows).T


def bursts(seed, count=400):
    noise = 0.01 * np.random.default_rng(seed).normal(size=(count, 6))
    return noise + (np.arange(count) % 100 < 3)[:, None]


@pytest.mark.parametrize("name", ["f1tenth", "dc-motor-position", "cart-pendulum"])
@pytest.mark.parametrize("credit", [Credit(0, 0), DEFAULT_CREDIT, Credit(1, 1)])
def test_the_credit_never_exceeds_the_unused_supply(name, credit):
    loop, *rest = proved(name, silence=True)
    start = np.random.default_rng(1).normal(size=loop.states + 1)
    for s in (None, start):
        sent, spare = run((changed(loop, credit=credit), *rest), bursts(0), start=s)
        assert spare.min() >= 0
        assert sent[0]
        assert sent.mean() < (0.7 if credit.share else 1)


def test_a_sensor_that_knows_only_its_estimate_can_be_silent():
    loop, sampling = changed(observed(), credit=Credit(1, 1)), Sampling(0.02, 0.02)
    period = longest_period(loop, sampling)
    proof = prove(loop, sampling, [period.slots], gain=period.gain, silence=True)
    case = loop, sampling, [period.slots], [], proof
    sent, spare = run(case, np.hstack([bursts(3), bursts(4)]))
    assert spare.min() >= 0
    assert sent.mean() < 0.9
    assert 0.9 < attack(*case, silence=True, effort=0.3).closeness < 1


def test_silence_goes_on_under_bounded_loss():
    loop, *rest = proved("f1tenth", silence=True, max_losses=(1, 4))
    case = changed(loop, credit=Credit(1, 1)), *rest
    sent, spare = run(case, bursts(2), lambda k: k % 4 == 1)
    assert spare.min() >= 0
    assert sent.mean() < 0.7


@pytest.mark.parametrize("value", [math.nan, math.inf, 1e200])
def test_a_doubtful_state_is_sent_and_empties_the_credit(value):
    rule = PerformanceRule(*proved("f1tenth", silence=True))
    for state in ([0.0, 0.0], [1.0, 1.0]):
        if rule.sends(np.array(state), np.zeros(1)):
            rule.acknowledge(True)
    assert rule.credit > 0
    assert rule.sends(np.full(2, value), np.zeros(1))
    assert rule.credit == 0


def test_rest_is_silent_but_underflow_is_not():
    rule = PerformanceRule(*proved("f1tenth", silence=True))
    answers = [rule.sends(np.full(2, size), np.zeros(1)) for size in (0.0, 0.0, 1e-200, 1e-200)]
    assert answers == [True, False, True, True]


def test_under_bursts_the_first_packet_on_the_channel_is_sent():
    rule = PerformanceRule(*proved("f1tenth", silence=True, loss=0.02, burst=1.5))
    assert [rule.sends(np.zeros(2), np.zeros(1)) for _ in range(3)] == [True, True, False]


@pytest.mark.parametrize("silence", [False, True])
def test_a_deadband_silences_small_changes(silence):
    loop, *rest = proved("f1tenth", silence=silence)
    rule, answers = PerformanceRule(changed(loop, deadband=0.5, credit=Credit(0, 0)), *rest), []
    for position in (1.0, 1.4, 0.6, 2.0):
        answers.append(rule.sends(np.array([position, 0.0]), np.zeros(1)))
        if answers[-1]:
            rule.acknowledge(True)
    assert answers == [True, False, False, True]


@pytest.mark.parametrize("name", ["f1tenth", "hydraulic-positioner", "PSM-power-system"])
def test_the_attack_comes_close_and_stays_below(name):
    case = proved(name, silence=True)
    for silence in (False, True):
        result = attack(*case, silence=silence, effort=0.3)
        assert 0.9 < result.closeness < 1
        assert result.to_frame()["passed"].item()


def test_the_attack_finds_a_resonance_that_is_far_faster_than_the_period():
    loop, sampling = make_loop([[0, 1], [-400, -1]], [[0], [1]], [[0, 0.01]]), Sampling(0.5)
    proof = prove(loop, sampling, [8], gain=1.2 * ideal_gain(loop))
    assert 0.7 < attack(loop, sampling, [8], [], proof, effort=0.1).closeness < 1


@pytest.mark.parametrize("name", ["f1tenth", "hydraulic-positioner"])
def test_the_attack_catches_a_loosened_rule(name):
    *case, proof = proved(name, silence=True)
    entry = (proof := copy.deepcopy(proof))["rule"][0][0]
    entry["hold"] = (0.02 * np.array(entry["hold"]) - np.array(proof["storage"][0][0])).tolist()
    proof["guard"]["sigma"] = 1e3
    assert not attack(*case, proof, silence=True, effort=0.3).passed


@pytest.mark.parametrize("faults", [{"loss": 0.1}, {"max_losses": (1, 4)}])
def test_the_attack_loses_packets(faults):
    loop, sampling, gaps, lead, proof = proved("f1tenth", silence=True, **faults)
    result = attack(loop, sampling, gaps, lead, proof, silence=True, effort=0.2)
    assert result.passed
    assert (result.error > 1e-9) == (sampling.guarantee == "mean-square")
    assert attack(loop, sampling, [2 * gaps[0]], lead, proof, effort=0.2).closeness > 1
