"""Proved gains through the whole pipeline: tables, silence, loss, and their certificates."""

import copy
import math
import re

import numpy as np
import pytest

import workbench
from abstraction.gains.search import prove
from tests.published import CASES, PLANTS
from tests.workbench.experiments.cases import L2, PLANT, scalar
from tests.workbench.pipeline.cases import case, lifted_gain, on_its_slot, published
from workbench.proofs.periods import sampling_of

BURSTS = {"kind": "bursts"}


def unlike_loops(**keys):
    loops = [
        workbench.Loop(f"a{a}", a, 1, [0], lqr={}, trigger="performance", **keys)
        for a in (3, 4.1, 5.3, 6.7)
    ]
    return workbench.Scenario(loops, slot=0.007, horizon=6, faults={"delay": "1 slot"})


@pytest.mark.parametrize("plant", ["f1tenth", "aircraft-pitch"])
def test_the_best_period_is_proved_and_nearly_attained(plant):
    scenario, reference = on_its_slot(plant), PLANTS[plant]["reference"]
    verdict = workbench.schedule(scenario, "best-periodic")
    [loop] = verdict.loops
    assert (verdict.status, verdict.guarantee) == ("certified", "worst-case")
    slots = round(loop.period / scenario.slot)
    assert slots >= 0.95 * reference["period"]
    assert verdict.reserved == pytest.approx(1 / slots)
    assert loop.gain_ideal == pytest.approx(reference["ideal_gain"], rel=1e-3)
    assert loop.gain_bound == pytest.approx(1.2 * loop.gain_ideal)
    attained = lifted_gain(scenario.loops[0], scenario.slot, 1, [slots], 16)
    assert 0.85 * loop.gain_bound < attained <= loop.gain_bound


def test_each_loop_keeps_its_gain_on_the_gaps_that_it_really_gets():
    scenario = unlike_loops()
    result = workbench.compare(scenario, policies="best-periodic", samples=0)
    assert result.summary["verdict"].tolist() == ["certified"]
    starts = np.sort(result.transmissions["start"])
    assert np.diff(starts).min() >= scenario.slot * (1 - 1e-9)
    for loop, row in zip(scenario.loops, result.loops.itertuples(), strict=True):
        own = result.transmissions.query("loop == @loop.name")["start"]
        gaps = np.rint(np.diff(own) / scenario.slot).astype(int).tolist()[:14]
        assert max(gaps) * scenario.slot <= row.period * (1 + 1e-9)
        assert lifted_gain(loop, scenario.slot, 1, gaps, 1) <= row.gain_bound


@pytest.mark.parametrize("policy", ["regional", "regional-local"])
def test_a_performance_loop_is_silent_in_most_of_the_same_slots(policy):
    scenario = unlike_loops(disturbance=BURSTS)
    result = workbench.compare(scenario, policies=[policy, "best-periodic"], samples=0)
    silent, periodic = result.summary.itertuples()
    assert (silent.verdict, silent.guarantee) == ("certified", "worst-case")
    assert silent.reserved == periodic.reserved
    assert silent.transmissions < 0.8 * periodic.transmissions
    sent = result.transmissions.groupby("policy")["start"].agg(set)
    assert sent[policy] <= sent["best-periodic"]
    loops = result.loops
    assert (loops["cost"] <= loops["gain_bound"] ** 2 * loops["disturbance_energy"]).all()
    assert (loops["disturbance_energy"] > 0).all()


@pytest.mark.parametrize(
    ("faults", "guarantee", "key"),
    [
        ({"loss": 0.1}, "mean-square", "period_loss_10_percent"),
        (
            {"loss": "worst", "max_losses": {"at_most": 1, "in_any": 10}},
            "worst-case",
            "period_1_in_10",
        ),
    ],
)
def test_loss_is_covered_by_shorter_periods(faults, guarantee, key):
    scenario = on_its_slot("f1tenth", faults, x0=[0, 0], disturbance={"kind": "noise"})
    result = workbench.compare(scenario, policies=["regional", "best-periodic"], samples=0)
    assert set(result.summary["verdict"]) == {"certified"}
    assert set(result.summary["guarantee"]) == {guarantee}
    assert not result.summary["left_assumptions"].any()
    assert (result.summary["losses"] > 0).all()
    reference = PLANTS["f1tenth"]["reference"]
    slots = result.loops["period"] / scenario.slot
    assert slots.between(0.85 * reference[key], reference["period"] - 1).all()


