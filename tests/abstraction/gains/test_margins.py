"""Margins against closed forms, and against runs of a separate integrator."""

import math
from itertools import product

import numpy as np
import pytest
from scipy.linalg import expm

import workbench
from abstraction.gains.margins import margins, stable_period
from abstraction.gains.sampling import Sampling


def control(A, B, **keys):
    return workbench.Loop("a", A, B, trigger="performance", **keys).control


def just_below(found, exact, share=0.02):
    return (1 - share) * exact <= found <= exact


def growth(loop, slot, gaps, lost, factor, delay, extra=0):
    """The spectral radius of a repeating pattern, slot by slot. The delays are in whole slots."""
    (A, B, K), real = loop.sampled.blocks, loop.states
    n, m = B.shape
    B = np.hstack([factor * B, B])
    B[real:, :m] = B[:real, m:] = 0
    flow = expm(slot * np.block([[A, B], [np.zeros((2 * m, n + 2 * m))]]))[:n]
    unit = np.eye(n + m * (delay + extra + 1))
    p, past = unit[:n], np.split(unit[n:], delay + extra + 1)
    for k in range(math.lcm(len(gaps), len(lost))):
        for tick in range(gaps[k % len(gaps)]):
            new = past[0] if tick or lost[k % len(lost)] else -K @ p
            past = [new, *past[:-1]]
            p = flow @ np.vstack([p, past[delay + extra], past[delay]])
    return np.abs(np.linalg.eigvals(np.vstack([p, *past]))).max()


def test_an_integrator_has_its_closed_forms():
    found = margins(control(0, 1, K=3), Sampling(0.01), [50])
    assert just_below(found.gain - 1, 2 / 1.5 - 1)
    assert just_below(found.delay, 1 / 3)


def test_the_gain_margin_covers_less_gain():
    assert just_below(margins(control(1, 1, K=1.25), Sampling(0.01), [1]).gain - 1, 0.25)


def test_a_delay_margin_may_span_many_periods():
    # x₊ = x − a·x(d steps ago) is stable for a < 2·sin(π/(4d + 2)).
    K = 2 * math.sin(math.pi / 42) / 0.01
    assert just_below(margins(control(0, 1, K=K), Sampling(0.01), [1]).delay, 0.1 + 1e-9)


def test_an_unstable_period_has_no_margin():
    assert margins(control(0, 1, K=3), Sampling(0.01), [70]) == (1, 0)


@pytest.mark.parametrize("burst", [None, 1 / 0.7])
def test_random_loss_has_the_mean_square_margin(burst):
    # After N slots x is (1 − aN)x: a < 2·E[N]/E[N²] = 2(1 − p)/(1 + p). The chain is memoryless.
    found = margins(control(0, 1, K=5), Sampling(0.1, loss=0.3, burst=burst), [1])
    assert just_below(found.gain - 1, 2 * 0.7 / 1.3 / 0.5 - 1)


def test_bounded_loss_has_the_margin_of_its_longest_wait():
    loop, sampling = control(0, 1, K=4), Sampling(0.1, max_losses=(2, 3))
    assert just_below(margins(loop, sampling, [1]).gain - 1, 2 / 1.2 - 1, share=0.1)
    assert just_below(stable_period(loop, Sampling(1e-3, max_losses=(2, 3)), 499), 166, share=0.05)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("limit", [None, (1, 3)])
def test_no_pattern_diverges_within_the_margins_and_one_does_beyond(seed, limit):
    random = np.random.default_rng(seed)
    units = np.diag([1e-3, 1, 1e3])
    A, B = random.normal(size=(3, 3)), random.normal(size=(3, 1 + seed % 2))
    K = control(A, B, lqr={}).K
    slot = 0.01 / np.abs(np.linalg.eigvals(A - B @ K)).max()
    loop = control(units @ A @ np.linalg.inv(units), units @ B, K=K @ np.linalg.inv(units))
    gaps = [7, 10, 12]
    found = margins(loop, Sampling(slot, 2 * slot, max_losses=limit), gaps)
    patterns = [(0,)]
    if limit:
        every = (each for length in (3, 4, 6) for each in product((0, 1), repeat=length))
        patterns = [p for p in every if all(sum((2 * p)[i : i + 3]) <= 1 for i in range(len(p)))]

    def worst(factors, extra):
        return max(growth(loop, slot, gaps, p, f, 2, extra) for p in patterns for f in factors)

    assert (
        worst([found.gain, 1 / found.gain], 0) < 1 < worst([1.2 * found.gain, 0.8 / found.gain], 0)
    )
    slots = found.delay / slot
    assert worst([1], int(slots)) < 1 < worst([1], math.ceil(1.5 * slots))


def test_an_observer_does_not_know_of_the_error():
    # Doyle's LQG loop, which has next to no margin though its state feedback has much.
    A, B, K = [[1, 1], [0, 1]], [[0], [1]], [[10, 10]]
    loop = control(A, B, K=K, C=[[1, 0]], observer={"L": [[10], [10]]})
    found = margins(loop, Sampling(1e-3), [2])
    assert found.gain < 1.02 < 2 < margins(control(A, B, K=K), Sampling(1e-3), [2]).gain
    assert growth(loop, 1e-3, [2], [0], found.gain, 0) < 1 < growth(loop, 1e-3, [2], [0], 1.02, 0)


def test_a_large_loop_has_the_mean_square_margin_of_its_weakest_part():
    loop = control(np.zeros((16, 16)), np.eye(16), K=np.diag(np.linspace(1, 5, 16)))
    assert just_below(margins(loop, Sampling(0.1, loss=0.3), [1]).gain - 1, 2 * 0.7 / 1.3 / 0.5 - 1)


def test_ringing_does_not_end_the_scan_where_the_margin_would_look_thin():
    loop = control([[0, 1], [-400, -0.2]], [[0], [1]], K=[[0.01, 0.01]])
    assert margins(loop, Sampling(1.0), [80]).delay >= 10
