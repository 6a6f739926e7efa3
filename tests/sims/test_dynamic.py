"""The dynamic trigger's events, against SciPy's integration of the state together with η."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from abstraction.design import design_loop
from abstraction.model.triggers import DynamicTrigger
from scheduler.unscheduled import Unscheduled
from sims.absolute_disturbances import StepsDisturbance
from sims.disturbances import NoDisturbance
from sims.real_plant import RealPlant
from sims.simulate import Node, simulate

USUAL = np.array([[0.0, 1], [-2, 3]]), np.array([[0.0], [1]]), np.array([[-1.0, 4]])
STIFF = np.array([[0.5, 1], [0, -3000.0]]), np.array([[0.0], [3000]]), np.array([[2.0, 0]])
SIGMA, HORIZON = 0.15, 2.0


def integrated(plant, decay, theta, push=0.0, cubic=0.0):
    A, B, K = plant

    def form(z, x):
        return (x - z[:2]) @ (x - z[:2]) - SIGMA**2 * z[:2] @ z[:2]

    def slope(t, z, x):
        rate = A @ z[:2] + B @ (push - K @ x) - cubic * z[:2] ** 3
        return [*rate, -decay * z[2] - form(z, x)]

    def fires(t, z, x):
        return min(theta * form(z, x) - z[2], form(z, x))

    fires.terminal, fires.direction = True, 1
    times, z = [0.0], np.array([1.0, 0, 0])
    options = {"events": fires, "method": "LSODA", "rtol": 1e-11, "atol": 1e-15}
    while (run := solve_ivp(slope, (times[-1], HORIZON), z, args=(z[:2],), **options)).status:
        times.append(run.t[-1])
        z = run.y[:, -1]
    return times[1:]


def simulated(plant, decay, theta, x0=(1, 0), **node):
    A, B, K = plant
    loop = design_loop(A, B, DynamicTrigger(decay, theta, SIGMA), K=K, heartbeat=50)
    node = Node("a", loop, x0, **{"disturbance": NoDisturbance(), **node})
    return simulate([node], Unscheduled(), slot=1e-6, horizon=HORIZON).transmissions["start"]


@pytest.mark.parametrize(
    ("plant", "decay", "theta"),
    [(USUAL, 1, 1), (USUAL, 0.5, 0), (USUAL, 0, 10), (USUAL, 2e4, 1e-4), (STIFF, 3, 0.2)],
)
def test_the_events_are_exact(plant, decay, theta):
    expected = integrated(plant, decay, theta)
    assert len(expected) > 3
    assert simulated(plant, decay, theta).tolist() == pytest.approx(expected, abs=1e-6)


def test_under_a_load():
    found = simulated(USUAL, 1, 1, disturbance=StepsDisturbance(np.zeros(1), np.array([[0.7]])))
    assert found.tolist() == pytest.approx(integrated(USUAL, 1, 1, push=0.7), abs=1e-6)


def test_on_a_nonlinear_plant():
    A, B, _ = USUAL
    found = simulated(USUAL, 1, 1, real=RealPlant(dynamics=lambda x, u: A @ x + B @ u - x**3))
    assert found.tolist() == pytest.approx(integrated(USUAL, 1, 1, cubic=1), abs=1e-6)


def test_the_size_of_the_state_plays_no_part():
    usual = simulated(USUAL, 1, 1).tolist()
    assert simulated(USUAL, 1, 1, x0=(1e-200, 0)).tolist() == pytest.approx(usual, abs=1e-9)