def test_the_rows_of_a_default_comparison_follow_the_keys():
    def rows(loop):
        result = workbench.compare(workbench.Scenario([loop], slot=0.01, horizon=1), samples=0)
        return list(result.summary["policy"]), result.baseline

    plain = ["miet-periodic", "regional", "unscheduled"]
    assert rows(scalar(requirement={"tolerance": 0.3})) == ([*plain, "best-periodic"], "")
    assert rows(scalar(period=0.05))[0] == [*plain, "best-periodic", "periodic"]
    names, line = rows(scalar())
    assert names == plain
    scenario = workbench.Scenario([scalar()], slot=0.01, horizon=1)
    [row] = workbench.compare(scenario, policies="best-periodic").summary.itertuples()
    assert f"would send {row.transmissions} message" in line
    assert "worst-case" in line


def test_the_users_own_period_is_judged():
    def judged(slots):
        period = slots * PLANTS["f1tenth"]["reference"]["slot"]
        scenario = on_its_slot("f1tenth", period=period)
        return scenario, workbench.schedule(scenario, "periodic")

    scenario, short = judged(10)
    attained = lifted_gain(scenario.loops[0], scenario.slot, 1, [10], 40)
    assert (short.status, short.guarantee) == ("certified", "worst-case")
    assert attained <= short.loops[0].gain_bound <= 1.1 * attained
    _, slow = judged(30)
    assert (slow.status, slow.guarantee) == ("unknown", "none")
    assert slow.loops[0].gain_bound > 1.2 * slow.loops[0].gain_ideal
    assert "46 ms" in slow.reason
    _, unstable = judged(200)
    assert unstable.status != "certified"
    assert math.isnan(unstable.loops[0].gain_bound)
    assert judged(0.5)[1].status == "infeasible"


def test_a_full_channel_names_the_requirement_and_a_tolerance_that_fits():
    loops = [published("f1tenth", f"car{number}") for number in range(26)]
    scenario = workbench.Scenario(loops, slot=0.002, faults={"delay": "1 slot"})
    verdict = workbench.schedule(scenario, "best-periodic")
    assert verdict.status == "infeasible"
    assert "car0" in verdict.reason
    tolerance = float(re.search(r"tolerance = ([\d.]+)", verdict.reason)[1])
    relaxed = scenario.with_values({"tolerance": tolerance})
    assert workbench.schedule(relaxed, "best-periodic").status == "certified"


def test_performance_loops_share_a_channel_with_other_triggers():
    others = [workbench.Loop(f"l2-{n}", x0=[1, 0], trigger=L2, **PLANT) for n in range(2)]
    joining = published("rc-network", disturbance=BURSTS, start=0.5)
    scenario = workbench.Scenario([*others, joining], slot=0.01, horizon=8)
    result = workbench.compare(scenario, policies=["regional", "game"], samples=0)
    regional = next(result.summary.itertuples())
    assert (regional.verdict, regional.guarantee, regional.misses) == ("certified", "bounded", 0)
    assert result.loops["guarantee"].tolist()[:3] == ["bounded", "bounded", "worst-case"]
    assert result.loops["guarantee"].iloc[-1] == "none"
    delayed = workbench.schedule(scenario.with_values({"delay": "1 slot"}))
    assert delayed.status == "unknown"
    assert [each.guarantee for each in delayed.loops] == ["none", "none", "worst-case"]


def test_the_automaton_of_a_performance_loop_uses_every_slot():
    scenario = on_its_slot("f1tenth")
    [automaton] = workbench.abstract(scenario).values()
    period = workbench.schedule(scenario).loops[0].period
    assert automaton.miet == automaton.upper.max() == period
    assert workbench.traffic(automaton).average_interval == pytest.approx(period)
    assert all(workbench.export(scenario, format) for format in ("uppaal", "tchecker", "dot"))


def _scaled(value, factor):
    if isinstance(value, list):
        return [_scaled(each, factor) for each in value]
    return value * factor if isinstance(value, float) else value


