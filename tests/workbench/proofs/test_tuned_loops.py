"""Loops with a controller or send-on-delta, from a scenario to their verdicts and runs."""

import copy
import math
import re

import numpy as np
import pytest

import workbench
from tests.workbench.proofs.pid import PID_LOOPS, pid_keys, pid_scenario
from tests.workbench.scenario.test_tuned import forms
from workbench.pipeline import verify as verification

DELTA = {"kind": "delta", "error": 0.05}
STEP = {"times": [1], "values": [1]}
LOAD = {"kind": "steps", "times": [20], "values": [0.5]}


def lag(**keys):
    return pid_scenario("lag4", **keys)


def output(comparison, policy, variable="y1"):
    states = comparison.states
    return states.loc[(states["policy"] == policy) & (states["variable"] == variable), "value"]


@pytest.mark.parametrize("name", PID_LOOPS)
def test_period_and_error_bound_are_near_their_references(name):
    scenario = pid_scenario(name, trigger={"kind": "delta", "threshold": 0.01})
    [found], reference = workbench.schedule(scenario).loops, PID_LOOPS[name]["reference"]
    assert 0.9 * reference["period"] <= round(found.period / scenario.slot) <= reference["period"]
    assert found.error_bound == pytest.approx(0.01 * reference["amplification"], rel=0.1)
    assert found.deviation <= 0.2
    assert math.isnan(found.gain_bound)


@pytest.mark.filterwarnings("ignore::scipy.signal.BadCoefficients")
@pytest.mark.parametrize("seed", range(2))
def test_one_loop_in_each_form_has_one_period(seed):
    draw = np.random.default_rng(seed)
    pace, gain = 10 ** draw.uniform(-2, 2, 2)
    lags = draw.uniform(0.2, 1, 2 + seed) / pace
    kp, ti, dead_time = 0.6 / gain, 1.5 / pace, seed * 0.3 / pace
    plants = [
        (form if isinstance(form, dict) else {"system": form}) | {"dead_time": dead_time}
        for form in forms([gain], np.prod(lags) * np.poly(-1 / lags))
    ]
    controllers = [*forms([kp * ti, kp], [ti, 0]), {"kp": kp, "ti": ti}, {"kp": kp, "ki": kp / ti}]
    periods = set()
    for plant, controller in zip([*plants, *plants], controllers, strict=False):
        loop = workbench.Loop("loop", plant=plant, controller=controller)
        scenario = workbench.Scenario([loop], slot=0.01 / pace)
        periods.add(workbench.schedule(scenario, "best-periodic").loops[0].period)
    assert len(periods) == 1
    assert periods.pop() > 0.1 / pace


def test_a_loops_own_delay_counts_as_the_channels_would_and_for_it_alone():
    keys = pid_keys(PID_LOOPS["lag4"])
    loops = [workbench.Loop("near", **keys), workbench.Loop("far", **keys, delay=0.2)]
    scenario = workbench.Scenario(loops, slot=0.01)
    verdict = workbench.schedule(scenario)
    alone = workbench.Scenario(loops[:1], slot=0.01, faults={"delay": 0.2})
    near, far = (each.period for each in verdict.loops)
    assert far <= workbench.schedule(alone).loops[0].period < 0.6 * near
    later = scenario.with_values({"loop.far.delay": 0.25})
    assert "Loop 'far'" in workbench.check_certificate(later, verdict.certificate)[0]


def test_a_proof_of_timing_covers_no_delay_of_the_loops_own():
    scenario = workbench.load_scenario("report").with_values({"loop.1.delay": "1 slot"})
    assert workbench.schedule(scenario, "miet-periodic").left_out == ("actuation delay",)


@pytest.mark.parametrize(
    "controller",
    [{}, {"side": "sensor"}, {"dt": "period"}, {"dt": "period", "side": "sensor"}, {"dt": 0.1}],
)
def test_the_run_on_delta_keeps_within_its_bound_of_the_run_that_always_sends(controller):
    scenario = lag(
        horizon=40, controller=controller, trigger=DELTA, setpoint=STEP, disturbance=LOAD
    )
    policies = ["miet-periodic", "regional", "regional-local"]
    found = workbench.compare(scenario, policies=policies, samples=400)
    assert set(found.summary["verdict"]) == {"certified"}
    always, *silent = (output(found, policy).to_numpy() for policy in policies)
    for each in silent:
        assert 0.005 < np.abs(each - always).max() <= 0.05
    sent = found.summary["transmissions"].tolist()
    assert sent[0] > sent[1] == sent[2]
    assert found.loops["error_bound"].isna().tolist() == [True, False, False]


