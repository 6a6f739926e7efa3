"""Guarantees for every value within the ranges of parameters."""

import copy
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest

import workbench
from abstraction.gains.attack import attack
from abstraction.gains.checker.table import GainClaim
from abstraction.gains.delta.proof import prove_error_bound
from abstraction.gains.sampling import Sampling
from tests.abstraction.gains.oracle import aliased_deviation
from tests.workbench.firmware.mismatch import Rig
from tests.workbench.proofs.ranged import (
    Drawn,
    cart,
    continuous_gain,
    grid_period,
    lag,
    opened,
    pendulum,
    pid_grid,
    sampled_gain,
    tuned,
)
from workbench.findings import findings
from workbench.proofs.periods import sampling_of
from workbench.proofs.plants import plants_of

DELTA = {"kind": "delta", "error": 0.05}
GRID = list(product([0.45, 0.5, 0.55], [0.18, 0.2, 0.22], [0.24, 0.3, 0.36]))


def slots_of(verdict, scenario):
    assert verdict.status == "certified", verdict.reason
    return round(verdict.loops[0].period / scenario.slot)


def proof_of(certificate, key="gain"):
    return certificate["loops"][0][key]["proof"]


def first_order(parameters, faults=None, **keys):
    keys = {"A": [["a"]], "B": [[1]], "K": [[3]], "x0": [1], "trigger": "performance"} | keys
    loop = workbench.Loop("one", parameters=parameters, **keys)
    return workbench.Scenario(
        [loop], slot=0.01, horizon=2, faults={"delay": "1 slot"} | (faults or {})
    )


@cache
def scheduled_pendulum():
    scenario = pendulum()
    return scenario, workbench.schedule(scenario)


def test_the_pendulum_gets_what_a_grid_allows_and_keeps_its_gain_there():
    scenario, verdict = scheduled_pendulum()
    control, found = scenario.loops[0].control, verdict.loops[0]
    plants = [opened(control, A, B, B) for A, B in (cart(*each) for each in GRID)]
    assert slots_of(verdict, scenario) >= 50
    gaps = verdict.certificate["loops"][0]["gain"]["gaps"]
    assert max(sampled_gain(*each, scenario.slot, gaps) for each in plants) <= found.gain_bound
    worst = max(continuous_gain(*each) for each in plants)
    assert found.gain_bound == pytest.approx(1.2 * worst, rel=1e-4)
    assert "l from 0.24 to 0.36" in found.statement
    assert not any(each.startswith("The model is taken as exact") for each in verdict.assumptions)


def test_the_exported_node_converges_on_a_grid_of_pendulums():
    rig = Rig(scheduled_pendulum()[0], precision="single")
    for A, B in (cart(*each) for each in GRID):
        truth = replace(rig.model, A=A, B=B)
        states, _, sent = rig.run(truth, [0, 0, 0.1, 0], np.zeros((300, 1)))
        assert np.abs(states[-30:]).max() < 1e-3
        assert not sent.all()


def drop_a_part(proof):
    del proof["box"]["parts"][3]


def stretch_one_part(proof):
    proof["box"]["parts"] = [proof["box"]["parts"][-1] | {"ranges": proof["box"]["ranges"]}]


def move_the_reference_out(proof):
    proof["box"]["reference"]["at"]["l"] = 0.5


def raise_the_reference(proof):
    proof["box"]["reference"]["gain"] *= 1.01


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (drop_a_part, "do not cover"),
        (stretch_one_part, "For M from 0.45 to 0.55"),
        (move_the_reference_out, "outside the box"),
        (raise_the_reference, "reference's gain"),
        (lambda proof: proof.pop("box"), "for one plant"),
        (lambda proof: proof.pop("guard"), "needs a guard"),
        (lambda proof: proof["guard"].update(sigma=0.1), "fails at phase"),
        (lambda proof: proof["box"]["parts"][0]["multipliers"].pop(), "multipliers"),
        (lambda proof: proof["box"]["parts"][0].update(guard="1"), "multiplier"),
        (lambda proof: proof["box"]["parts"][0]["ranges"].update(l=None), "ranges"),
    ],
)
def test_the_checker_rejects_a_changed_proof(change, fault):
    scenario, verdict = scheduled_pendulum()
    certificate = copy.deepcopy(verdict.certificate)
    change(proof_of(certificate))
    [found] = workbench.check_certificate(scenario, certificate)
    assert fault in found


