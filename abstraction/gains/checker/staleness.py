"""What each model of loss lets stale messages add to a signal.

In a lost slot, the held value is off by the error of the last slot that was not lost, and also by
p, the change of the message since then. Under `max_losses`, `stale`[i, j] bounds entry j of p in
loss i + 1 of a run of losses. Under random loss, its only row bounds the mean of |p| in any slot.

Each function gets weights[row, j, age], the effect of entry j of the slot of that age on a signal,
and rest[row, j], a bound on the sum of all other effects. It gives factors[row, i, j] for `stale`.
"""

import numpy as np

from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.histories import histories
from abstraction.gains.sampling import Sampling
from abstraction.numerics.arrays import Floats

MAX_LOSSES = 63


def longest_run(sampling: Sampling) -> int:
    """The rows of `stale`."""
    if not sampling.allows_silence:
        raise Fault(
            "Silence is not covered while loops share a chain of bursts. "
            'Give burst_chain = "per-loop", or max_losses.'
        )
    if sampling.max_losses is None:
        if sampling.loss == 1:
            raise Fault("Every packet is lost. Give a loss below 1.")
        return int(sampling.loss > 0)
    if sampling.max_losses[0] > MAX_LOSSES:
        raise Fault(f"A proof covers at most {MAX_LOSSES} losses in a window. Lower at_most.")
    return sampling.max_losses[0]


def greatest_chance(sampling: Sampling) -> float:
    """A bound on the chance that a slot is lost, whatever came before."""
    if sampling.max_losses is not None:
        return 1.0
    return max(float(node.cases[0].get("lost", 0)) for node in histories(sampling, None)) + 2.0**-50


def on_output(sampling: Sampling, weights: Floats, rest: Floats) -> Floats:
    """The factors for an output. Age 0 is the latest slot."""
    if sampling.max_losses is not None:
        return _windows(*sampling.max_losses, weights, rest)
    return np.asarray(weights.sum(axis=2) + rest)[:, None]


def on_change(
    sampling: Sampling, repeats: bool, weights: Floats, rest: Floats
) -> tuple[float, Floats]:
    """For p itself: the share of the effect of errors that counts, and the factors.

    Age 0 is the slot before the one that may be lost. Under random loss p ← p − Δ in a lost slot,
    and p ← 0 in any other, where Δ is the change of the message from one slot to the next.
    """
    if sampling.max_losses is not None:
        return 1.0, _runs(*sampling.max_losses, weights, rest)
    chances = [float(node.cases[0]["lost"]) + 2.0**-50 for node in histories(sampling, None)]
    onset, again = chances[0], chances[-1]
    # Silence can keep the chain in either state, unless a slot that follows a loss is always used.
    share, memory = max(chances), 0.0
    if repeats and again > onset:
        share, memory = sampling.loss, again - onset + 2.0**-49
    after_loss = share + (1 - share) * np.cumprod(np.full(weights.shape[2], memory))
    factors = weights @ after_loss + max(chances) * rest + again * np.eye(len(rest))
    return share, factors[:, None]


def _runs(at_most: int, in_any: int, weights: Floats, rest: Floats) -> Floats:
    """The factors for the n-th loss of a run, for n = 1, 2, … in turn.

    The n − 1 slots before it are lost, the one before those is not, and the rest of the window that
    ends with it has at most at_most − n losses.
    """
    factors, entries = _windows(at_most, in_any, weights[:, :, in_any - 1 :], rest), rest.shape[1]
    for n in range(1, at_most + 1):
        rows = slice((n - 1) * entries, n * entries)
        for age in range(min(n - 1, weights.shape[2])):
            factors[rows, n - 2 - age] += weights[rows, :, age]
        if n < at_most:
            others = weights[rows, :, n : in_any - 1]
            factors[rows, n:] += _windows(at_most - n, in_any, others, 0 * rest[rows])
    return factors


def _windows(at_most: int, in_any: int, weights: Floats, rest: Floats) -> Floats:
    """In each window of `in_any` slots, the n-th greatest weight gets the n-th greatest bound.

    That covers every pattern, as the n-th stalest loss of a window has at most at_most − n before
    it in its run.
    """
    rows, entries, ages = weights.shape
    width = max(at_most, min(in_any, ages))
    padded = np.pad(weights, ((0, 0), (0, 0), (0, -ages % width)))
    windows = padded.reshape(rows, entries, padded.shape[2] // width, width)
    factors = np.sort(windows, axis=3)[..., -at_most:].sum(axis=2)
    factors[:, :, -1] += rest
    return np.asarray(factors.transpose(0, 2, 1))