@pytest.mark.parametrize("policy", ["best-periodic", "regional"])
def test_the_checker_rejects_changed_matrices_gaps_and_gains(policy):
    scenario = on_its_slot("f1tenth")
    good = workbench.schedule(scenario, policy).certificate
    assert workbench.check_certificate(scenario, good) == []

    def faults(change):
        certificate = copy.deepcopy(good)
        change(certificate["loops"][0])
        return workbench.check_certificate(scenario, certificate)

    def rescale(key, factor):
        return lambda entry: entry["gain"]["proof"].update(
            {key: _scaled(entry["gain"]["proof"][key], factor)}
        )

    assert faults(rescale("storage", 0.5))
    assert faults(rescale("gain", 0.9))
    assert faults(rescale("gain", 1.1))
    assert faults(lambda entry: entry.update(period=entry["period"] + 1))
    assert faults(lambda entry: entry.update(period=entry["period"] - 1))
    assert faults(lambda entry: entry.pop("gain"))
    for junk in (None, "x", [], {}, -1, 1.5, 10**30):
        for key in ("gain", "lane", "path", "period", "start"):
            assert faults(lambda entry, k=key, j=junk: entry.update({k: j})) or (key, junk) == (
                "path",
                [],
            )
    for harder in ({"delay": "3 slots"}, {"loss": 0.05}, {"noise": 0.01}, {"tolerance": 0.1}):
        assert workbench.check_certificate(scenario.with_values(harder), good)


@pytest.mark.parametrize("requirement", [{"gain": 1.0}, {"tolerance": 1e-6}])
def test_a_requirement_that_no_period_meets_names_one_that_works(requirement):
    with pytest.raises(workbench.InputError, match=r"requirement.*\d"):
        workbench.schedule(on_its_slot("f1tenth", requirement=requirement))


def test_verify_comes_close_to_the_gain_and_stays_below():
    [found] = workbench.verify(on_its_slot("f1tenth"), effort=0.3).values()
    assert found.sound
    assert 0.8 * found.gain.bound < found.gain.reached <= found.gain.bound


@pytest.mark.parametrize(("name", "slots", "stable"), [("motor", 10, 8.2), ("cart", 141, 80)])
def test_a_hopeless_trigger_is_blamed_and_a_period_is_offered(name, slots, stable):
    verdict = workbench.schedule(case(f"results/{name}-lqr"))
    assert verdict.status == "infeasible"
    assert "within one slot" in verdict.reason
    assert 'trigger = "performance"' in verdict.advice
    limit = float(re.search(r"stable up to about ([\d.]+) ms", verdict.advice)[1])
    assert limit == pytest.approx(stable, rel=0.05)
    delayed = case(f"results/{name}-lqr", delay="1 slot")
    result = workbench.compare(delayed, policies="best-periodic", samples=0)
    [row] = result.loops.itertuples()
    assert row.period >= slots * delayed.slot * (1 - 1e-9)
    assert row.transmissions == pytest.approx(delayed.horizon / row.period, abs=1)
    assert (row.guarantee, row.misses, row.diverged) == ("worst-case", 0, False)


def test_guarantees_are_saved_and_read_back(tmp_path):
    result = workbench.compare(on_its_slot("f1tenth", periods=5), record_samples=True)
    result.save(tmp_path)
    again = workbench.load_results(tmp_path)
    assert again.samples.equals(result.samples)
    assert again.loops.equals(result.loops)
    assert repr(again.verdicts["regional"].loops) == repr(result.verdicts["regional"].loops)
    assert workbench.check_certificate(again.scenario, tmp_path / "regional.certificate.json") == []


@pytest.mark.parametrize(
    "plant", ["f1tenth", "wedge-brake", "aircraft-pitch", "cart-pendulum", "REA1-batch-reactor"]
)
def test_a_loop_runs_from_its_own_outputs(plant):
    keys = {"C": PLANTS[plant]["C"], "x0": [0] * len(PLANTS[plant]["A"]), "disturbance": BURSTS}
    keys["observer"] = {"noise": 0.01} if plant == "cart-pendulum" else {}
    scenario = on_its_slot(plant, periods=150, **keys)
    result = workbench.compare(scenario, policies=["regional", "best-periodic"], samples=0)
    assert set(result.summary["verdict"]) == {"certified"}
    assert set(result.summary["guarantee"]) == {"worst-case"}
    loops = result.loops
    assert (loops["cost"] > 0).all()
    assert (loops["cost"] <= loops["gain_bound"] ** 2 * loops["disturbance_energy"]).all()
    silent, periodic = loops["transmissions"]
    assert silent <= periodic if keys["observer"] else silent < periodic
    [found] = workbench.verify(scenario, effort=0.3).values()
    assert found.sound
    assert 0.7 < found.gain.closeness < 1


def test_a_period_is_not_certified_by_a_shorter_one_on_the_table():
    loop = workbench.Loop("a", 1, 1, [0], K=3, trigger="performance", requirement={"gain": 50})
    scenario = workbench.Scenario([loop], slot=0.4)
    unstable = workbench.schedule(scenario.with_values({"period": 0.75}), "periodic")  # > ln 2
    assert (unstable.status, unstable.guarantee) == ("unknown", "none")
    assert "750 ms" in unstable.reason
    assert (
        workbench.schedule(scenario.with_values({"period": 0.45}), "periodic").status == "certified"
    )


