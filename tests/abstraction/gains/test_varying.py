"""Proofs under a delay that varies and a clock that drifts, against runs with chosen delays."""

import copy
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from flint import arb
from scipy.linalg import expm
from scipy.optimize import linprog

from abstraction.gains.attack import attack
from abstraction.gains.checker import check_gain
from abstraction.gains.checker.amplification import amplification
from abstraction.gains.checker.early import early
from abstraction.gains.checker.error_bound import check_error_bound
from abstraction.gains.checker.impulses import Enclosure
from abstraction.gains.checker.model import Model
from abstraction.gains.checker.passage import passage
from abstraction.gains.checker.varying import VaryingSpans
from abstraction.gains.checker.windows import windowed_timeline
from abstraction.gains.delta.attack import attack_error_bound
from abstraction.gains.delta.proof import prove_error_bound
from abstraction.gains.margins import margins
from abstraction.gains.periods import least_gain, longest_period, uncovered
from abstraction.gains.proofs import checked_storage
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.gains.transitions import padded
from abstraction.model.loop import Requirement
from abstraction.numerics.balls import precision
from abstraction.numerics.errors import LoopError
from tests.abstraction.gains.delayed import Ticked, worst
from tests.abstraction.gains.loops import make_loop, observed, thirty_percent
from tests.abstraction.gains.tuned import KINDS, coupled_loop, pid_loop

TICK = 0.01
COVERED = [name for name in KINDS if name != "actuator, own step"]


def ranged(least, most, slot=TICK, **faults):
    return Sampling(slot, round(most * slot, 9), least_delay=round(least * slot, 9), **faults)


def with_gain(loop):
    return replace(loop, requirement=Requirement(gain=1e3))


def least_proof(loop, sampling, gaps, lead=(), **keys):
    gain = least_gain(loop, sampling, gaps, lead=lead)
    proof = prove(loop, sampling, gaps, lead=lead, gain=gain, **keys)
    assert check_gain(loop, sampling, gaps, lead, proof) == []
    return proof


@pytest.mark.parametrize("name", ["rc-network", "cart-pendulum", "HE3-bell-helicopter"])
def test_a_period_is_near_that_of_the_longest_delay_and_its_silence_stands_an_attack(name):
    loop, sampling = thirty_percent(name)
    period = longest_period(loop, sampling)
    constant = longest_period(loop, sampling.at_delay(sampling.delay)).slots
    assert 0.85 * constant <= period.slots <= constant
    proof = prove(loop, sampling, [period.slots], gain=period.gain, silence=True)
    assert proof["silence"]
    assert check_gain(loop, sampling, [period.slots], [], proof) == []
    found = attack(loop, sampling, [period.slots], [], proof, silence=True, effort=0.1)
    assert 0.7 < found.closeness <= 1


@pytest.mark.parametrize("name", COVERED)
def test_no_sequence_of_delays_passes_the_gain_of_any_kind_of_loop(name):
    """Under a controller the windows span a sample, and the gaps are uneven."""
    loop, slot = with_gain(KINDS[name]), 0.13 if KINDS[name].tuning else 0.02
    if name == "sensor, own step":
        loop = with_gain(coupled_loop(0.13, side="sensor", dt=0.26))
    gaps, (least, most), dead = [3, 5], (1, 3), round(loop.plant.dead_time / slot)
    proof = least_proof(loop, ranged(least, most, slot), gaps)
    runs = Ticked(loop, slot, gaps * (10 if loop.tuning else 14))
    reached = worst(runs.gain, len(runs.waits), least + dead, most + dead, tries=2)
    least_share = 0.7 if loop.tuning else 0.45  # The run is short beside the slowest mode.
    assert least_share * proof["gain"] < reached <= proof["gain"]


def test_a_varying_delay_can_be_worse_than_every_constant_one():
    loop, sampling = make_loop([[0]], [[1]], [[11.0]]), ranged(1, 5)
    constants = [least_proof(loop, sampling.at_delay(k * TICK), [12]) for k in range(1, 6)]
    proof, runs = least_proof(loop, sampling, [12]), Ticked(loop, TICK, [12] * 24)
    reached = worst(runs.gain, 24, 1, 5)
    found = attack(loop, sampling, [12], [], proof, effort=0.3)
    for each in (reached, found.reached):
        assert max(other["gain"] for other in constants) < each <= proof["gain"]
    assert 0 < found.early.mean() < 1
    forged = constants[-1] | {"multipliers": proof["multipliers"]}
    assert check_gain(loop, sampling, [12], [], forged)
    assert "no multipliers" in check_gain(loop, sampling, [12], [], constants[-1])[0]


