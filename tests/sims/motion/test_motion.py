"""States, event times and energies, against closed forms and a separate integrator."""

import math

import numpy as np
import pytest
from numpy.polynomial import chebyshev
from numpy.testing import assert_allclose
from scipy.linalg import expm, solve_continuous_are

from abstraction.design import design_loop
from abstraction.model.triggers import QuadraticTrigger, RelativeTrigger
from sims.disturbances import ConstantDisturbance
from sims.faults import Faults, Kick
from sims.motion.chebyshev import first_positive
from sims.simulate import Node
from tests.sims.replay import replay
from tests.sims.rig import Cycle, Script, ramp, ramps, report_loop, run, sent, signal


def regulated(A, inputs=1, disturbances=1, sigma=0.2):
    """The plant with seeded B and E, its LQR gain and a relative trigger."""
    n, random = len(A), np.random.default_rng(1)
    B, E = random.normal(size=(n, inputs)), random.normal(size=(n, disturbances))
    K = B.T @ solve_continuous_are(A, B, np.eye(n), np.eye(inputs))
    return design_loop(A, B, RelativeTrigger(sigma), K=K, E=E, W=0.01, heartbeat=2.0)


PLANTS = {
    "report": report_loop,
    "scalar": lambda: regulated(np.array([[1.0]])),
    "zero": lambda: regulated(np.zeros((2, 2)), inputs=2),
    "integrators": lambda: regulated(np.eye(5, k=1), disturbances=3),
    "defective": lambda: regulated(np.eye(3, k=1) + 0.5 * np.eye(3)),
    "ringing": lambda: regulated(np.array([[0, 60.0], [-60, 0]]), sigma=1.5),
    "unlike units": lambda: regulated(np.array([[-1, 1e4], [-1e-4, 0.5]])),
    "stiff": lambda: regulated(np.array([[0.5, 1], [300, -3000.0]])),
    "24 states": lambda: regulated(np.random.default_rng(0).normal(size=(24, 24)) / 5, 12, 4),
}


def assert_replayed(node, policy=None, horizon=0.5, faults=None):
    """The run agrees with `solve_ivp` to 1e-8. Returns the number of events compared."""
    faults = faults or Faults()
    trace = run([node], policy, slot=1e-3, horizon=horizon, seed=3, samples=24, faults=faults)
    table = trace.transmissions[trace.transmissions["delivered"]]
    times, states = signal(trace, node.name)
    expected, events, energies = replay(
        node, list(table["start"]), times, seed=3, delay=faults.delay, kicks=faults.kicks
    )
    errors = np.linalg.norm(states - expected, axis=1) / np.linalg.norm(expected, axis=1)
    assert errors.max() < 1e-8
    figures = trace.loops.iloc[0]
    assert figures["cost"] == pytest.approx(energies[:2].sum(), rel=1e-8)
    assert figures["disturbance_energy"] == pytest.approx(energies[2], rel=1e-8)
    late, seen = table["slack"].to_numpy() < 0, ~np.isnan(events)
    assert seen[late].all()
    assert_allclose((table["start"] + table["slack"])[seen], events[seen], rtol=0, atol=1e-8)
    return late.sum()


class Tardy(Script):
    """Polls a loop two slots after it asks, so that the replay sees each crossing."""

    def on_request(self, loop, time, cause):
        self.polls = Script([(int(time / 1e-3) + 2, loop)]).polls
        return False


@pytest.mark.parametrize("plant", PLANTS)
def test_states_events_and_cost_agree_with_solve_ivp(plant):
    loop = PLANTS[plant]()
    x0 = np.random.default_rng(2).normal(size=loop.states)
    assert assert_replayed(Node("a", loop, x0), Tardy()) >= 1


def test_a_constant_disturbance_agrees_with_solve_ivp():
    node = Node("a", report_loop(W=0.1), [1, 0], disturbance=ConstantDisturbance((-3,)))
    assert assert_replayed(node, Tardy(), horizon=1.5) >= 5


def test_delay_kicks_and_loss_agree_with_solve_ivp():
    kicks = (Kick(0.2123, (0.3, -0.5)), Kick(0.7001, (-0.01, 0.0)))
    faults = Faults(loss=0.3, retries=50, delay=0.0617, kicks=kicks)
    assert assert_replayed(Node("a", report_loop(), [1, 0]), Tardy(), 1.5, faults) >= 5


def test_a_loop_that_is_never_updated_agrees_with_solve_ivp():
    assert_replayed(Node("a", report_loop(), [1, 0]), Script(), horizon=2.0)


