"""Automata against an independent integrator."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from abstraction.timing.automaton import Edges
from abstraction.timing.build import abstract
from abstraction.timing.partition.kinds import Adaptive, Uniform
from tests.abstraction.oracle import violations
from tests.abstraction.plants import random_loop, report_loop


@pytest.fixture(scope="module")
def report():
    return abstract(report_loop(), Uniform(10))


@pytest.mark.parametrize("partition", [Uniform(10), Adaptive()])
def test_no_trajectory_breaks_the_automaton_of_the_report(partition):
    assert violations(report_loop(), abstract(report_loop(), partition), per_location=60) == set()


def test_lower_bounds_one_percent_too_high_are_caught(report):
    tight = replace(report, lower=report.lower * 1.01)
    assert "lower" in violations(report_loop(), tight, per_location=60)


def test_upper_bounds_one_percent_too_low_are_caught(report):
    tight = replace(report, upper=report.upper * 0.99)
    assert "upper" in violations(report_loop(), tight, per_location=60)


def test_an_automaton_that_ignores_the_disturbance_is_caught():
    calm = abstract(report_loop(W=0.0), Uniform(10))
    assert {"lower", "upper"} <= violations(report_loop(), calm, per_location=60)


@pytest.mark.parametrize(("event", "kind"), [(True, "event edge"), (False, "poll edge")])
def test_missing_edges_are_caught(report, event, kind):
    keep = (report.edges.event != event) | (report.edges.source != 6) | (report.edges.target != 9)
    edges = Edges(*(column[keep] for column in vars(report.edges).values()))
    assert violations(report_loop(), replace(report, edges=edges), per_location=60) == {kind}


def test_a_gap_in_the_cover_is_caught(report):
    rays = report.rays.copy()
    rays[3] = rays[2]
    assert "cover" in violations(report_loop(), replace(report, rays=rays))


@pytest.mark.parametrize("trigger", ["l2", "relative", "lyapunov", "indefinite"])
@pytest.mark.parametrize("n", [1, 2, 3, 4])
@settings(max_examples=5)
@given(
    seed=st.integers(0, 10**5),
    shape=st.sampled_from(["general", "singular", "skew", "stiff", "stable"]),
    periodic=st.booleans(),
    partition=st.sampled_from([Uniform(3), Adaptive(20)]),
)
def test_no_trajectory_breaks_the_automaton_of_a_random_plant(
    n, trigger, seed, shape, periodic, partition
):
    loop = random_loop(seed, n, trigger, shape, periodic)
    assert violations(loop, abstract(loop, partition), seed=seed) == set()


@pytest.mark.parametrize(("n", "regions"), [(4, 4), (6, 32), (12, 24)])
def test_large_plants_and_overlapping_covers_are_sound(n, regions):
    loop = random_loop(n, n, "relative", "stable")
    assert violations(loop, abstract(loop, Adaptive(regions))) == set()


def test_a_heartbeat_at_which_the_plant_overflows_does_no_harm(report):
    automaton = abstract(report_loop(heartbeat=1e4), Uniform(10))
    np.testing.assert_allclose(automaton.lower, report.lower, rtol=1e-3)
    np.testing.assert_allclose(automaton.upper, report.upper, rtol=1e-3)