def test_an_observer_may_be_wrong_about_when_the_input_changes():
    loop, slot = observed(), 0.05
    proof, runs = least_proof(loop, ranged(1, 4, slot), [5]), Ticked(loop, slot, [5] * 30)
    for real, believed in ((4, 1), (1, 4), (4, 4)):
        assert runs.gain([real] * 30, [believed] * 30) <= proof["gain"]
    assert runs.gain([4] * 30, [1] * 30) > least_gain(loop, Sampling(slot, 4 * slot), [5])


@pytest.mark.parametrize(
    "faults", [{"loss": 0.05}, {"loss": 0.05, "burst": 1.5}, {"max_losses": (1, 5)}]
)
def test_each_model_of_loss_combines_with_it(faults):
    loop, sampling = make_loop([[0, 1], [0, 0]], [[0], [1]]), ranged(1, 3, 0.05, **faults)
    proof = least_proof(loop, sampling, [4], [2], silence=True)
    assert proof["gain"] < 1.15 * least_gain(loop, sampling.at_delay(sampling.delay), [4])
    assert attack(loop, sampling, [4], [2], proof, silence=True, effort=0.1).passed
    if "max_losses" in faults:
        runs = Ticked(loop, 0.05, [4] * 30)
        lossy = worst(lambda lags: runs.gain(lags, lost=range(1, 30, 5)), 30, 1, 3, tries=0)
        assert 0.7 * proof["gain"] < lossy <= proof["gain"]


@pytest.mark.parametrize("keys", [{}, {"side": "sensor"}, {"method": "tustin"}])
def test_a_deviation_holds_with_a_dead_time(keys):
    loop, sampling, _ = pid_loop("dead-time", **keys)
    loop = replace(loop, requirement=Requirement(deviation=0.2))
    sampling = ranged(1, 4, sampling.slot, drift=1e-3)
    gain = longest_period(loop, sampling, 6).gain
    proof = prove(loop, sampling, [6], gain=gain)
    assert check_gain(loop, sampling, [6], [], proof) == []
    assert 0.3 < attack(loop, sampling, [6], [], proof, effort=0.05).closeness <= 1


@pytest.mark.parametrize("delay", [0.0, 0.03])
def test_a_drift_covers_the_slowest_and_the_fastest_clock(delay):
    loop, sampling = make_loop([[0, 1], [0, 0]], [[0], [1]]), Sampling(0.1, delay, drift=0.02)
    proof = least_proof(loop, sampling, [7])
    ends = [least_gain(loop, Sampling(0.1 * pace, delay), [7]) for pace in (0.98, 1.02)]
    assert max(ends) <= proof["gain"] < 1.2 * max(ends)
    assert check_gain(loop, replace(sampling, drift=0.021), [7], [], proof)
    assert attack(loop, sampling, [7], [], proof, effort=0.1).passed


@pytest.mark.parametrize("name", ["dc-motor-position", "drum-boiler"])
def test_a_small_drift_costs_a_stiff_loop_little(name):
    loop, sampling = thirty_percent(name)
    steady = longest_period(loop, sampling).slots
    assert longest_period(loop, replace(sampling, drift=1e-3)).slots >= steady - 1


@pytest.mark.parametrize(("least", "most"), [(0, 3), (1, 2), (2, 4), (3, 6), (7, 9)])
def test_the_windows_are_the_times_between_the_least_and_the_longest_delay(least, most):
    loop, gaps = coupled_loop(method="tustin"), [3, 5]
    line = windowed_timeline(loop, ranged(least, most, 1.0), gaps, [4])
    samples, ended = np.cumsum([0, 4, *gaps * 5]), [5, 4, *gaps * 5]
    now, phase, found = 0, 0, {}
    while now < 30:
        for event in line.phases[phase].events:
            for _ in range(int(event.time) * (event.kind in ("flow", "window"))):
                found |= {now: event.step} if event.kind == "window" else {}
                now += 1
        phase = line.after(phase)
    times = zip(samples, ended, strict=True)
    assert found == {t: h for at, h in times for t in range(at + least, at + most) if t < now}


def test_a_drift_widens_the_window_by_its_share_of_the_delay_and_the_dead_time():
    sampling = Sampling(1.0, 0.5, least_delay=0.2, drift=0.25)
    [phase] = windowed_timeline(coupled_loop(1.0), sampling, [4], []).phases
    assert [event.time for event in phase.events] == [Fraction(24, 25), Fraction(26, 25), 0, 2]


