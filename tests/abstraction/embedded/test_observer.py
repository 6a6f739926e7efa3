"""The stepped observer against the exact motion of the continuous one."""

import numpy as np
import pytest
from scipy.linalg import expm

import workbench
from abstraction.embedded.observer import sampled_observer
from abstraction.numerics.errors import LoopError

SLOT = 0.005


def loop_with(poles, A=((0, 1), (1, -0.5))):
    parts = {"C": [[1, 0]], "observer": {"poles": poles}, "lqr": {}, "trigger": "performance"}
    return workbench.Loop(name="loop", A=A, B=[[0], [1]], **parts).control


def motion(loop, observer, start):
    """Rows of [ξ; ξ̂; u] at each step of 200 slots."""
    step = expm(loop.sampled.F * SLOT / observer.steps)
    path = [np.array(start, dtype=float)]
    for _ in range(200 * observer.steps):
        path.append(step @ path[-1])
    return np.array(path)


@pytest.mark.parametrize(
    "poles", [[-1, -2], [-200, -300], [-2000, -3000], ["-50+900j", "-50-900j"]]
)
def test_the_estimate_follows_that_of_the_continuous_observer(poles):
    loop = loop_with(poles)
    observer = sampled_observer(loop, SLOT)
    path = motion(loop, observer, [1, -1, 0, 0, 0.3])
    errors = np.abs(observer.run(path[:, :1], np.array([0.3])) - path[:, 2:4])
    assert (errors.max(axis=0) < 0.01 * np.abs(path[:, 2:4]).max(axis=0)).all()


def test_an_exact_estimate_stays_exact_however_fast_the_plant_moves():
    loop = loop_with([-1, -2], A=[[0, 1], [-400, 0]])
    observer = sampled_observer(loop, SLOT)
    path = motion(loop, observer, [0, 0, 0, 0, 400])
    assert observer.run(path[:, :1], np.array([400.0])) == pytest.approx(path[:, :2], abs=1e-9)


def test_a_faster_observer_gets_more_steps():
    steps = [sampled_observer(loop_with([-p, -2 * p]), SLOT).steps for p in (1, 200, 1e6)]
    assert steps == [1, 4, 64]


def test_an_observer_that_no_sampling_follows_is_refused():
    with pytest.raises(LoopError, match=r"too fast.*slower poles"):
        sampled_observer(loop_with(["-1+30000j", "-1-30000j"]), SLOT)
