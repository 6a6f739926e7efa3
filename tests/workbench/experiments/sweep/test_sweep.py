import numpy as np
import pandas as pd
import pytest
from scipy import stats

import workbench
from tests.workbench.experiments.cases import RoundRobin, integrators, scalar
from workbench.experiments.sweep import jobs
from workbench.pipeline.simulate import FIGURES

DRIFTS = workbench.Scenario([scalar("a"), scalar("b", x0=2)], slot=0.01, horizon=2)


def swept(scenario=DRIFTS, grid=None, **options):
    return workbench.sweep(scenario, grid, **{"policies": "regional", "workers": 1} | options)


@pytest.fixture
def made(monkeypatch):
    """The policy of each run that is really made."""
    calls, run = [], jobs.run
    monkeypatch.setattr(jobs, "run", lambda *given: calls.append(given[1]) or run(*given))
    return calls


def test_each_run_is_the_comparison_at_its_point():
    grid = {"beta": np.array([0.3, 0.6]), "slot": ["10 ms", 0.02], "loop.b.W": [0.1]}
    runs = swept(grid=grid, seeds=[4, 9], policies=["regional", "unscheduled"]).runs
    assert runs["beta"].tolist() == [0.3] * 8 + [0.6] * 8
    for (beta, slot, seed), rows in runs.groupby(["beta", "slot", "seed"]):
        point = DRIFTS.with_values({"beta": beta, "slot": slot, "seed": seed, "loop.b.W": 0.1})
        expected = workbench.compare(point, policies=["regional", "unscheduled"], samples=0).summary
        found = rows[list(expected)].reset_index(drop=True)
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, check_exact=True)


def test_the_intervals_are_students():
    result = swept(grid={"loss": [0, 0.2]}, seeds=6)
    assert result.runs["seed"].tolist() == [1, 2, 3, 4, 5, 6] * 2
    for row in result.summary.itertuples():
        costs = result.runs.query("loss == @row.loss")["cost"]
        expected = stats.ttest_1samp(costs, 0).confidence_interval(0.95)
        assert (row.cost_low, row.cost_high) == pytest.approx(expected)
        assert row.cost == pytest.approx(costs.mean())
    calm, lossy = result.summary.itertuples()
    assert (calm.verdict, calm.scope, calm.misses_low, calm.misses_high) == (
        "certified",
        "any-state",
        0,
        0,
    )
    assert (lossy.verdict, lossy.scope, lossy.left_assumptions) == ("unknown", "", "packet loss")


def test_one_seed_gives_no_interval():
    [row] = swept().summary.itertuples()
    assert row.cost > 0
    assert np.isnan([row.cost_low, row.cost_high]).all()


def test_a_run_that_was_lucky_with_its_losses_is_not_certified():
    result = swept(grid={"loss": [0.05], "seed": range(8)})
    assert result.runs["losses"].min() == 0
    assert set(result.runs["verdict"]) == {"unknown"}
    assert result.summary["verdict"].tolist() == ["unknown"]


def test_a_failed_point_is_a_row_with_its_cause():
    def broken(problem):
        raise ZeroDivisionError("my own fault")

    summary = swept(grid={"gamma": [0.1, 100]}, policies=["regional", broken], seeds=2).summary
    assert summary["failures"].tolist() == [2, 2, 0, 2]
    assert "too small" in summary["error"][0]
    assert summary["error"][2:].tolist() == ["", "ZeroDivisionError: my own fault"]
    assert summary.loc[[0, 1, 3], list(FIGURES)].isna().all(axis=None)
    assert summary["verdict"].tolist() == ["", "", "certified", ""]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_sweep_over_text_and_tables_loads_as_it_was_saved(tmp_path, format):
    grid = {"disturbance": ["none", {"kind": "constant", "direction": [1]}], "x0": [[-1], "=2"]}
    result = swept(grid=grid, seeds=2, out=tmp_path, format=format)
    assert result.summary["failures"].tolist() == [0, 2, 0, 2]
    loaded = workbench.load_sweep(tmp_path)
    pd.testing.assert_frame_equal(loaded.summary, result.summary, check_exact=True)
    pd.testing.assert_frame_equal(loaded.runs, result.runs, check_exact=True)
    assert (loaded.scenario, loaded.keys) == (DRIFTS, ("disturbance", "x0"))


def test_a_sweep_makes_only_the_runs_that_its_folder_lacks(tmp_path, made):
    def count(scenario=DRIFTS, losses=(0, 0.1), **options):
        made.clear()
        swept(scenario, {"loss": losses}, out=tmp_path, **options)
        return len(made)

    assert [count(), count(), count(losses=[0.1, 0.2]), count(seeds=2)] == [2, 0, 1, 2]
    assert count(cache=False) == 2
    assert count(DRIFTS.with_values({"W": 0.02})) == 2
    own = ["regional", RoundRobin]
    assert [count(policies=own), count(policies=own)] == [2, 2]
    assert set(made) == {"RoundRobin"}


def test_a_damaged_journal_costs_only_the_damaged_runs(tmp_path, made):
    options = {"grid": {"slot": [0.01, 0.02, 0.03, 0.04]}, "out": tmp_path}
    first = swept(integrators(), **options)
    journal = tmp_path / "sweep.journal"
    journal.write_bytes(journal.read_bytes().replace(b'"misses": 0', b'"misses": 7', 1)[:-20])
    for _ in range(2):
        pd.testing.assert_frame_equal(swept(integrators(), **options).runs, first.runs)
    assert len(made) == 4 + 2
