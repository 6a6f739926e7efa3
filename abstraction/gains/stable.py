"""The periods at which a loop is stable without losses, computed and not proved."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.linalg import matrix_power
from scipy.linalg import expm

from abstraction.gains.sampling import Sampling
from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats

IN_FLIGHT = 8


def quick_period(plant: SampledLoop, sampling: Sampling) -> int:
    """The fewest slots at which `IN_FLIGHT` messages are in flight at most. Scans start there."""
    return max(math.ceil((sampling.delay + plant.dead_time) / sampling.slot / IN_FLIGHT), 1)


def least_unstable(
    plant: SampledLoop, sampling: Sampling, most: int, start: int | None = None
) -> float | None:
    """The first unstable period from `start` to about `most`, to 1/64 of a slot, or None.

    Periods are tried at steps of about 3%, and the first unstable step is bisected. A narrow
    range of unstable periods may be passed over.
    """
    unstable, low = instability_test(plant, sampling), float(start or quick_period(plant, sampling))
    if unstable(low):
        return low
    while low < most:
        batch = [low]
        for _ in range(16):
            batch.append(batch[-1] + 1 + batch[-1] // 32)
        if found := next(((a, b) for a, b in pairwise(batch) if unstable(b)), None):
            low, high = found
            while high - low > 1 / 64:
                middle = (low + high) * 32 // 1 / 64
                low, high = (low, middle) if unstable(middle) else (middle, high)
            return high
        low = batch[-1]
    return None


def instability_test(plant: SampledLoop, sampling: Sampling) -> Callable[[float], bool]:
    """A function that tells whether the loop is unstable at a period, in slots.

    Under a controller with a step of its own, a period is rounded up to whole steps.
    """
    size, held, steps = plant.size, len(plant.message), plant.steps
    scale = plant.balanced(sampling.slot)
    ratios, lag = scale / scale[:, None], sampling.delay + plant.dead_time
    F, message = plant.F * ratios, plant.message * ratios[plant.held]
    own = steps and steps.controller.dt

    def across(period: float) -> Floats:
        """The map of [s; the messages in flight] from a sample to the next."""
        step = own or period
        count, before = math.ceil(period / step - 1e-9), max(math.ceil(lag / step - 1e-9) - 1, 0)
        offset, (waiting, early) = min(lag - before * step, step), divmod(before, count)
        first, rest = expm(F * offset), expm(F * (step - offset))
        if steps is not None:
            J, flow, late = steps.jump(step) * ratios, rest @ first, count - early - 1
            if steps.controller.side == "sensor":
                first = first @ matrix_power(J @ flow, early)
                rest = matrix_power(J @ flow, late) @ J @ rest
            else:
                first = matrix_power(flow @ J, early) @ first
                rest = rest @ J @ matrix_power(flow @ J, late)
        x = np.eye(size + waiting * held)
        queue = np.vstack([x[size:], message @ x[:size]])
        return np.vstack([rest @ np.vstack([first[:-held] @ x[:size], queue[:held]]), queue[held:]])

    def unstable(slots: float) -> bool:
        with np.errstate(all="ignore"):
            M = across(slots * sampling.slot)
        return not (np.isfinite(M).all() and np.abs(np.linalg.eigvals(M)).max() < 1 + 1e-13)

    return unstable
