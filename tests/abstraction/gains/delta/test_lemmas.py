"""Each step of the check of an error bound on its own, where no other step's slack can hide it."""

from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from flint import arb, arb_mat
from scipy.linalg import block_diag, expm

from abstraction.gains.checker import amplification as summing
from abstraction.gains.checker import grids, staleness
from abstraction.gains.checker import impulses as enclosing
from abstraction.gains.checker.impulses import Enclosure, Impulses
from abstraction.gains.checker.timeline import timeline
from abstraction.gains.sampling import Sampling
from abstraction.numerics.balls import exact, precision
from tests.abstraction.gains.delta.test_proof import feedback

FLOWS = [
    [[0, 1], [-1, 0]],
    [[0, 9], [-1, -0.2]],
    [[-1, 0], [0, -30]],
    [[2, 0], [0, 0.3]],
    [[-3, 5], [0, -3]],
    [[0.5, 1], [-1, 0.5]],
]


def test_an_enclosure_holds_its_ball_and_its_products():
    with precision(200):
        third, wide = (Enclosure.of(arb_mat([[each]])) for each in (arb(1) / 3, arb(2, 1)))
    assert abs(Fraction(third.middle.item()) - Fraction(1, 3)) <= third.radius.item()
    assert min(wide.radius.item() + 2, wide.size.item(), wide.times(wide).radius.item() - 2) >= 3
    terms = Enclosure(np.array([[1, 2.0**-60]]), np.zeros((1, 2)))
    assert terms.times(Enclosure(np.ones((2, 1)), np.zeros((2, 1)))).radius.item() >= 2.0**-60
    assert (
        summing.Bounds(*map(np.ones, (1, (1, 1, 1), (1, 0)))).given(np.array([[2.0**-60]]), []) > 1
    )


def euler(E, horizon, knots, most):
    """A poor guess, which has no residual at the start of a stride."""
    yield 1, (np.eye(1) + E)[None]
    yield 16, np.array([(1 + 16 * E) ** k for k in range(1, 200)])


@pytest.mark.parametrize(
    ("pole_radius", "input_radius", "guess"), [(1e-4, 0, None), (0, 0.1, None), (0, 0, euler)]
)
def test_the_slack_covers_a_ball_and_a_poor_guess(pole_radius, input_radius, guess, monkeypatch):
    if guess:
        monkeypatch.setattr(enclosing, "_chunks", guess)
    A, B = arb_mat([[arb(0.99, pole_radius)]]), arb_mat([[arb(1, input_radius)]])
    found, times = enclosing.impulses(A, B, 3000, 3000), np.arange(4000)
    places = np.append(0, np.arange(200) * 16 + 1) if guess else np.arange(3001)
    guessed = np.interp(times, places, found.knots.ravel(), right=0)
    true = (0.99 + pole_radius) ** times * (1 + input_radius)
    assert np.abs(true - guessed).sum() <= found.slack.item()
    assert places[: found.head].tolist() == list(range(found.head))


def test_the_weights_cover_every_number_of_cycles_after_the_lead():
    rng = np.random.default_rng(0)

    def sparse(*shape):
        return rng.random(shape) * (rng.random(shape) < 0.4)

    for _ in range(300):
        knots, slack, middle, radius = sparse(4, 1, 3), sparse(1, 3), sparse(1, 3), sparse(1, 3)
        past = summing._Past(Impulses(knots, np.array([1, 1, 1.5, 0.5]), 2, slack), 2, 1)
        found, row = past.weights(Enclosure(middle, radius), 2), (middle + radius)[0]
        response = np.vstack([knots[:3, 0], knots[2:, 0].mean(axis=0), np.zeros((2, 3))])
        response[rng.integers(5)] += slack[0]
        for cycles in range(6):
            earlier = np.append(response[:cycles, :2], response[cycles, 2])
            effects = np.append(row[1:], row[0] * earlier)
            listed = np.pad(found.by_age.ravel(), (0, 20))[: len(effects)]
            assert effects.sum() <= found.direct.item() + 1e-12
            assert np.maximum(effects - listed, 0).sum() <= found.rest.item() + 1e-12


