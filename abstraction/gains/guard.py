"""The guard of the rule of silence: a budget for the input's error, from readings alone.

Let v = −Kξ be the command in a reserved slot, Δv its change since the last one, and e = u − v the
error of the held input in a silent slot. A loop that is silent is the loop that always sends, with
e added to its command. For a diagonal W ≻ 0, the budget keeps at all times

    Σ|We|² ≤ σ²·Σ|WΔv|².

Take any linear plant on which always sending is stable, with the gain g from We to WΔv. If σg < 1,
then ‖We‖ ≤ σ‖WΔv₀‖/(1 − σg), where v₀ is the command of always sending. So wherever that loop
comes to rest, under a lasting load too, the silent one comes to the same rest.

That holds for any W and σ. The model serves only to choose them. `trigger` keeps the budget.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy.linalg import expm

from abstraction.gains.continuous import continuous_loop
from abstraction.gains.losses import MAX_HISTORIES
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage, Span
from abstraction.model.sampled import SampledLoop
from abstraction.numerics.arrays import Floats

RESERVE = 8
"""1/σ is at least this many times the model's g. There silence adds at most a seventh to ‖WΔv‖."""
LOSSY_RESERVE = 2
"""It is also at least this many times the g under the longest runs of `max_losses`."""
MOST_SIGMA = 0.25
"""At short periods g is small, but a sensor's noise still changes v in full. With a larger σ it
earns errors that last for many slots, and so cost more than the noise itself."""
LEAK = 0.98
"""The part of the budget that outlasts a gap, so that an old push does not pay for ever."""
PACE = 0.125
"""The part of the budget that one slot may spend. Many small errors save more than a large one."""


def design_guard(
    plant: SampledLoop, sampling: Sampling, gaps: Sequence[int], scale: Floats | None = None
) -> dict[str, Any]:
    """The guard for the cycle `gaps`, as JSON data. Raises `NoStorage` if g is out of range.

    `scale` has about the sizes of [p; u]. By default they are the continuous loop's.
    """
    scale = np.exp2(np.round(np.log2(continuous_loop(plant).peaks if scale is None else scale)))
    inputs = scale[plant.held]
    inputs[:] = np.maximum(inputs, inputs.max() * 2.0**-40)
    steps = {gap: _step(plant, scale, gap * sampling.slot, sampling.delay) for gap in set(gaps)}
    sigma = min(MOST_SIGMA, 1 / (RESERVE * _gain([steps[gap][0] for gap in gaps])))
    if sampling.max_losses is not None:
        at_most, in_any = sampling.max_losses
        window = min(in_any, at_most + MAX_HISTORIES)  # No proof has a longer one.
        count = math.lcm(window, len(gaps))
        cycle = [steps[gaps[k % len(gaps)]][k % window < at_most] for k in range(count)]
        sigma = min(sigma, 1 / (LOSSY_RESERVE * _gain(cycle)))
    weights = (inputs.min() / inputs).tolist()
    return {"weights": weights, "sigma": sigma, "leak": LEAK, "pace": PACE}


def _gain(cycle: Sequence[Span]) -> float:
    """The gain g of these steps, repeated for ever. It errs high, by up to 5%."""
    low, high = 2.0**-16, 2.0**16
    for _ in range(9):
        middle = math.sqrt(low * high)
        scaled = [step._replace(R=step.R / middle**2) for step in cycle]
        low, high = (low, middle) if _is_bounded(scaled) else (middle, high)
    if high == 2.0**16:
        raise NoStorage
    return high


def _step(plant: SampledLoop, scale: Floats, time: float, delay: float) -> tuple[Span, Span]:
    """One gap on [p; u; the last v]/`scale`, from e to Δv: if its packet arrives, and if not."""
    n, m, delay = plant.held.start, len(plant.message), min(delay, time)
    F, command = plant.F * scale / scale[:, None], plant.message * scale / scale[n:, None]
    rest = expm(F * (time - delay))
    motion = np.vstack([rest @ np.vstack([expm(F * delay)[:n], command]), command])
    error, change = np.vstack([rest[:, n:], np.zeros((m, m))]), np.hstack([command, -np.eye(m)])
    held, cost = np.vstack([expm(F * time), command]), change.T @ change
    return (
        Span(np.hstack([motion, 0 * error]), error @ error.T, cost),
        Span(np.hstack([held, 0 * error]), 0 * cost, cost),
    )


def _is_bounded(cycle: Sequence[Span]) -> bool:
    """Whether the worst case over e stays finite, however often the cycle is repeated."""
    try:
        with np.errstate(all="ignore"):
            span = reduce(Span.then, cycle)
            for _ in range(32):
                if np.abs(span.A).max() < 1e-3:
                    break
                span = span.then(span)
            span.then(span)
    except (NoStorage, np.linalg.LinAlgError):
        return False
    return True