def test_slack_is_the_time_that_the_real_trigger_had_left():
    node = Node("a", report_loop(), [1, 0])
    table = run([node], Script([(4, 0), (7, 0)]), horizon=0.08, seed=3).transmissions
    _, events, _ = replay(node, [0.04, 0.5], [0.0, 0.6], seed=3)
    assert table["slack"][1] == pytest.approx(events[1] - 0.07, abs=1e-8)


@pytest.mark.parametrize("rate", [1e3, 1e6, 1e9])
def test_very_stiff_plants_follow_their_closed_form(rate):
    A, K = [[0, 0], [0, -rate]], [[1, 0]]
    slow_only = QuadraticTrigger(
        np.kron([[0.75, -1], [-1, 1]], np.diag([1.0, 0])) - 1e-12 * np.eye(4)
    )
    loop = design_loop(A, [[1], [rate]], slow_only, K=K, heartbeat=1.0)
    trace = run([Node("a", loop, [1, 5])], horizon=0.9)
    assert_allclose(trace.transmissions["start"], [1 / 3, 2 / 3], rtol=0, atol=1e-8)
    for horizon in (3 / rate, 0.3):
        times, states = signal(run([Node("a", loop, [1, 5])], horizon=horizon, samples=7), "a")
        assert_allclose(states, np.transpose([1 - times, 6 * np.exp(-rate * times) - 1]), atol=1e-9)


@pytest.mark.parametrize("depth", [1e-4, 1e-8, 1e-11])
def test_a_brief_crossing_fires_and_a_near_one_does_not(depth):
    def first_update(gap):  # F = gap·x² − (ξ − 0.4x)², with ξ = (1 − t)x.
        Q = [[-1, 0.4], [0.4, gap - 0.16]]
        loop = design_loop([[0]], [[1]], QuadraticTrigger(Q), K=[[1]], heartbeat=0.9)
        return run([Node("a", loop, [1])]).transmissions.iloc[0]

    assert first_update(depth)["start"] == pytest.approx(0.6 - math.sqrt(depth), abs=1e-8)
    assert first_update(-depth)["cause"] == "heartbeat"


def test_a_crossing_within_a_fast_transient_fires():
    """ξ₂ rises and falls within microseconds, and is long gone at the end of the first step."""
    A = [[-1e6, 0], [1e6, -1e6]]
    Q = np.diag([0, 1, -(0.3**2), -2.0])
    loop = design_loop(A, [[1], [0]], QuadraticTrigger(Q), K=[[0, 0]], heartbeat=0.5)
    peak = 1e6 * run([Node("a", loop, [1, 0])], horizon=1e-3).transmissions["start"][0]
    assert peak < 1
    assert peak * math.exp(-peak) == pytest.approx(0.3, abs=1e-8)


def test_first_positive_agrees_with_a_dense_search():
    random, grid = np.random.default_rng(0), np.linspace(-0.9, 0.8, 20001)
    for _ in range(200):
        series = random.normal(size=10) * random.choice([0.05, 0.8]) ** np.arange(10)
        series[0] -= chebyshev.chebval(grid, series).max() * random.choice([0.5, 0.999, 1.001])
        above = grid[chebyshev.chebval(grid, series) > 0]
        expected = pytest.approx(above[0], abs=1e-4) if above.size else None
        assert first_positive(series.tolist(), -0.9, 0.8) == expected


@pytest.mark.parametrize("period", [1e-4, 0.013, 0.3])
def test_periodic_checks_agree_with_a_check_by_check_search(period):
    loop = report_loop(W=0.0, check_period=period, heartbeat=0.7)
    starts = run([Node("a", loop, [1, 0])], slot=1e-5, horizon=2.0).transmissions["start"]
    closed = np.block([[loop.A, -loop.B @ loop.K], [np.zeros((2, 4))]])
    x, time, expected, advance = np.array([1.0, 0]), 0.0, [], expm(closed * period)
    while time < 2:
        z, count = advance @ np.tile(x, 2), 1
        while z @ loop.Q @ z <= 0 and count * period < 0.7:
            z, count = advance @ z, count + 1
        gap = min(count * period, 0.7)
        x, time = (expm(closed * gap) @ np.tile(x, 2))[:2], time + gap
        expected.append(time)
    assert_allclose(starts, expected[:-1], rtol=0, atol=1e-10)


def test_a_crossing_between_two_checks_does_not_fire():
    window = QuadraticTrigger([[-1, 0.45], [0.45, 0.01**2 - 0.45**2]])  # F > 0 on (0.54, 0.56).
    for period, expected in ((0.1, (0.9, "heartbeat")), (0.05, (0.55, "event"))):
        loop = design_loop([[0]], [[1]], window, K=[[1]], heartbeat=0.9, check_period=period)
        assert sent(run([Node("a", loop, [1])]), "cause") == [("a", *expected)]


