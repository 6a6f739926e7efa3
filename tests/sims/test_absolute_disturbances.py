"""Steps, noise and bursts, against closed forms and a separate integrator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_continuous_are

from abstraction.model.parts import Observer
from sims.absolute_disturbances import BurstsDisturbance, NoiseDisturbance, StepsDisturbance
from sims.errors import SetupError
from sims.faults import Faults, Kick
from sims.motion.time_scale import typical_period
from sims.simulate import Node
from sims.streams import Streams
from tests.abstraction.flat import changed
from tests.published import PLANTS
from tests.sims.integrator import integrate
from tests.sims.rig import Cycle, performance_loop, ramp, report_loop, run, sent, signal

MOTOR = performance_loop(
    [[0, 1, 0], [0, -1.08651, 8487.18], [0, -9963.64, -1454550]],
    [[0], [0], [363636]],
    [[10, 0.114238, 0.000666515]],
)
OBSERVER = Observer(np.array([[1.0, 0]]), np.array([[23.0], [167]]), np.array([[0.1]]))
WEIGHTS = np.array([[3.0, 1], [1, 2]]), np.array([[0.1]])


def some_steps(count, horizon, width=1, seed=0):
    random = np.random.default_rng(seed)
    times = np.sort(random.uniform(0, horizon, count))
    return StepsDisturbance(times, random.normal(size=(count, width)))


def agrees(node, trace, faults=None, method="DOP853"):
    """Hold a run's states and energies to the integrator's, and return the integrator's events."""
    (instants, states), steps, faults = signal(trace, "a"), node.disturbance, faults or Faults()
    updates = list(trace.transmissions.query("delivered")["start"])
    options = {"delay": faults.delay, "kicks": faults.kicks, "method": method}
    expected, cost, supplied, events = integrate(
        node.loop, node.x0, (steps.times, steps.values), updates, instants, **options
    )
    expected = expected[:, : node.loop.states]
    assert (np.abs(states - expected) <= 1e-7 * np.abs(expected).max(axis=0)).all()
    assert trace.loops["cost"][0] == pytest.approx(cost, rel=1e-7)
    assert trace.loops["disturbance_energy"][0] == pytest.approx(supplied, rel=1e-9)
    return events


def tabulated(disturbance, loop, horizon, slot=0.01, name="a"):
    source, times, rows = disturbance.signal(loop, slot, Streams(0, name)), [0.0], []
    while times[-1] < horizon:
        more, values = source.after(times[-1])
        times += list(more[1:])
        rows += list(values)
    count = np.searchsorted(times, horizon)
    return np.array(times[:count]), np.array(rows[:count])


def test_a_lag_from_rest_follows_its_closed_form():
    loop = performance_loop([[-2]], [[3]], [[1]])
    node = Node("a", loop, [0], disturbance=StepsDisturbance([0.25, 0.6], [1, 0]))
    trace = run([node], samples=101)
    times, states = signal(trace, "a")
    rise = 1.5 * (1 - np.exp(-2 * np.clip(times - 0.25, 0, 0.35)))
    assert states[:, 0] == pytest.approx(rise * np.exp(-2 * np.maximum(times - 0.6, 0)), abs=1e-13)
    figures = trace.loops.iloc[0]
    assert figures["z_gain"] == pytest.approx(np.sqrt(figures["cost"] / 0.35))
    assert trace.left_assumptions == ()


@pytest.mark.parametrize("delay", [0, 0.01, 0.137])
@pytest.mark.parametrize("x0", [[0, 0], [1, -2]])
@pytest.mark.parametrize("observer", [None, OBSERVER], ids=["state", "observer"])
def test_a_polled_loop_agrees_with_the_integrator(delay, x0, observer):
    loop = performance_loop(weights=WEIGHTS, observer=observer)
    steps = some_steps(40, 1, width=2 if observer else 1)
    node = Node("a", loop, x0, disturbance=steps, time_triggered=True)
    faults = Faults(delay=delay, loss=0.2, kicks=[Kick(0.333, [0.1, 0.2])])
    trace = run([node], Cycle(gap=7), faults=faults, samples=23)
    agrees(node, trace, faults)
    assert np.isnan(trace.loops["z_gain"][0])


def test_a_stiff_loop_agrees_with_the_integrator():
    node = Node("a", MOTOR, [0, 0, 0], disturbance=some_steps(3, 0.01), time_triggered=True)
    trace = run([node], Cycle(gap=10), slot=27e-5, horizon=0.01, samples=9)
    agrees(node, trace, method="LSODA")


