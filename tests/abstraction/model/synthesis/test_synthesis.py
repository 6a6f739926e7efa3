"""Designs on hard plants, held against mpmath, python-control and closed forms."""

import tomllib

import control
import mpmath as mp
import numpy as np
import pytest
from scipy.linalg import expm

from abstraction.design import design_loop
from abstraction.model.synthesis.discrete import continuous_model
from abstraction.model.synthesis.gain import lqr_gain, pole_gain
from abstraction.model.synthesis.h_infinity_riccati import riccati_solution
from abstraction.model.synthesis.l2_gain import proved_gain
from abstraction.model.synthesis.modes import is_stable
from abstraction.model.triggers import L2Trigger, QuadraticTrigger, RelativeTrigger
from abstraction.numerics.balls import exact
from abstraction.numerics.errors import LoopError
from tests.abstraction.plants import TABUADA
from tests.published import CASES, PLANTS


def hard_plant(seed):
    """Poles from 1 to 10⁴. Even seeds: stable, in companion form. Odd: unstable and rescaled."""
    random = np.random.default_rng(seed)
    n = random.integers(2, 5)
    poles = -(10 ** random.uniform(0, 4, n))
    if seed % 2 == 0:
        A = np.eye(n, k=1)
        A[-1] = -np.poly(poles)[:0:-1]
        return A, np.eye(n)[:, -1:] * random.choice([1, -A[-1, 0]])
    poles[0] *= -1
    V = random.normal(size=(n, n)) * 10 ** random.uniform(-2, 2, (n, 1))
    return V @ np.diag(poles) @ np.linalg.inv(V), V @ random.normal(size=(n, 1))


def matrix(array):
    return mp.matrix(np.asarray(array).tolist())


def dissipation_margin(loop, P, gamma, gain):
    """The best least eigenvalue of λF + γ²|w|² − (γ/gain)²|ξ|² − dV/dt, over a grid of λ."""
    n = loop.states
    half, supply, form = (mp.zeros(2 * n + 1) for _ in range(3))
    half[:n, :n], half[:n, 2 * n] = P * matrix(loop.A), P * matrix(loop.E)
    half[:n, n : 2 * n] = -P * matrix(loop.B) * matrix(loop.K)
    supply[:n, :n], supply[2 * n, 2 * n] = -((mp.mpf(gamma) / gain) ** 2) * mp.eye(n), gamma**2
    form[: 2 * n, : 2 * n] = matrix(loop.Q)
    steps = [(1 - 0.25**2) / mp.mpf(4 + 4 * (loop.K**2).sum()) * k for k in (0, 1)]
    return max(min(mp.eigsy((1 - e) * form + supply - half - half.T)[0]) for e in steps)


@pytest.mark.parametrize("seed", range(16))
def test_the_stated_l2_gain_holds_at_80_digits(seed):
    A, B = hard_plant(seed)
    loop = design_loop(A, B, L2Trigger(100, 0.25), E=B, heartbeat=1.0)
    assert 400 <= loop.l2_gain < 404
    with mp.workdps(80):
        P = matrix(loop.l2_storage) * 100**2
        G = matrix(B) * matrix(B).T * (1 - mp.mpf(1) / 100**2)
        # Any P will do for a proof: the solver's own, or the exact one that Newton finds.
        candidates = [matrix(solver_storage(A, B)), newton(matrix(A), G, P)]
        assert max(dissipation_margin(loop, each, 100, loop.l2_gain) for each in candidates) > 0
        assert min(mp.eigsy(candidates[1])[0]) > 0


def solver_storage(A, B):
    return [
        [mp.mpf(x.mid().str(90, radius=False)) for x in row]
        for row in riccati_solution(A, B, B, 100).tolist()
    ]


def newton(A, G, P):
    n = A.rows
    for _ in range(4):
        closed = np.array((A - G * P).T.tolist(), dtype=object)
        operator = matrix(np.kron(closed, np.eye(n)) + np.kron(np.eye(n), closed))
        entries = mp.lu_solve(operator, matrix(np.ravel((-P * G * P - mp.eye(n)).tolist())))
        P = matrix(np.reshape(list(entries), (n, n)))
    return P


def test_a_spoilt_design_proves_less_or_nothing():
    A, B = (np.array(TABUADA[key], dtype=float) for key in "AB")
    P, design = riccati_solution(A, B, B, 100), L2Trigger(100, 0.25).design(A, B, B, None)
    assert proved_gain(A, B, B, design.K, design.trigger.Q, P, 100, 0.25) == 400
    assert 200 < proved_gain(A, B, B, design.K, design.trigger.Q, P, 100, 0.5) <= 400
    assert proved_gain(A, B, B, design.K / 2, design.trigger.Q, P, 100, 0.25) is None
    assert proved_gain(A, B, B, design.K, design.trigger.Q - np.eye(4), P, 100, 0.25) is None


def test_the_proof_of_a_design_sees_just_the_symmetric_parts():
    A, B = (np.array(TABUADA[key], dtype=float) for key in "AB")
    P, design = riccati_solution(A, B, B, 100), L2Trigger(100, 0.25).design(A, B, B, None)
    below = np.eye(4, k=-2)
    turned = P + exact(np.array([[0.0, 5.0], [-5.0, 0.0]]))
    assert proved_gain(A, B, B, design.K, design.trigger.Q, turned, 100, 0.25) == 400
    assert proved_gain(A, B, B, design.K, design.trigger.Q + below - below.T, P, 100, 0.25) == 400
    assert proved_gain(A, B, B, design.K, design.trigger.Q - 8 * below, P, 100, 0.25) is None


