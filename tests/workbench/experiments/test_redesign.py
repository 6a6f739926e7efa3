"""Gains that are made for their periods, held against models of the tests' own."""

import tomllib

import numpy as np
import pytest
from scipy.linalg import expm

import workbench
from abstraction.gains.redesign.costs import costs
from abstraction.gains.sampling import Sampling
from tests.published import PLANTS
from tests.workbench.experiments.lifted_gain import lifted_gain
from tests.workbench.proofs.pid import pid_scenario
from workbench.cli import main

CAR = {"name": "car", "A": [[0, 6.5], [0, 0]], "B": [[0], [19.685]], "lqr": {}}
DELAY = {"delay": "1 slot"}


def published(name, copies=1, slots=1, faults=None, **keys):
    plant = PLANTS[name]
    loop = {"A": plant["A"], "B": plant["B"], "lqr": {}} | keys
    loops = [loop | {"name": f"{name} {k}"} for k in range(copies)]
    slot = slots * plant["reference"]["slot"]
    return workbench.Scenario(loops, slot=slot, faults=DELAY | (faults or {}))


def slots_of(scenario):
    return round(scenario.loops[0].period / scenario.slot)


@pytest.mark.parametrize("name", ["wedge-brake", "aircraft-pitch", "REA1-batch-reactor"])
def test_a_lifted_model_confirms_the_gain_and_the_margin_at_the_longer_period(name):
    reference, found = PLANTS[name]["reference"], workbench.redesign(published(name))
    [loop], slots = found.loops, slots_of(found)
    required = loop.control.requirement.gain
    assert slots > reference["period"]
    assert required == pytest.approx(1.2 * reference["ideal_gain"], rel=1e-3)
    assert 0.95 * required < lifted_gain(loop, slots, found.slot) <= required
    assert all(lifted_gain(loop, slots, found.slot, factor=x) < np.inf for x in (1.5, 1 / 1.5))
    assert workbench.Scenario.from_dict(tomllib.loads(found.to_toml())) == found


@pytest.mark.parametrize(
    ("faults", "keys"),
    [
        ({"loss": 0.05}, {}),
        ({"max_losses": {"at_most": 1, "in_any": 4}}, {}),
        ({"delay": "16 slots"}, {"requirement": {"tolerance": 1}}),
        ({}, {"C": PLANTS["aircraft-pitch"]["C"]}),
    ],
)
def test_the_result_is_certified_under_loss_long_delay_and_an_observer(faults, keys):
    old = published("aircraft-pitch", faults=faults, **keys)
    [before], found = workbench.schedule(old).loops, workbench.redesign(old)
    [after] = workbench.schedule(found).loops
    assert after.period > before.period
    assert (after.gain_bound, after.guarantee) == (before.gain_bound, before.guarantee)
    assert after.gain_margin >= 1.5


def test_a_loop_whose_own_gain_does_not_stand_the_delay_gets_one_that_does():
    old = published("aircraft-pitch", faults={"delay": "20 slots"}, requirement={"tolerance": 1})
    with pytest.raises(workbench.InputError, match="No period"):
        workbench.schedule(old)
    assert workbench.schedule(workbench.redesign(old)).status == "certified"


def test_a_gain_for_a_box_serves_both_of_its_ends():
    loop = {"name": "lag", "A": [[-1]], "B": "[b]", "lqr": {}}
    ranges = {"b": {"value": 2, "min": 1.8, "max": 2.2}}
    old = workbench.Scenario([loop], slot=0.02, faults=DELAY, parameters=ranges)
    found = workbench.redesign(old)
    assert found.changes["changed"].all()
    assert found.loops[0].uncertain
    assert workbench.schedule(found, "best-periodic").status == "certified"
    for b in (1.8, 2.2):
        [end] = found.with_values({"parameters.b": b}).loops
        assert lifted_gain(end, slots_of(found), 0.02) <= end.control.requirement.gain


def test_a_greater_margin_is_kept_at_a_shorter_period():
    old = published("aircraft-pitch")
    usual, safe = workbench.redesign(old), workbench.redesign(old, gain_margin=3)
    assert slots_of(safe) < slots_of(usual)
    assert lifted_gain(safe.loops[0], slots_of(safe), old.slot, factor=3) < np.inf
    with pytest.raises(workbench.InputError, match="from 1"):
        workbench.redesign(old, gain_margin=0.5)


