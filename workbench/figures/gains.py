"""A loop's proved gain against its period."""

import math
from functools import lru_cache

import numpy as np
import plotly.graph_objects as go

from abstraction.gains.candidates import MAX_SLOTS
from abstraction.gains.sampling import Sampling
from abstraction.gains.stable import least_unstable
from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.errors import LoopError
from scheduler.ticks import ticks_down
from workbench.errors import InputError, Mistake
from workbench.figures.selection import loop_of
from workbench.figures.style import (
    ACCENT,
    INK,
    MISS,
    MUTED,
    Spec,
    axis,
    figure,
    guide,
)
from workbench.findings.words import brief_time, gain_at_most, number
from workbench.pipeline.abstract import Source
from workbench.pipeline.policies import BEST_PERIODIC, PERIODIC
from workbench.pipeline.results import Results
from workbench.proofs.periods import sampling_of
from workbench.proofs.plants import OnePlant, plants_of
from workbench.proofs.statements import required_word
from workbench.proofs.traffic import by_priority
from workbench.scenario import load_scenario
from workbench.workers import one_thread

_HEADROOM = 2.5
"""The gain rises without bound near instability, so the axis ends at this times the requirement."""
_AROUND_BEST = np.array([0.4, 0.7, 1.0, 1.4, 1.8, 2.4])
"""The periods at which a deviation is drawn, as multiples of the best one."""


def gain_against_period(source: Source | Results, loop: str | None = None) -> go.Figure:
    """The L2 gain from w to z that is proved for one loop at each fixed period.

    The gains hold under the scenario's delay and loss, for evenly spaced samples. Lines mark the
    requirement, the gain of the continuous loop and the limit of stability without loss. Points
    mark the longest period that meets the requirement, and the loop's own `period`. For a loop
    that is held to a deviation, the curve is of that. With ranges, each gain holds
    for all of them.

    Parameters
    ----------
    source : Scenario, Comparison, path or str
        The scenario, or the results of one. No run is needed.
    loop : str, optional
        The loop's name. By default the first.

    Returns
    -------
    plotly.graph_objects.Figure
        The gain against the period in seconds. Where no gain is proved, the curve has no point.

    Raises
    ------
    InputError
        If the loop is unknown, or its continuous loop has no finite gain.

    Examples
    --------
    >>> import workbench
    >>> workbench.figures.gain_against_period("report").data[0].name
    'Proved gain'
    """
    scenario = source.scenario if isinstance(source, Results) else load_scenario(source)
    setup = scenario.loops[0] if loop is None else loop_of(scenario, loop)
    control, plants, slot = setup.control, plants_of(setup), scenario.slot
    try:
        sampling = sampling_of(scenario, setup)
        if by_priority(scenario) and scenario.faults.min_delay is None:
            # On an idle bus the delay hardly varies, and a range takes far longer to prove.
            sampling = sampling.at_delay(sampling.delay)
        with one_thread():
            ideal = plants.ideal_gain()
            slots, gains, required, best, unstable = _curve(plants, sampling)
            own = None if setup.period is None else ticks_down(setup.period, slot)
            own_gain = _gain_at(plants, sampling, own or 0)
    except LoopError as error:
        raise InputError(Mistake(error.message, loop=setup.name, key=error.key)) from None
    word, unit = required_word([setup]), 1.0
    if word == "deviation":
        unit, ideal = ideal, 0.0
    gains, own_gain, required = gains / unit, own_gain / unit, required and required / unit
    end = 1.04 * max(slots[-1] * slot, (unstable or 0) * slot, setup.period or 0)
    proved = gains[np.isfinite(gains)]
    level = max(required or np.nan_to_num(ideal), proved.min() if len(proved) else 0)
    top = min(_HEADROOM * level, 1.25 * max(level, proved.max(initial=0)))
    top = max(top, 1.15 * own_gain if math.isfinite(own_gain) else 0) or 1.0
    traces: list[Spec] = [
        {
            "x": slots * slot,
            "y": np.where(np.isfinite(gains), gains, np.nan),
            "customdata": slots.tolist(),
            "name": f"Proved {word}",
            "mode": "lines+markers",
            "line": {"color": ACCENT},
            "marker": {"size": 4},
            "hovertemplate": "About %{y:.4g} at %{x:.4g} s (%{customdata} slots)<extra></extra>",
        },
    ]
    if word == "gain" and math.isfinite(ideal):
        name = "Continuous loop" if control.ideal.step is None else "At its own step"
        traces.append(_line(f"{name} {number(ideal)}", [0, end], [ideal] * 2, MUTED, "dot"))
    if required is not None:
        traces.append(_line(f"Requirement {number(required)}", [0, end], [required] * 2, INK))
    if unstable is not None:
        name = f"Unstable at {brief_time(unstable * slot)}"
        traces.append(_line(name, [unstable * slot] * 2, [0, top], MISS))
    if best is not None:
        gain = min(gains[slots == best][0], required or math.inf)
        traces.append(
            _point("Best period", best * slot, gain, word, BEST_PERIODIC.colour, "circle")
        )
    if own is not None and math.isfinite(own_gain):
        traces.append(_point("Your period", own * slot, own_gain, word, PERIODIC.colour, "diamond"))
    elif setup.period is not None:
        name = f"Your period {brief_time(setup.period)}: no proved {word}"
        traces.append(_line(name, [setup.period] * 2, [0, top], PERIODIC.colour, "solid"))
    mean = ", mean square" * (sampling.guarantee == "mean-square")
    title = "L2 gain from w to z" if word == "gain" else "Deviation"
    return figure(
        traces,
        xaxis=axis("Period (s)", range=[0, end], tickformat="~g"),
        yaxis=axis(f"{title}{mean}", range=[0, top], exponentformat="power"),
        margin={"t": 68},
    )


