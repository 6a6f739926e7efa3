"""The exported rule of silence on plants and sensors that its proof does not know."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import workbench
from abstraction.embedded.precision import PRECISIONS
from abstraction.embedded.silence import silence_tables
from abstraction.gains.trigger import PerformanceRule, lacks_guard
from abstraction.numerics.errors import LoopError
from tests.published import CASES
from tests.workbench.firmware.cases import DELAY, OBSERVED, PENDULUM, SADDLE, entries, scenario
from tests.workbench.firmware.compiled import selftest
from tests.workbench.firmware.mismatch import Rig
from workbench.proofs.periods import sampling_of

FOLDER = CASES / "silence"


@cache
def pendulum():
    return Rig(workbench.load_scenario(FOLDER / "rig.toml"), precision="single")


def drawn(seed, faults=DELAY):
    """A PI loop in odd units, with w away from the input and a cost on its output alone."""
    rng = np.random.default_rng(seed)
    A, B, E = np.zeros((4, 4)), np.zeros((4, 1)), np.zeros((4, 1))
    A[:, :3] = rng.normal(size=(4, 3)) / 2 - np.eye(4, 3)
    B[:3], E[:3] = rng.normal(size=(2, 3, 1))
    K = workbench.Loop("plain", A, B, lqr={}, trigger="performance").control.K
    units = 10 ** rng.uniform(-2, 2, (4, 1))
    A, B, E, K, C = A * units / units.T, B * units, E * units, K / units.T, A[3:] / units.T
    loop = {"name": "pi", "A": A, "B": B, "E": E, "K": K, "weights": {"Q": C.T @ C, "R": 0}}
    slot = 0.02 / np.abs(np.linalg.eigvals(A - B @ K)).max()
    defaults = {"trigger": "performance", "disturbance": "bursts"}
    return Rig(scenario([loop], faults, slot, 500 * slot, defaults))


@pytest.mark.parametrize("length", [0.8, 0.95, 1.05, 1.2])
def test_the_pendulum_stays_up_with_another_rod(length):
    rig = pendulum()
    rod = np.array([[1], [1], [1], [1 / length]])
    truth = replace(rig.model, A=rig.model.A * rod, B=rig.model.B * rod)
    states, _, sent = rig.run(truth, [0, 0, 0.1, 0], np.zeros((1000, 1)))
    assert np.abs(states[:, 2]).max() < 0.2
    assert np.abs(states[-100:]).max() < 1e-6
    assert not sent.all()


def test_a_lasting_load_costs_little_more_than_with_a_fixed_period():
    policies = ["best-periodic", "regional"]
    loops = workbench.compare(FOLDER / "lasting-load.toml", policies=policies, cache=False).loops
    fixed, silent = (loops[loops["policy"] == policy]["cost"].item() for policy in policies)
    assert silent <= 1.3 * fixed


def test_a_lasting_load_leaves_no_offset_and_no_cycle():
    rig, w = pendulum(), np.ones((1500, 1))
    silent, always = (rig.run(rig.model, 0, w, silence=each)[0] for each in (True, False))
    assert np.abs(silent - always)[-100:].max() < 1e-5 * np.abs(always[-1]).max()


def test_coarse_sensors_leave_little_more_ripple_than_with_always_sending():
    rig, w = pendulum(), np.zeros((1500, 1))
    truth = replace(rig.model, steps=np.array([2, 4, 1, 10]) / 2**12)
    silent, always = (rig.run(truth, [0, 0, 0.1, 0], w, silence=on)[1] for on in (True, False))
    assert 0 < silent[-700:].sum() <= 2**2 * always[-700:].sum()


def test_noisy_sensors_earn_little_silence_at_a_short_period():
    tight = PENDULUM | {"requirement": {"tolerance": 0.001}}
    rig = Rig(scenario([tight], DELAY, slot=1e-4, horizon=0.1), precision="single")
    noise, w = 1e-3 * np.random.default_rng(0).normal(size=(1500, 4)), np.zeros((1500, 1))
    silent, always = (rig.run(rig.model, 0, w, silence=on, noise=noise) for on in (True, False))
    assert silent[1].sum() <= 1.3 * always[1].sum()
    assert not silent[2].all()


@pytest.mark.parametrize(("seed", "loss"), [(0, 0), (1, 0), (2, 0.1)])
def test_a_drawn_loop_survives_wrong_models_and_stays_cheap(seed, loss):
    rig, rng = drawn(seed, DELAY | {"loss": loss}), np.random.default_rng(seed)
    noise, lost = rng.normal(size=(600, 1)), set(np.flatnonzero(rng.random(600) < loss))
    for w in (noise, np.ones_like(noise)):
        silent, always = (rig.run(rig.model, 0, w, silence=on, lost=lost) for on in (True, False))
        assert silent[1].sum() <= 1.3 * always[1].sum()
        assert not silent[2].all()
    worst = sorted((each for each in rig.wrong_plants(0.1) if rig.radius(each) < 1), key=rig.radius)
    assert all(rig.converges(each, np.abs(always[0]).max(axis=0), 600) for each in worst[-4:])


def test_a_loop_with_an_observer_survives_wrong_models():
    rig = Rig(scenario([OBSERVED], DELAY))
    assert rig.proof["silence"]
    assert all(rig.converges(each, np.ones(2), 600) for each in rig.wrong_plants(0.1))


@pytest.mark.parametrize("loss", [0, 0.1])
def test_silence_ends_before_the_heartbeat_in_the_node_and_the_simulator(loss, tmp_path):
    beating = scenario([SADDLE | {"heartbeat": 0.7}], DELAY | {"loss": loss}, horizon=60)
    rig, most = Rig(beating), round(0.7 / beating.slot)
    lost = set(range(5, 200, 7)) if loss else set()
    sent = rig.run(rig.model, 0, np.zeros((200, 1)), lost=lost)[2]
    last = 0
    for k in range(1, 200):
        assert sent[k] == ((k + 1 - last) * rig.gap > most)
        last = k if sent[k] and k not in lost else last
    assert not sent.all()
    files = workbench.export(beating, "c")
    assert f"at most {most} slots apart" in " ".join(files["etc_saddle.h"].replace("*", "").split())
    assert selftest(files, tmp_path, ["-O1"]).returncode == 0


def test_a_stored_rule_without_a_guard_checks_but_is_never_followed():
    stored = workbench.load_scenario(FOLDER / "format-1.toml")
    certificate = json.loads((FOLDER / "format-1.certificate.json").read_text("utf-8"))
    with pytest.warns(UserWarning, match="exported again"):
        assert workbench.check_certificate(stored, certificate, cache=False) == []
    for loop, entry in zip(stored.loops, certificate["loops"], strict=True):
        gain, sampling = entry["gain"], sampling_of(stored, stored.loops[0])
        proof = gain["proof"]
        assert lacks_guard(proof)
        rule = PerformanceRule(loop.control, sampling, gain["gaps"], gain["lead"], proof)
        assert all(rule.sends(np.zeros(2), np.zeros(1)) for _ in range(5))
        with pytest.raises(LoopError, match="no guard"):
            silence_tables(loop.control, sampling, proof, PRECISIONS["double"])
    for entry in entries(workbench.export(stored, "c")).values():
        assert "guard" in entry["gain"]["proof"]
