"""The instants at which a trigger can fire, and outward rounding of times."""

from fractions import Fraction

import numpy as np

from abstraction.numerics.arrays import Floats

_SAME_INSTANT = 1e-12
_TIME_MARGIN = 2e-4
"""Bounds move outward by this share, so they also hold against times known to four digits."""


def multiples(counts: Floats, period: float) -> Floats:
    """counts × period, taking the period as the decimal that it prints as: 3 × 0.1 is 0.3."""
    distinct, where = np.unique(counts, return_inverse=True)
    exact = Fraction(repr(period))
    return np.array([float(int(count) * exact) for count in distinct])[where]


def checks_until(times: Floats | float, period: float) -> Floats:
    """The number of the last check at or before each time."""
    return np.floor(np.asarray(times) / period * (1 + _SAME_INSTANT))


def checks_from(times: Floats, period: float) -> Floats:
    """The number of the first check at or after each time."""
    return np.ceil(times / period * (1 - _SAME_INSTANT))


def binary_above(times: Floats, bits: int) -> Floats:
    """The next times with that many binary digits. Their flows are quick, and often shared."""
    fractions, exponents = np.frexp(times)
    return np.ldexp(np.ceil(fractions * 2.0**bits), exponents - bits)


def shortened(times: Floats) -> Floats:
    """The nearest times with seven digits, to keep stored automata small and readable."""
    return np.array([float(f"{time:.7g}") for time in times.tolist()])


def rounded_down(times: Floats) -> Floats:
    """Lower bounds, with their margin."""
    return shortened(times * (1 - _TIME_MARGIN))


def rounded_up(times: Floats) -> Floats:
    """Upper bounds, with their margin."""
    return shortened(times * (1 + _TIME_MARGIN))
