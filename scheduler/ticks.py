"""The one place where seconds become whole ticks.

0.29 / 0.01 is 28.999999999999996, and must count as 29. So a quotient within the relative
`TOLERANCE` of a whole number is that number. The abstraction's margins are wider than this.
"""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

TOLERANCE = 1e-12
_MOST_TICKS = 2.0**62


def ticks_down(seconds: float, tick: float) -> int:
    """The greatest k with k·tick ≤ seconds, for seconds ≥ 0."""
    return math.floor(_snapped(seconds / tick, round(seconds / tick)))


def ticks_up(seconds: float, tick: float) -> int:
    """The least k with k·tick ≥ seconds, for seconds ≥ 0."""
    return math.ceil(_snapped(seconds / tick, round(seconds / tick)))


def all_ticks_down(seconds: ArrayLike, tick: float) -> NDArray[np.int64]:
    """`ticks_down` of each element."""
    return np.floor(_all_snapped(seconds, tick)).astype(np.int64)


def all_ticks_up(seconds: ArrayLike, tick: float) -> NDArray[np.int64]:
    """`ticks_up` of each element."""
    return np.ceil(_all_snapped(seconds, tick)).astype(np.int64)


def _snapped(quotient: float, nearest: int) -> float:
    return nearest if abs(quotient - nearest) <= TOLERANCE * nearest else quotient


def _all_snapped(seconds: ArrayLike, tick: float) -> NDArray[np.float64]:
    quotient = np.minimum(np.asarray(seconds, dtype=float) / tick, _MOST_TICKS)
    nearest = np.rint(quotient)
    return np.where(np.abs(quotient - nearest) <= TOLERANCE * nearest, nearest, quotient)
