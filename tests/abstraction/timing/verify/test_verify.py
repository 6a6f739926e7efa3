"""The search for counterexamples: what it must find, and what it must not."""

import ast
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import abstraction.timing.verify
from abstraction.design import design_loop
from abstraction.model.triggers import QuadraticTrigger
from abstraction.numerics.errors import AutomatonError, LoopError
from abstraction.timing.automaton import Automaton, Edges
from abstraction.timing.build import abstract
from abstraction.timing.partition.kinds import Adaptive, Uniform
from abstraction.timing.verify import verify
from tests.abstraction.plants import random_loop, report_loop, skewed_loop
from tests.abstraction.timing.proofs.test_bounds import GREATEST, LEAST, integrator


@pytest.fixture(scope="module")
def report():
    return abstract(report_loop(), Uniform(10))


def claim(loop, lower, upper):
    """An automaton over the axis or the quadrants that has every edge, and the given interval."""
    rays = Uniform(2).cones(loop) if loop.states == 2 else np.ones((1, 1, 1))
    count = len(rays)
    source, target, event = np.indices((count, count, 2)).reshape(3, -1)
    edges = Edges(source, target, event > 0, 0.0 * source, np.full(len(source), loop.heartbeat))
    bounds = np.full(count, lower), np.full(count, upper)
    return Automaton(rays, *bounds, edges, loop.heartbeat, loop.check_period)


def without(automaton, dropped):
    return replace(automaton, edges=Edges(*(c[~dropped] for c in vars(automaton.edges).values())))


def replay(loop, witness):
    """The state at the witness's time, and F/|x|² on the way there, by SciPy's integrator."""
    x, state, values = witness.state, witness.state, []
    borders = [*witness.disturbance.times, witness.time]
    for span in pairwise(borders):
        w = witness.disturbance(span[0])
        assert w @ w <= loop.W * (x @ x) * (1 + 1e-12)
        force = loop.E @ w - loop.B @ loop.K @ x
        path = solve_ivp(
            lambda _, y, f=force: loop.A @ y + f, span, state, rtol=1e-11, atol=1e-13
        ).y
        values += [np.append(y, x) @ loop.Q @ np.append(y, x) / (x @ x) for y in path.T]
        state = path[:, -1]
    return state, np.array(values)


def test_the_reference_times_of_the_report_are_attained(report):
    found = verify(report_loop(), report)
    assert found.sound
    np.testing.assert_allclose(found.least, LEAST, rtol=2e-4)
    assert (found.greatest >= 0.999 * np.array(GREATEST)).all()
    frame = found.to_frame()
    assert frame.lower_gap.between(0, 0.01).all()
    assert (frame.upper_gap >= 0).all()


@pytest.mark.parametrize("W", [0.0, 1.0])
def test_a_scalar_integrator_matches_its_closed_form(W):
    loop = integrator(W=W, heartbeat=1.0)
    found = verify(loop, claim(loop, 0.05, 1.0), effort=0.4)
    np.testing.assert_allclose(found.least, 0.2 / (2 + W**0.5), rtol=1e-9)
    np.testing.assert_allclose(found.greatest, 0.2 / (2 - W**0.5), rtol=1e-9)


def test_bounds_that_are_slightly_too_tight_get_witnesses_that_replay(report):
    tight = replace(report, lower=1.001 * np.array(LEAST), upper=0.998 * np.array(GREATEST))
    found = verify(report_loop(), tight)
    assert found.to_frame().violations.tolist() == [2] * 10
    for witness in found.violations:
        weights = np.linalg.solve(report.rays[witness.location].T, witness.state)
        assert weights.min() > -1e-12
        _, F = replay(report_loop(), witness)
        assert F[:-1].max() < 1e-6
        assert abs(F[-1]) < 1e-6
        bounds = tight.lower[witness.location], tight.upper[witness.location]
        assert witness.time < bounds[0] if witness.kind == "lower" else witness.time > bounds[1]
        assert f"Location {witness.location}" in str(witness)


def test_bounds_that_are_slightly_too_tight_are_caught_in_four_dimensions():
    loop = random_loop(3, 4, "relative", "stable")
    automaton = abstract(loop, Adaptive(16))
    found = verify(loop, replace(automaton, lower=1.02 * automaton.lower), effort=0.4)
    assert {v.location for v in found.violations if v.kind == "lower"} == set(range(16))


def test_a_periodic_bound_that_is_one_check_too_tight_is_caught():
    loop = integrator(W=1.0, heartbeat=1.0, check_period=0.03)
    assert verify(loop, claim(loop, 0.09, 0.21), effort=0.4).sound
    found = verify(loop, claim(loop, 0.12, 0.18), effort=0.4)
    assert [(v.kind, round(v.time, 9)) for v in found.violations] == [
        ("lower", 0.09),
        ("upper", 0.21),
    ]


@pytest.mark.parametrize("action", ["event", "poll"])
def test_each_missing_edge_that_an_undisturbed_state_takes_gets_a_witness(report, action):
    dropped = report.edges.event == (action == "event")
    found = verify(report_loop(), without(report, dropped))
    assert {v.kind for v in found.violations} == {f"{action}-edge"}
    reported = {(v.location, report.locate(replay(report_loop(), v)[0])) for v in found.violations}
    assert reported <= set(
        zip(*(c[dropped] for c in (report.edges.source, report.edges.target)), strict=True)
    )
    assert reported >= undisturbed_edges(report, action)


