"""Certificates with just one flaw each, so that every condition of the checker is needed."""

from dataclasses import replace

import numpy as np
import pytest

from abstraction.model.parts import DEFAULT_CREDIT, Observer
from abstraction.stability import check_stability, semidefinite
from abstraction.stability.model import Model
from tests.abstraction.flat import changed
from tests.abstraction.stability.loops import relative
from tests.abstraction.stability.test_checker import LOOPS, proof

ZERO = np.zeros((2, 2))
INTEGRATOR = relative(0, 1, 1, 0.5, 3.0)
"""ξ' = −x. V = ξ² falls while |e| < |ξ|/2, which the multiplier 2 shows."""
UNCONTROLLED = relative(0.01, 0, 0, 0.1, 1.0)
"""ξ' = 0.01ξ, whatever is sent."""


def by_hand(P, *nodes):
    """A claim of decay from nodes (time, X, multiplier)."""
    listed = [{"time": t, "X": np.array(X, float).tolist(), "multiplier": m} for t, X, m in nodes]
    P = np.array(P, float, ndmin=2)
    return {"basis": np.eye(len(P)), "decay": {"P": P, "weight": 0.0, "nodes": listed}}


def solved(model, times, repeat=None, supply=None):
    """A claim of decay from the solver, which takes any nodes on trust."""
    found = semidefinite.solve(model, semidefinite.Grid(times, repeat), supply or model.decay)
    return {"basis": model.T, "decay": found.to_json()}


def fault(loop, certificate):
    [found] = check_stability(loop, certificate)
    return found


def test_a_claim_made_by_hand_is_accepted():
    assert check_stability(INTEGRATOR, by_hand(1, (0, ZERO, 2))) == []


def test_a_negative_lyapunov_function_falls_as_the_state_grows():
    assert "P is not positive" in fault(UNCONTROLLED, by_hand(-1, (0, ZERO, 1)))


def test_a_skew_part_of_p_would_hide_the_growth_of_an_oscillator():
    loop = relative([[0.1, 1], [-1, 0.1]], [[0], [0]], [[0, 0]], 0.1, 1.0)
    assert "symmetric" in fault(loop, by_hand([[1, 1], [-1, 1]], (0, np.zeros((4, 4)), 1)))


def test_growth_cannot_be_hidden_in_a_part_of_v_that_an_update_clears():
    forged = by_hand(1, (0, ZERO, 1), (1, np.diag([-0.5, 0]), 1))
    assert "An update may raise V" in fault(UNCONTROLLED, forged)


def test_a_cross_term_with_no_square_is_negative_somewhere():
    forged = by_hand(1, (0, ZERO, 2), (3, [[0, 1e-3], [1e-3, 0]], 2))
    assert "An update may raise V" in fault(INTEGRATOR, forged)


@pytest.mark.parametrize("node", [0, 1])
def test_v_must_fall_at_both_ends_of_a_span(node):
    """V = ξ² + 100e² has V' = 2(100e − ξ)(ξ + e), which is above 0 at e = ξ/4."""
    X = [np.diag([0, 100 * (node == each)]) for each in (0, 1)]
    forged = by_hand(1, (0, X[0], 2), (1e6, X[1], 2))
    assert f"fall at node {node}" in fault(INTEGRATOR, forged)


def test_a_periodic_trigger_promises_nothing_between_its_checks():
    """Samples 3 s apart take x to −2x."""
    forged = by_hand(1, (0, ZERO, 2), (1, ZERO, 2))
    assert "fail to fall" in fault(changed(INTEGRATOR, check_period=3.0), forged)


def test_there_is_no_check_at_the_sample_itself():
    loop = changed(UNCONTROLLED, Q=np.eye(2), check_period=1.0)
    forged = by_hand(1, (0, np.diag([0, 1]), 0), (0, 2 * np.eye(2), 10), (1, np.eye(2), 0))
    assert "nor at a check" in fault(loop, forged)


def test_a_continuous_trigger_has_no_checks():
    forged = by_hand(1, (0, ZERO, 2), (1, np.eye(2) / 10, 2), (1, ZERO, 0))
    assert "nor at a check" in fault(INTEGRATOR, forged)


