import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import workbench
from scheduler.regional import schedule_regional
from tests.workbench.experiments.cases import INTERVAL, RoundRobin, integrators, scalar


def test_the_public_names():
    promised = [
        "Adaptive",
        "Automaton",
        "Comparison",
        "Faults",
        "InputError",
        "Kick",
        "L2Trigger",
        "LmiOptions",
        "Loop",
        "Policy",
        "PolicyError",
        "Poll",
        "Problem",
        "QuadraticTrigger",
        "RelativeTrigger",
        "Scenario",
        "Schedule",
        "Sweep",
        "Tradeoff",
        "Uniform",
        "Update",
        "Verdict",
        "abstract",
        "capacity",
        "check_certificate",
        "codesign",
        "compare",
        "export",
        "load_automaton",
        "load_results",
        "load_scenario",
        "load_sweep",
        "save_automaton",
        "schedule",
        "sweep",
        "traffic",
        "verify",
    ]
    promised += ["Bottleneck", "Edges", "InputWarning", "LoopGuarantee", "MaxLosses", "Task"]
    promised += ["PerformanceTrigger", "DeltaTrigger", "Traffic", "Verification", "Violation"]
    promised += ["Review", "load_review", "review", "Redesigned", "redesign"]
    assert set(workbench.__all__) == {*promised, "figures"}
    assert all(callable(getattr(workbench, name)) for name in promised)


def test_a_comparison_agrees_with_the_closed_form():
    result = workbench.compare(integrators(1), samples=11)
    sent = result.transmissions.query("policy == 'unscheduled'")
    assert np.allclose(sent["start"], INTERVAL * np.arange(1, 10), atol=1e-9)
    states = result.states.query("policy == 'regional' and variable == 'x1'")
    assert np.allclose(states["value"], (1 - 0.2 * 0.1 / INTERVAL) ** np.arange(11))


def test_one_seed_gives_one_result_and_it_survives_pickling():
    scenario = workbench.Scenario([scalar()], slot=0.01, horizon=2)
    first = pickle.loads(pickle.dumps(workbench.compare(scenario)))
    pd.testing.assert_frame_equal(first.states, workbench.compare(scenario, cache=False).states)
    assert not first.states.equals(workbench.compare(scenario.with_values({"seed": 2})).states)


@pytest.mark.parametrize(
    "job", [workbench.compare, workbench.schedule, workbench.capacity, workbench.codesign]
)
def test_progress_never_goes_back(job):
    fractions = []
    scenario = workbench.Scenario([scalar(), scalar("other", A=2)], slot=0.2, horizon=1)
    options = {"keep_gamma": True, "betas": [0.5]} if job is workbench.codesign else {}
    job(scenario, cache=False, progress=lambda _, fraction: fractions.append(fraction), **options)
    assert np.diff([0, *fractions, 1]).min() > -1e-12
    assert len(set(fractions)) > 3


def test_a_policy_of_the_users_own_runs_beside_ours():
    result = workbench.compare(integrators(), policies=["regional", RoundRobin])
    assert result.summary["verdict"].tolist() == ["certified", "unknown"]
    sent = result.transmissions.query("policy == 'RoundRobin'")
    assert np.allclose(sent["start"], 0.03 * np.arange(1, 34))
    assert sent["loop"].tolist()[:3] == ["tank1", "tank0", "tank1"]


def test_a_policy_that_breaks_the_protocol_is_told_so():
    class Astray(RoundRobin):
        def next_poll(self, slot):
            return workbench.Poll(slot, 99)

    with pytest.raises(workbench.PolicyError, match="99"):
        workbench.compare(integrators(), policies=Astray)
    with pytest.raises(workbench.InputError, match="lacks next_poll"):
        workbench.compare(integrators(), policies=lambda problem: object())
    with pytest.raises(workbench.InputError, match="Two policies"):
        workbench.compare(integrators(), policies={"regional": RoundRobin})


@pytest.mark.parametrize("status", ["certified", "infeasible"])
def test_a_claim_with_no_proof_is_not_passed_on(status):
    def boast(problem):
        return workbench.Schedule(workbench.Verdict(status, "Trust me."), None)

    assert workbench.schedule(integrators(), boast).status == "unknown"


def test_a_run_that_breaks_its_certificate_is_not_certified():
    def borrowed(problem):
        return replace(schedule_regional(problem), new_policy=lambda: RoundRobin(problem))

    [row] = workbench.compare(integrators(4), policies=borrowed).summary.itertuples()
    assert (row.verdict, row.scope) == ("unknown", "")
    assert "broke its certificate" in row.reason


@pytest.mark.parametrize(
    "faults",
    [{"loss": 0.5}, {"delay": 1e-4}, {"noise": 1e-9}, {"kicks": [workbench.Kick(0.5, [1])]}],
)
def test_a_run_outside_the_assumptions_is_never_certified(faults):
    scenario = integrators(faults=faults)
    result = workbench.compare(scenario, policies=["miet-periodic", "regional"])
    assert result.summary["verdict"].tolist() == ["unknown", "unknown"]
    assert result.summary["left_assumptions"].all()
    assert {verdict.status for verdict in result.verdicts.values()} == {"unknown"}
    assert "does not cover" in workbench.schedule(scenario).reason


def test_an_open_partition_is_refined_until_it_certifies(monkeypatch, tmp_path):
    size = workbench.Adaptive.size
    monkeypatch.setattr(
        workbench.Adaptive, "size", lambda self, n: size(self, n) if self.max_regions else 4
    )
    monkeypatch.setenv("ETC_WORKBENCH_CACHE", str(tmp_path))
    scenario = workbench.load_scenario("crowded-settled").with_values({"horizon": 1})
    assert workbench.schedule(scenario.with_values({"max_regions": 4})).status != "certified"
    result = workbench.compare(scenario, policies="regional")
    assert result.verdicts["regional"].status == "certified"
    assert len(result.automata["loop01"]) > 4
    assert workbench.check_certificate(scenario, result.verdicts["regional"].certificate) == []