def undisturbed_edges(automaton, action):
    """By brute force: 1800 directions, in steps of 1 ms."""
    loop, angles = report_loop(), np.radians(np.arange(0.05, 180, 0.1))
    step = expm(1e-3 * np.block([[loop.A, -loop.B @ loop.K], [np.zeros((2, 4))]]))
    z, pairs = np.array([np.cos(angles), np.sin(angles)] * 2), set()

    def cone(states):
        return (np.degrees(np.arctan2(states[1], states[0])) % 180 // 18).astype(int)

    while z.size:
        ahead = step @ z
        fired = np.einsum("ik,ij,jk->k", ahead, loop.Q, ahead) > 0
        taken = fired & (cone(z) == cone(ahead)) if action == "event" else ~fired
        pairs |= set(zip(cone(z[2:])[taken].tolist(), cone(ahead)[taken].tolist(), strict=True))
        z = ahead[:, ~fired]
    assert len(pairs) > len(automaton)
    return pairs


def test_an_edge_that_ends_too_early_is_caught(report):
    edges = report.edges
    chosen = ~edges.event & (edges.source == 3) & (edges.target == 3)
    short = replace(edges, latest=np.where(chosen, 0.97 * edges.latest, edges.latest))
    (witness,) = verify(report_loop(), replace(report, edges=short)).violations
    assert (witness.kind, witness.location) == ("poll-edge", 3)
    assert witness.time > short.latest[chosen].max()


def test_a_thin_gap_in_the_cover_is_caught(report):
    rays, angle = report.rays.copy(), np.radians(54) + 1e-6
    rays[3, 0] = np.cos(angle), np.sin(angle)
    witness, *_ = verify(report_loop(), replace(report, rays=rays), effort=0.2).violations
    assert witness.kind == "cover"
    assert np.radians(54) < np.arctan2(*witness.state[::-1]) % np.pi < angle


def test_a_crossing_of_a_millisecond_is_found():
    """ξ turns round the origin at 10 rad/s, and |ξ − x|² barely passes 3.9999|x|²."""
    trigger = QuadraticTrigger(np.kron([[1, -1], [-1, 1 - 3.9999]], np.eye(2)))
    loop = design_loop([[0, 10], [-10, 0]], np.eye(2), trigger, K=1e-9 * np.eye(2), heartbeat=5.0)
    found = verify(loop, claim(loop, 0.3, 0.32), effort=0.2)
    assert found.sound
    np.testing.assert_allclose(found.greatest, np.arccos(1 - 3.9999 / 2) / 10, rtol=1e-6)


@pytest.mark.parametrize("A", [[[3, 0], [0, 3]], [[0, 1e3], [-1e3, 0]]], ids=["overflow", "hum"])
def test_a_run_that_is_given_up_still_refutes_an_upper_bound(A):
    never = QuadraticTrigger(-np.eye(4))
    loop = design_loop(A, np.eye(2), never, K=4 * np.eye(2), heartbeat=1e9)
    found = verify(loop, claim(loop, 1.0, 10.0), effort=0.1)
    assert [v.kind for v in found.violations] == ["upper", "upper"]
    assert np.isnan(found.least).all()


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("trigger", ["l2", "relative", "lyapunov", "indefinite"])
@pytest.mark.parametrize("n", [1, 2, 3, 4])
def test_no_counterexample_to_the_automaton_of_a_random_plant(n, trigger, periodic):
    seed = 10 * n + len(trigger) + periodic
    shape = ["general", "singular", "skew", "stiff", "stable"][(seed + n) % 5]
    loop = random_loop(seed, n, trigger, shape, periodic)
    assert verify(loop, abstract(loop, Adaptive(12)), seed=seed, effort=0.2).violations == ()


def test_one_seed_gives_one_result_and_progress_rises_to_one(report):
    seen = []
    first = verify(report_loop(), report, seed=5, effort=0.2, progress=seen.append)
    assert first.to_frame().equals(verify(report_loop(), report, seed=5, effort=0.2).to_frame())
    assert seen == sorted(seen)
    assert seen[-1] == 1


def test_an_automaton_of_another_loop_is_named(report):
    with pytest.raises(AutomatonError, match="2 states, but the loop has 1"):
        verify(integrator(), report)
    with pytest.raises(AutomatonError, match="check_period"):
        verify(report_loop(check_period=0.01), report)
    with pytest.raises(AutomatonError, match="linearly dependent"):
        verify(report_loop(), replace(report, rays=np.ones_like(report.rays)))
    found = verify(report_loop(heartbeat=7.0), report, effort=0.1)
    assert [v.kind for v in found.violations] == ["heartbeat"]


@pytest.mark.parametrize("effort", [0, -1, np.nan, 1e9])
def test_a_bad_effort_is_refused(report, effort):
    with pytest.raises(LoopError, match="effort"):
        verify(report_loop(), report, effort=effort)


def test_the_search_imports_only_the_types_of_the_abstraction():
    imported = set()
    for path in Path(abstraction.timing.verify.__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                imported |= {prefix + alias.name for alias in node.names}
    ours = {name.split(".")[2] for name in imported if name.startswith("abstraction.")}
    assert ours == {"arrays", "automaton", "balls", "display", "errors", "loop", "verify"}


@pytest.mark.parametrize("period", [None, 0.002])
def test_a_trigger_whose_terms_cancel_raises_no_false_alarm(period):
    loop = skewed_loop(period)
    automaton = abstract(loop, Adaptive(16))
    assert verify(loop, automaton, effort=0.2).violations == ()
    too_tight = replace(automaton, lower=automaton.lower + (period or 0.01 * automaton.lower))
    assert "lower" in {found.kind for found in verify(loop, too_tight, effort=0.2).violations}
