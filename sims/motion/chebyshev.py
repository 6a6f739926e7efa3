"""Chebyshev series on [−1, 1]: fitting them, and finding where one first exceeds 0."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from abstraction.numerics.arrays import Floats

TERMS = 24
NODES = chebyshev.chebpts1(TERMS)
_FIT = np.linalg.inv(chebyshev.chebvander(NODES, TERMS - 1))
_SQUARES = [k * k for k in range(2, TERMS)]
Curve = Callable[[float], float]


def fit(values: Floats) -> Floats:
    """The coefficients of the series that takes `values` at `NODES`, along the first axis."""
    series = np.tensordot(_FIT, values - values[0], 1)  # What is constant then adds no rounding.
    series[0] += values[0]
    return series


def first_positive(series: list[float], low: float, high: float) -> float | None:
    """The infimum of the s in [low, high] at which the series is above 0, however briefly.

    The series is monotone between the zeros of its derivative, so it is enough to look there.
    It has none if |c₁| > Σ k²|cₖ| over k ≥ 2, since |Tₖ′| ≤ k².
    """
    curve = partial(_value, series[0], series[:0:-1])
    below = curve(low)
    if below > 0:
        return low
    ends = [high]
    if abs(series[1]) <= math.fsum(map(float.__mul__, map(abs, series[2:]), _SQUARES)):
        slope = chebyshev.chebder(series)
        turns = chebyshev.chebroots(chebyshev.chebtrim(slope, 1e-14 * np.abs(slope).max())).real
        ends = [*sorted(turn for turn in turns.tolist() if low < turn < high), high]
    for end in ends:
        above = curve(end)
        if above > 0:
            return crossing(curve, low, below, end, above)
        low, below = end, above
    return None


def crossing(curve: Curve, low: float, below: float, high: float, above: float) -> float:
    """A zero between curve(low) = below ≤ 0 and curve(high) = above > 0, for |low|, |high| ≤ 1.

    Secant steps while they stay in the bracket, and then bisection, which always ends.
    """
    older, old, last, value = low, below, high, above
    for attempt in range(64):
        guess = last - value * (last - older) / (value - old) if value != old else math.inf
        if abs(guess - last) < 1e-14 and abs(last - older) < 1e-6:
            return min(max(guess, low), high)
        if attempt > 11 or not low <= guess <= high:
            guess = (low + high) / 2
        older, old, last, value = last, value, guess, curve(guess)
        if value > 0:
            high = guess
        else:
            low = guess
    return high


def _value(constant: float, descending: list[float], s: float) -> float:
    """Clenshaw's recurrence, in plain floats: NumPy's own takes ten times as long for one point."""
    later = last = 0.0
    twice = 2 * s
    for coefficient in descending:
        later, last = last, coefficient + twice * last - later
    return constant + s * last - later