@pytest.mark.parametrize("deadband", [0, 0.05])
@pytest.mark.parametrize("count", [5, 300])
def test_events_agree_with_the_integrator(deadband, count):
    loop = changed(report_loop(), deadband=deadband)
    node = Node("a", loop, [0.1, 0], disturbance=some_steps(count, 2))
    trace = run([node], Cycle(gap=17), horizon=2, samples=11)
    events = agrees(node, trace)
    assert len(trace.misses) > 3
    assert list(trace.misses["time"]) == pytest.approx(events[~np.isnan(events)], abs=1e-8)
    assert trace.left_assumptions == ("absolute disturbance",)


def test_a_deadband_holds_events_back_but_not_the_heartbeat():
    """ξ = (1 − t)x, so the error tx reaches 0.3 after 0.3/x. The trigger alone fires at 0.1."""
    loop = changed(ramp(0.1, heartbeat=0.8), deadband=0.3)
    expected = [(0.3, "event"), (0.3 + 3 / 7, "event"), (1.05 + 3 / 7, "event")]
    expected.append((1.85 + 3 / 7, "heartbeat"))
    assert sent(run([Node("a", loop, [1])], horizon=2.5), "cause") == [
        ("a", pytest.approx(time), cause) for time, cause in expected
    ]
    checked = changed(ramp(0.1, check_period=0.08), deadband=0.3)
    assert sent(run([Node("a", checked, [1])], horizon=0.5)) == [("a", 0.32)]


def test_a_deadband_ends_the_chatter_of_a_noisy_sensor():
    plain, banded = (
        run([Node("a", loop, [1, 0])], horizon=15, faults=Faults(noise=1e-3)).transmissions
        for loop in (report_loop(), changed(report_loop(), deadband=0.01))
    )
    assert len(banded) < len(plain) / 3


def test_a_push_after_a_long_decay_is_not_lost_to_underflow():
    loop = performance_loop([[0]], [[1]], [[90]])
    node = Node("a", loop, [1], disturbance=StepsDisturbance([9.995], [2]), time_triggered=True)
    table = run([node], Cycle(), horizon=10.005).transmissions
    assert table["log_norm"].iloc[-2] == pytest.approx(999 * np.log(0.1))
    assert table["log_norm"].iloc[-1] == pytest.approx(np.log(0.01))


def test_each_of_very_many_steps_is_exact():
    steps = some_steps(100_000, 1)
    node = Node("a", performance_loop([[0]], [[1]], [[1]]), [0], disturbance=steps)
    final = signal(run([node], samples=2), "a")[1][-1, 0]
    assert final == pytest.approx(np.diff(steps.times, append=1) @ steps.values[:, 0], rel=1e-9)


@pytest.mark.parametrize("start", [0, 0.2])
def test_a_loop_at_rest_stays_there_until_it_is_kicked(start):
    node = Node("a", report_loop(), [0, 0], start=start, locate=lambda unit: round(unit @ unit))
    trace = run([node], faults=Faults(kicks=[Kick(0.5, [1, 0])]), samples=11)
    assert not signal(trace, "a")[1][:3].any()
    events = trace.transmissions.query("cause == 'event'")
    assert events["start"].iloc[0] == 0.5
    assert set(trace.transmissions["location"]) == {1}
    calm = run([node]).loops.iloc[0]
    assert (calm["cost"], calm["misses"], calm["diverged"]) == (0, 0, False)


def test_noise_has_its_size_and_holds_for_a_slot():
    times, rows = tabulated(NoiseDisturbance(0.3), performance_loop(observer=OBSERVER), 50)
    assert np.diff(times) == pytest.approx(0.01)
    assert rows.std(axis=0) == pytest.approx([0.3, 0.3], rel=0.05)
    assert abs(np.corrcoef(rows[1:, 0], rows[:-1, 0])[0, 1]) < 0.05


def test_bursts_push_for_their_length_over_faint_noise():
    bursts = BurstsDisturbance(size=5, length=0.0333, every=0.71)
    times, rows = tabulated(bursts, performance_loop(E=np.eye(2)), 71)
    lengths, sizes = np.diff(times, append=71), np.linalg.norm(rows, axis=1)
    pushed = sizes > 2.5
    assert lengths[pushed != ((times + lengths / 2) % 0.71 < 0.0333)].sum() < 1e-12
    assert lengths[pushed].sum() == pytest.approx(3.33)
    assert sizes[pushed].mean() == pytest.approx(5, rel=0.01)
    assert rows[~pushed].std() == pytest.approx(0.1, rel=0.05)