@pytest.mark.parametrize("name", ["triple-pole", "fourth-order"])
def test_a_stable_plant_in_companion_form_gets_a_gain(name):
    (table,) = tomllib.loads((CASES / "bounds" / f"{name}.toml").read_text("utf-8"))["loop"]
    loop = design_loop(table["A"], table["B"], L2Trigger(100, 0.25))
    assert loop.l2_gain == 400
    with mp.workdps(60):
        poles = mp.eig(matrix(loop.A) - matrix(loop.B) * matrix(loop.K), right=False)
    assert max(pole.real for pole in poles) < 0


def test_the_stated_gain_is_rounded_up_and_names_its_condition():
    loop = design_loop(TABUADA["A"], TABUADA["B"], L2Trigger(100, 0.3))
    assert "at most 333.4," in loop.guarantee
    assert "|w|² ≤ W|x|²" in loop.guarantee


def test_a_gain_too_large_for_the_l2_form_is_named_as_the_cause():
    with pytest.raises(LoopError, match="lost to rounding"):
        design_loop(TABUADA["A"], [[1e-10], [7e-10]], L2Trigger(100, 0.25))


def test_a_hidden_unstable_mode_is_found_in_any_coordinates():
    V = np.random.default_rng(0).normal(size=(3, 3)) * [[1e3], [1], [1e-3]]
    A, B = V @ np.diag([1.0, -1, -2]) @ np.linalg.inv(V), V @ [[0], [1], [1]]
    with pytest.raises(LoopError, match="cannot be stabilised"):
        design_loop(A, B, L2Trigger(100, 0.25))


def test_a_slow_mode_that_rounding_hides_is_stable():
    """The determinant is 2⁻⁵², so one eigenvalue is about −10⁻¹⁶."""
    assert is_stable(-np.array([[1, 1], [1, 1 + 2.0**-52]]))
    assert not is_stable(np.array([[0.0, 1], [-1, 0]]))
    assert not is_stable(np.array([[0.0, 1], [0, -1]]))


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1e6, 1e12])
def test_the_unit_of_a_state_changes_no_design(scale):
    A, B = (np.array(TABUADA[key], dtype=float) for key in "AB")
    T, back = np.diag([scale, 1 / scale]), np.diag([1 / scale, scale])
    As, Bs, weight = T @ A @ back, T @ B, back @ back
    expected = control.lqr(A, B, np.eye(2), 1)[0]
    np.testing.assert_allclose(lqr_gain(As, Bs, weight, np.eye(1)) @ T, expected, rtol=1e-8)
    np.testing.assert_allclose(pole_gain(As, Bs, [-1, -1], None) @ T, [[-1, 5]], rtol=1e-12)
    settings = {"K": [[-1, 4]] @ back, "heartbeat": 1.0}
    loop = design_loop(As, Bs, RelativeTrigger(0.05, weight), **settings)
    assert design_loop(As, Bs, QuadraticTrigger(loop.Q), **settings).key == loop.key
    with pytest.raises(LoopError, match="fires at once"):
        design_loop(As, Bs, RelativeTrigger(0.05, weight * [1, 0]), **settings)


@pytest.mark.parametrize("name", PLANTS)
def test_lqr_agrees_with_python_control(name):
    A, B = np.array(PLANTS[name]["A"]), np.array(PLANTS[name]["B"])
    Q, R = np.eye(len(A)), np.eye(B.shape[1])
    expected = control.lqr(A, B, Q, R)[0]
    np.testing.assert_allclose(lqr_gain(A, B, Q, R), expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize("name", ["cart-pendulum", "REA1-batch-reactor", "pvtol"])
def test_a_pole_may_repeat_more_often_than_there_are_inputs(name):
    A, B = np.array(PLANTS[name]["A"]), np.array(PLANTS[name]["B"])
    for poles in ([-2] * len(A), [-1 + 2j, -1 - 2j] * (len(A) // 2)):
        K = pole_gain(A, B, poles, None)
        np.testing.assert_allclose(np.poly(A - B @ K), np.poly(poles).real, rtol=1e-6)
        assert abs(K).max() < 1e3


@pytest.mark.parametrize("name", PLANTS)
def test_a_sampled_model_gives_the_continuous_one_back_in_any_units(name):
    A, B = np.array(PLANTS[name]["A"]), np.array(PLANTS[name]["B"])
    n, dt = len(A), 1 / max(abs(np.linalg.eigvals(A)).max(), 1)
    held = expm(dt * np.vstack([np.hstack([A, B]), np.zeros((B.shape[1], n + B.shape[1]))]))[:n]
    units = 10 ** np.random.default_rng(0).uniform(-5, 5, (n, 1))
    Ac, Bc = continuous_model(units * held[:, :n] / units.T, units * held[:, n:], dt)
    np.testing.assert_allclose(Ac / units * units.T, A, atol=1e-8 * abs(A).max())
    np.testing.assert_allclose(Bc / units, B, atol=1e-8 * abs(B).max())
