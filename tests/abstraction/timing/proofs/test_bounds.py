"""Bounds against reference values and closed forms."""

import numpy as np
import pytest

from abstraction.design import design_loop
from abstraction.model.triggers import QuadraticTrigger, RelativeTrigger
from abstraction.numerics.errors import LoopError
from abstraction.timing.build import abstract
from abstraction.timing.partition.kinds import Uniform
from tests.abstraction.plants import TABUADA, report_loop

# Event times that some state and disturbance reach, in the ten cones of the paper's example.
LEAST = [0.04710, 0.09713, 0.13335, 0.15991, 0.18388, 0.21023, 0.24646, 0.31541, 0.19425, 0.04650]
GREATEST = [0.09883, 0.13519, 0.16189, 0.18614, 0.21308, 0.25065, 0.32367, 0.63654, 1.8, 0.20351]


def test_the_report_is_enclosed_tightly():
    automaton = abstract(report_loop(), Uniform(10))
    assert (automaton.lower <= LEAST).all()
    assert (automaton.lower >= 0.99 * np.array(LEAST)).all()
    assert (automaton.upper >= GREATEST).all()
    assert automaton.epsilon <= 2.6


@pytest.mark.parametrize(
    ("plant", "heartbeat", "interval"),
    [
        ({**TABUADA, "K": [[-1, 4]]}, 0.4, (0.11, 0.32)),
        ({"A": [[-0.5, 0], [0, 3.5]], "B": [[1], [1]], "K": [[-1.02, 5.62]]}, 0.2, (0.04, 0.2)),
    ],
)
def test_periodic_checks_give_exact_steps(plant, heartbeat, interval):
    trigger = RelativeTrigger(0.05**0.5)
    automaton = abstract(
        design_loop(**plant, trigger=trigger, heartbeat=heartbeat, check_period=0.01)
    )
    assert (automaton.miet, automaton.upper.max()) == interval


def integrator(**settings):
    """ξ = (1 − (2 ∓ √W)t)x, which fires at (2 ∓ √W)t = σ/(1 + σ) = 0.2."""
    return design_loop([[0]], [[1]], RelativeTrigger(0.25), K=[[2]], E=[[1]], **settings)


@pytest.mark.parametrize("W", [0.0, 0.01, 1.0])
def test_a_scalar_integrator_matches_its_closed_form(W):
    automaton = abstract(integrator(W=W, heartbeat=1.0))
    least, greatest = 0.2 / (2 + W**0.5), 0.2 / (2 - W**0.5)
    assert 0.998 * least < automaton.lower[0] <= least
    assert greatest <= automaton.upper[0] < 1.002 * greatest


@pytest.mark.parametrize(
    ("period", "time"), [(0.03, 0.12), (0.7, 0.7), (3.0, 1.0), (3e-6, 0.100002)]
)
def test_a_periodic_trigger_fires_at_the_next_check_or_the_heartbeat(period, time):
    automaton = abstract(integrator(heartbeat=1.0, check_period=period))
    assert automaton.lower[0] == automaton.upper[0] == time
    assert automaton.edges.earliest[automaton.edges.event].tolist() == [time]


def test_a_short_heartbeat_is_both_bounds():
    automaton = abstract(report_loop(heartbeat=0.02), Uniform(6))
    assert set(automaton.lower) == set(automaton.upper) == {0.02}


def test_a_very_stiff_plant_matches_its_closed_form():
    """The slow state fires as in the integrator, and the fast one is damped out of the trigger."""
    Q = np.kron([[1, -1], [-1, 1]], np.diag([1.0, 0.0])) - np.diag([0, 0, 0.04, 0.04])
    plant = {"A": [[0, 0], [0, -1e6]], "B": [[1], [0]], "K": [[2, 0]]}
    automaton = abstract(design_loop(**plant, trigger=QuadraticTrigger(Q), heartbeat=1.0))
    assert 0.0998 < automaton.miet <= 0.1


def test_a_disturbance_through_a_fast_mode_is_not_overstated():
    """The fast state follows w, and never strays from its sample by more than √W|x| < 0.2|x|."""
    Q = np.kron([[1, -1], [-1, 1]], np.eye(2)) - np.diag([0, 0, 0.04, 0.04])
    plant = {"A": [[0, 0], [0, -1e3]], "B": np.eye(2), "K": [[2, 0], [0, -999]], "E": [[0], [1e3]]}
    loop = design_loop(**plant, W=0.0144, trigger=QuadraticTrigger(Q), heartbeat=1.0)
    least = np.sqrt(0.04 - 0.0144) / 2
    assert 0.9 * least < abstract(loop, Uniform(8)).miet <= least


def test_a_crossing_of_a_millisecond_is_not_stepped_over():
    """ξ turns at 10 rad/s, and |ξ − x|² barely passes 3.9999|x|² at half a turn."""
    Q = np.kron([[1, -1], [-1, 1 - 3.9999]], np.eye(2))
    plant = {"A": [[0, 10], [-10, 0]], "B": np.eye(2), "K": 1e-9 * np.eye(2)}
    automaton = abstract(
        design_loop(**plant, trigger=QuadraticTrigger(Q), heartbeat=5.0), Uniform(4)
    )
    first = np.arccos(1 - 3.9999 / 2) / 10
    assert 0.99 * first < automaton.miet <= automaton.lower.max() <= first


def test_an_unknown_method_is_refused():
    with pytest.raises(LoopError, match="envelope or lmi"):
        abstract(report_loop(), method="sampling")


def test_progress_rises_to_one():
    seen = []
    abstract(report_loop(), Uniform(4), progress=seen.append)
    assert seen == sorted(seen)
    assert seen[-1] == 1
