import numpy as np
import pytest
from flint import arb

from abstraction.gains.channels import Channel, completed
from abstraction.gains.checker import channels as checker
from abstraction.gains.checker.claims import Fault
from abstraction.numerics.balls import exact, floats, precision


def drawn(seed):
    rng = np.random.default_rng(seed)
    F, E, C = rng.normal(size=(3, 3)), rng.normal(size=(3, 2)), 0.2 * rng.normal(size=(3, 3))
    channels = []
    for size, fed in ((1, True), (2, False), (2, True)):
        root = rng.normal(size=(size, size))
        into, reads = rng.normal(size=(3, size)), 0.1 * rng.normal(size=(size, 5))
        feeds = 0.5 * rng.normal(size=(3, size)) if fed else None
        channels.append(Channel(into, reads, root @ root.T + np.eye(size), feeds))
    return F, E, C.T @ C, channels


def in_balls(F, E, weight, gain, channels):
    balls = [checker.Channel(*(M if M is None else exact(M) for M in c)) for c in channels]
    with precision(128):
        return floats(checker.hamiltonian(exact(F), exact(E), exact(weight), arb(gain), balls))


@pytest.mark.parametrize("seed", range(3))
def test_the_completed_square_is_the_greatest_rate_of_cost_over_all_inputs(seed):
    from scipy.optimize import minimize

    F, E, weight, channels = drawn(seed)
    s, pull = np.random.default_rng(seed).normal(size=(2, 3))

    def rate(v):
        w, *inputs = np.split(v, [2, 3, 5])
        motion, seen, cost = F @ s + E @ w, s, -w @ w
        for (into, _, _, feeds), p in zip(channels, inputs, strict=True):
            motion, seen = motion + into @ p, seen if feeds is None else seen + feeds @ p
        for (_, reads, multiplier, _), p in zip(channels, inputs, strict=True):
            q = reads @ np.append(seen, w)
            cost += q @ multiplier @ q - p @ multiplier @ p
        return cost + seen @ weight @ seen + 2 * pull @ motion

    A, R, W = completed(F, E, weight, channels)
    greatest = -minimize(lambda v: -rate(v), np.zeros(7)).fun
    assert s @ W @ s + 2 * pull @ A @ s + pull @ R @ pull == pytest.approx(greatest, rel=1e-6)
    expected = np.block([[A, R / 9], [-9 * W, -A.T]])
    assert in_balls(F, E, 9 * weight, 3, channels) == pytest.approx(expected)


@pytest.mark.parametrize("factor", [-1, 1e-4, 1e4])
def test_the_checker_refuses_a_multiplier_that_leaves_an_input_free(factor):
    F, E, weight, (first, *_) = drawn(0)
    with pytest.raises(Fault, match="multiplier"):
        in_balls(F, E, weight, 1, [first._replace(multiplier=factor * first.multiplier)])
