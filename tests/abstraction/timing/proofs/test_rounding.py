"""Enclosures and automata of badly scaled plants, against mpmath."""

import threading
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import nnls

from abstraction.numerics.balls import DESIGN_BITS, exact, precision
from abstraction.timing.automaton import Edges
from abstraction.timing.build import abstract
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.locator import Locator
from abstraction.timing.partition.kinds import Adaptive
from abstraction.timing.proofs.cones import enclose
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosures import Ball, eigen
from abstraction.timing.proofs.envelope import _negative_for_all_disturbances
from abstraction.timing.proofs.precise_flow import nearest
from abstraction.timing.proofs.reachability import Reachability
from abstraction.timing.proofs.tube import around
from tests.abstraction.plants import skewed_loop
from tests.abstraction.scaled_plants import ExactLoop, automaton_of, judge, mp, scaled_loop


def matrix(floats):
    return mp.matrix(floats.tolist())


def distance(true, found):
    return mp.mnorm(true - matrix(found), "f")


def exact_flow(loop, T, time):
    """D″, D and Γ of `Dynamics.flow`, mode by mode."""
    exact_loop, n = ExactLoop(loop), loop.states
    poles, left = exact_loop.poles, matrix(T) ** -1 * mp.matrix(exact_loop.modes)
    right, spread = exact_loop.closed * matrix(T), exact_loop.push * exact_loop.push.T
    for i, j in np.ndindex(n, n):
        spread[i, j] *= time * mp.expm1((poles[i] + poles[j]) * time) / (poles[i] + poles[j])
    return (
        left * mp.diag([pole * mp.exp(pole * time) for pole in poles]) * right,
        left * mp.diag([mp.expm1(pole * time) / pole for pole in poles]) * right,
        left * spread * left.T,
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_errors_of_a_flow_are_true_and_small(seed):
    loop = scaled_loop(seed).control
    dynamics, times = Dynamics(loop), np.array([1e-9, 3e-5, 0.0011, 0.07, 2.3])
    flow = dynamics.flow(times)
    assert flow.valid.all()
    for k, time in enumerate(times.tolist()):
        derivative, integral, gramian = exact_flow(loop, dynamics.T, time)
        assert distance(derivative, flow.derivative[k]) <= flow.derivative_error[k] + 1e-50
        assert distance(integral, flow.integral[k]) <= flow.integral_error[k]
        assert flow.integral_error[k] <= 1e-8 * mp.mnorm(integral, "f")
        if dynamics.disturbed:
            assert distance(gramian, flow.gramian[k]) <= flow.gramian_error[k]


def test_a_flow_that_loses_every_digit_gets_more():
    """At 128 bits the balls of this stable plant are infinite."""
    loop = scaled_loop(109).control
    check = np.array([loop.check_period])
    assert around(Dynamics(loop), check, check).blur[0] < 1e-6


def test_the_tubes_of_edges_reach_the_last_instant():
    loop = skewed_loop()
    dynamics = Dynamics(loop)
    cones = enclose(dynamics, Adaptive(8).cones(loop))
    search = Reachability(dynamics, cones, 0.1, 0.3)
    assert Fraction(0.3) < 3 * Fraction(0.1) <= Fraction(search._times[-1])
    stays = search.stays(cones, np.zeros(len(cones)))  # The last instant is a span's first.
    assert set(stays.source[stays.source == stays.target]) == set(range(len(cones)))


@pytest.mark.parametrize(("coupling", "negative"), [(0.9, True), (1.1, False)])
def test_a_steep_harmless_direction_of_the_disturbance_costs_no_proof(coupling, negative):
    """The greatest value of −1 + 2bz₂ − 10¹²z₁² − z₂² on |z| ≤ 2 is b² − 1."""
    H, B, U = -np.ones((1, 1, 1)), np.array([[[0.0], [coupling]]]), np.full((1, 1, 1), 4.0)
    assert _negative_for_all_disturbances(H, B, np.array([[-1e12, -1.0]]), U, 1e-15) == negative


def test_a_product_that_cancels_stays_inside_its_ball():
    rng = np.random.default_rng(0)
    A = rng.normal(size=(5, 5)) * np.logspace(0, 12, 5) @ rng.normal(size=(5, 5))
    B = np.linalg.inv(A)
    found = (Ball.exact(A) @ Ball.exact(B) - Ball.exact(np.eye(5))) @ Ball.exact(A)
    errors = (matrix(A) * matrix(B) - mp.eye(5)) * matrix(A) - matrix(found.mid)
    assert (np.abs(np.array(errors.tolist(), dtype=float)) <= found.rad).all()


def test_eigenvalues_are_not_taken_on_trust(monkeypatch):
    S = np.diag([-1.0, 1e-3])
    monkeypatch.setattr(np.linalg, "eigh", lambda _: (np.array([-1.0, -1e-3]), np.eye(2)))
    values, _, error, _ = eigen(S)
    assert values[-1] + error >= 1e-3


def test_a_design_in_another_thread_leaves_the_precision_of_a_proof_alone():
    began, done = threading.Event(), threading.Event()

    def design():
        with precision(DESIGN_BITS):
            began.set()
            done.wait()

    thread = threading.Thread(target=design)
    try:
        with precision():
            thread.start()
            began.wait(0.2)
            third = exact(np.array([[3.0]])).inv()
            assert nearest((third * 3 - exact(np.eye(1))) * 1e100) == pytest.approx(0)
    finally:
        done.set()
        thread.join()


@pytest.mark.parametrize("seed", [None, 18, 29, 34])
def test_a_state_on_a_border_is_within_the_room_of_the_cone_that_it_is_given(seed):
    loop, rng = scaled_loop(seed).control if seed else skewed_loop(), np.random.default_rng(0)
    dynamics, rays = Dynamics(loop), Adaptive(64).cones(loop)
    cones, locator, back = enclose(dynamics, rays), Locator(rays), matrix(dynamics.T) ** -1
    for columns in cones.columns:
        weights = rng.permutation([0.0, *rng.random(loop.states - 1)])
        state = dynamics.T @ (columns @ weights + 1e-14 * rng.normal(size=loop.states))
        true, cone = np.array(list(back * matrix(state)), float), cones[locator.locate(state)]
        fits = [nnls(cone.columns, sign * true) for sign in (1, -1)]
        assert any(missed <= cone.errors * weights.sum() for weights, missed in fits)


@pytest.mark.parametrize("seed", [11, 23, 24])
def test_the_lmi_method_holds_on_a_badly_scaled_plant(seed):
    loop = scaled_loop(seed).control
    automaton = abstract(loop, Adaptive(8), method="lmi", lmi=LmiOptions(subdivisions=100))
    assert judge(loop, automaton, trials=8)[0] == set()


def test_the_judge_finds_each_kind_of_false_claim():
    loop = scaled_loop(4, regions=4)
    sound = automaton_of(loop)
    few = Edges(*(column[sound.edges.target == 0] for column in vars(sound.edges).values()))
    spoilt = {
        "lower": replace(sound, lower=sound.upper),
        "upper": replace(sound, upper=sound.lower),
        "event edge": replace(sound, edges=few),
        "poll edge": replace(sound, edges=few),
    }
    for kind, automaton in spoilt.items():
        assert kind in judge(loop.control, automaton, trials=2)[0]