def test_a_trigger_that_always_holds_fires_at_every_check():
    loop = design_loop([[0]], [[1]], QuadraticTrigger(np.eye(2)), K=[[1]], check_period=0.03)
    assert_allclose(run([Node("a", loop, [1])]).transmissions["start"], 0.03 * np.arange(1, 34))


@pytest.mark.parametrize("check_period", [None, 0.25])
def test_an_event_beyond_the_look_ahead_is_found(check_period):
    """Fast ringing sets the step, and the slow state fires a great many steps later."""
    A = [[0, 0, 0], [0, -1, 900], [0, -900, -1]]
    Q = np.kron([[0, -1], [-1, 1]], np.diag([1.0, 0, 0])) - 1e-13 * np.eye(6)
    timing = {"heartbeat": 100.0, "check_period": check_period}
    loop = design_loop(A, np.eye(3, 1), QuadraticTrigger(Q), K=[[0.0123, 0, 0]], **timing)
    [(_, start)] = sent(run([Node("a", loop, [1, 0, 0])], horizon=50))
    assert start == pytest.approx(40.75 if check_period else 0.5 / 0.0123, abs=1e-8)


def test_the_rate_holds_long_after_the_state_underflows():
    trace = run(ramps(0.9), horizon=900.1, samples=3)
    assert_allclose(trace.transmissions["start"], 0.9 * np.arange(1, 1001), rtol=1e-11)
    assert trace.transmissions["log_norm"].iloc[-1] == pytest.approx(1000 * math.log(0.1))
    assert signal(trace, "a")[1][-1] == 0


def test_a_loop_comes_back_from_beyond_overflow():
    loop = design_loop([[10]], [[1]], RelativeTrigger(0.1), K=[[30]], heartbeat=1.0)
    polls = [(slot, 0) for slot in range(10_000, 10_010)]
    trace = run([Node("a", loop, [1])], Script(polls), horizon=100.1, samples=3)
    logs = trace.transmissions["log_norm"]
    assert logs[0] == pytest.approx(1000 + math.log(2), abs=1e-8)
    assert_allclose(np.diff(logs), math.log(3 - 2 * math.exp(0.1)), atol=1e-9)
    assert signal(trace, "a")[1][-1] == -math.inf
    assert trace.loops["cost"][0] == math.inf


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_the_size_of_x0_changes_no_time(size):
    usual, scaled = (run([Node("a", report_loop(), [x, 0])], horizon=9) for x in (1, size))
    assert sent(usual) == sent(scaled)
    for figure in ("l2_gain", "settling_time"):
        assert scaled.loops[figure][0] == pytest.approx(usual.loops[figure][0])


def test_a_state_of_exactly_zero_rests_until_it_is_kicked():
    faults = Faults(kicks=(Kick(0.0, (-1,)), Kick(0.5, (1,))))
    node = Node("a", ramp(0.25, heartbeat=0.3, E=[[1]], W=0.01), [1])
    trace = run([node], faults=faults, horizon=0.6, samples=7)
    assert sent(trace, "cause") == [("a", 0, "event"), ("a", 0.3, "heartbeat"), ("a", 0.5, "event")]
    assert not signal(trace, "a")[1][:5].any()


def test_cost_and_settling_time_of_a_ramp():
    """Each period of 0.5 halves ξ. The band of 2% is met within the sixth."""
    figures = run(ramps(0.5), horizon=30).loops.iloc[0]
    assert figures["state_energy"] == pytest.approx(7 / 24 * 4 / 3)
    assert figures["cost"] == pytest.approx((7 / 24 + 1 / 2) * 4 / 3)
    assert figures["settling_time"] == pytest.approx(2.5 + (1 - 0.02 * 32))
    assert figures[["l2_gain", "l2_bound"]].isna().all()
    assert math.isnan(run(ramps(0.5), horizon=2.8).loops["settling_time"][0])


def test_the_state_table_has_a_row_for_each_instant_and_variable():
    nodes = [*ramps(0.5), Node("b", report_loop(), [1, 0])]
    trace = run(nodes, Cycle(2), horizon=40, samples=11)
    counts = trace.states.groupby(["loop", "variable"], observed=True).size().to_dict()
    names = [("a", "x1"), ("a", "u1"), ("b", "x1"), ("b", "x2"), ("b", "u1")]
    assert counts == dict.fromkeys(names, 11)
    assert_allclose(signal(trace, "b", "u")[1][0], [-0.2361], atol=1e-4)
    assert run(nodes).states.empty
