"""Results, figures and experiments for a loop with a controller that sends on delta."""

import numpy as np
import pandas as pd
import pytest

import workbench
from tests.workbench.proofs.pid import pid_scenario
from workbench.findings import best_choice

SCENARIO = pid_scenario(
    "lag4",
    horizon=120,
    controller={"dt": "period"},
    trigger={"kind": "delta", "error": 0.05},
    setpoint={"times": [1], "values": [2]},
    outputs=["T [K]"],
    inputs=["heater [W]"],
)


@pytest.fixture(scope="module")
def comparison():
    return workbench.compare(SCENARIO, policies=["best-periodic", "regional"])


def test_the_new_columns_come_last_and_agree_with_the_run(comparison):
    last = ["deviation", "threshold", "error_bound", "overshoot", "final_error", "peak_input"]
    assert comparison.loops.columns[-7:].tolist() == [*last, "battery_life"]
    states = comparison.states.query("policy == 'regional'")
    assert {"T", "T set-point", "heater"} <= set(states["name"])
    T, row = states.loc[states["name"] == "T", "value"], comparison.loops.iloc[1]
    assert row["overshoot"] == pytest.approx(T.max() / 2 - 1, abs=0.002)
    assert row["final_error"] == pytest.approx(abs(T.iloc[-1] - 2))
    assert best_choice(comparison) == "regional"


def test_results_are_saved_and_loaded_whole(comparison, tmp_path):
    comparison.save(tmp_path, report=True)
    loaded = workbench.load_results(tmp_path)
    for name in ("loops", "states"):
        pd.testing.assert_frame_equal(getattr(loaded, name), getattr(comparison, name))
    assert repr(loaded.verdicts["regional"].loops) == repr(comparison.verdicts["regional"].loops)
    page = (tmp_path / "report.html").read_text()
    assert "Deviation against period" in page
    assert "≤ 0.05 K" in page


def test_a_figure_shows_the_output_by_name_with_its_setpoint(comparison):
    figure = workbench.figures.states_over_time(comparison, "lag4")
    assert "T (K)" in figure.data[0].hovertemplate
    assert (figure.data[-1].name, list(figure.data[-1].y)) == ("Set-point", [0, 2, 2])


def test_codesign_trades_the_deviation_and_the_error():
    found = workbench.codesign(SCENARIO, policies="regional", tolerances=[0.15, 0.4])
    curve, scaled = found.curve(), found.designs.dropna(subset=["scale"])
    assert curve["deviation"].tolist() == pytest.approx([0.15, 0.4])
    assert found.best().loops[0].control.requirement.deviation == 0.15
    assert scaled["error_bound"].tolist() == pytest.approx((0.05 * scaled["scale"]).tolist())
    assert scaled["transmissions"].iloc[0] > scaled["transmissions"].iloc[-1]
    assert workbench.figures.tradeoff_curve(found).layout.yaxis.title.text == "Deviation (%)"


def test_copies_fill_the_period_unless_their_error_bound_has_no_proof():
    policies = ["best-periodic", "regional"]
    scenario = pid_scenario("motor-speed", trigger={"kind": "delta", "error": 0.05})
    assert workbench.capacity(scenario, policies=policies)["copies"].tolist() == [9, 9]
    shared = scenario.with_values({"faults.loss": 0.01, "faults.burst": 1.2})
    fixed, silent = workbench.capacity(shared, policies=policies)["copies"]
    assert fixed > silent == 1


def test_a_sweep_varies_the_error():
    grid = {"trigger.error": [0.01, 0.2]}
    runs = workbench.sweep(SCENARIO, grid, policies="regional", workers=1).runs
    assert set(runs["verdict"]) == {"certified"}
    assert np.diff(runs["transmissions"]) < 0
