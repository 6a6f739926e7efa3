"""The periods at which a loop is stable without losses, computed and not proved."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg import expm

from abstraction.gains.continuous import continuous_loop
from abstraction.gains.sampling import Sampling
from abstraction.model.sampled import SampledLoop


def least_unstable(
    plant: SampledLoop, sampling: Sampling, most: int, start: int = 1
) -> float | None:
    """The first unstable period from `start` to about `most`, to 1/64 of a slot, or None.

    Periods are tried at steps of about 3%, and the first unstable step is bisected. A narrow
    range of unstable periods may be passed over.
    """
    unstable, low = instability_test(plant, sampling), float(max(start, sampling.shortest_gap))
    if unstable([low])[0]:
        return low
    while low < most:
        batch = [low]
        for _ in range(16):
            batch.append(batch[-1] + 1 + batch[-1] // 32)
        found = unstable(batch[1:])
        if any(found):
            low, high = batch[found.index(True) :][:2]
            while high - low > 1 / 64:
                middle = (low + high) * 32 // 1 / 64
                low, high = (low, middle) if unstable([middle])[0] else (middle, high)
            return high
        low = batch[-1]
    return None


def instability_test(
    plant: SampledLoop, sampling: Sampling
) -> Callable[[Sequence[float]], list[bool]]:
    """A function that tells for each of some periods, in slots, whether the loop is unstable."""
    n, scale = plant.held.start, continuous_loop(plant).peaks
    F, message = plant.F * scale / scale[:, None], plant.message * scale / scale[n:, None]
    with np.errstate(all="ignore"):
        arrival = np.vstack([expm(F * sampling.delay)[:n], message])

    def unstable(periods: Sequence[float]) -> list[bool]:
        rests = np.maximum(np.array(periods) * sampling.slot - sampling.delay, 0)
        with np.errstate(all="ignore"):
            maps = expm(rests[:, None, None] * F) @ arrival
            finite = np.isfinite(maps).all(axis=(1, 2))
            poles = np.linalg.eigvals(np.where(finite[:, None, None], maps, 2.0))
        return (np.abs(poles).max(axis=1) >= 1 + 1e-13).tolist()

    return unstable
