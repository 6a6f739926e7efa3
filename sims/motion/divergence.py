"""Whether a loop diverged: its state is held against what the continuous loop could reach.

The size of a state is √V, where V = ∫uᵀRu is the effort with which the continuous loop would bring
it to rest. V does not depend on the states' units, and never rises in that loop, however large its
transient. A − BK is stable, so the state cannot grow without bound unless V does.

A tuned loop, or a gain that is stable only when sampled, has no such continuous loop. Its yardstick
is the plant without feedback, damped so that it remembers a cause for the loop's time of response.
"""

import contextlib
import math

import numpy as np
from scipy.linalg import eig, expm, matrix_balance, solve_continuous_lyapunov

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from sims.motion.model import Model
from sims.motion.scaled import Scaled
from sims.motion.time_scale import response_time
from sims.real_plant import RealPlant

FAR = 100.0
"""A loop that ends this many times beyond the continuous loop's reach has diverged."""
GROWING = 10.0
"""So has one that ends this many times beyond it, and grew by a fifth in every quarter."""
_GROWTH = 1.2
_PAST = 2.0
"""A mode counts as past recovery at this multiple of its border, as a load may move that."""
_NOISE_PEAK = 4.0
"""The greatest error that a sensor's noise is taken to cause, in standard deviations."""


class Yardstick:
    """dp/dt = closed·p + Ew + Bu is stable, and V = ∫pᵀ·weight·p along its free motion.

    `errors` says how errors of samples enter, or as a number which size those within ±1 can cause.
    """

    def __init__(
        self, closed: Floats, weight: Floats, E: Floats, B: Floats, errors: Floats | float
    ) -> None:
        self._closed, (self._scales, _) = matrix_balance(closed, permute=False, separate=True)
        squares = self._scales * self._scales[:, None]
        self._P = solve_continuous_lyapunov(self._closed.T, -weight * squares) / squares
        self._E, self._B, self._errors = E, B, errors

    @staticmethod
    def of_feedback(loop: ControlLoop, model: Model) -> "Yardstick":
        """The loop with u = −Kp at every instant, if that is stable."""
        closed = model.A - model.B @ model.K
        if np.linalg.eigvals(closed).real.max() >= 0:
            closed = model.A - damping(loop) * np.eye(len(closed))
        return Yardstick(closed, model.K.T @ model.R @ model.K, model.E, model.B, model.B @ model.K)

    def sizes(self, rows: Floats) -> Floats:
        """√V for each row, which begins with p."""
        states = rows[:, : len(self._P)]
        return np.sqrt(np.abs(np.einsum("ij,ij->i", states @ self._P, states)))

    def has_diverged(
        self, log_peaks: Floats, jumps: list[Floats], log_w: Floats | float, errors: Floats
    ) -> bool:
        """Whether a run ended far beyond all that its jumps, its w and its errors can cause.

        `log_peaks` has the logarithm of the greatest size in each quarter of the run. `errors`
        has the greatest error in a sample, and in the input.
        """
        peaks = log_peaks.tolist()
        growing = all(peaks[k + 1] > peaks[k] + math.log(_GROWTH) for k in range(3))
        limit = peaks[-1] - math.log(GROWING if growing else FAR)
        with np.errstate(divide="ignore"):
            reaches = [np.log(self._reach_of_jump(v)) + log for v, log in map(Scaled.of, jumps)]
            if not limit > max(reaches):
                return False
            reaches.extend(np.log(self._reach(self._E)) + log_w)
            each = self._errors if isinstance(self._errors, float) else self._reach(self._errors)
            reaches.append(np.log(errors @ [np.sum(each), self._reach(self._B).sum()]))
        return bool(limit > np.logaddexp.reduce(reaches))

    def _reach_of_jump(self, jump: Floats) -> float:
        """The greatest size that an initial state or a kick causes, with room for rounding."""
        rounding = 1e-6 * math.sqrt(np.abs(jump) @ np.abs(self._P) @ np.abs(jump))
        return float(self.sizes(jump[None])[0]) + rounding

    def _reach(self, inputs: Floats) -> Floats:
        """For each column, the greatest size that an input within ±1 can cause.

        It is an upper sum for ∫√V along the impulse response, on which V only falls.
        """
        poles = np.linalg.eigvals(self._closed)
        time, total = 0.1 / np.abs(poles).max(), self.sizes(inputs.T)
        end = 40 / max(-poles.real.max(), 1e-15 / time)
        total, moved = total * time, expm(self._closed * time)
        while time < end:
            responses = moved @ (inputs / self._scales[:, None])
            total = total + time * self.sizes(responses.T * self._scales)
            time, moved = 2 * time, moved @ moved
        return total


def damping(loop: ControlLoop) -> float:
    """The α for which A − αI dies away within about the time in which the loop responds."""
    return max(float(np.linalg.eigvals(loop.A).real.max()), 0.0) + 1 / response_time(loop)


def is_past_recovery(loop: ControlLoop, real: RealPlant, state: Floats, u: Floats) -> bool:
    """Whether an input is at its limit while an unstable mode is beyond all that inputs can undo.

    For vᵀA = λvᵀ with Re λ > 0, |vᵀξ| only grows once Re λ·|vᵀξ| exceeds the greatest |vᵀBu|.
    """
    if real.limits is None:
        return False
    (low, high), plant = real.limits.T, real.plant or loop.plant
    if not ((u <= low * (1 - 1e-9)) | (u >= high * (1 - 1e-9))).any():
        return False
    poles, left = eig(plant.A, left=True, right=False)
    growing = poles.real > 1e-3 / response_time(loop)
    modes = left[:, growing].conj().T
    with np.errstate(all="ignore"):
        reach = np.nansum(np.abs(modes @ plant.B) * np.maximum(-low, high), axis=1)
        return bool((poles.real[growing] * np.abs(modes @ state) > _PAST * reach).any())


def drift(loop: ControlLoop, real: RealPlant) -> list[Floats]:
    """A jump that stands for the pull on a real plant which is not at rest at the origin."""
    if real.dynamics is None:
        return []
    with contextlib.suppress(ArithmeticError, ValueError):
        rates = real.dynamics(np.zeros(loop.states), np.zeros(loop.B.shape[1]))
        return [np.array(rates) * response_time(loop)]
    return []


def tolerated_errors(loop: ControlLoop, noise: float, real: RealPlant) -> Floats:
    """The errors in a sample and in the input that a sensor, a deadband or a threshold leave."""
    step = 0.0 if real.resolution is None else real.resolution.max()
    errors = np.array([_NOISE_PEAK * noise + step + loop.deadband, 0.0])
    on_input = loop.tuning is None or loop.tuning.side == "sensor"
    errors[0] += loop.error or 0.0
    errors[int(on_input)] += loop.threshold or 0.0
    return errors
