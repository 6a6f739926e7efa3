"""The sampled loop against textbook formulas for a PID."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.signal import cont2discrete

from abstraction.model.controller import METHODS, Controller
from abstraction.model.parts import Plant
from abstraction.model.sampled import sampled_loop

ERROR = np.array([[1.0, -1.0]])
SERVO = Plant(np.array([[0, 1], [0, -8.4]]), np.c_[[0, 35.71]], np.zeros((2, 1)), C=np.eye(1, 2))


def pid(kp, ki, kd, **keys):
    return Controller(np.zeros((1, 1)), ERROR, np.c_[[ki]], kp * ERROR, kd * ERROR, **keys)


@pytest.mark.parametrize("side", ["actuator", "sensor"])
def test_a_digital_pid_turns_unstable_at_its_known_period(side):
    loop = sampled_loop(SERVO, pid(10, 40, 0.65, side=side, method="forward"), None)
    arrival = np.eye(loop.size)
    arrival[loop.held] = loop.message

    def radius(h):
        step = loop.steps.jump(h)
        jumps = step @ arrival if side == "actuator" else arrival @ step
        return np.abs(np.linalg.eigvals(expm(loop.F * h) @ jumps)).max()

    assert radius(0.0626) < 1 < radius(0.0628)


@pytest.mark.parametrize("method", METHODS)
def test_a_step_has_the_response_of_scipys_discretisation(method):
    A, B, C, D = np.array([[0, 1], [-2, -3.0]]), np.c_[[0, 1.0]], np.ones((1, 2)), np.ones((1, 1))
    own, driven = Controller(A, B @ ERROR, C, D @ ERROR, 0 * ERROR, method=method).step(0.1)
    Ad, Bd, Cd, Dd, _ = cont2discrete((A, B, C, D), 0.1, "gbt", METHODS[method])
    z = np.exp(0.7j)
    found = np.linalg.solve(np.eye(len(own)) - own / z, driven)[-1]
    assert found == pytest.approx(((Cd @ np.linalg.solve(z * np.eye(2) - Ad, Bd) + Dd) @ ERROR)[0])


def test_an_integrator_brings_the_output_to_the_setpoint():
    loop = sampled_loop(SERVO, pid(10, 40, 0.65, side="sensor"), None, setpoint=True)
    arrival, s = np.eye(loop.size), np.zeros(loop.size)
    arrival[loop.held], s[loop.setpoint] = loop.message, 3.0
    s = np.linalg.matrix_power(expm(loop.F * 0.005) @ arrival, 4000) @ s
    assert loop.output @ s == pytest.approx([3.0])
    assert s @ loop.weight @ s == pytest.approx(0, abs=1e-12)
