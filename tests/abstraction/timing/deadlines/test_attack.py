"""The attack finds deadlines that are too long, and witnesses really fire."""

from dataclasses import replace

import numpy as np
import pytest

from abstraction.design import design_loop
from abstraction.model.triggers import RelativeTrigger
from abstraction.timing.deadlines import attack_deadlines, fires_within, prove_deadlines
from tests.abstraction.flat import changed
from tests.abstraction.timing.deadlines.loops import exact_trigger, published, scalar


@pytest.fixture(scope="module")
def aircraft():
    loop, slot = published("AC1-aircraft")
    return loop, prove_deadlines(loop, slot)


def test_true_deadlines_hold_and_the_attack_comes_close(aircraft):
    attack = attack_deadlines(*aircraft, effort=0.5)
    assert attack.passed
    assert 0.99 < attack.closest <= 1
    assert aircraft[1].of(attack.state) * aircraft[1].slot == attack.deadline


def test_deadlines_that_are_one_slot_too_long_are_broken(aircraft):
    loop, deadlines = aircraft
    attack = attack_deadlines(
        loop, replace(deadlines, slots=deadlines.slots[:8] + 1, forms=deadlines.forms[:8])
    )
    assert not attack.passed
    assert attack.time < attack.deadline


def test_deadlines_that_ignore_the_disturbance_are_broken(aircraft):
    loop, deadlines = aircraft
    assert not attack_deadlines(loop, prove_deadlines(changed(loop, W=0.0), deadlines.slot)).passed


@pytest.mark.parametrize(
    ("proved", "true"),
    [
        ({"deadband": 0.011}, {"deadband": 0.01}),
        ({"check_period": 0.1}, {"check_period": 0.05}),
        ({}, {"heartbeat": 0.1}),
    ],
)
def test_deadlines_of_a_laxer_trigger_are_broken(proved, true):
    deadlines = prove_deadlines(scalar(1, 3, 0.5, **proved), 0.02)
    assert attack_deadlines(scalar(1, 3, 0.5, **proved), deadlines, effort=0.3).passed
    assert not attack_deadlines(scalar(1, 3, 0.5, **true), deadlines).passed


def test_a_stiff_motor_has_a_state_that_fires_within_nanoseconds():
    A = [[0, 1, 0], [0, -1.08651, 8487.18], [0, -9963.64, -1454550]]
    K = [[10, 0.114238, 0.000666515]]
    loop = design_loop(A, [[0], [0], [363636]], RelativeTrigger(0.1), K=K)
    for each in (loop, changed(loop, deadband=0.5)):
        witness = fires_within(each, 2.7e-4)
        trigger, error = exact_trigger(each, witness.state, witness.time, 0)
        assert witness.time == pytest.approx(25e-9, rel=0.05)
        assert trigger > 0
        assert error >= each.deadband


def test_an_event_at_the_end_of_the_slot_is_no_witness():
    loop = scalar(1, 3, 0.5, check_period=0.1)
    assert fires_within(loop, 0.3) is None
    assert fires_within(loop, 0.31).time == pytest.approx(0.3)
    assert fires_within(scalar(1, 3, 0.5, heartbeat=0.05), 0.1).time == 0.05
    assert np.isfinite(fires_within(loop, 5.0).state).all()