@pytest.mark.parametrize(
    ("name", "sampling", "gaps", "lead", "reason"),
    [
        ("feedback", ranged(1, 5), [3], [], "overtake"),
        ("feedback", ranged(1, 5), [9, 3], [], "overtake"),
        ("sensor, continuous", ranged(1, 5), [9], [3], "overtake"),
        ("actuator, own step", ranged(1, 2), [4], [], "step of its own"),
        ("previous input", ranged(3, 5), [4], [], "before that sample"),
        ("previous input", ranged(4, 5), [4], [], "before that sample"),
        ("sensor, own step", Sampling(TICK, drift=1e-4), [4], [], "out of step"),
    ],
)
def test_what_no_proof_covers_has_a_reason(name, sampling, gaps, lead, reason):
    loop = replace(KINDS[name], requirement=Requirement(deviation=0.2))
    assert reason in uncovered(loop, sampling, gaps, lead)
    assert prove(loop, sampling, gaps, lead=lead, gain=1e3) is None
    claims = {"gain": 1, "gaps": gaps, "lead": lead, "guarantee": "worst-case", "silence": False}
    assert reason in check_gain(loop, sampling, gaps, lead, claims)[0]


def test_a_search_for_a_period_gives_that_reason_and_a_range_must_be_in_order():
    with pytest.raises(LoopError, match="step of its own"):
        longest_period(KINDS["actuator, own step"], ranged(1, 2))
    with pytest.raises(LoopError, match="least delay"):
        ranged(3, 2)
    with pytest.raises(LoopError, match="drift"):
        Sampling(TICK, drift=1.0)


def test_a_proof_holds_for_no_wider_range_and_with_no_other_multiplier():
    loop, sampling = observed(), ranged(2, 4, 0.05, drift=0.01)
    proof = least_proof(loop, sampling, [5])
    assert check_gain(loop, replace(sampling, least_delay=0.09), [5], [], proof)
    for name in ("delay", "observer", "drift"):
        for factor in (-1, 0, 1e-3, 1e3, np.nan):
            forged = copy.deepcopy(proof)
            forged["multipliers"][name] = (factor * np.array(proof["multipliers"][name])).tolist()
            assert check_gain(loop, sampling, [5], [], forged)