@pytest.mark.parametrize(
    ("times", "repeat", "words"),
    [
        pytest.param([0, 1, 1, 2, 2, 2], 2, "nor at a check", id="two checks at once"),
        pytest.param([0, 1, 1, 2, 2, 2.5], 2, "do not repeat", id="a cycle that ends off a check"),
        pytest.param([0, 0.5, 1, 1, 2, 2], 1, "do not repeat", id="one that begins off a check"),
        pytest.param([0, 1, 1, 2, 2], 1, "do not repeat", id="one that begins before a check"),
        pytest.param([0, 1, 1], None, "do not repeat", id="no cycle"),
    ],
)
def test_v_may_gain_only_at_the_true_checks_and_once_at_each(times, repeat, words):
    loop = relative(0, 1, 1, 0.1, 3.0, 0.01)
    assert check_stability(loop, solved(Model(loop), [0, 1, 1, 2, 2], 2)) == []
    assert words in fault(loop, solved(Model(loop), times, repeat))


def test_time_does_not_run_back_to_a_check():
    loop = changed(INTEGRATOR, check_period=0.1, heartbeat=0.1)
    forged = solved(Model(loop), [0, 1.5, 1.5])
    forged["decay"]["nodes"][-1]["time"] = 1
    assert "nor at a check" in fault(loop, forged)


def test_the_nodes_must_reach_the_very_heartbeat():
    assert check_stability(changed(LOOPS["heartbeat"], heartbeat=0.5001), proof("heartbeat"))


def test_the_disturbance_is_bounded_by_the_sample_and_not_by_the_state():
    """w = −0.35x takes x to −1.025x in 1.5 s, though |w| ≤ 0.35|ξ| does no harm."""
    loop = relative(0, 1, 1, 0.5, 1.5, 1.5, W=0.35**2)
    model = Model(loop)
    weaker = replace(model.decay, output=loop.W * model.state.T @ model.state)
    forged = solved(model, np.linspace(0, 1, 65).tolist(), supply=weaker)
    assert "fail to fall" in fault(loop, forged)


@pytest.mark.parametrize(("q", "r"), [(1e4, 1), (1, 1e4)])
def test_a_gain_below_that_of_a_constant_disturbance_is_refused(q, r):
    loop = changed(LOOPS["riccati"], weights=(q * np.eye(2), r * np.eye(1)))
    rest = np.linalg.solve(loop.A - loop.B @ loop.K, loop.E)
    size = np.sqrt(q * np.sum(rest**2) + r * np.sum((loop.K @ rest) ** 2))
    assert proof("riccati")["gain"]["value"] < size
    assert check_stability(loop, proof("riccati"))


def test_a_gain_needs_a_disturbance_and_no_deadband():
    loop, claim = LOOPS["riccati"], {key: proof("riccati")[key] for key in ("basis", "gain")}
    assert "deadband" in fault(changed(loop, deadband=0.1), claim)
    assert "no disturbance" in fault(changed(loop, E=0 * loop.E), claim)


def test_no_gain_is_negative():
    valid = proof("riccati")
    forged = valid | {"gain": valid["gain"] | {"value": -valid["gain"]["value"]}}
    assert "at least 0" in fault(LOOPS["riccati"], forged)


def test_a_loop_with_an_observer_or_without_a_form_is_not_covered():
    valid = by_hand(1, (0, ZERO, 2))
    diverging = Observer(L=-np.eye(1), C=np.eye(1), D=np.zeros((1, 1)))
    for other in ({"observer": diverging}, {"credit": DEFAULT_CREDIT}):
        assert "not a quadratic form" in fault(changed(INTEGRATOR, **other), valid)


def test_a_bound_for_a_deadband_needs_a_loop_with_one():
    assert "not the loop's" in fault(changed(LOOPS["deadband"], deadband=0.0), proof("deadband"))


def test_the_ultimate_bound_is_the_limit_of_a_gain_at_every_check():
    loop, valid = LOOPS["periodic deadband"], proof("periodic deadband")
    figures, T = valid["deadband"], np.array(valid["basis"])
    jump = max(node["multiplier"] for node in valid["decay"]["nodes"]) * figures["excess"]
    ages = loop.check_period * np.arange(100_000)
    level = jump * loop.deadband**2 * np.exp(-figures["rate"] * ages).sum()
    bound = np.sqrt(level * np.linalg.eigvalsh(T @ np.linalg.solve(valid["decay"]["P"], T.T))[-1])
    for share in (1 - 1e-6, 1 + 1e-6):
        claim = valid | {"deadband": figures | {"bound": share * bound}}
        assert bool(check_stability(loop, claim)) == (share < 1)
