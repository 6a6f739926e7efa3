"""`certified` only where the certificate covers the scenario as it is written."""

import json
import warnings
from dataclasses import replace
from pathlib import Path

import pytest

import workbench
from abstraction.timing import build
from tests.published import PLANTS
from tests.workbench.experiments.cases import L2, integrators, scalar
from tests.workbench.pipeline.cases import case

STORED = Path(__file__).parents[1] / "experiments" / "format-1" / "results-csv"


@pytest.mark.parametrize("policy", ["miet-periodic", "regional", "regional-local", "game"])
@pytest.mark.parametrize(
    ("values", "name"),
    [
        ({"loss": 0.01}, "packet loss"),
        ({"delay": 1e-6}, "actuation delay"),
        ({"noise": 1e-9}, "measurement noise"),
        ({"kicks": [{"time": 0.5, "state": [1]}]}, "kicks"),
        ({"disturbance": {"kind": "noise"}}, "absolute disturbance"),
    ],
)
def test_what_a_timing_certificate_ignores_takes_its_verdict_away(policy, values, name):
    ideal = workbench.Scenario([scalar()], slot=0.01, horizon=1)
    proved = workbench.schedule(ideal, policy)
    assert (proved.status, proved.guarantee) == ("certified", "bounded")
    scenario = ideal.with_values(values)
    verdict = workbench.schedule(scenario, policy)
    assert (verdict.status, verdict.guarantee, verdict.left_out) == ("unknown", "none", (name,))
    assert proved.reason in verdict.reason
    [fault] = workbench.check_certificate(scenario, proved.certificate)
    assert name in fault


def test_the_game_is_not_certified_under_bounded_losses():
    scenario = integrators(faults={"max_losses": {"at_most": 1, "in_any": 9}})
    assert workbench.schedule(scenario, "game").left_out == ("packet loss",)


def test_the_game_is_not_certified_under_random_backoff():
    scenario = integrators(channel={"kind": "csma"})
    assert workbench.schedule(scenario, "game").left_out == ("random backoff",)
    assert workbench.schedule(scenario, "regional").status == "certified"


def test_the_frames_own_time_is_named_and_counts_once_it_is_given():
    verdict = workbench.schedule(case("channel/frame-delay"))
    assert verdict.status == "certified"
    assert 'delay = "1 slot"' in verdict.reason
    assert "1 slot" not in workbench.schedule(case("channel/frame-delay", delay=0)).reason
    delayed = case("channel/frame-delay", delay=0.00108)
    assert workbench.schedule(delayed).status == "unknown"
    [row] = workbench.compare(delayed, policies="regional").summary.itertuples()
    assert (row.verdict, row.diverged) == ("unknown", True)


def test_the_other_channel_cases():
    assert case("channel/extended-ids").slot == pytest.approx(0.008)
    result = workbench.compare(case("channel/slow-join"), policies=["regional", "miet-periodic"])
    assert result.summary["verdict"].tolist() == ["certified"] * 2
    hurried = case("channel/slow-join", join_window=1)
    assert workbench.schedule(hurried).status == "infeasible"


@pytest.mark.parametrize("name", ["ruined-control", "state-and-error"])
def test_divergence_is_said_first_and_has_no_guarantee(name):
    scenario = case(f"results/{name}")
    assert "diverge" in workbench.schedule(scenario).reason.split(".")[0]
    [row] = workbench.compare(scenario, policies="regional").summary.itertuples()
    assert (row.diverged, row.guarantee) == (True, "none")
    assert row.reason.startswith("In this run loop diverged")


def test_a_users_own_trigger_gets_its_proof_of_stability():
    verdict = workbench.schedule(case("results/ruined-control", sigma=0.05))
    assert (verdict.status, verdict.guarantee) == ("certified", "bounded")


def test_an_automaton_of_another_loop_is_reported(tmp_path):
    scenario = integrators(1)
    slower = scenario.with_values({"sigma": 0.5})
    workbench.save_automaton(workbench.abstract(slower)["tank0"], tmp_path / "tank0.tsa.json")
    certificate = workbench.schedule(scenario).certificate
    [fault] = workbench.check_certificate(scenario, certificate, automata=tmp_path)
    assert "made for another" in fault
    with pytest.warns(workbench.InputWarning, match="made for another"):
        assert not workbench.verify(scenario, automata=tmp_path, effort=0.1)["tank0"].sound


def test_the_automaton_of_a_fixed_period_never_passes_for_a_triggers():
    scenario = integrators(1)
    automata = workbench.compare(scenario, policies="best-periodic").automata
    certificate = workbench.schedule(scenario).certificate
    assert (
        "made for another"
        in workbench.check_certificate(scenario, certificate, automata=automata)[0]
    )


def test_a_stored_automaton_with_a_breach_opens_and_certifies_nothing(tmp_path):
    scenario = integrators(1)
    good = workbench.abstract(scenario)["tank0"]
    workbench.save_automaton(replace(good, lower=2 * good.upper), tmp_path / "tank0.tsa.json")
    certificate = workbench.schedule(scenario).certificate
    with pytest.warns(workbench.InputWarning, match="proves nothing"):
        faults = workbench.check_certificate(scenario, certificate, automata=tmp_path)
    assert "proves nothing" in faults[0]


def test_a_certificate_of_the_earlier_method_is_still_checked():
    scenario, file = (
        workbench.load_results(STORED).scenario,
        STORED / "miet-periodic.certificate.json",
    )
    with pytest.warns(workbench.InputWarning, match="Compute it again"):
        assert workbench.check_certificate(scenario, file, automata=STORED) == []
    with warnings.catch_warnings(action="error"):
        assert workbench.check_certificate(scenario, file) == []
    slow = json.loads(file.read_text())
    slow["loops"][0]["period"] *= 2
    assert workbench.check_certificate(scenario, slow)


@pytest.mark.parametrize("partition", [None, {"max_regions": 500}])
def test_no_fine_partition_is_computed_where_a_table_certifies(partition, monkeypatch):
    plant = PLANTS["pvtol"]
    A, B, run = plant["A"], plant["B"], plant["l2_run"]
    loop = workbench.Loop("pvtol", A, B, [1] * 6, E=B, W=0.001, trigger=L2, partition=partition)
    scenario = workbench.Scenario([loop], slot=run["slot"], horizon=run["horizon"])
    monkeypatch.setattr(build, "abstract", lambda *_, **__: pytest.fail("It was refined."))
    result = workbench.compare(scenario, policies=["regional", "regional-local", "unscheduled"])
    regional, local, plain = result.summary.itertuples()
    assert (regional.verdict, local.verdict) == ("certified", "certified")
    assert (regional.misses, local.misses) == (0, 0)
    assert regional.transmissions <= 1.3 * plain.transmissions
    assert workbench.check_certificate(scenario, result.verdicts["regional"].certificate) == []


def test_each_certificate_is_checked_once(monkeypatch):
    from workbench.proofs import message_slots

    calls, check = [], message_slots.check_reservations
    monkeypatch.setattr(
        message_slots, "check_reservations", lambda c, p: calls.append(c["policy"]) or check(c, p)
    )
    workbench.compare(integrators())
    assert sorted(calls) == ["best-periodic", "miet-periodic", "regional"]


@pytest.mark.parametrize(
    "job", [workbench.compare, workbench.schedule, workbench.abstract, workbench.verify]
)
def test_progress_may_be_true_for_a_bar(job, capsys):
    job(integrators(1), progress=True, cache=False)
    assert "%" in capsys.readouterr().err
    with pytest.raises(workbench.InputError, match="progress"):
        job(integrators(1), progress="yes")
