"""The numerical building blocks, each against a slower and plainer computation."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm
from scipy.optimize import linprog

from abstraction.numerics.balls import exact, precision
from abstraction.timing.proofs.copositive import negative_on_simplex
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosed_flow import Flows
from abstraction.timing.proofs.precise_flow import System
from abstraction.timing.proofs.separation import Images, separated
from abstraction.timing.proofs.tube import overapproximate
from tests.abstraction.plants import random_loop


@pytest.mark.parametrize("A", [[[0, 0], [0, 0]], [[0, 1], [-2, 3]], [[0, 1], [-3e3, -2e3]]])
def test_the_flow_agrees_with_quadrature(A):
    A, R, times = np.array(A, dtype=float), np.array([[1.0], [0.5]]), np.array([1e-7, 0.01, 1.5])
    with precision():
        identity = exact(np.eye(2))
        system = System(exact(A), identity, identity, exact(R @ R.T), identity, identity)
    flow = Flows(system)(times)
    for k, t in enumerate(times):
        both, _ = quad_vec(
            lambda s: np.array([expm(A * s), expm(A * s) @ R @ R.T @ expm(A.T * s)]),
            0,
            t,
            epsrel=1e-12,
        )
        truths = [expm(A * t), both[0], t * both[1]]
        for found, true in zip(vars(flow).values(), truths, strict=False):
            np.testing.assert_allclose(found[k], true, atol=1e-11 * np.abs(true).max(), rtol=0)


@pytest.mark.parametrize("shape", ["general", "skew", "stiff"])
@pytest.mark.parametrize("length", [0.01, 2.0])
def test_a_tube_holds_the_trajectory_between_its_ends(shape, length):
    dynamics = Dynamics(random_loop(1, 3, "l2", shape))
    tube = overapproximate(dynamics, np.array([0.005]), np.array([0.005 + length]))
    share = np.linspace(0, 1, 101)[:, None, None]
    true = dynamics.flow(0.005 + length * share.ravel()).integral
    distances = np.linalg.norm(true - (1 - share) * tube.first - share * tube.last, axis=1)
    assert (distances <= tube.radii(np.eye(3)[None])).all()


@pytest.mark.parametrize("n", [2, 3, 5, 10])
def test_a_form_called_negative_is_negative_at_every_sample(n):
    rng = np.random.default_rng(n)
    H = rng.normal(size=(400, n, n))
    H = H + H.transpose(0, 2, 1) - rng.uniform(0, 8, (400, 1, 1)) * np.eye(n) * np.sqrt(n)
    negative, witness = negative_on_simplex(H)
    samples = rng.dirichlet(np.full(n, 0.4), 3000)
    assert 20 < negative.sum() < 380
    assert (((samples @ H[negative]) * samples).sum(axis=2) < 0).all()
    if n <= 8:  # The exact test refuses only with a true witness.
        assert (np.einsum("ki,kij,kj->k", witness, H, witness)[~negative] >= 0).all()


def test_the_horn_matrix_is_decided_exactly():
    """It is copositive with minimum 0, yet no sum of a semidefinite and a nonnegative matrix."""
    horn = np.array([np.roll([1.0, -1, 1, 1, -1], k) for k in range(5)])
    assert negative_on_simplex(np.array([-horn - 1e-9, -horn + 1e-9]))[0].tolist() == [True, False]


@pytest.mark.parametrize("n", [2, 3, 10])
def test_a_form_with_nan_is_not_called_negative(n):
    H = -np.eye(n)[None]
    H[0, 0, 1] = H[0, 1, 0] = np.nan
    assert not negative_on_simplex(H)[0][0]


@pytest.mark.parametrize("n", [3, 4])
def test_separation_agrees_with_linear_programming(n):
    rng, count = np.random.default_rng(n), 150
    points = rng.normal(size=(2 * n, n, count)) + rng.normal(size=(n, count))
    normals = rng.normal(size=(n, n, count))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    found = separated(Images(points, np.zeros((2 * n, count)), np.zeros((n, n, count))), normals)
    for k in range(count):
        heights = normals[..., k] @ points[..., k].T
        meeting = linprog(np.zeros(2 * n), -heights, np.zeros(n), np.ones((1, 2 * n)), [1])
        assert found[k] == (not meeting.success)
