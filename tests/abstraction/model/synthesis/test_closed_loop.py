"""Tuned and digital loops are judged as they run. Each verdict is checked by another route."""

import math

import control
import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import cont2discrete

from abstraction.design import design_loop
from abstraction.model.parts import Plant
from abstraction.model.synthesis.closed_loop import Operation, open_loop, stable_point
from abstraction.model.synthesis.realisation import observer_form
from abstraction.model.synthesis.settings import Lqr, ObserverDesign
from abstraction.model.synthesis.systems import LinearController, Pid, PlantModel
from abstraction.model.synthesis.tuning import controller_of
from abstraction.model.triggers import PerformanceTrigger
from abstraction.numerics.errors import LoopError


def accepted(plant, controller):
    try:
        design_loop(plant=plant, controller=controller)
    except LoopError:
        return False
    return True


def sampled(A, B, step):
    return cont2discrete((A, B, np.eye(len(A)), 0 * B), step)[:2]


def random_plant(random, dead_time):
    n, m = random.integers(2, 5), random.integers(1, 3)
    A = random.normal(size=(n, n)) - random.uniform(0, 2) * np.eye(n)
    B, C = random.normal(size=(n, m)), random.normal(size=(m, n))
    return Plant(A, B, np.zeros((n, 1)), C=C, dead_time=dead_time)


def random_tuning(random, plant, **execution):
    m, gain = plant.B.shape[1], 10 ** random.uniform(-1, 0.3)
    B, C, D = (random.normal(size=shape) for shape in ((1, m), (m, 1), (m, m)))
    A = [[-random.choice([0.0, 1.0])]]
    return LinearController(A=A, B=B, C=gain * C, D=gain * D, **execution)


@pytest.mark.parametrize("dead_time", [1e-4, 1.0, 3600.0])
def test_an_integrator_with_dead_time_is_stable_up_to_a_quarter_turn(dead_time):
    plant, limit = PlantModel(num=(1,), den=(1, 0), dead_time=dead_time), math.pi / 2 / dead_time
    shares = (1e-4, 0.5, 0.9999, 1.0001, 5.1, 1e5, -0.1)
    assert [accepted(plant, Pid(share * limit)) for share in shares] == [True] * 3 + [False] * 4


def test_a_narrow_resonance_is_not_stepped_over():
    """Delayed feedback damps an oscillator or excites it, by the sign of sin(ωL)."""
    for dead_time in np.arange(0.25, 20, 0.5) * math.pi / 50:
        plant = PlantModel(num=(1,), den=(1, 1e-6, 2500), dead_time=dead_time)
        assert accepted(plant, Pid(0.1)) == (math.sin(50 * dead_time) < 0)


def test_continuous_loops_agree_with_a_high_order_pade_model():
    random, verdicts = np.random.default_rng(1), []
    for _ in range(120):
        plant = random_plant(random, random.uniform(0.05, 2))
        tuning, m = random_tuning(random, plant), len(plant.C)
        lag = control.ss(control.tf(*control.pade(plant.dead_time / 3, 5)))
        loop = control.ss(plant.A, plant.B, plant.C, 0) * control.append(*[lag * lag * lag] * m)
        loop = loop * control.ss(tuning.A, tuning.B, tuning.C, tuning.D)
        worst = control.feedback(loop, np.eye(m)).poles().real.max()
        verdicts.append(open_loop(plant, controller_of(tuning, plant)).is_stable())
        assert verdicts[-1] == (worst < 0)
    assert 20 < sum(verdicts) < 100


def test_digital_loops_agree_with_a_model_that_queues_the_inputs():
    random, verdicts, step = np.random.default_rng(2), [], 0.2
    for _ in range(120):
        whole, part = random.integers(0, 9), random.choice([0, 0.3]) * step
        plant = random_plant(random, whole * step + part)
        tuning, (n, m) = random_tuning(random, plant, dt=step, method="tustin"), plant.B.shape
        given = (np.array(tuning.A), tuning.B, tuning.C, tuning.D)
        Ac, Bc, Cc, Dc, _ = cont2discrete(given, step, "bilinear")
        x, c, queue = np.split(np.eye(n + 1 + m * (whole + 1)), [n, n + 1])
        inputs = [Cc @ c - Dc @ plant.C @ x, *np.split(queue, whole + 1)]
        (flow, push), late = sampled(plant.A, plant.B, step), sampled(plant.A, plant.B, step - part)
        after = flow @ x + late[1] @ inputs[whole] + (push - late[1]) @ inputs[whole + 1]
        radius = max(
            abs(np.linalg.eigvals(np.vstack([after, Ac @ c - Bc @ plant.C @ x, *inputs[:-1]])))
        )
        verdicts.append(open_loop(plant, controller_of(tuning, plant)).is_stable())
        assert verdicts[-1] == (radius < 1)
    assert 20 < sum(verdicts) < 100


