"""Whether a loop diverged: its state is held against what the continuous loop could reach.

The size of a state is √V, where V = ∫uᵀRu is the effort with which the continuous loop would bring
it to rest. V does not depend on the states' units, and never rises in that loop, however large its
transient. A − BK is stable, so the state cannot grow without bound unless V does.
"""

import math
from functools import cached_property

import numpy as np
from scipy.linalg import expm, matrix_balance, solve_continuous_lyapunov

from abstraction.numerics.arrays import Floats
from sims.motion.flow import Flow

FAR = 100.0
"""A loop that ends this many times beyond the continuous loop's reach has diverged."""
GROWING = 10.0
"""So has one that ends this many times beyond it, and grew by a fifth in every quarter."""
_GROWTH = 1.2


class IdealLoop:
    """The loop with u = −Kp at every instant, as a yardstick for a run."""

    def __init__(self, flow: Flow) -> None:
        self.flow, model = flow, flow.model
        closed = model.A - model.B @ model.K
        self._closed, (self._scales, _) = matrix_balance(closed, permute=False, separate=True)
        K = model.K * self._scales
        P = solve_continuous_lyapunov(self._closed.T, -K.T @ model.R @ K)
        self._P = P / self._scales / self._scales[:, None]

    def sizes(self, states: Floats) -> Floats:
        """√V for each row."""
        return np.sqrt(np.abs(np.einsum("ij,ij->i", states @ self._P, states)))

    def reach_of_jump(self, jump: Floats) -> float:
        """The greatest size that an initial state or a kick causes, with room for rounding."""
        rounding = 1e-6 * math.sqrt(np.abs(jump) @ np.abs(self._P) @ np.abs(jump))
        return float(self.sizes(jump[None])[0]) + rounding

    @cached_property
    def reach_of_disturbance(self) -> Floats:
        """For each entry of w, the greatest size that it can cause while it stays within ±1."""
        return self._reach(self.flow.model.E)

    @cached_property
    def reach_of_error(self) -> float:
        """The greatest size that errors of at most 1 in the entries of samples can cause."""
        return float(self._reach(self.flow.model.B @ self.flow.model.K).sum())

    def _reach(self, inputs: Floats) -> Floats:
        """An upper sum for ∫√V along the impulse response of each column, on which V only falls."""
        poles = np.linalg.eigvals(self._closed)
        time, total = 0.1 / np.abs(poles).max(), self.sizes(inputs.T)
        end = 40 / max(-poles.real.max(), 1e-15 / time)
        total, moved = total * time, expm(self._closed * time)
        while time < end:
            responses = moved @ (inputs / self._scales[:, None])
            total = total + time * self.sizes(responses.T * self._scales)
            time, moved = 2 * time, moved @ moved
        return total


def has_diverged(log_peaks: Floats, log_reach: float) -> bool:
    """From the logarithms of the greatest size in each quarter of a run, and of the ideal reach."""
    peaks = log_peaks.tolist()
    growing = all(peaks[k + 1] > peaks[k] + math.log(_GROWTH) for k in range(3))
    return bool(peaks[-1] > log_reach + math.log(GROWING if growing else FAR))
