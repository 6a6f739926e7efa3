"""A frozen design on other plants, and what a review says and stores."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import workbench
from sims.continuous import continuous_response
from tests.workbench.experiments.cases import servo
from workbench.cli import main
from workbench.experiments.standard_tests import load_of
from workbench.findings.review import review_findings
from workbench.pipeline.results import REVIEW_TABLES


@cache
def boxed():
    """dξ/dt = aξ + u + w with u = −2ξ, and a period that is too long for a great a."""
    tank = workbench.Loop(
        "<b>tank", "a", 1, K=2, trigger="performance", period=0.95, parameters={"a": "0.2 ± 0.4"}
    )
    return workbench.review(workbench.Scenario(tank, slot=0.01), draws=2)


def said(review):
    return " ".join(each.text for each in review_findings(review))


def test_each_corner_meets_the_same_gain_and_the_worst_is_named():
    steps = boxed().steps.query("design == 'best period' and test == 'lasting load'")
    assert steps["kind"].tolist() == ["nominal", "corner", "corner", "draw", "draw"]
    assert steps["final_error"][:3].tolist() == pytest.approx([1 / 1.8, 1 / 2.2, 1 / 1.4], rel=1e-3)
    assert steps.loc[steps["worst"], "plant"].item() == "a = 0.6"
    assert "the worst plant of those tried has a = 0.6" in said(boxed())


def test_a_period_that_is_unstable_on_some_plants_diverges_on_just_those():
    steps = boxed().steps.query('design == "today\'s period" and kind != "nominal"')
    a = steps["plant"].str.removeprefix("a = ").astype(float)
    pole = np.exp(0.95 * a) - 2 * np.expm1(0.95 * a) / a
    assert steps["diverged"].tolist() == (pole.abs() > 1).tolist()
    assert boxed().proofs["guarantee"].tolist() == ["none", "worst-case", "worst-case"]
    assert "with today's period it has no guarantee" in said(boxed())


def test_every_figure_has_its_basis():
    bases = boxed().to_frame().groupby("figure")["basis"].unique().map(list)
    assert bases["gain_bound"] == ["proved"]
    assert bases["phase_margin"] == ["computed"]
    assert bases["overshoot"] == ["simulated"]


@pytest.mark.parametrize("format", ["csv", "parquet"])
def test_a_review_is_stored_whole(tmp_path, format):
    boxed().save(tmp_path, format, report=False)
    loaded = workbench.load_review(tmp_path)
    for name in REVIEW_TABLES:
        frames = getattr(loaded, name), getattr(boxed(), name)
        pd.testing.assert_frame_equal(*frames, check_exact=True)
    assert (loaded.scenario, said(loaded)) == (boxed().scenario, said(boxed()))


def test_names_stay_text_on_the_page_and_in_a_notebook():
    page = boxed().files()["review.html"].decode().partition("<body>")[2]
    assert page.count("plotly-graph-div") == 5
    for html in page, boxed()._repr_html_():
        assert "&lt;b&gt;tank" in html
        assert "<b>tank" not in html


def test_the_command_shows_the_real_plant_beside_the_proof(tmp_path, capsys):
    (file := tmp_path / "servo.toml").write_text(servo(limits=0.15).to_toml())
    assert main(["review", str(file), "--quiet"]) == 0
    text = capsys.readouterr().out
    for part in "Guarantee (proved)", "on the real plant: y1 (simulated)", "Margins (computed)":
        assert part in text
    assert "with the trigger it overshoots by" in text
    assert "leave the proof, with saturation" in text


@pytest.mark.parametrize("bad", [{"draws": -1}, {"loop": "pump"}, {"policy": "periodic"}])
def test_a_bad_argument_is_named(bad):
    with pytest.raises(workbench.InputError, match=next(iter(bad))):
        workbench.review(servo(), **bad)


def test_a_load_is_one_that_the_actuator_can_hold():
    assert load_of(servo(limits=0.15).loops[0]).w.tolist() == pytest.approx([0.075])
    assert load_of(servo(limits=[0, 4]).loops[0]).w.tolist() == pytest.approx([-1])


def test_a_limited_loop_with_no_network_follows_its_closed_form():
    """dξ/dt = max(−ξ, −1) from 3: a ramp to 1, and then a decay."""
    loop = workbench.Loop("tank", 0, 1, K=1, trigger="performance", limits=1)
    times, zero = np.linspace(0, 6, 61), np.zeros(1)
    found = continuous_response(loop.control, loop.real, np.array([3.0]), zero, zero, times)
    exact = np.where(times < 2, 3 - times, np.exp(2 - times))
    assert found.outputs[:, 0] == pytest.approx(exact, rel=1e-5)
    assert (found.saturated, found.diverged) == (True, False)
