"""What a verdict says must be true, and must not mislead. Each remedy in it must work."""

import math
import re
import tomllib

import numpy as np
import pytest

import workbench
from tests.abstraction.gains.test_margins import growth
from tests.published import CASES
from tests.workbench.pipeline.cases import case, on_its_slot


def words(verdict):
    statements = (each.statement for each in verdict.loops)
    return " ".join([verdict.reason, *verdict.assumptions, *verdict.warnings, *statements])


def crowd(count, channel, **keys):
    """Unlike drives, whose periods are limited by stability unless `keys` weigh the input."""
    keys = {"lqr": {"Q": [1, 0.1], "R": 1}, "weights": {"Q": [1, 0], "R": 0}} | keys
    loops = [
        workbench.Loop(f"d{i}", [[0, 1], [0, -5]], [[0], [500 + i]], **keys) for i in range(count)
    ]
    return workbench.Scenario(loops, channel=channel, faults={"delay": "1 slot"}, horizon=0.1)


@pytest.mark.parametrize("policy", ["regional-local", "regional", "miet-periodic"])
@pytest.mark.parametrize("W", [0, 1e-3])
def test_no_gain_is_stated_that_the_schedule_keeps_only_for_a_small_disturbance(policy, W):
    verdict = workbench.schedule(case("statements/own-gain", W=W), policy)
    assert (verdict.status, verdict.guarantee) == ("certified", "bounded")
    assert math.isnan(verdict.loops[0].gain_bound)
    assert not re.search("every w|every disturbance|gain .* at most", words(verdict))
    assert "model is taken as exact" in words(verdict)
    assert math.isnan(verdict.loops[0].gain_margin) == (policy != "miet-periodic")


def test_thin_margins_are_stated_with_a_warning():
    scenario = case("statements/thin-margin", period=0.0128)
    result = workbench.compare(scenario, policies="periodic", samples=0)
    verdict, [row] = result.verdicts["periodic"], result.loops.itertuples()
    assert verdict.status == "certified"
    assert 1.014 < row.gain_margin < 1.016
    assert row.delay_margin == verdict.loops[0].delay_margin > 0
    assert "computed, not proved" in verdict.loops[0].statement
    [warning] = verdict.warnings
    assert "margins of drive are thin" in warning
    assert "delay" not in warning
    assert warning in repr(verdict)
    assert not workbench.schedule(scenario, "best-periodic").warnings


def test_losses_narrow_the_margins():
    def margin(**faults):
        scenario = on_its_slot("f1tenth", faults, period=0.01, requirement={"gain": 1e3})
        return workbench.schedule(scenario, "periodic").loops[0].gain_margin

    assert margin() > margin(loss=0.2) > margin(max_losses={"at_most": 2, "in_any": 3}) > 1


def test_the_margins_of_a_silent_loop_are_said_to_be_those_of_always_sending():
    [loop] = workbench.schedule(on_its_slot("f1tenth"), "regional").loops
    assert "If it sends in every reserved slot" in loop.statement


def test_a_radio_must_not_back_off():
    assert "backoff must be off" in words(workbench.schedule(case("statements/backoff")))
    wired = case("statements/backoff", **{"channel.kind": "can"})
    assert "backoff" not in words(workbench.schedule(wired, "best-periodic"))


def test_advice_on_stability_counts_the_losses():
    scenario = case("statements/stable-up-to")
    advice = workbench.schedule(scenario, "periodic").advice
    slots = int(re.search(r"stable up to about (\d+) ms under every allowed", advice)[1])
    patterns = [(1, 0, 0), (1, 0, 0, 0, 0), (1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0), (0,)]

    def worst(slots):
        return max(growth(scenario.loops[0].control, 1e-3, [slots], p, 1, 0) for p in patterns)

    assert worst(slots) < 1 < worst(310)
    assert 278 <= slots < 310


def test_a_message_that_cannot_fit_is_not_certified_and_the_remedy_works():
    scenario = case("statements/backoff", payload=0)
    verdict = workbench.schedule(scenario, "best-periodic")
    assert (verdict.status, verdict.left_out) == ("unknown", ("message size",))
    assert "0 bytes" in workbench.check_certificate(scenario, verdict.certificate)[0]
    payload = int(re.search(r"payload = (\d+)", verdict.advice)[1])
    mended = workbench.schedule(scenario.with_values({"payload": payload}), "best-periodic")
    assert mended.status == "certified"
    assert "With that, best-periodic is certified" in verdict.advice
    assert f"fits the payload of {payload} bytes" in words(mended)


def test_a_payload_that_overfills_the_bus_is_not_called_enough():
    scenario = crowd(14, {"kind": "can", "bit_rate": "125 kbit/s", "payload": 0})
    assert "that alone brought no certificate" in workbench.schedule(scenario, "periodic").advice


def test_silence_without_a_guard_checks_with_a_warning(recwarn):
    folder = CASES.parent / "stored" / "92e8938" / "bursts"
    scenario = workbench.load_results(folder).scenario
    fresh = workbench.schedule(scenario, "regional-local").certificate
    assert workbench.check_certificate(scenario, fresh) == []
    assert not recwarn
    with pytest.warns(workbench.InputWarning, match="should be exported again"):
        assert not workbench.check_certificate(scenario, folder / "regional-local.certificate.json")


@pytest.mark.parametrize(
    "channel",
    [
        {"slot": "1 ms"},
        {"kind": "can", "bit_rate": "125 kbit/s", "payload": 8},
        {"kind": "can", "bit_rate": "250 kbit/s", "payload": 8, "slot": "1 ms"},
    ],
)
def test_a_full_bus_says_that_stability_binds_and_names_a_bus_that_works(channel):
    scenario = crowd(26 if len(channel) == 1 else 11, channel)
    advice = workbench.schedule(scenario, "best-periodic").advice
    assert "stability margin binds" in advice
    assert "Co-design" not in advice
    values = tomllib.loads("\n".join(re.findall(r'\w+ = "[^"]+"', advice)))
    assert values
    mended = crowd(len(scenario.loops), channel | values)
    assert workbench.schedule(mended, "best-periodic").status == "certified"


def test_no_bit_rate_beyond_classic_can_is_offered():
    loops = [workbench.Loop(f"l{i}", 0, 1, K=4000 + i, weights={"Q": 1, "R": 0}) for i in range(4)]
    channel = {"kind": "can", "bit_rate": "1 Mbit/s", "payload": 8}
    advice = workbench.schedule(workbench.Scenario(loops, channel=channel), "best-periodic").advice
    assert "No rate up to the 1 Mbit/s" in advice


def test_the_tolerance_that_is_named_works():
    keys = {"weights": {"Q": np.eye(2), "R": 1}, "requirement": {"tolerance": 0.02}}
    scenario = crowd(9, {"slot": "0.5 ms"}, **keys)
    advice = workbench.schedule(scenario, "best-periodic").advice
    tolerance = float(re.search(r"tolerance = ([\d.]+)", advice)[1])
    mended = scenario.with_values({"tolerance": tolerance})
    assert workbench.schedule(mended, "best-periodic").status == "certified"


def test_a_trigger_is_offered_with_the_policy_under_which_it_was_tried():
    trigger = {"kind": "relative", "sigma": 0.01}
    scenario = workbench.Scenario([workbench.Loop("a", 1, 1, [1], K=3, trigger=trigger)], slot=0.05)
    advice = workbench.schedule(scenario, "miet-periodic").advice
    assert "under regional only when they are needed" in advice
    assert "a single run may differ by more" in advice
    assert (
        workbench.schedule(scenario.with_values({"trigger": "performance"})).status == "certified"
    )
