"""The further runs that a policy must get through to be called the best."""

from dataclasses import replace

import pandas as pd
import pytest

import workbench
from abstraction.gains.trigger import PerformanceRule
from tests.workbench.experiments.cases import integrators, servo
from tests.workbench.figures.runs import silent
from tests.workbench.findings.headlines import headline
from workbench.experiments import trials
from workbench.findings import best_choice, findings
from workbench.pipeline.results import LOAD, NOISE

BOTH = ["regional", "best-periodic"]


def tank(name="tank", **changes):
    return workbench.Loop(name, **{"A": 0, "B": 1, "K": 2, "trigger": "performance"} | changes)


def said(results):
    return " ".join(each.text for each in findings(results))


def test_the_cost_under_a_load_is_that_of_the_steady_state():
    """dξ/dt = u + 1 and u = −2ξ settle at ξ = 1/2 and u = −1, so |z|² = 5/4."""
    table = silent().trials.set_index(["disturbance", "policy"])
    load = table.loc[LOAD].loc[["regional", "best-periodic"]]
    assert load["horizon"].nunique() == 1
    assert (load["periodic_cost"] / load["horizon"]).tolist() == pytest.approx([1.25] * 2, rel=0.02)
    assert set(table.loc[NOISE].index) == set(silent().verdicts) - {"unscheduled"}
    assert "held up in short runs under a lasting load and under white noise" in said(silent())


def test_a_rule_that_suits_only_its_own_run_is_not_the_best(monkeypatch):
    def sends(rule, state, held):
        """Sound near the origin, and silent far from it."""
        return bool(abs(held[0] + 2 * state[0]) > 0.005 and abs(state[0]) < 0.1)

    monkeypatch.setattr(PerformanceRule, "sends", sends)
    monkeypatch.setattr(PerformanceRule, "acknowledge", lambda rule, delivered: None)
    faint = tank(disturbance={"kind": "bursts", "size": 0.05, "every": 10, "noise": 0})
    results = workbench.compare(workbench.Scenario(faint, slot=0.01, horizon=100), policies=BOTH)
    own, periodic = results.summary.itertuples()
    assert own.transmissions * own.cost < 0.8 * periodic.transmissions * periodic.cost
    assert best_choice(results) == "best-periodic"
    assert "Regional fails a further run under a lasting load: the loop 'tank'" in said(results)


def test_a_run_with_next_to_no_messages_names_no_best():
    results = workbench.compare(
        workbench.Scenario(tank(x0=1), slot=0.01, horizon=0.7), policies=BOTH
    )
    assert best_choice(results) is None
    assert headline(results).startswith("No policy is called the best.")
    assert "too few to judge by" in headline(results)


def test_results_without_trials_name_no_best(tmp_path):
    replace(silent(), trials=None).save(tmp_path)
    results = workbench.load_results(tmp_path)
    assert (results.trials, best_choice(results)) == (None, None)
    assert "no runs under a lasting load" in headline(results)
    assert "fewer messages than Best periodic" in said(results)


def test_a_policy_that_lacks_a_run_is_not_the_best():
    table = silent().trials
    lacking = (table["policy"] == "regional") & (table["disturbance"] == NOISE)
    assert best_choice(silent()) == "regional"
    assert best_choice(replace(silent(), trials=table[~lacking])) not in ("regional", None)
    assert best_choice(replace(silent(), trials=table[:0])) is None


def test_a_fixed_table_fails_against_a_far_cheaper_one():
    table = silent().trials
    dear = table["horizon"].eq(table["horizon"].max()) & table["policy"].eq("miet-periodic")
    costs = {name: table[name].mask(dear, 6 * table[name]) for name in ("cost", "periodic_cost")}
    text = said(replace(silent(), trials=table.assign(**costs)))
    assert "MIET-periodic fails a further run" in text


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_the_trials_are_stored(tmp_path, format):
    silent().save(tmp_path, format)
    loaded = workbench.load_results(tmp_path)
    pd.testing.assert_frame_equal(loaded.trials, silent().trials, check_exact=True)
    assert findings(loaded) == findings(silent())


def test_equal_loops_are_tried_once_under_every_kind_of_policy():
    policies = ["miet-periodic", "regional", "regional-local", "game"]
    table = workbench.compare(integrators(3), policies=policies).trials
    assert table["policy"].tolist() == [name for name in policies for _ in (LOAD, NOISE)]
    assert set(table["copies"]) == {3}


def test_the_work_is_bounded_and_what_was_left_out_is_said(monkeypatch):
    monkeypatch.setattr(trials, "MOST_LOOPS", 1)
    loops = [tank("a", period=0.001), tank("b", K=3, period=0.05)]
    scenario = workbench.Scenario(loops, slot=0.0005, horizon=3)
    results = workbench.compare(scenario, policies=["best-periodic", "periodic"])
    assert results.trials["transmissions"].max() <= 1500
    assert "only 1 of the 2 loops" in said(results)


def test_a_trigger_that_overshoots_under_a_torque_limit_is_not_the_best(tmp_path):
    assert best_choice(workbench.compare(servo(), policies=BOTH)) == "regional"
    results = workbench.compare(servo(limits=0.15), policies=BOTH)
    assert best_choice(results) == "best-periodic"
    failure = "under a set-point step on the real plant: the loop 'servo' overshoots by 5"
    assert failure in said(results)

    verdict = results.verdicts["best-periodic"]
    assert (verdict.status, verdict.planned.status) == ("unknown", "certified")
    assert "this run of Best periodic left it, with saturation" in headline(results)
    assert not any(each.advice for each in results.verdicts.values())
    results.save(tmp_path, report=True)
    assert findings(workbench.load_results(tmp_path)) == findings(results)
    page = (tmp_path / "report.html").read_text()
    assert "Run left the proof" in page
    assert "For the linear model: Stable, with a deviation" in page


def test_only_a_policy_that_may_stay_silent_is_tried_at_the_corners():
    loop = tank(B="k", parameters={"k": "1 ± 10%"})
    table = workbench.compare(workbench.Scenario(loop, slot=0.01), policies=BOTH).trials
    plants = table.groupby("policy")["plant"].unique().map(list)
    assert plants["regional"] == ["nominal", "k = 0.9", "k = 1.1"]
    assert plants["best-periodic"] == ["nominal"]