@pytest.mark.parametrize("F", FLOWS)
@pytest.mark.parametrize("time", [Fraction(1, 10), Fraction(19, 10), Fraction(7)])
def test_a_flow_is_bounded_at_all_times_between_its_points(F, time):
    F = block_diag(np.array(F, float), [[0, 1], [0, 0]])  # The last two states are a clock.
    model = SimpleNamespace(F=exact(F), output=exact(np.eye(3, 4)))
    times = np.linspace(0, float(time), 257)
    flows = expm(F * times[:, None, None])
    with precision(128):
        for level, bound in enumerate(grids.halved(model.F, time)[1]):
            assert (np.abs(flows[: 256 // 2**level + 1]) <= bound + 1e-12).all()
        for tolerance in (np.inf, 0.03 * np.abs(flows[:, :2]).max()):
            points, bends = grids.outputs_during(model, time, np.ones(4), tolerance)
            rows, bends = points.middle.reshape(-1, 3, 4), bends.reshape(-1, 3, 4)
            grid = rows[:, 2, 3]
            span = np.clip(np.searchsorted(grid, times) - 1, 0, len(grid) - 2)
            share = ((times - grid[span]) / np.diff(grid)[span])[:, None, None]
            off = np.abs(flows[:, :3] - (1 - share) * rows[span] - share * rows[span + 1])
            assert (off <= np.minimum(bends[span], bends[span + 1]) + 1e-9).all()


def bounds(loop, sampling, lead=()):
    line = timeline(loop, sampling, [1], lead)
    return summing.amplification(loop, sampling, line, 400, 400, False)


def test_a_message_of_an_integrator_changes_by_its_closed_form():
    found = bounds(feedback(0, 1, 1), Sampling(0.1, max_losses=(3, 9))).changes.direct
    assert found == pytest.approx(2 * (1 - 0.9 ** np.arange(1, 4)), rel=1e-3)


def test_what_happens_only_in_the_lead_counts():
    """An error acts for 3 s, and the two gaps of 1 s that follow undo it."""
    found = bounds(feedback(0, 1, 1), Sampling(0.1, max_losses=(1, 9)), [1, 30, 10, 10])
    assert min(found.outputs.direct.max(), found.changes.direct.max()) >= 3


def test_a_stale_message_weighs_as_much_as_an_error_in_any_batches(monkeypatch):
    loop = feedback([[0, 1], [-400, -8]], [[0], [400]], [[0.1, 0]])
    whole = bounds(loop, Sampling(0.5, loss=0.1)).outputs
    assert whole.factors.ravel() == pytest.approx(whole.direct, rel=1e-9)
    monkeypatch.setattr(summing, "_BATCH", 2000)
    assert bounds(loop, Sampling(0.5, loss=0.1)).outputs.direct == pytest.approx(whole.direct)


@pytest.mark.parametrize(("at_most", "in_any"), [(1, 2), (1, 4), (2, 3), (2, 5), (3, 6)])
def test_the_factors_cover_every_pattern_of_losses(at_most, in_any):
    """A pattern has the newest slot first. Its eighth stands for the rest."""
    rng, sampling = np.random.default_rng(0), Sampling(1, max_losses=(at_most, in_any))
    lost = np.array(list(product((0, 1), repeat=11)))
    windows = np.lib.stride_tricks.sliding_window_view(lost, in_any, axis=1)
    runs = lost[windows.sum(axis=2).max(axis=1) <= at_most]
    for age in range(9, -1, -1):
        runs[:, age] *= 1 + runs[:, age + 1]
    for _ in range(60):
        stale = np.cumsum(rng.random(at_most))
        weights, ages = rng.random(8) * (rng.random(8) < 0.4), np.append(0, stale)[runs]
        given = np.tile(weights[:7], (at_most, 1, 1)), np.full((at_most, 1), weights[7])
        on_output = staleness.on_output(sampling, *given)[0, :, 0] @ stale
        assert (ages[:, :8] @ weights).max() <= on_output + 1e-12
        for n, factors in enumerate(staleness.on_change(sampling, False, *given)[1], 1):
            assert (ages[runs[:, 0] == n, 1:9] @ weights).max() <= factors[:, 0] @ stale + 1e-12


@pytest.mark.parametrize("repeats", [False, True])
@pytest.mark.parametrize(("loss", "burst"), [(0.2, 4), (0.4, 1.1)])
def test_no_choice_of_when_to_send_makes_a_loss_more_likely(loss, burst, repeats):
    chances = np.array([loss / burst / (1 - loss), 1 - 1 / burst])
    most = [chances]  # Of a loss so many slots on, after a delivery and after a loss.
    for _ in range(60):
        sending = chances * most[-1][1] + (1 - chances) * most[-1][0]
        most.append(np.maximum(sending, most[-1] * [1, not repeats]))
    after_loss, sampling = np.array(most)[:, 1], Sampling(1, loss=loss, burst=burst)
    for age, unit in enumerate(np.eye(6)):
        with precision(128):
            given = unit[None, None, :5], unit[None, 5:]
            share, factors = staleness.on_change(sampling, repeats, *given)
        assert most[-1][0] <= share + 1e-12
        assert chances[1] + after_loss[age] <= factors.item() + 1e-12