@lru_cache(64)
def _curve(
    plants: OnePlant, sampling: Sampling
) -> tuple[Ints, Floats, float | None, int | None, float | None]:
    """Periods and their gains; the required gain; the best and the least unstable period."""
    required = best = None
    try:
        required, found = plants.required_gain(), plants.longest_period(sampling, MAX_SLOTS)
        best = found.slots
    except LoopError:
        pass  # No period meets the requirement, and the curve shows how far off it is.
    if best is not None and plants.control.requirement.deviation is not None:
        # A deviation grows with the period, and leaves the scale long before stability ends.
        strides = np.ceil(_AROUND_BEST * best / found.stride).astype(np.int64)
        slots = np.unique(strides) * found.stride
        gains = np.array([_gain_at(plants, sampling, int(each)) for each in slots])
    else:
        slots, gains = plants.gain_curve(sampling, 24)
    if best is not None and best not in slots:
        place = np.searchsorted(slots, best)
        slots = np.insert(slots, place, best)
        gains = np.insert(gains, place, _gain_at(plants, sampling, best))
    edges = (least_unstable(each.sampled, sampling, int(slots[-1]) + 1) for each in plants.tried())
    unstable = min(filter(None, edges), default=None)
    return slots, gains, required, best, unstable


@lru_cache(64)
def _gain_at(plants: OnePlant, sampling: Sampling, slots: int) -> float:
    return plants.least_gain(sampling, [slots]) if slots else math.inf


def _line(name: str, x: list[float], y: list[float], colour: str, dash: str = "dash") -> Spec:
    return guide(name, colour, dash) | {"x": x, "y": y}


def _point(name: str, period: float, gain: float, word: str, colour: str, symbol: str) -> Spec:
    return {
        "x": [period],
        "y": [gain],
        "name": f"{name} {brief_time(period)}",
        "mode": "markers",
        "marker": {"size": 12, "color": colour, "symbol": symbol},
        "hovertext": f"{name}: a {word} of at most {gain_at_most(gain)} at {brief_time(period)}",
        "hoverinfo": "text",
    }
