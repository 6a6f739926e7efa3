"""A time that is typical of a loop, from its plant and controller alone."""

from functools import lru_cache

import numpy as np
from scipy.linalg import expm, matrix_balance

from abstraction.model.controller import Controller
from abstraction.model.loop import ControlLoop

_AT_CROSSOVER = 0.6
"""A hold of h lags by ωh/2, so a usual phase margin of 50° is used up at three times this ωh."""
_FREQUENCIES = np.logspace(-9, 10, 191)
_RATIO = 2**0.25
_BETWEEN = _RATIO ** -np.linspace(0, 1, 6, endpoint=False)
"""Periods tried within each step, since a resonance may be unstable in only a narrow range."""


@lru_cache(maxsize=1024)
def typical_period(loop: ControlLoop) -> float:
    """About a third of the least period at which sampling makes the loop unstable.

    It is at most a third of the slowest time constant of A − BK. A gain that was designed in
    discrete time has its own step. It proves nothing.
    """
    if isinstance(loop.controller, Controller):
        return _AT_CROSSOVER / _crossovers(loop, loop.controller)[1]
    if loop.controller.dt:
        return loop.controller.dt
    n, BK = loop.states, loop.B @ loop.K
    _, (scales, _) = matrix_balance(np.abs(loop.A) + np.abs(BK), permute=False, separate=True)
    A, BK = (M * scales / scales[:, None] for M in (loop.A, BK))
    poles = np.linalg.eigvals(A - BK)
    if poles.real.max() >= 0:  # Only sampling makes this loop stable.
        return 1 / float(np.abs(np.append(poles, np.linalg.eigvals(A))).max()) / 3
    slowest = 1 / max(np.abs(poles.real).min(), 1e-12 * np.abs(poles).max())
    held = np.block([[A, -BK], [np.zeros((n, 2 * n))]])
    period = 0.1 / np.abs(np.append(poles, np.linalg.eigvals(A))).max()
    while period < slowest:
        moved = expm(held * period * _BETWEEN[:, None, None])[:, :n]
        if np.abs(np.linalg.eigvals(moved[..., :n] + moved[..., n:])).max() > 1 + 1e-9:
            break
        period *= _RATIO
    return float(min(period, slowest)) / 3


def response_time(loop: ControlLoop) -> float:
    """About how long the loop's slowest part takes to answer a disturbance."""
    if isinstance(loop.controller, Controller):
        slowest = _crossovers(loop, loop.controller)[0]
    else:
        poles = np.abs(np.linalg.eigvals(loop.A - loop.B @ loop.K))
        slowest = max(poles.min(), 1e-6 * poles.max()) or np.inf
    return max(1 / slowest, 3 * typical_period(loop)) + loop.plant.dead_time


def _crossovers(loop: ControlLoop, controller: Controller) -> tuple[float, float]:
    """The lowest and highest frequency at which a gain of the open loop falls below 1.

    Where one never reaches 2, half of its peak takes the place of 1.
    """
    assert loop.plant.C is not None
    dt, y = controller.dt, slice(len(loop.plant.C), None)
    frequencies = _FREQUENCIES[_FREQUENCIES * (dt or 0.0) < np.pi]
    s = (frequencies * (1e-3 + 1j))[:, None, None]  # Just off the axis, where poles may lie.
    plant = loop.plant.C @ np.linalg.solve(s * np.eye(loop.states) - loop.A, loop.B[None])
    resolvent = (np.exp(s * dt) if dt else s) * np.eye(len(controller.A)) - controller.A
    feedback = controller.C @ np.linalg.solve(resolvent, controller.B[None, :, y])
    feedback += controller.D[:, y] + s * controller.derivative[:, y]
    gains = np.sort(np.abs(np.linalg.eigvals(plant @ feedback)))[:, -min(plant.shape[1:]) :]
    above = gains >= np.minimum(gains.max(axis=0) / 2, 1.0)
    falls = frequencies[:-1][(above[:-1] & ~above[1:]).any(axis=1)]
    if not len(falls):  # The gain stays up for ever, so the controller's step or the plant decides.
        falls = np.array([1 / dt if dt else np.abs(np.linalg.eigvals(loop.A)).max() or 1.0])
    return float(falls[0]), float(falls[-1])