@pytest.mark.parametrize("length", ["0.3 ± 25%", "0.3 ± 15%"])
def test_a_certificate_holds_for_its_own_box_alone(length):
    scenario, verdict = scheduled_pendulum()
    assert workbench.check_certificate(scenario, verdict.certificate) == []
    [fault] = workbench.check_certificate(pendulum(**{"parameters.l": length}), verdict.certificate)
    assert "other ranges" in fault


def test_a_proof_whose_ranges_are_widened_by_hand_is_rejected():
    verdict = workbench.schedule(first_order({"a": "1 ± 25%"}))
    certificate = copy.deepcopy(verdict.certificate)
    box = proof_of(certificate)["box"]
    box["ranges"] = {"a": [0.5, 1.5]}
    box["parts"] = [box["parts"][0] | {"ranges": box["ranges"]}]
    [fault] = workbench.check_certificate(first_order({"a": "1 ± 50%"}), certificate)
    assert "fails at phase" in fault


@pytest.mark.parametrize(("seed", "observed"), [(3, False), (3, True)])
def test_a_grid_of_drawn_plants_keeps_the_bound_and_allows_little_more(seed, observed):
    drawn = Drawn(seed, observed=observed)
    verdict, slot = workbench.schedule(drawn.scenario, "best-periodic"), drawn.scenario.slot
    plants = [opened(drawn.control, *each) for each in drawn.grid(2 if drawn.count > 2 else 3)]
    slots = slots_of(verdict, drawn.scenario)
    assert max(sampled_gain(*each, slot, [slots]) for each in plants) <= verdict.loops[0].gain_bound
    assert observed or slots >= 0.85 * grid_period(plants, slot)


def test_the_worst_plant_may_lie_inside_the_box():
    """The pole has a narrow peak at p = 0.3137, which no corner and no first guess sees."""
    peak = "-2 + 3/(1 + 400*(p - 0.3137)^2)"
    scenario = first_order({"p": {"value": 0.9, "min": 0, "max": 1}}, A=[[peak]])
    verdict, control = workbench.schedule(scenario), scenario.loops[0].control
    worst, end = (opened(control, np.array([[a]]), control.B, control.B) for a in (1.0, -1.9))
    slots, bound = slots_of(verdict, scenario), verdict.loops[0].gain_bound
    assert bound == pytest.approx(1.2 * continuous_gain(*worst), rel=0.01)
    assert bound > 2 * continuous_gain(*end)
    assert 0.85 * bound < sampled_gain(*worst, scenario.slot, [slots]) <= bound


def test_an_unstable_plant_that_no_trial_hits_is_found_by_the_parts():
    spike = "-2 + 6*exp(-(300*(p - 0.6543))^2)"
    verdict = workbench.schedule(first_order({"p": {"value": 0, "min": 0, "max": 1}}, A=[[spike]]))
    assert verdict.status == "unknown"
    assert "p = 0.65" in verdict.reason


@pytest.mark.parametrize(
    "faults",
    [
        {"loss": 0.1},
        {"max_losses": {"at_most": 1, "in_any": 2}},
        {"loss": 0.05, "burst": 1.5, "burst_chain": "per-loop"},
    ],
)
def test_silence_under_loss_is_proved_over_the_box_and_withstands_an_attack(faults):
    scenario = first_order({"a": "1 ± 30%"}, faults=faults)
    plants, sampling = plants_of(scenario.loops[0]), sampling_of(scenario, scenario.loops[0])
    proof = plants.prove(sampling, [3], gain=plants.required_gain(), silence=True)
    assert proof["silence"]
    assert plants.check(sampling, GainClaim((), (3,), proof)) == []
    found = attack(
        plants.hardest(sampling, [3]), sampling, [3], [], proof, silence=True, effort=0.02
    )
    assert found.passed
    assert found.closeness > 0.5


def test_losing_all_that_is_allowed_keeps_the_bound_on_a_grid():
    drawn = Drawn(3, {"max_losses": {"at_most": 1, "in_any": 3}})
    verdict, slot = workbench.schedule(drawn.scenario, "best-periodic"), drawn.scenario.slot
    gap, plants = slots_of(verdict, drawn.scenario), drawn.grid(5)
    worst = max(sampled_gain(*opened(drawn.control, *x), slot, [gap, 2 * gap]) for x in plants)
    assert 0.85 < worst / verdict.loops[0].gain_bound <= 1


