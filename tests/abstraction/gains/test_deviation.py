import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from flint import fmpz_poly

import workbench
from abstraction.gains.attack import attack
from abstraction.gains.checker import check_gain
from abstraction.gains.checker.deviation import remainder_holds
from abstraction.gains.checker.ideal import IdealLoop
from abstraction.gains.checker.remainder import (
    MAX_ORDER,
    Remainder,
    pade,
    pade_error,
    pade_polynomials,
)
from abstraction.gains.periods import ideal_gain, least_gain, longest_period, required_gain
from abstraction.gains.sampling import Sampling
from abstraction.gains.search import prove
from abstraction.model.loop import Requirement
from abstraction.numerics.balls import floats, precision
from abstraction.numerics.errors import LoopError
from tests.abstraction.flat import changed
from tests.abstraction.gains.oracle import aliased_deviation
from tests.abstraction.gains.tuned import PID_LOOPS, coupled_loop, pid_loop

FIFTH = Requirement(deviation=0.2)


def deviating(name, **keys):
    loop, sampling, period = pid_loop(name, **keys)
    return replace(loop, requirement=FIFTH), sampling, period


def tuned(plant, **pid):
    return workbench.Loop("loop", plant=plant, controller={"kind": "pid", **pid}).control


@pytest.fixture(scope="module")
def case():
    loop, sampling, _ = deviating("dead-time")
    return loop, sampling, [15], [], prove(loop, sampling, [15], gain=required_gain(loop))


@pytest.mark.parametrize(
    ("name", "side"),
    [*((name, "actuator") for name in PID_LOOPS), ("servo", "sensor"), ("dead-time", "sensor")],
)
def test_a_model_with_all_aliases_and_exact_dead_time_stays_within_the_proof(name, side):
    loop, sampling, reference = deviating(name, side=side)
    period = longest_period(loop, sampling)
    assert period.slots >= 0.9 * reference
    gain = least_gain(loop, sampling, [period.slots])
    proof = json.loads(json.dumps(prove(loop, sampling, [period.slots], gain=gain)))
    assert check_gain(loop, sampling, [period.slots], [], proof) == []
    reached, ideal = aliased_deviation(PID_LOOPS[name], period.slots, side)
    assert 0.95 * gain < reached < gain
    assert reached / ideal < proof["deviation"] <= 0.2
    assert period.ideal == pytest.approx(ideal, rel=2e-3)


def test_a_strong_derivative_is_proved_though_small_gain_fails():
    pid = {"kp": 1.8, "ti": 40, "td": 9.5}
    loop, sampling = tuned("2*exp(-20*s)/(60*s + 1)", **pid), Sampling(0.25, 0.25)
    period = longest_period(loop, sampling)
    plant = {"num": [2], "den": [60, 1], "dead_time": 20, "slot": 0.25}
    assert 0.75 * period.gain < aliased_deviation(plant | pid, period.slots)[0] < period.gain


def test_the_attack_comes_near_the_proved_deviation(case):
    assert 0.85 < attack(*case, effort=0.5).closeness < 1


def test_a_deviation_keeps_the_margin_of_stability():
    loop, sampling, _ = deviating("servo")
    period = longest_period(replace(loop, requirement=Requirement(deviation=1e3)), sampling)
    assert (period.slots, period.stable_slots, period.limited_by) == (83, 111, "stability")


def test_the_deviation_that_an_error_names_works():
    loop, sampling, _ = deviating("motor-speed")
    sampling = replace(sampling, delay=0.05)
    with pytest.raises(LoopError, match=r"a deviation of 0\.2\.") as error:
        longest_period(loop, sampling)
    nearest = Requirement(
        deviation=float(re.findall(r"deviation = ([\d.]*\d)", str(error.value))[0])
    )
    assert longest_period(replace(loop, requirement=nearest), sampling).slots >= 1


def test_a_digital_loop_at_its_own_step_with_no_delay_is_its_ideal():
    loop = replace(coupled_loop(0.1, dt=0.04), requirement=FIFTH)
    assert least_gain(loop, Sampling(0.02), [2]) < 3e-3 * ideal_gain(loop)
    assert least_gain(loop, Sampling(0.02, 0.02), [2]) > 1e-2 * ideal_gain(loop)


def test_the_gain_of_a_digital_ideal_loop_is_just_below_its_proved_one():
    loop = coupled_loop(0.9, dt=0.4, side="sensor")
    proved = least_gain(loop, Sampling(0.4), [1])
    assert 0.99 * proved < ideal_gain(replace(loop, requirement=FIFTH)) < proved


def test_a_dead_time_of_too_many_steps_is_refused_with_a_remedy():
    loop, sampling, _ = deviating("dead-time", dt=0.1)
    with pytest.raises(LoopError, match=r'200 steps.*dt = "period"'):
        longest_period(loop, sampling)


@pytest.mark.parametrize("order", range(1, MAX_ORDER + 1))
def test_the_facts_on_which_the_error_of_a_pade_rests(order):
    P, Q = pade_polynomials(order)
    assert not any((P * Q + P.derivative() * Q - P * Q.derivative()).coeffs()[:-1])
    assert (P[0], P.degree()) == (Q[0], order - 1)
    top, bottom = (M * M(fmpz_poly([0, -1])) for M in (P, Q))
    for even in (bottom, bottom - top):
        assert all((-1) ** k * term >= 0 for k, term in enumerate(even.coeffs()[::2]))
    (A, B, C), grid = pade(order), np.linspace(0.01, 4 * order + 4, 150)
    model = (C @ np.linalg.solve(1j * grid[:, None, None] * np.eye(order) - A, B[None])).ravel()
    errors = np.maximum.accumulate(np.abs(np.exp(-1j * grid) - model))
    assert all(errors < [float(pade_error(order, each)) + 1e-12 for each in grid])


