"""The LMI method against reference values, closed forms and the search for counterexamples."""

import math
import subprocess
import sys

import numpy as np
import pytest

from abstraction.design import design_loop
from abstraction.model.triggers import QuadraticTrigger, RelativeTrigger
from abstraction.numerics.errors import LoopError
from abstraction.timing.build import abstract
from abstraction.timing.lmi import LmiOptions
from abstraction.timing.lmi.bounds import lmi_bounds
from abstraction.timing.lmi.certificates import Certificate, Prover
from abstraction.timing.lmi.polytopes import Polytopes
from abstraction.timing.partition.kinds import Adaptive, Uniform
from abstraction.timing.verify import verify
from tests.abstraction.plants import TABUADA, random_loop, report_loop
from tests.abstraction.timing.proofs.test_bounds import GREATEST, LEAST, integrator

LINE = np.ones((1, 1, 1))


def report_bounds(**options):
    return lmi_bounds(report_loop(), Uniform(10).cones(report_loop()), LmiOptions(**options))[:2]


def test_the_report_is_enclosed_within_five_percent():
    lower, upper = report_bounds(order=7, subdivisions=800, sigma=8.0)
    assert (lower <= np.add(LEAST, 5e-6)).all()  # The table has five decimals.
    assert (lower >= 0.95 * np.array(LEAST)).all()
    assert (upper >= GREATEST).all()
    assert np.median(upper / GREATEST) < 1.01


@pytest.mark.parametrize("options", [{"order": 1, "subdivisions": 40}, {"subdivisions": 1}])
def test_coarse_parameters_loosen_the_bounds_and_keep_them_sound(options):
    lower, upper = report_bounds(**options)
    assert (lower > 0).all()
    assert (lower <= np.add(LEAST, 5e-6)).all()
    assert (lower < 0.99 * np.array(LEAST)).any()
    assert (upper >= GREATEST).all()


def test_past_sigma_only_the_heartbeat_is_claimed():
    lower, upper = report_bounds(sigma=0.15, subdivisions=15)
    assert (lower == 0.15).tolist() == [time > 0.15 for time in LEAST]
    assert (upper == 8.0).tolist() == [time > 0.15 for time in GREATEST]


@pytest.mark.parametrize("W", [0.0, 0.01, 1.0])
def test_a_scalar_integrator_matches_its_closed_form(W):
    (lower,), (upper,) = lmi_bounds(integrator(W=W, heartbeat=1.0), LINE, LmiOptions())[:2]
    least, greatest = 0.2 / (2 + W**0.5), 0.2 / (2 - W**0.5)
    assert 0.998 * least < lower <= least
    assert greatest <= upper < 1.002 * greatest


@pytest.mark.parametrize(
    ("period", "time"), [(0.03, 0.12), (0.7, 0.7), (3.0, 1.0), (3e-8, 0.10000002)]
)
def test_a_periodic_trigger_fires_at_the_next_check_or_the_heartbeat(period, time):
    bounds = lmi_bounds(integrator(heartbeat=1.0, check_period=period), LINE, LmiOptions())[:2]
    assert np.ravel(bounds).tolist() == [time, time]


def test_periodic_checks_give_the_steps_of_the_default_method():
    trigger = RelativeTrigger(0.05**0.5)
    loop = design_loop(**TABUADA, K=[[-1, 4]], trigger=trigger, heartbeat=0.4, check_period=0.01)
    ours, default = (abstract(loop, Uniform(24), method=name) for name in ("lmi", "envelope"))
    assert ours.method == "lmi"
    assert ours.lower.tolist() == default.lower.tolist()
    assert ours.upper.tolist() == default.upper.tolist()


@pytest.mark.parametrize(
    ("n", "trigger", "shape", "periodic"),
    [
        (1, "indefinite", "general", False),
        (2, "lyapunov", "stiff", False),
        (2, "indefinite", "skew", True),
        (3, "l2", "singular", False),
        (3, "relative", "stable", True),
        (4, "indefinite", "general", False),
    ],
)
def test_no_counterexample_to_the_automaton_of_a_random_plant(n, trigger, shape, periodic):
    loop = random_loop(n, n, trigger, shape, periodic)
    automaton = abstract(loop, Adaptive(8), method="lmi")
    found = verify(loop, automaton, effort=0.3)
    assert found.violations == ()
    assert automaton.miet > 0.5 * found.least.min()


@pytest.mark.parametrize(("n", "coupling"), [(3, 1000), (4, 100), (4, 300)])
def test_an_exponential_that_rounding_ruins_proves_nothing(n, coupling):
    """‖e^{At}‖ climbs past 1e5, and is below 100 at every check: only the heartbeat fires."""
    S, N = np.tril(np.ones((n, n))), coupling * np.eye(n, k=1)
    inverse = np.eye(n) - np.eye(n, k=-1)
    for time in (25, 50):
        series = sum(np.linalg.matrix_power(N * time, k) / math.factorial(k) for k in range(n))
        assert np.exp(-time) * np.linalg.norm(S @ series @ inverse, 2) < 100
    A, trigger = S @ (N - np.eye(n)) @ inverse, QuadraticTrigger(np.diag([1] * n + [-1e4] * n))
    loop = design_loop(A, np.eye(n), trigger, K=0 * A, heartbeat=60.0, check_period=25.0)
    _, upper = lmi_bounds(loop, Uniform(3).cones(loop), LmiOptions())[:2]
    assert (upper == 60).all()


def one_vertex(matrix):
    return Polytopes(np.array([[matrix]], dtype=float), np.full(1, 1e-11))


def test_a_certificate_needs_negative_eigenvalues_and_multipliers_of_the_right_sign():
    no_ball, across = np.zeros((2, 2)), np.array([[[0.0, 1.0], [1.0, 0.0]]])
    negative_on_the_cone = one_vertex([[-1, -3], [-3, -1]])
    assert Certificate(0.0, 3 * across).proves(negative_on_the_cone, no_ball).all()
    assert not Certificate(0.0, 2 * across).proves(negative_on_the_cone, no_ball).any()
    assert not Certificate(0.0, -3 * across).proves(-one_vertex([[1, -3], [-3, 1]]), no_ball).any()
    assert not Certificate(-2.0, 0 * across).proves(one_vertex(np.eye(2)), np.eye(2)).any()
    assert not Certificate(0.0, across).proves(one_vertex(np.full((2, 2), np.nan)), no_ball).any()


def test_the_answer_of_the_solver_is_not_taken_on_trust(monkeypatch):
    monkeypatch.setattr(Prover, "_solve", lambda *_: Certificate(1.0, np.ones((1, 2, 2))))
    assert Prover(2, 2, 1).count_proved(one_vertex([[-1, 2], [2, -1]]), np.zeros((2, 2))) == 0


@pytest.mark.parametrize(
    "options",
    [{"order": 0}, {"order": 2.5}, {"subdivisions": 10**9}, {"sigma": 0}, {"sigma": np.nan}],
)
def test_a_bad_parameter_is_named(options):
    with pytest.raises(LoopError, match=next(iter(options))):
        LmiOptions(**options)


def test_importing_the_method_does_not_import_cvxpy():
    imports = "import sys, abstraction.timing.build, abstraction.timing.lmi"
    program = f"{imports}; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0
