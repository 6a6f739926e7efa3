"""The timeline against times counted by hand, and the checker's model against the sampled loop."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.model import Model
from abstraction.gains.checker.timeline import Event, timeline
from abstraction.gains.sampling import Sampling
from abstraction.gains.transitions import Transitions
from abstraction.model.controller import Controller
from abstraction.numerics.balls import floats, precision
from abstraction.numerics.errors import LoopError
from tests.abstraction.gains.tuned import KINDS, coupled_loop, pid_loop


def spelled(phase):
    words = [f"{kind[0]}{float(time):g}".replace("a0", "a") for kind, time, _ in phase.events]
    return " ".join([f"{phase.waiting}:", *words])


def phases(loop, delay, gaps, lead=()):
    line = timeline(loop, Sampling(0.1, delay), gaps, lead)
    return [spelled(phase) for phase in line.phases], line.restart


@pytest.mark.parametrize(
    ("delay", "expected"),
    [
        (0, "0: a f0.3"),
        (0.1, "0: f0.1 a f0.2"),
        (0.10001, "0: f0.10001 a f0.19999"),
        (0.3, "0: f0.3 a"),
        (3 * 0.1, "0: f0.3 a"),
    ],
)
def test_a_delay_within_the_gap_needs_no_queue(delay, expected):
    assert phases(KINDS["feedback"], delay, [3]) == ([expected], 0)


def test_a_first_gap_below_the_delay_needs_no_queue():
    assert phases(KINDS["feedback"], 0.2, [3], [1]) == (["0: f0.1 a", "0: f0.2 a f0.1"], 1)
    assert phases(KINDS["previous input"], 0.2, [3], [1])[0][0] == "0: f0.1"


def test_a_long_delay_fills_a_queue():
    expected = ["0: f0.1", "1: f0.35 a f0.05", "1: f0.05 a f0.05"]
    assert phases(KINDS["feedback"], 0.45, [1, 4]) == (expected, 1)


def test_a_step_in_each_period_is_made_for_the_gap_that_has_ended():
    actuator, sensor = (coupled_loop(side=side, method="tustin") for side in ("actuator", "sensor"))
    assert phases(sensor, 0, [2], [1]) == (["0: a f0.1 s0.1", "0: a f0.2 s0.2"], 1)
    assert phases(actuator, 0, [2], [1]) == (
        ["0: a s0.2 f0.1", "0: a s0.1 f0.2", "0: a s0.2 f0.2"],
        2,
    )


def test_a_clock_of_its_own_unrolls_the_cycle():
    assert phases(coupled_loop(dt=0.2), 0.05, [3], [1]) == (
        ["0: f0.05 a f0.05", "0: f0.05 a s0.2 f0.2 s0.2 f0.05", "0: f0.05 a f0.1 s0.2 f0.15"],
        1,
    )
    with pytest.raises(LoopError, match="no common multiple"):
        phases(coupled_loop(dt=0.1234567), 0, [3])


def proportional(**keys):
    error, none = np.array([[1.0, -1.0]]), np.zeros((0, 0))
    controller = Controller(none, np.zeros((0, 2)), np.zeros((1, 0)), error, 0.1 * error, **keys)
    return replace(pid_loop("servo")[0], controller=controller)


def test_a_held_output_has_no_derivative():
    with pytest.raises(Fault, match="derivative"):
        Model(proportional(side="actuator"))


@pytest.mark.parametrize(
    "loop", [*KINDS.values(), proportional(side="sensor"), proportional(method="backward")]
)
def test_the_checkers_model_is_the_sampled_loop(loop):
    sampled, events = loop.sampled, [Event("flow", Fraction(1, 7))]
    events += [Event("step", Fraction(1, 9))] * (sampled.steps is not None)
    with precision(128):
        model = Model(loop)
        for name in ("F", "E", "message", "output", "input"):
            assert floats(getattr(model, name)) == pytest.approx(getattr(sampled, name))
        for event in events:
            assert floats(model.matrix(event)) == pytest.approx(Transitions(sampled).matrix(event))
    (Q, R), y, u = model.weights, sampled.output, sampled.input
    assert y.T @ Q @ y + u.T @ R @ u == pytest.approx(sampled.weight)


def test_an_integrator_with_a_long_delay_has_its_known_characteristic_polynomial():
    """x₊ = x − hk·(half of the sample two periods ago and half of that three periods ago)."""
    loop = KINDS["feedback"]
    plant = replace(loop.plant, A=np.zeros((1, 1)), B=np.ones((1, 1)), E=np.ones((1, 1)))
    loop = replace(loop, plant=plant, controller=replace(loop.controller, K=np.array([[2.0]])))
    M = Transitions(loop.sampled).monodromy(timeline(loop, Sampling(0.1, 0.25), [1]))
    assert np.poly(M) == pytest.approx([1, -1, 0, 0.1, 0.1])