@pytest.mark.parametrize("name", ["dead-time"])
def test_a_deviation_is_from_each_plants_own_ideal_loop(name):
    scenario = tuned(name)
    verdict = workbench.schedule(scenario)
    slots, found = slots_of(verdict, scenario), verdict.loops[0]
    errors, ideals = np.transpose([aliased_deviation(each, slots) for each in pid_grid(name, 2)])
    assert found.gain_ideal == pytest.approx(ideals.max(), rel=2e-3)
    assert 0.7 < errors.max() / (found.deviation * found.gain_ideal) <= 1


def test_an_error_bound_holds_on_a_grid_with_a_sensor_whose_gain_has_a_range():
    plant = {"A": [[-1, 1], [0, "-1/tau"]], "B": [[0], [0.25]], "C": [["k", "0.1*k"]]}
    scenario = lag({"k": "2 ± 10%", "tau": "4 ± 1%"}, plant=plant, trigger=DELTA, resolution=0.01)
    verdict, [loop] = workbench.schedule(scenario), scenario.loops
    gap, found, sampling = (
        slots_of(verdict, scenario),
        verdict.loops[0],
        sampling_of(scenario, loop),
    )
    for k, tau in product([1.8, 2.2], [3.96, 4.04]):
        A, C = np.array([[-1, 1], [0, -1 / tau]]), np.array([[k, 0.1 * k]])
        control = replace(loop.control, plant=replace(loop.control.plant, A=A, C=C))
        L = prove_error_bound(control, sampling, [gap])["amplification"]
        assert 0.6 * found.error_bound < L * (found.threshold + 0.005) <= found.error_bound
        plants = plants_of(workbench.Loop("one", **own_keys(A, C)))
        assert plants.least_gain(sampling, [gap]) <= found.deviation * found.gain_ideal
    certificate = copy.deepcopy(verdict.certificate)
    proof_of(certificate, "error_bound")["box"]["parts"].pop()
    assert "do not cover" in workbench.check_certificate(scenario, certificate)[0]
    coarser = scenario.with_values({"resolution": 0.02})
    assert "less noise" in workbench.check_certificate(coarser, verdict.certificate)[0]


def own_keys(A, C):
    plant = {"A": A, "B": [[0], [0.25]], "C": C}
    return {"plant": plant, "controller": {"kind": "pid", "kp": 0.8, "ti": 4}}


def test_a_run_with_a_coarse_sensor_stays_within_its_error_bound():
    keys = {"parameters": {"k": 2, "tau": 4}, "setpoint": {"times": [0], "values": [1]}}
    coarse = workbench.compare(lag(**keys, trigger=DELTA, resolution=0.04), policies="regional")
    exact = workbench.compare(lag(**keys), policies="best-periodic")
    assert coarse.summary["verdict"].item() == "certified"
    y, ideal = (run.states.query("variable == 'y1'")["value"].to_numpy() for run in (coarse, exact))
    assert 0.005 < np.abs(y - ideal).max() <= 0.05
    with pytest.raises(workbench.InputError, match="leaves nothing of error"):
        workbench.schedule(lag(**keys, trigger=DELTA, resolution=0.2))


@pytest.mark.parametrize("policy", ["regional", "periodic"])
def test_a_box_that_is_too_wide_names_the_values_and_the_share_that_works(policy):
    scenario = first_order({"a": {"value": 1, "min": 0, "max": 4}}, period=0.05)
    verdict = workbench.schedule(scenario, policy)
    assert verdict.status == "unknown"
    assert verdict.reason.count("at a = 4, even the continuous loop is unstable") == 1
    assert "About 75% of the box" in verdict.reason
    assert workbench.compare(scenario, policies=policy).summary["transmissions"].item() > 0


def test_a_required_gain_that_some_plants_miss_names_them():
    """The continuous loop's gain is √10/(3 − a), which passes 2 at a = 1.42."""
    scenario = first_order({"a": {"value": 1, "min": 0, "max": 2}}, requirement={"gain": 2})
    reason = workbench.schedule(scenario).reason
    assert "at a = 2, no period" in reason
    assert "About 71% of the box" in reason


