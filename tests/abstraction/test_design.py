import re

import numpy as np
import pytest

from abstraction.design import design_loop
from abstraction.model.synthesis.h_infinity_riccati import riccati_solution
from abstraction.model.triggers import L2Trigger, QuadraticTrigger, RelativeTrigger
from abstraction.numerics.balls import floats
from abstraction.numerics.errors import LoopError
from tests.abstraction.plants import TABUADA, report_loop

PENDULUM = {
    "A": [[0, 1, 0, 0], [0, 0, -1, 0], [0, 0, 0, 1], [0, 0, 10 / 3, 0]],
    "B": [[0], [0.1], [0], [-1 / 30]],
    "E": [[1], [1], [1], [1]],
}


def test_the_gain_of_the_report():
    np.testing.assert_allclose(report_loop().K, [[0.2361, 6.2367]], atol=5e-5)


def test_the_gain_of_the_pendulum():
    loop = design_loop(**PENDULUM, trigger=L2Trigger(200, 0.5))
    assert loop.K.round().tolist() == [[-2, -12, -378, -210]]


def test_the_l2_trigger_bounds_the_lyapunov_derivative():
    """dV/dt ≤ −β²|ξ|² + γ²|w|² + F, as a matrix inequality in (ξ, x, w)."""
    loop = report_loop()
    A, B, E, K = loop.A, loop.B, loop.E, loop.K
    half = np.zeros((5, 5))
    half[:2] = floats(riccati_solution(A, B, E, 100)) @ np.hstack([A, -B @ K, E])
    bound = np.diag([-(0.25**2)] * 2 + [0, 0, 100.0**2])
    bound[:4, :4] += loop.Q
    assert np.linalg.eigvalsh(bound - half - half.T)[0] > -1e-9
    assert loop.l2_gain == 400


def test_too_small_a_gamma_names_about_the_least_that_works():
    with pytest.raises(LoopError, match="gamma = 100 is too small") as caught:
        design_loop(**PENDULUM, trigger=L2Trigger(100, 0.5))
    least = float(re.search(r"about ([\d.]+)", str(caught.value))[1])
    design_loop(**PENDULUM, trigger=L2Trigger(least, 0.5))
    with pytest.raises(LoopError):
        design_loop(**PENDULUM, trigger=L2Trigger(0.97 * least, 0.5))


def test_a_trigger_that_fires_at_once_gives_a_witness():
    with pytest.raises(LoopError, match=r"fires at once.*\[0.0, -?1.0\]"):
        design_loop(**TABUADA, K=[[-1, 4]], trigger=QuadraticTrigger(np.diag([1, 1, -2, 0])))


@pytest.mark.parametrize(
    "changes", [{"check_period": 0.01}, {"trigger": RelativeTrigger(0.1), "K": [[-1, 4]]}]
)
def test_other_triggers_say_that_they_carry_no_guarantee(changes):
    loop = report_loop(**changes)
    assert loop.l2_gain is None
    assert loop.guarantee.startswith("No stability guarantee")


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"B": [[0, 1]]}, "B", "shape 2×any, but it is 1×2"),
        ({"A": [[1, 0], [0, 1]]}, "B", "cannot be stabilised"),
        ({"trigger": RelativeTrigger(0.1), "K": [[1, -4]]}, "K", "other sign"),
        ({"trigger": RelativeTrigger(0.1), "K": [[0, 1]]}, "K", "does not stabilise"),
        ({"trigger": RelativeTrigger(0.1)}, "K", "needs a gain"),
        ({"K": [[-1, 4]]}, "K", "designs K itself"),
        ({"E": None}, "E", "without E"),
    ],
)
def test_a_bad_loop_names_its_key(changes, key, words):
    with pytest.raises(LoopError, match=words) as caught:
        report_loop(**changes)
    assert caught.value.key == key


@pytest.mark.parametrize(("speed", "heartbeat"), [(1, 0.5), (1000, 0.0005)])
def test_the_chosen_heartbeat_follows_the_speed_of_the_plant(speed, heartbeat):
    """This integrator fires after 0.125/speed seconds."""
    loop = design_loop([[0]], [[1]], RelativeTrigger(1 / 3), K=[[2 * speed]])
    assert loop.heartbeat == heartbeat


def test_the_key_follows_the_content():
    assert report_loop().key == report_loop().key != report_loop(W=0.002).key


def test_no_gain_is_claimed_where_rounding_outweighs_the_design():
    """K is about 2·10⁹, so the stored form has lost the identity beside KᵀK."""
    assert report_loop().l2_gain == 400
    A, B = np.eye(1), np.array([[1e-9]])
    assert L2Trigger(100, 0.25).design(A, B, B, None).l2_gain is None
