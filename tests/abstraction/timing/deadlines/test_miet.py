"""The MIET without a partition, and the coarse automaton."""

import math

import numpy as np
import pytest

from abstraction.design import design_loop
from abstraction.model.triggers import L2Trigger
from abstraction.timing.deadlines import coarse_automaton, fires_within, proved_miet
from tests.abstraction.flat import changed
from tests.abstraction.timing.deadlines.loops import published, scalar


@pytest.mark.parametrize("W", [0.0, 0.25])
def test_the_miet_of_a_scalar_loop_is_its_closed_form(W):
    event = math.log(1 + 0.5 / (2 + math.sqrt(W)))
    assert 0.999 * event < proved_miet(scalar(1, 3, 0.5, W)) < event


def test_checks_and_the_heartbeat_set_the_miet_exactly():
    assert proved_miet(scalar(1, 3, 0.5, check_period=0.1)) == 0.3
    assert proved_miet(scalar(1, 3, 0.5, heartbeat=0.2)) == 0.2
    assert proved_miet(scalar(1, 3, 0.5, heartbeat=0.25, check_period=0.1)) == 0.25


@pytest.mark.parametrize("name", ["dc-motor-position", "bus-suspension", "drum-boiler"])
def test_some_state_fires_within_a_percent_of_the_miet(name):
    loop, _ = published(name)
    miet = proved_miet(loop)
    assert fires_within(loop, miet) is None
    assert miet < fires_within(loop, 3 * miet).time < 1.01 * miet


@pytest.mark.parametrize("n", [1, 2, 3, 24])
def test_the_coarse_automaton_is_valid_and_holds_every_state(n):
    rng = np.random.default_rng(n)
    A = rng.normal(size=(n, n)) / n**0.5 - np.eye(n)
    automaton = coarse_automaton(design_loop(A, rng.normal(size=(n, 2)), L2Trigger(100, 0.25)))
    assert not automaton.breaches
    assert len(automaton.edges) == 2 * len(automaton) ** 2 <= 2 * n**2
    assert {automaton.locate(state) for state in rng.normal(size=(100, n))} <= set(range(n))


def test_a_search_that_runs_out_of_steps_says_so():
    A, B = np.array([[0, 1e5], [-1e5, 0]]), np.eye(2)  # It circles fast, and never fires.
    Q = np.kron([[1.0, -1.0], [-1.0, 0.75]], B)
    loop = changed(scalar(0, 0, 1), A=A, B=B, E=B, K=A + 1e4 * B, Q=Q)
    assert "cap" in coarse_automaton(loop).notes[-1]
    assert "cap" not in coarse_automaton(scalar(1, 3, 0.5)).notes[-1]
