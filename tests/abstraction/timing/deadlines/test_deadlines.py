"""Proved deadlines against closed forms, 50-digit arithmetic and the attack."""

import math
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from abstraction.numerics.errors import LoopError
from abstraction.timing.deadlines import attack_deadlines, prove_deadlines, proved_miet
from abstraction.timing.deadlines.forms import Quadratic, bounding_forms
from abstraction.timing.deadlines.packing import Packing
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosures import Ball
from abstraction.timing.proofs.tube import overapproximate
from tests.abstraction.flat import changed
from tests.abstraction.timing.deadlines.judge import judge
from tests.abstraction.timing.deadlines.loops import exact_trigger, hard, published, scalar


@pytest.mark.parametrize("W", [0.0, 0.25])
def test_a_scalar_loop_gets_the_deadline_of_its_closed_form(W):
    event = math.log(1 + 0.5 / (2 + math.sqrt(W)))  # |ξ − x| = (2 + √W)(eᵗ − 1)|x| at worst
    deadlines = prove_deadlines(scalar(1, 3, 0.5, W), 0.01, miet=0.02)
    assert deadlines.of([-7.0]) == math.floor(event / 0.01)


def test_with_checks_the_deadline_is_the_first_check_that_can_fire():
    deadlines = prove_deadlines(scalar(1, 3, 0.5, check_period=0.1), 0.007, miet=0.1)
    assert deadlines.of([1.0]) == math.floor(0.3 / 0.007)  # The trigger passes 0 at 0.223 s.


def test_no_deadline_passes_the_heartbeat():
    for miet in (0.02, None):
        assert prove_deadlines(scalar(1, 3, 0.5, heartbeat=0.105), 0.01, miet=miet).of([1]) == 10


def test_a_small_sample_earns_the_time_that_it_stays_in_the_deadband():
    deadlines = prove_deadlines(scalar(1, 3, 0.5, deadband=0.01), 0.02)
    assert deadlines.of([1.0]) == 11
    assert deadlines.of([0.005]) == deadlines([1.0], math.log(0.005)) == int(math.log(2) / 0.02)
    assert deadlines([1.0], -1e4) == deadlines([1.0], -math.inf) == deadlines.of([0.0]) == 500


def test_the_size_of_a_sample_does_not_matter_and_junk_earns_the_least():
    deadlines = prove_deadlines(*published("cart-pendulum"))
    state = np.array([1.0, -0.5, 0.1, 0.2])
    assert {deadlines.of(size * state) for size in (1e-300, -1.0, 1e300)} == {deadlines.of(state)}
    junk = [[0.0] * 4, [math.nan, 0, 0, 1], [math.inf, 0, 0, 1]]
    assert deadlines.of_states(junk).tolist() == [deadlines.least] * 3


def test_an_event_between_two_slots_is_not_stepped_over():
    turn = 2 * math.pi / 0.01  # The state is back at every slot, and far away in between.
    Q = np.kron([[1.0, -1.0], [-1.0, 0.75]], np.eye(2))
    B = np.eye(2)
    loop = changed(scalar(0, 0, 1), A=np.array([[0, turn], [-turn, 0]]), B=B, E=B, K=0 * B, Q=Q)
    assert prove_deadlines(loop, 0.01).of([1.0, 0.0]) == 0


@pytest.mark.parametrize("seed", range(12))
def test_no_event_comes_before_a_deadline_on_hard_plants(seed):
    rng = np.random.default_rng(seed)
    loop, units = hard(rng)
    slot = proved_miet(loop) / rng.uniform(0.5, 6)
    loop = changed(
        loop,
        heartbeat=slot * rng.choice([40, 3000]),
        check_period=[None, None, slot * 2.5, slot / 3][seed % 4],
        deadband=0.1 * units.max() * (seed % 3 == 0),
    )
    small = {"spans": 24, "choices": 2, "dtype": np.float32} if seed % 2 else {}
    deadlines = prove_deadlines(loop, slot, **small)
    attack = attack_deadlines(loop, deadlines, effort=0.3)
    assert attack.passed
    assert attack.closest > 0.8
    for state in (attack.state, rng.normal(size=loop.states) * units):
        time = deadlines.of(state) * slot
        if period := loop.check_period:
            time = (math.ceil(time / period - 1e-9) - 1) * period
        for push in (-1, 1):
            trigger, error = exact_trigger(loop, state, max(time, 0), push)
            assert trigger < 0 or error < loop.deadband