def test_loops_of_every_kind_share_one_channel():
    [timed] = workbench.load_scenario("report").loops
    feedback = {"A": [[0, 1], [0, -1]], "B": [0, 1], "lqr": {}}
    loops = [
        timed,
        workbench.Loop("credit", **feedback, trigger="performance"),
        workbench.Loop("input", **feedback, trigger=DELTA),
        workbench.Loop(
            "pid", **pid_keys(PID_LOOPS["inverse"], dt="period"), trigger=DELTA, start=1
        ),
        workbench.Loop("plain", **pid_keys(PID_LOOPS["resonant"], dt=0.02)),
    ]
    scenario = workbench.Scenario(loops, slot=0.005, horizon=6)
    found = workbench.compare(scenario, policies=["regional", "unscheduled", "game"], samples=20)
    verdict = found.verdicts["regional"]
    assert found.summary["verdict"].tolist() == ["certified", "unknown", "unknown"]
    assert [each.error_bound <= 0.05 for each in verdict.loops] == [0, 0, 1, 1, 0]
    assert workbench.check_certificate(scenario, verdict.certificate) == []


@pytest.mark.parametrize(
    ("forge", "words"),
    [
        (lambda entry: entry.pop("error_bound"), "no proof of its error bound"),
        (lambda entry: entry["error_bound"]["lead"].append(1), "other gaps"),
        (lambda entry: entry["error_bound"]["proof"].update(threshold=0.05), "does not follow"),
        (lambda entry: entry["error_bound"]["proof"].update(amplification=1), "not confirmed"),
        (lambda entry: entry["gain"]["proof"].update(deviation=0.21), "deviation of 0.21"),
        (lambda entry: entry["gain"]["proof"].update(deviation=0.1), "within that share"),
    ],
)
def test_a_forged_certificate_is_rejected(forge, words):
    scenario = lag(trigger=DELTA)
    certificate = copy.deepcopy(workbench.schedule(scenario).certificate)
    forge(certificate["loops"][0])
    assert words in workbench.check_certificate(scenario, certificate)[0]


def test_verify_attacks_both_claims_and_refutes_a_false_error_bound(monkeypatch):
    scenario = lag(trigger=DELTA)
    found = workbench.verify(scenario, effort=0.25)["lag4"]
    assert found.sound
    assert found.gain.closeness > 0.5
    assert found.error_bound.share > 0.8
    bounds = verification._error_bounds

    def halved(*given):
        sampling, proof = bounds(*given)["lag4"]
        return {"lag4": (sampling, proof | {"error_bound": 0.025})}

    monkeypatch.setattr(verification, "_error_bounds", halved)
    assert workbench.verify(scenario, effort=0.25)["lag4"].violations[0].kind == "error-bound"


def test_under_random_loss_the_error_is_said_to_be_bounded_only_in_the_mean():
    keys = {"trigger": DELTA, "outputs": ["T [K]"]}
    [sure], [mean] = (workbench.schedule(lag(**keys, faults={"loss": p})).loops for p in (0, 0.05))
    assert "T stays within 0.05 K of the run that always sends" in sure.statement
    assert "In the mean over the losses, though not in every run" in mean.statement


def test_a_shared_chain_of_bursts_has_no_error_bound_and_the_remedy_works():
    loops = [workbench.Loop(name, **pid_keys(PID_LOOPS["lag4"]), trigger=DELTA) for name in "ab"]
    scenario = workbench.Scenario(loops, slot=0.02, faults={"loss": 0.02, "burst": 1.5})
    verdict = workbench.schedule(scenario)
    assert verdict.status == "unknown"
    assert 'burst_chain = "per-loop"' in verdict.advice
    mended = scenario.with_values({"faults.burst_chain": "per-loop"})
    assert workbench.schedule(mended).status == "certified"


def test_an_error_below_what_noise_alone_does_is_refused():
    with pytest.raises(workbench.InputError, match=r"trigger\.error.*noise of 1 alone"):
        workbench.schedule(lag(trigger=DELTA, faults={"noise": 1}))
    [found] = workbench.schedule(lag(trigger=DELTA, faults={"noise": 0.01})).loops
    assert "noise adds a response of its own, which has no bound" in found.statement


def test_the_suggested_trigger_gives_the_suggested_threshold():
    verdict = workbench.schedule(lag(setpoint=STEP))
    pattern = r'sends every 600 ms. A threshold of (\S+) .*kind = "delta", error = (\S+) '
    threshold, error = map(float, re.search(pattern, verdict.reason).groups())
    [found] = workbench.schedule(lag(trigger={"kind": "delta", "error": error})).loops
    assert error == 0.02
    assert threshold <= found.threshold < 1.1 * threshold


def test_a_period_of_ones_own_is_judged_by_its_deviation():
    short, long = (workbench.schedule(lag(period=each), "periodic") for each in (0.3, 1.0))
    assert short.loops[0].deviation < 0.13
    assert long.loops[0].deviation > 0.3
    assert "deviation of" in long.reason
    assert long.status == "unknown"
