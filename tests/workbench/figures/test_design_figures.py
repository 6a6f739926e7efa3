"""The figures that help to choose a period or a design."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from tests.workbench.figures.runs import silent
from workbench import figures


def named(figure, name):
    return next(trace for trace in figure.data if trace.name and trace.name.startswith(name))


def designs(**columns):
    frame = pd.DataFrame({"policy": "regional", "gamma": 100.0, **columns})
    return SimpleNamespace(to_frame=frame.copy)


def test_the_gain_curve_of_an_integrator_meets_its_closed_forms():
    """dξ/dt = −2x + w has the continuous gain √5/2, and is unstable from a period of 2/K."""
    figure, ideal = figures.gain_against_period(silent()), math.sqrt(5) / 2
    assert named(figure, "Continuous").y[0] == pytest.approx(ideal, rel=1e-3)
    assert named(figure, "Requirement").y[0] == pytest.approx(1.2 * ideal, rel=1e-3)
    assert named(figure, "Unstable").x[0] == pytest.approx(1.0, abs=0.0101)
    curve, best = named(figure, "Proved gain"), named(figure, "Best period")
    assert np.nanmin(curve.y) == pytest.approx(ideal, rel=2e-3)
    assert np.nanmin(curve.y[curve.x > best.x[0]]) > 1.2 * ideal
    assert best.x[0] == pytest.approx(silent().verdicts["best-periodic"].loops[0].period)
    assert named(figure, "Your period").x == (0.02,)


def test_an_unstable_period_of_the_users_is_shown_with_no_gain():
    figure = figures.gain_against_period(silent().scenario.with_values({"period": 3}), "tank")
    assert named(figure, "Your period").name.endswith("no proved gain")
    assert figure.layout.xaxis.range[1] > 3


def test_the_trade_off_joins_only_certified_designs():
    tradeoff = designs(
        beta=[0.25, 0.5, 0.8],
        l2_bound=[400, 200, 125],
        utilization=[0.1, 0.2, 0.9],
        verdict=["certified", "certified", "unknown"],
    )
    line, points = figures.tradeoff_curve(tradeoff).data[:2]
    assert (line.x, line.y) == ((10, 20), (400, 200))
    assert points.customdata == (0.25, 0.5, 0.8)
    assert [colour == "white" for colour in points.marker.color] == [False, False, True]


def test_the_trade_off_sets_tolerance_against_used_and_reserved_slots():
    tradeoff = designs(
        tolerance=[0.5, 0.2, 0.05],
        gain_bound=[1.5, 1.2, np.nan],
        reserved=[0.25, 0.5, np.nan],
        utilization=[0.1, 0.2, 1.0],
        verdict=["certified", "certified", "infeasible"],
    )
    figure = figures.tradeoff_curve(tradeoff, current=silent())
    reserved, line, points = figure.data[:3]
    assert (reserved.x, line.x, line.y) == ((50, 25), (20, 10), (20, 50))
    assert points.customdata == (0.05, 0.2, 0.5)
    assert named(figure, "In use").y == (20,)