def test_a_certificate_of_one_period_does_not_pass_for_another():
    loop = workbench.Loop("a", 1, 1, [0], K=3, requirement={"gain": 50}, period=0.4)
    scenario = workbench.Scenario([loop], slot=0.4)
    certificate = workbench.schedule(scenario, "periodic").certificate

    def faults(period):
        return workbench.check_certificate(scenario.with_values({"period": period}), certificate)

    assert faults(0.4) == faults(0.45) == []
    assert "may be unstable" in faults(0.75)[0]  # > ln 2
    assert "its period is 100 ms" in faults(0.1)[0]


def test_a_period_below_the_delay_is_proved():
    scenario = on_its_slot("f1tenth", {"delay": "3 slots"}, period=0.004)
    assert workbench.schedule(scenario, "periodic").status == "certified"


def test_verify_attacks_the_gain_at_the_users_own_period():
    scenario = workbench.Scenario([scalar(period=0.05)], slot=0.01)
    [found] = workbench.verify(scenario, effort=0.1).values()
    assert found.gain.bound == workbench.schedule(scenario, "periodic").loops[0].gain_bound
    assert 0.8 < found.gain.closeness < 1


def test_a_required_number_is_checked_with_no_allowance():
    scenario = on_its_slot("f1tenth", requirement={"gain": 1.8})
    certificate = workbench.schedule(scenario).certificate
    certificate["loops"][0]["gain"]["proof"]["gain"] = 1.8 + 1e-7
    [fault] = workbench.check_certificate(scenario, certificate)
    assert "1.8 is required" in fault


def test_a_loop_that_joins_a_lossy_channel_is_silent_only_on_even_gaps():
    scenario = on_its_slot("f1tenth", {"loss": 0.1}, start=0.1)
    certificate = workbench.schedule(scenario).certificate
    [entry] = certificate["loops"]
    gain = entry["gain"]
    assert gain["proof"]["silence"]
    entry.update(path=entry["lane"], lane=[entry["lane"][0] + 3])
    gain["lead"] = [3]
    gain["proof"] = prove(
        *(scenario.loops[0].control, sampling_of(scenario, scenario.loops[0]), gain["gaps"]),
        lead=[3],
        gain=gain["proof"]["gain"],
        silence=True,
    )
    [fault] = workbench.check_certificate(scenario, certificate)
    assert "may not stay silent" in fault


@pytest.mark.parametrize("policy", ["regional", "regional-local", "miet-periodic"])
def test_retries_and_kicks_of_other_loops_take_no_reserved_slot(policy):
    others = [workbench.Loop(f"l2-{n}", x0=[1, 0], trigger=L2, **PLANT) for n in range(2)]
    own = workbench.Loop("own", 6, 1, [0], lqr={}, trigger="performance", disturbance=BURSTS)
    faults = {"loss": 0.1, "kicks": [{"time": 1, "state": [3, -7], "loop": "l2-0"}]}
    scenario = workbench.Scenario([*others, own], slot=0.01, horizon=3, faults=faults)
    result = workbench.compare(scenario, policies=policy, samples=0, record_samples=True)
    verdict = result.verdicts[policy]
    assert [each.guarantee for each in verdict.loops] == ["none", "none", "mean-square"]
    entry = verdict.certificate["loops"][2]
    reserved = [slot for first in entry["lane"] for slot in range(first, 300, entry["period"])]
    sampled = np.rint(result.samples.query("loop == 'own'")["time"] / scenario.slot)
    assert sampled.tolist() == sorted([0, *entry["path"], *reserved])


def test_the_advice_of_a_fixed_period_keeps_the_users_own_requirement():
    trigger = {"kind": "relative", "sigma": 0.01}
    loop = workbench.Loop("a", 1, 1, [1], K=3, trigger=trigger, requirement={"tolerance": 3})
    scenario = workbench.Scenario([loop], slot=0.2, faults={"delay": "1 slot"})
    advice = workbench.schedule(scenario).advice
    assert 'trigger = "performance"' in advice
    assert "tolerance" not in advice
    assert (
        workbench.schedule(scenario.with_values({"trigger": "performance"})).status == "certified"
    )


def test_a_stable_loop_whose_slow_poles_are_lost_to_rounding_is_not_called_unstable():
    verdict = workbench.schedule(CASES / "bounds" / "fourth-order.toml", "best-periodic")
    assert "not stable" not in verdict.reason
    assert verdict.status == "certified" or "is stable, but" in verdict.reason