@pytest.mark.parametrize("seed", range(20))
def test_deadlines_of_badly_scaled_plants_hold_in_130_digits_and_are_tight(seed):
    broken, tight = judge(seed, 6)
    assert not broken
    assert tight >= 3


def test_any_multipliers_give_a_true_bound_or_none():
    loop, _ = published("aircraft-pitch")
    dynamics, rng = Dynamics(loop), np.random.default_rng(0)
    tubes = overapproximate(dynamics, np.array([0.3]), np.array([0.9]))
    lam, mu = 10 ** rng.uniform(-5, 2, (2, 1, 60)) * rng.choice([1, 1, 1, -1, 0], (2, 1, 60))
    forms = bounding_forms(Quadratic.squared_error(dynamics), tubes, lam, mu)
    finite = np.isfinite(forms.error()).all(axis=1)[0]
    assert 5 < finite.sum() < 55
    for y in rng.normal(size=(4, 3)):
        bound = (y @ forms.mid[0][:, finite] @ y).min(axis=1).max()
        for time, push in [(0.3, 1), (0.6, -1), (0.9, 1), (0.9, -1)]:
            assert exact_trigger(loop, dynamics.T @ y, time, push)[1] ** 2 <= bound


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_the_computed_value_of_a_form_is_never_below_the_exact_one(dtype):
    rng, dynamics = np.random.default_rng(1), Dynamics(published("cart-pendulum")[0])
    packing, (rows, columns) = Packing(dynamics, dtype), np.triu_indices(4)
    exact = np.vectorize(Fraction, otypes=[object])
    for _ in range(100):
        form, y = rng.normal(size=(4, 4)) * 10 ** rng.uniform(-3, 3, 4), rng.normal(size=4)
        x = exact(dynamics.T) @ exact(y)
        size = np.abs(x).max()
        seen = packing.transform @ (x / size).astype(float).astype(dtype)
        value = packing.coefficients(Ball.exact(form), keep_scale=True) @ (
            seen[rows] * seen[columns]
        )
        assert Fraction(float(value)) >= exact(y) @ exact(form) @ exact(y) / size**2


def test_the_margin_covers_a_form_that_is_all_radius_at_the_worst_rounding_of_the_sample():
    T = np.array([[1, 1], [1, 1 + 2.0**-16]])  # Nearly parallel axes.
    dynamics = SimpleNamespace(states=2, T=T, inverse_T=np.linalg.inv(T), stretch=2.1)
    packing = Packing(dynamics, np.float32)
    row = packing.coefficients(Ball(np.zeros((2, 2)), np.diag([1.0, 0.0])))
    kappa = 10 * 2.0**-24 * np.linalg.norm(np.abs(dynamics.inverse_T) @ T)
    assert row[0] * (1 - kappa) ** 2 >= 1  # y = (1, 0) may be computed as (1 − κ, 0).


def test_a_given_miet_between_two_checks_counts_up_to_the_next():
    loop = scalar(1, 3, 0.5, check_period=0.1, heartbeat=0.05)
    assert prove_deadlines(loop, 0.01, miet=0.02).least == 5


def test_a_smaller_set_is_smaller_and_nearly_as_good():
    loop, slot = published("PSM-power-system")
    full = prove_deadlines(loop, slot)
    small = prove_deadlines(loop, slot, spans=32, choices=2, dtype=np.float32)
    states = np.random.default_rng(0).normal(size=(200, 7))
    assert small.nbytes < full.nbytes / 8
    assert small.of_states(states).mean() > 0.9 * full.of_states(states).mean() > 1.5 * full.least


@pytest.mark.parametrize("keys", [{"spans": 0}, {"choices": 0}, {"dtype": int}, {"slot": 0.0}])
def test_a_bad_setting_is_named(keys):
    with pytest.raises(LoopError, match=next(iter(keys))):
        prove_deadlines(scalar(1, 3, 0.5), **{"slot": 0.01, **keys})