def test_margins_hold_for_alternating_delays():
    loop, sampling = make_loop([[0]], [[1]], [[11.0]]), ranged(1, 5)
    found, constant = margins(loop, sampling, [12]), margins(loop, sampling.at_delay(0.05), [12])
    assert 1.05 < found.gain < constant.gain
    assert 0 < found.delay < constant.delay
    runs = Ticked(make_loop([[0]], [[found.gain]], [[11.0]]), TICK, [12] * 120)
    for pattern in ([1], [1, 5], [1, 5, 5], [1, 1, 5], [1, 1, 5, 5]):
        effect = np.abs(runs.states(pattern * (120 // len(pattern)), errors=True)[:, 0, 0])
        assert effect[-100:].max() < 0.1 * effect.max()


@pytest.mark.parametrize("name", [name for name in COVERED if name != "observer"])
def test_no_sequence_of_delays_passes_an_error_bound(name):
    loop, slot = KINDS[name], 0.13 if KINDS[name].tuning else 0.02
    if name == "sensor, own step":
        loop = coupled_loop(0.13, side="sensor", dt=0.26)
    sampling, dead = ranged(1, 3, slot), round(loop.plant.dead_time / slot)
    proof = prove_error_bound(loop, sampling, [3, 5], lead=[4])
    assert check_error_bound(loop, sampling, [3, 5], [4], proof) == []
    runs = Ticked(loop, slot, [4, *[3, 5] * 15])
    reached = worst(runs.amplification, 31, 1 + dead, 3 + dead, tries=2)
    assert 0.3 * proof["amplification"] < reached <= proof["amplification"]
    for forged in ({"jump": [0.9 * each for each in proof["jump"]]}, {"jump": []}):
        assert check_error_bound(loop, sampling, [3, 5], [4], proof | forged)


def test_an_error_bound_covers_what_no_constant_delay_reaches():
    loop, sampling = make_loop([[0]], [[1]], [[7.0]]), ranged(1, 4)
    constant = prove_error_bound(loop, sampling.at_delay(0.04), [12])["amplification"]
    proof = prove_error_bound(loop, sampling, [12])
    reached = worst(Ticked(loop, TICK, [12] * 10).amplification, 10, 1, 4, tries=40)
    assert constant < reached <= proof["amplification"]
    assert 0.4 < attack_error_bound(loop, sampling, [12], [], proof, most_values=20).share <= 1


def test_an_error_bound_combines_with_losses_and_drift_but_not_with_an_observer():
    loop, sampling, period = pid_loop("lag4")
    lossy = ranged(1, 3, sampling.slot, max_losses=(1, 5))
    proof = prove_error_bound(loop, lossy, [period])
    assert check_error_bound(loop, lossy, [period], [], proof) == []
    assert 0.5 < attack_error_bound(loop, lossy, [period], [], proof, most_values=20).share <= 1
    loop = make_loop([[0]], [[1]], [[14.0]])
    slow, drifting = (
        prove_error_bound(loop, each, [10])["amplification"]
        for each in (Sampling(1.01 * TICK), Sampling(TICK, drift=0.01))
    )
    assert slow <= drifting < 1.2 * slow
    assert "observer" in prove_error_bound(observed(), ranged(1, 3), [5])


def test_the_effect_of_any_arrival_lies_in_the_spreads_of_its_window():
    loop = make_loop([[-1, 9, 0], [-9, -1, 1], [0, 0, -40]], [[0], [0], [40]])
    with precision(128):
        found = early(Model(loop), Fraction(1, 2))
    mean = Enclosure.of(found.mean).middle[:, 0]
    spreads = np.hstack([Enclosure.of(each).middle for each in found.spreads])
    for time in np.linspace(0, 0.5, 38):
        effect = (expm(loop.sampled.F * time) - np.eye(4))[:, -1]
        cost = np.zeros(spreads.shape[1])
        assert linprog(cost, A_eq=spreads, b_eq=effect - mean, bounds=(-1, 1)).success
        assert (np.abs(effect[:3]) <= found.on_outputs[:, 0]).all()


@pytest.mark.parametrize("name", ["observer", "actuator, each period", "sensor, continuous"])
def test_the_checker_derives_the_spans_that_the_search_has(name):
    """Under a controller the window spans a sample."""
    loop, sampling = with_gain(KINDS[name]), ranged(1, 3, drift=1e-3)
    found = checked_storage(loop, sampling, [15] if loop.tuning else [5], [], 30.0)
    plant, proof = found.plant, found.written()
    for delivered in (True, False):
        with precision(128):
            spans = VaryingSpans(loop, None, arb(30), plant.depth, sampling, proof["multipliers"])
            A, R, Q = (Enclosure.of(M).middle for M in spans.across(plant.phases[0], delivered))
        units, R = np.outer(plant.scale, plant.scale), padded(R, len(Q))
        ours = A * plant.scale / plant.scale[:, None], R * 900 / units, Q * units / 900
        theirs = plant.spans.across(plant.phases[0], plant.depth, delivered)
        for M, other in zip(ours, theirs, strict=True):
            assert pytest.approx(other, abs=1e-6 * np.abs(other).max()) == M


def test_an_early_arrival_adds_to_each_bound_what_it_does_to_an_integrator():
    """With u = −Kx and K·gap = 3/2, a window of 0.1 s adds up to 0.05·c to x, about its mean."""
    loop, sampling = make_loop([[0]], [[1]], [[1.5]]), ranged(0, 1, 0.1, max_losses=(1, 4))
    line = windowed_timeline(loop, sampling, [10], [])
    found = amplification(loop, sampling, line, 200, 200, False)
    M = np.array([[1 - 1.5 * 0.95, 0.05], [-1.5, 0]])
    x, u = np.array([np.linalg.matrix_power(M, k)[:, 0] * 0.05 for k in range(200)]).T
    assert found.jumps.early[0, 0] == pytest.approx(np.abs(1.5 * x + u).sum(), rel=1e-4)
    assert found.changes.early[0, 0] == pytest.approx(np.abs(1.5 * x + u).sum(), rel=1e-4)
    assert found.outputs.early[0, 0] == pytest.approx(np.abs(x).sum() + 0.1, rel=1e-4)
    assert found.jumps.given(np.zeros((1, 1)), np.ones(1)) >= found.jumps.direct + 0.04


def test_the_change_of_a_controller_that_steps_on_arrival_is_that_of_its_output():
    loop = coupled_loop(method="backward")
    [phase] = windowed_timeline(loop, ranged(0, 1, 0.1), [5], []).phases
    with precision(128):
        model = Model(loop)
        [[c]] = passage(model, [phase], 0, {Fraction(1, 10): early(model, Fraction(1, 10))}).jumps
    assert c.middle[:, -2:] == pytest.approx(-(0.8 + 0.6 * 0.5) * np.eye(2))