def true_remainder(loop, order, frequencies):
    """The weighted norm of T − T̂, at frequencies in units of 1/dead_time."""
    with precision(64):
        ideal = IdealLoop(loop)
        A, B, E, K, C = map(floats, ideal.open_loop())
    s, (own, driven, read) = 1j * np.reshape(frequencies, (-1, 1, 1)), pade(order)
    delays = np.exp(-s), read @ np.linalg.solve(s * np.eye(order) - own, driven[None])
    T, copy = (C @ np.linalg.solve(s * np.eye(len(A)) - A - d * (B @ K), E[None]) for d in delays)
    return np.linalg.norm(np.linalg.cholesky(ideal.weight).T @ (T - copy), 2, axis=(1, 2))


REMAINDERS = {
    "derivative": lambda: tuned("2*exp(-20*s)/(60*s + 1)", kp=1.8, ti=40, td=9.5),
    "resonant": lambda: tuned("exp(-s)*36/((s^2 + 0.5*s + 36)*(s + 1))", kp=0.3, ti=2),
    "weighted": lambda: replace(coupled_loop(0.8), weights=(np.array([[9, -2], [-2, 4.0]]), None)),
}


@pytest.mark.parametrize("name", REMAINDERS)
@pytest.mark.parametrize("order", [1, 3])
def test_the_remainder_is_bounded_on_every_interval(name, order):
    loop, rng, count = REMAINDERS[name](), np.random.default_rng(order), 0
    with precision(64):
        ideal = IdealLoop(loop)
        remainder = Remainder(ideal.open_loop(), ideal.weight, order)
        for low in 10 ** rng.uniform(-1, 2.3, 120):
            high = low * rng.choice([1.001, 1.03, 1.2, 2, math.inf])
            true = true_remainder(loop, order, np.linspace(low, min(high, 3 * low), 40)).max()
            for bound in remainder.bounds(low, high):
                assert true <= float(bound)
                count += 1
    assert count > 60


def opposed():
    """Its two outputs are each other's negative, and their difference is weighed."""
    weights = np.array([[1, -0.99], [-0.99, 1]]), None
    return changed(coupled_loop(0.8), C=np.array([[1.0, 0], [-1, 0]]), weights=weights)


@pytest.mark.parametrize(
    ("make", "order", "low", "high"),
    [
        (lambda: tuned("exp(-s)/s", kp=1.5), 2, 1.5, math.inf),
        (lambda: tuned("exp(-s)/(0.001*s + 1)", kp=0.9), 5, 2.4, 3.14),
        (opposed, 1, 8.0, 8.0),
    ],
    ids=["a resonance in the tail", "the delay turns within the interval", "opposed outputs"],
)
def test_the_bound_on_the_remainder_holds_where_one_term_decides(make, order, low, high):
    with precision(64):
        ideal = IdealLoop(loop := make())
        bounds = Remainder(ideal.open_loop(), ideal.weight, order).bounds(low, high)
        least = min(map(float, bounds), default=math.inf)
    assert true_remainder(loop, order, np.linspace(low, min(high, 3 * low), 200)).max() <= least


@pytest.mark.parametrize("name", REMAINDERS)
def test_the_remainder_is_proved_near_its_peak_and_not_below(name):
    loop = REMAINDERS[name]()
    peak = true_remainder(loop, 6, np.linspace(0.01, 60, 3000)).max()
    assert [remainder_holds(loop, 6, peak * factor) for factor in (0.99, 6)] == [False, True]


def test_no_remainder_holds_for_an_unstable_loop_with_a_stable_copy():
    """With one pole the Padé is a lag, on which this loop is stable at any gain."""
    loop = changed(tuned("exp(-s)/(s + 1)", kp=2), B=np.array([[1.3]]))
    assert not remainder_holds(loop, 1, 1e9)


@pytest.mark.parametrize(
    "change",
    [
        {"remainder": 1e-6},
        {"remainder": -1e-3},
        {"remainder": 0.05},
        {"remainder": 1e3},
        {"order": 0},
        {"order": 5},
        {"order": 33},
        {"frequency": 1.0},
        {"direction": [[0, 0]]},
        *(
            {key: junk}
            for key in ("order", "frequency", "direction")
            for junk in (None, [], math.nan)
        ),
    ],
    ids=str,
)
def test_changed_claims_about_the_ideal_loop_are_rejected(case, change):
    assert check_gain(*case[:4], case[4] | {"ideal": case[4]["ideal"] | change})


def test_the_deviation_must_cover_the_gain(case):
    proof = case[4]
    assert (proof["deviation"], check_gain(*case)) == (0.2, [])
    longer = proof["ideal"] | {"direction": [[30, 40]]}
    assert check_gain(*case[:4], proof | {"ideal": longer}) == []
    for change in ({"deviation": 0.1999}, {"deviation": 0.1999, "ideal": longer}, {"ideal": None}):
        assert check_gain(*case[:4], proof | change)


def test_a_proof_of_a_gain_is_none_of_a_deviation(case):
    loop = replace(case[0], requirement=Requirement(gain=10))
    assert check_gain(*case[:4], prove(loop, case[1], [15], gain=10))
