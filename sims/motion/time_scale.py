"""A time that is typical of a loop, from its plant and gain alone."""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.model.loop import ControlLoop

_RATIO = 2**0.25
_BETWEEN = _RATIO ** -np.linspace(0, 1, 6, endpoint=False)
"""Periods tried within each step, since a resonance may be unstable in only a narrow range."""


@lru_cache(maxsize=1024)
def typical_period(loop: ControlLoop) -> float:
    """About a third of the least period at which sampling makes the loop unstable.

    It is at most a third of the slowest time constant of A − BK. It proves nothing.
    """
    n, BK = loop.states, loop.B @ loop.K
    _, (scales, _) = matrix_balance(np.abs(loop.A) + np.abs(BK), permute=False, separate=True)
    A, BK = (M * scales / scales[:, None] for M in (loop.A, BK))
    poles = np.linalg.eigvals(A - BK)
    slowest = 1 / max(np.abs(poles.real).min(), 1e-12 * np.abs(poles).max())
    held = np.block([[A, -BK], [np.zeros((n, 2 * n))]])
    period = 0.1 / np.abs(np.append(poles, np.linalg.eigvals(A))).max()
    while period < slowest:
        moved = expm(held * period * _BETWEEN[:, None, None])[:, :n]
        if np.abs(np.linalg.eigvals(moved[..., :n] + moved[..., n:])).max() > 1 + 1e-9:
            break
        period *= _RATIO
    return float(min(period, slowest)) / 3