def test_default_bursts_keep_the_density_of_their_noise_on_short_slots():
    loop, slot = performance_loop(), 1e-5
    bursts = BurstsDisturbance(every=1e3, length=1e-9)
    times, rows = bursts.signal(loop, slot, Streams(0, "a")).after(1.0)
    hold = np.median(np.diff(times))
    assert typical_period(loop) / hold == pytest.approx(64, rel=0.01)
    assert rows.var() * hold == pytest.approx(0.02**2 * slot, rel=0.15)


@pytest.mark.parametrize(
    "disturbance",
    [NoiseDisturbance(0.02), BurstsDisturbance(noise=0.02), BurstsDisturbance(hold=1e-5)],
)
def test_noise_that_the_user_describes_is_drawn_as_described(disturbance):
    times, rows = disturbance.signal(performance_loop(), 1e-5, Streams(0, "a")).after(2.008)
    assert np.median(np.diff(times)) == pytest.approx(1e-5)
    assert rows.std() == pytest.approx(0.02, rel=0.1)


@pytest.mark.parametrize("disturbance", [NoiseDisturbance(hold=0.013), BurstsDisturbance()])
@pytest.mark.parametrize("options", [{"time_triggered": True}, {"period": 0.045}])
def test_every_way_of_sending_meets_the_same_disturbance(disturbance, options):
    loop = performance_loop()
    node = Node("a", loop, [0, 0], disturbance=disturbance, **options)
    trace = run([node], Cycle(gap=9, permit=True), samples=5)
    agrees(replace(node, disturbance=StepsDisturbance(*tabulated(disturbance, loop, 1))), trace)


def test_default_bursts_follow_the_loops_time_scale_and_not_its_units():
    """The published longest stable period of this loop is 1.729414 s, and A − BK has 2 s."""
    A, B, K = np.array([[0, 1], [0, -0.1]]), np.array([[0], [0.1]]), np.array([[3.75, 11.5]])
    length, every = BurstsDisturbance().timing(performance_loop(A, B, K))
    assert 1.729 <= length <= 2
    assert every == pytest.approx(length / 0.03)
    T = np.diag([1e5, 1e-2])
    fast = performance_loop(1e3 * T @ A / T.diagonal(), 1e3 * T @ B, K / T.diagonal())
    assert BurstsDisturbance().timing(fast)[0] == pytest.approx(length / 1e3)


@pytest.mark.parametrize("name", PLANTS)
def test_published_plants_stay_bounded_under_default_bursts(name):
    A, B = (np.array(PLANTS[name][key], float) for key in "AB")
    K = B.T @ solve_continuous_are(A, B, np.eye(len(A)), np.eye(B.shape[1]))
    loop = performance_loop(A, B, K)
    period = typical_period(loop)
    node = Node("a", loop, np.zeros(len(A)), disturbance=BurstsDisturbance(), period=period)
    figures = run([node], slot=period / 5, horizon=150 * period).loops.iloc[0]
    assert 0 < figures["z_gain"] < np.inf
    assert not figures["diverged"]


def test_steps_are_compared_by_content():
    first, same = StepsDisturbance([0, 1], [[2], [-0.0]]), StepsDisturbance((0.0, 1.0), [2, 0])
    assert first == same
    assert hash(first) == hash(same)
    assert first != StepsDisturbance([0, 1], [2, 1e-300])


@pytest.mark.parametrize(
    ("key", "attempt"),
    [
        ("times", lambda: StepsDisturbance([1, 1], [0, 0])),
        ("times", lambda: StepsDisturbance([-1], [0])),
        ("times", lambda: StepsDisturbance([], [])),
        ("times", lambda: StepsDisturbance(np.arange(10**6 + 1), np.zeros(10**6 + 1))),
        ("values", lambda: StepsDisturbance([0, 1], [1, 2, 3])),
        ("values", lambda: StepsDisturbance([0, 1], [[1], [2, 3]])),
        ("values", lambda: StepsDisturbance([0], [np.nan])),
        ("values", lambda: run([Node("a", MOTOR, [0, 0, 0], disturbance=some_steps(3, 1, 2))])),
        ("hold", lambda: NoiseDisturbance(hold=0)),
        ("length", lambda: BurstsDisturbance(length=2, every=1)),
        (
            "simulation.horizon",
            lambda: run([Node("a", MOTOR, [0, 0, 0], disturbance=NoiseDisturbance(hold=1e-12))]),
        ),
    ],
)
def test_a_bad_setting_is_named(key, attempt):
    with pytest.raises(SetupError) as caught:
        attempt()
    assert caught.value.key == key
