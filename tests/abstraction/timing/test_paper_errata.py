"""One test for each error in the paper: the printed form fails, and ours holds."""

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_are
from scipy.optimize import brentq

from abstraction.design import design_loop
from abstraction.model.triggers import RelativeTrigger
from abstraction.timing.build import abstract
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.lmi.bounds import lmi_bounds
from abstraction.timing.lmi.polytopes import Plant, squared_reach
from abstraction.timing.partition.kinds import Uniform
from abstraction.timing.proofs.dynamics import Dynamics
from tests.abstraction.oracle import inside
from tests.abstraction.plants import random_loop, report_loop

LOOP = report_loop()
M = LOOP.Q[:2, :2]
N = M - LOOP.Q[2:, 2:]
GROWTH = np.linalg.eigvalsh(LOOP.A + LOOP.A.T)[-1]
MIET = 0.046497


def reach(loop, times):
    plant = Plant(loop)
    return squared_reach(plant.strength, plant.growth, times)


def integral(loop, time):
    """∫₀ᵗ e^{As} ds"""
    return expm(time * np.block([[loop.A, np.eye(2)], [np.zeros((2, 4))]]))[:2, 2:]


def drift(time, loop=LOOP):
    """Λ(t) − I"""
    return integral(loop, time) @ (loop.A - loop.B @ loop.K)


def printed_forms(times, mu):
    """The paper's Φ and Θ at each time, with the greatest Ψ that it allows."""
    Psi, Phis, Thetas = mu * np.eye(2) - M, [], []
    for time in times:
        D = drift(time)
        first = D.T @ M @ D + time * LOOP.W * mu * np.expm1(GROWTH * time) / GROWTH * np.eye(2) - N
        Phis.append(np.block([[first, D.T @ M], [M @ D, -Psi]]))
        Thetas.append(first + D.T @ M @ np.linalg.solve(Psi, M @ D))
    return np.array(Phis), np.array(Thetas)


def directions(degrees):
    return np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]).T


def oscillator(damping=0.0, **settings):
    A = [[-damping, 10], [-10, -damping]]
    return design_loop(A, np.eye(2), RelativeTrigger(0.3), K=np.eye(2), heartbeat=1.0, **settings)


def test_the_riccati_equation_needs_the_identity():
    inputs, signs = np.hstack([LOOP.B, LOOP.E / 100]), np.diag([1.0, -1.0])
    printed = LOOP.B.T @ solve_continuous_are(LOOP.A, inputs, np.zeros((2, 2)), signs)
    np.testing.assert_allclose(printed, [[0, 6.0006]], atol=5e-5)
    np.testing.assert_allclose(LOOP.K, [[0.2361, 6.2367]], atol=5e-5)


def test_phi_is_never_positive_semidefinite_and_excludes_events_while_it_is_negative():
    times = np.geomspace(1e-3, 2, 400)
    Phi, Theta = map(np.linalg.eigvalsh, printed_forms(times, mu=3000))
    assert (Phi[:, 0] < 0).all()
    quiet = Phi[:, -1] <= 0
    assert (quiet == (Theta[:, -1] <= 0)).all()
    assert 0.9 * MIET < times[quiet].max() <= MIET

    lower, _ = lmi_bounds(LOOP, Uniform(10).cones(LOOP)[-1:], LmiOptions())[:2]
    assert times[quiet].max() <= lower[0] <= MIET


def test_an_upper_bound_needs_a_lower_envelope():
    times, cone = np.arange(0.25, 0.7, 0.0025), directions(np.linspace(126, 144, 19))
    values = [
        np.einsum("si,tij,sj->ts", cone, printed_forms(times, mu)[1], cone)
        for mu in (300, 1000, 3000, 10_000)
    ]
    best_for_lower = max(values, key=lambda value: (value.max(axis=1) < 0).sum())
    printed = times[(best_for_lower.min(axis=1) >= 0).argmax()]
    x = cone[-1]
    fires = brentq(lambda t: x @ (drift(t).T @ M @ drift(t) - N) @ x, 0.5, 0.7)
    assert fires == pytest.approx(0.614125, abs=1e-6)
    assert 0.5 < printed < 0.6

    rays = Uniform(10).cones(LOOP)
    assert fires <= lmi_bounds(LOOP, rays[7:8], LmiOptions())[1][0] < 0.66
    assert fires <= abstract(LOOP, Uniform(10)).upper[7] < 0.66


def test_the_reach_of_the_disturbance_grows_with_the_root_of_w():
    time, rate = np.array([0.3]), GROWTH / 2
    printed = LOOP.W * np.expm1(rate * time[0]) / rate
    moved = integral(LOOP, time[0]) @ LOOP.E[:, 0] * np.sqrt(LOOP.W)
    assert printed == pytest.approx(0.00049, abs=1e-5)
    assert np.linalg.norm(moved) == pytest.approx(0.0151, abs=1e-4)

    assert moved @ moved <= reach(LOOP, time)[0]
    dynamics = Dynamics(LOOP)
    G = dynamics.T @ dynamics.reach(dynamics.flow(time))[0]
    assert 0.9 < np.linalg.norm(np.linalg.solve(G, moved)) <= 1


def test_a_skew_plant_takes_the_limit_where_the_report_divides_by_zero():
    skew, nearly = (oscillator(damping, E=[[0], [2]], W=0.01) for damping in (0.0, 1e-7))
    assert np.linalg.eigvalsh(skew.A + skew.A.T)[-1] == 0
    assert reach(skew, np.array([0.5])) == pytest.approx(0.01 * 4 * 0.5**2)
    bounds = [lmi_bounds(loop, np.eye(2)[None], LmiOptions())[:2] for loop in (skew, nearly)]
    np.testing.assert_allclose(*bounds, rtol=1e-3)


@pytest.mark.parametrize("order", [1, 3, 7])
@pytest.mark.parametrize("length", [0.01, 0.1, np.pi / 5])
def test_the_taylor_remainder_is_bounded_between_samples(order, length):
    form = next(Plant(oscillator()).forms(np.eye(2)[None]))
    times = np.linspace(0, length, 101)
    exact = form.at(times).vertices[:, 0]
    vertices = form.over(times[:1], times[-1:], order).vertices[0]
    powers = (times / length)[:, None] ** np.arange(order + 1)
    weights = -np.diff(powers, append=0)
    assert weights.min() >= 0
    assert np.linalg.eigvalsh(np.tensordot(weights, vertices, 1) - exact).min() > -1e-12
    if length > 0.5:  # One whole turn: samples at both ends would show no change at all.
        np.testing.assert_allclose(exact[0], exact[-1], atol=1e-9)
        assert np.linalg.eigvalsh(exact[50] - exact[0])[-1] > 1


def test_cells_of_spherical_coordinates_are_not_convex_and_simplicial_cones_are():
    polar = np.radians(30)  # Two corners of the cell from 30° to 60°, over a quarter of a turn.
    middle = np.mean([[np.sin(polar), 0, np.cos(polar)], [0, np.sin(polar), np.cos(polar)]], axis=0)
    assert np.degrees(np.arccos(middle[2] / np.linalg.norm(middle))) < 23

    rays = Uniform(4).cones(random_loop(0, 3, "l2"))
    states = np.random.default_rng(0).normal(size=(2000, 3))
    assert (inside(rays, states, tolerance=0.0).sum(axis=1) == 1).all()