def test_a_period_of_the_users_own_is_judged_for_the_whole_box():
    ranges = {"a": "1 ± 50%"}
    longest = workbench.schedule(first_order(ranges)).loops[0].period
    short = workbench.schedule(first_order(ranges, period=0.05), "periodic")
    assert short.loops[0].gain_bound == pytest.approx(10**0.5 / 1.5, rel=0.06)
    long = workbench.schedule(first_order(ranges, period=1.2 * longest), "periodic")
    assert long.status == "unknown"
    assert "It misses its requirement at a = 1.5." in long.reason


@pytest.mark.parametrize(("value", "status"), [(1.4, "certified"), (1.6, "unknown")])
def test_a_run_keeps_its_certificate_for_values_within_the_ranges(value, status):
    scenario = first_order({"a": "1 ± 50%"}).with_values({"simulation.parameters.a": value})
    assert workbench.compare(scenario, policies="regional").summary["verdict"].item() == status


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (
            lambda: first_order({"a": "1 ± 5%"}, trigger={"kind": "relative", "sigma": 0.2}),
            "ranges",
        ),
        (
            lambda: lag({"L": "1 ± 5%"}, plant={"num": [2], "den": [4, 1], "dead_time": "L"}),
            "dead time depends on L",
        ),
    ],
)
def test_what_has_no_proof_over_ranges_is_unknown_with_its_reason(make, reason):
    verdict = workbench.schedule(make())
    assert verdict.status == "unknown"
    assert reason in verdict.reason


def test_ranges_that_are_too_wide_for_an_error_bound_name_the_dearest():
    scenario = scheduled_pendulum()[0]
    plants, sampling = plants_of(scenario.loops[0]), sampling_of(scenario, scenario.loops[0])
    assert "Narrow the range of l" in plants.prove_error_bound(sampling, [50])


def test_a_proof_for_a_constant_delay_does_not_pass_for_one_that_varies():
    scenario, verdict = scheduled_pendulum()
    loop, claim = scenario.loops[0], GainClaim.read(verdict.certificate["loops"][0]["gain"])
    assert plants_of(loop).check(replace(sampling_of(scenario, loop), least_delay=0.0), claim)


def test_ranges_hold_together_with_a_delay_that_varies_and_a_clock_that_drifts():
    scenario = first_order({"a": "1 ± 30%"})
    [loop], sampling = scenario.loops, Sampling(0.01, 0.05, least_delay=0.01, drift=0.02)
    plants, control = plants_of(loop), loop.control
    best = plants.longest_period(sampling, 100)
    proof = plants.prove(sampling, [best.slots], gain=best.gain)
    assert plants.check(sampling, GainClaim((), (best.slots,), proof)) == []
    worst = opened(control, np.array([[1.3]]), control.B, control.B)
    assert 0.85 < sampled_gain(*worst, 0.051, [best.slots / 5]) / best.gain <= 1
    assert attack(
        plants.hardest(sampling, [best.slots]), sampling, [best.slots], [], proof, effort=0.02
    ).passed


@pytest.mark.parametrize("gain", [3e-6, 3])
def test_a_dead_time_whose_remainder_is_above_its_guess_is_proved(gain):
    loop = workbench.Loop(
        "stage",
        plant="k*exp(-0.0002*s)/((0.002*s + 1)*(0.0001*s + 1))",
        controller={"kind": "pid", "kp": 1.8 / gain, "ti": 0.002},
        parameters={"k": f"{gain} ± 10%"},
    )
    scenario = workbench.Scenario([loop], slot=2e-5, faults={"delay": "1 slot"})
    assert workbench.schedule(scenario, "best-periodic").status == "certified"


def test_a_box_with_no_proof_is_not_blamed_on_the_delay():
    loop = workbench.Loop("lag", "a", 1, K=2, trigger="performance", parameters={"a": "1 ± 2"})
    scenario = workbench.Scenario([loop], slot=0.01, horizon=1, faults={"delay": "1 slot"})
    first = findings(workbench.compare(scenario, policies=["best-periodic", "unscheduled"]))
    assert not any("covers the actuation delay" in each.text for each in first)