def test_a_fast_step_under_a_long_dead_time_has_the_continuous_limit():
    plant = PlantModel(num=(1,), den=(1, 0), dead_time=100.0)
    verdicts = [accepted(plant, Pid(share * math.pi / 200, dt=1e-3)) for share in (0.99, 1.01)]
    assert verdicts == [True, False]


def test_the_servo_under_a_digital_pid_is_unstable_from_its_known_step():
    servo = PlantModel(num=(35.71,), den=(1, 8.4, 0))
    tunings = [Pid(10, ki=40, kd=0.65, n="inf", dt=h, method="forward") for h in (0.0626, 0.0628)]
    assert [accepted(servo, tuning) for tuning in tunings] == [True, False]


def test_a_predicting_gain_is_stable_only_with_its_delay():
    A, B, step = np.array([[3.0]]), np.array([[1.0]]), 0.5
    flow, push = sampled(A, B, step)
    K = flow / push * np.hstack([flow, push])  # Deadbeat, for an input that comes a step late.
    verdicts = [stable_point(A, B, K, step, Operation(step, delay)) for delay in (0, step, None)]
    assert verdicts[:2] == [None, (step, step)]
    assert 0 < verdicts[2][1] <= step


def test_every_stable_dlqr_loop_is_accepted_and_designed_alike():
    random, only_digital = np.random.default_rng(3), 0
    for _ in range(120):
        n, m = random.integers(2, 5), random.integers(1, 3)
        A, B = random.normal(size=(n, n)), random.normal(size=(n, m))
        step = random.uniform(0.2, 2.5) / max(abs(np.linalg.eigvals(A)))
        flow, push = sampled(A, B, step)
        K = control.dlqr(flow, push, np.eye(n), np.eye(m))[0]
        trigger = PerformanceTrigger()
        given = design_loop(A, B, trigger, K=K, operation=Operation(step, 0.0)).controller
        only_digital += given.dt is not None
        design_loop(flow, push, trigger, K=K, dt=step, operation=Operation(None, 0.0))
        designed = design_loop(flow, push, trigger, lqr=Lqr(), dt=step, design="discrete")
        assert pytest.approx(K, rel=1e-5, abs=1e-7) == designed.K
    assert only_digital > 5


def test_discrete_poles_and_observers_have_their_poles_at_the_steps():
    flow, push, C = np.array([[1, 0.1], [0, 0.9]]), np.array([[0.005], [0.1]]), np.eye(1, 2)
    L, _, kalman = control.dlqe(flow, push, C, 4, 0.01)
    wishes = [
        (ObserverDesign(poles=(0.3, 0.5)), [0.3, 0.5]),
        (ObserverDesign(Q=4, R=0.01), kalman),
        (ObserverDesign(L=L), kalman),
    ]
    for wish, poles in wishes:
        keys = {"poles": [0, -0.2], "dt": 0.1, "design": "discrete", "C": C, "observer": wish}
        loop = design_loop(flow, push, PerformanceTrigger(), **keys)
        assert np.poly(flow - push @ loop.K) == pytest.approx([1, 0.2, 0], abs=1e-9)
        error = expm(0.1 * (loop.A - loop.observer.L @ C))
        assert np.poly(error) == pytest.approx(np.poly(poles), rel=1e-5)


@pytest.mark.parametrize("poles", [[1e4] * 8, [1e-3] * 6, [0, 0, 1e5, 2e5], [1, 1e2, 1e4, 1e6]])
def test_no_entry_of_a_realisation_dwarfs_its_poles(poles):
    den = np.poly(-np.array(poles, dtype=float))
    A = observer_form(np.eye(1, len(den), len(den) - 1), den).A
    assert np.poly(A) == pytest.approx(den, rel=1e-9)
    assert np.abs(A).max() <= 4 * len(poles) * max(poles)