def test_a_full_channel_is_told_of_redesign_which_changes_only_a_few_loops():
    full = published("aircraft-pitch", copies=6, slots=4)
    assert "redesign makes them fit" in workbench.schedule(full, "best-periodic").advice
    found = workbench.redesign(full)
    kept = ~found.changes["changed"]
    assert workbench.schedule(found).status == "certified"
    assert kept.any()
    assert found.changes["note"][kept].str.contains("fits without").all()
    assert all(found.loops[k] == full.loops[k] for k in np.flatnonzero(kept))
    longest = workbench.redesign(full, all_loops=True).changes["period"]
    assert found.changes["period"].sum() < longest.sum()


def test_a_channel_that_stays_too_full_says_so():
    full = published("f1tenth", copies=9, slots=4)
    assert "did not make them fit" in workbench.schedule(full, "best-periodic").advice
    found = workbench.redesign(full)
    assert found.verdict.status != "certified"
    assert "no certificate" in found.notes[0]


@pytest.mark.parametrize(
    ("keys", "why"),
    [({"heartbeat": 0.02}, "heartbeat"), ({"requirement": {"deviation": 0.2}}, "its own K")],
)
def test_a_loop_that_cannot_win_comes_back_as_it_was(keys, why):
    old = workbench.Scenario([CAR | keys], slot=0.002, faults=DELAY)
    found = workbench.redesign(old)
    assert found == old
    assert why in found.changes["note"][0]


def test_a_retuned_pid_stays_near_the_response_of_the_original():
    old = pid_scenario("motor-speed")
    found = workbench.redesign(old)
    [before], [after] = (workbench.schedule(each).loops for each in (old, found))
    assert after.period > 1.4 * before.period
    assert after.deviation <= 0.2
    assert after.gain_ideal == before.gain_ideal
    assert "original tuning" in after.statement
    # Up to its aliases, a hold is a filter. The response is from a load to y.
    table, s = found.loops[0].to_dict()["controller"], 1j * np.geomspace(0.01, 60, 400)
    plant, h = 0.01 / np.polyval([0.005, 0.06, 0.1001], s), after.period
    held = (1 - np.exp(-s * h)) / (s * h) * np.exp(-s * old.slot)
    original = plant / (1 + plant * 30 * (1 + 1 / (0.45 * s)))
    retuned = plant / (1 + plant * held * table["kp"] * (1 + 1 / (table["ti"] * s)))
    assert 0.17 < np.abs(retuned - original).max() / np.abs(original).max() < 0.205


def test_a_certificate_holds_for_one_original_only():
    first, second = (
        pid_scenario("motor-speed", controller={"original_kp": kp}) for kp in (30.5, 60)
    )
    certificate = workbench.schedule(first, "best-periodic").certificate
    assert not workbench.check_certificate(first, certificate)
    assert workbench.check_certificate(second, certificate)
    with pytest.raises(workbench.InputError, match="one sign"):
        pid_scenario("motor-speed", controller={"original_kd": 1})


def test_the_cost_of_a_load_is_that_of_a_run_in_small_steps():
    [loop] = workbench.Scenario([CAR], slot=0.002).loops
    flow = expm(np.pad(np.hstack([CAR["A"], CAR["B"]]), ((0, 1), (0, 0))) * 1e-4)[:2]
    x, u, total = np.zeros(2), 0.0, 0.0
    for k in range(30_000):
        u = -(loop.K @ x)[0] if k % 200 == 0 else u
        x, total = flow @ [*x, u + (100 <= k < 10_100)], total + 1e-4 * (x @ x + u * u)
    assert costs(loop.control, Sampling(0.002), 10, 0.06, 1.0).load == pytest.approx(total, 1e-3)


def test_the_command_replaces_no_file(tmp_path, capsys):
    mine, new = tmp_path / "mine.toml", tmp_path / "new.toml"
    mine.write_text(text := published("f1tenth").to_toml(), "utf-8")
    assert main(["redesign", str(mine), "--out", str(mine)]) == 2
    assert main(["redesign", str(mine), "--out", str(new)]) == 0
    assert mine.read_text("utf-8") == text
    assert "rule of silence" in capsys.readouterr().out
    assert workbench.load_scenario(new).loops[0].K.shape == (1, 3)


def test_capacity_and_codesign_offer_it():
    old = published("aircraft-pitch", slots=4)
    [row] = workbench.capacity(old, policies="best-periodic").itertuples()
    assert row.redesigned_copies == slots_of(workbench.redesign(old)) > row.copies
    full = published("aircraft-pitch", copies=6, slots=4)
    tradeoff = workbench.codesign(full, policies="best-periodic", tolerances=[0.2])
    assert tradeoff.best("best-periodic") is None
    assert tradeoff.redesigned().verdict.status == "certified"
