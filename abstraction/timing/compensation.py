"""A loop whose sensor compensates a delay, with a guess at the best limit on shrinking.

Any limit is sound. A tight one cuts waits short, and a loose one allows a larger prediction error.
"""

from dataclasses import replace

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Compensation
from abstraction.numerics.arrays import Floats, frobenius, transposed
from abstraction.numerics.errors import LoopError
from abstraction.timing import rounding
from abstraction.timing.estimate import sample_directions
from abstraction.timing.proofs.dynamics import Dynamics

_FACTORS = 1.1 * 2.0 ** (np.arange(15) / 2)
"""The ratios that are tried, as multiples of the least that lets a state stay as it is."""
_AFFORDABLE = 0.01
"""The loosest limit is taken that costs at most this share of the waits."""
_INSTANTS = 120
_SAMPLES = 400


def compensated(loop: ControlLoop, delay: float, slot: float) -> ControlLoop:
    """The loop whose messages carry the state that is predicted for their arrival.

    They arrive after `delay` seconds, and are sent at least `slot` seconds apart.
    """
    form = loop.require_form(
        "compensate needs the l2, relative or quadratic trigger. The proof of any other loop "
        "covers the delay as it is, so remove the key."
    )
    if form.check_period or form.deadband:
        key = "check_period" if form.check_period else "deadband"
        raise LoopError("compensate", f"No proof covers compensate with a {key}. Remove one.")
    if not delay:
        return loop
    in_flight = int(rounding.checks_from(np.array(delay), slot))
    with np.errstate(all="ignore"):
        limit = _limit(loop, delay) if loop.W and loop.E.any() else None
    compensation = Compensation(delay, in_flight, limit)
    return replace(loop, trigger=replace(form, compensation=compensation))


def _limit(loop: ControlLoop, delay: float) -> Floats:
    """A multiple of T⁻¹, judged by the least and the typical wait of some trial samples."""
    dynamics = Dynamics(loop)
    y, form = sample_directions(dynamics, _SAMPLES).T, dynamics.form
    times = np.geomspace(min(dynamics.time_scale, loop.heartbeat) / 16, loop.heartbeat, _INSTANTS)
    flow, sizes = dynamics.flow(times), np.linalg.norm(dynamics.T @ y, axis=0)
    G, drifts = dynamics.reach(flow), flow.integral @ y
    slopes = form.M @ drifts + form.C @ y
    F = (drifts * (slopes + form.C @ y)).sum(axis=1) + (y * (form.F0 @ y)).sum(axis=0)
    F += 2 * sizes * np.linalg.norm(transposed(G) @ slopes, axis=1)
    F += frobenius(transposed(G) @ form.M @ G)[:, None] * sizes**2
    left = np.linalg.norm(y + drifts, axis=1) - frobenius(G)[:, None] * sizes
    error = frobenius(dynamics.prediction_error(delay, 1.0)(times)[0])[:, None]
    steepness, curvature = np.linalg.norm(slopes, axis=1), np.linalg.norm(form.M, 2)

    def score(ratio: float) -> float:
        radius = ratio * error
        fires = _first_zero(times, F + radius * (2 * steepness + curvature * radius))
        logs = np.log(np.minimum(fires, _first_zero(times, sizes / ratio - left + radius)))
        return float(logs.min() + logs.mean()) / 2

    ratios = _FACTORS * np.linalg.norm(dynamics.T, 2)
    scores = np.array([score(ratio) for ratio in ratios])
    limit: Floats = ratios[scores >= scores.max() - _AFFORDABLE][-1] * dynamics.inverse_T
    return limit


def _first_zero(times: Floats, values: Floats) -> Floats:
    """For each column, about when it first reaches 0."""
    values, columns = np.nan_to_num(values, nan=1e300, posinf=1e300), np.arange(values.shape[1])
    after = (values >= 0).argmax(axis=0)
    before = np.maximum(after - 1, 0)
    low, high = values[before, columns], values[after, columns]
    share = np.clip(low / np.minimum(low - high, -1e-300), 0, 1)
    return np.where(high >= 0, times[before] + share * (times[after] - times[before]), times[-1])
