"""One standard test of one design on one plant: its curves, and the figures read from them."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import trapezoid

from abstraction.gains.classical import is_stable_on
from abstraction.gains.ideal import ideal_poles
from abstraction.model.loop import ControlLoop
from abstraction.model.steady import on_plant, steady_state
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError
from sims.continuous import continuous_response
from sims.motion.tally import SETTLED
from sims.real_plant import RESOLUTION, SATURATION, RealPlant
from workbench.experiments.alone import Alone
from workbench.experiments.standard_tests import Stimulus

_LAST = 0.2
"""A response has settled only if it keeps to its band for this last share of the run."""


class Response(NamedTuple):
    """A row of y or ξ, and one of u, for each time since the step."""

    times: Floats
    outputs: Floats
    inputs: Floats
    figures: dict[str, Any]


def respond(
    design: Alone | ControlLoop, stimulus: Stimulus, real: RealPlant, horizon: float, samples: int
) -> Response:
    """A bare `ControlLoop` is the continuous loop, with no network."""
    control = design.control if isinstance(design, Alone) else design
    if isinstance(design, Alone):
        found = _sampled(design, stimulus, real, horizon, samples)
    else:
        found = _continuous(control, stimulus, real, np.linspace(0, horizon, samples))
    figures: dict[str, Any] = found.figures | {"horizon": horizon}
    if real.dynamics is None:
        figures["diverged"] |= _is_unstable(design, on_plant(control, real.plant))
    if not figures["diverged"]:
        figures |= _step_figures(found, stimulus, control, real)
    return found._replace(figures=figures)


def _watched(control: ControlLoop, stimulus: Stimulus, outputs: Floats) -> int:
    """The entry that steps most. Under a load: the y that moves most, or the first moving state."""
    if stimulus.r.any() or stimulus.x0.any():
        return int(np.abs(stimulus.r if stimulus.r.any() else stimulus.x0).argmax())
    peaks = np.abs(outputs).max(axis=0)
    return int((peaks if control.tuning else peaks > 1e-9 * peaks.max()).argmax())


def _sampled(
    alone: Alone, stimulus: Stimulus, real: RealPlant, horizon: float, samples: int
) -> Response:
    trace, onset = alone.trace(stimulus, horizon, real, samples=samples), alone.onset(stimulus)
    table, row = trace.states, trace.loops.iloc[0]
    times = table["time"].unique()
    names = table["variable"].iloc[: len(table) // len(times)].astype(str)
    values = table["value"].to_numpy().reshape(len(times), -1)[times >= onset]
    outputs, inputs = (
        values[:, names.str.startswith(letter).to_numpy()]
        for letter in ("y" if alone.control.tuning else "x", "u")
    )
    left = real.departures | ({SATURATION} & set(trace.left_assumptions))
    figures = {key: row[key] for key in ("transmissions", "cost", "diverged", "peak_input")}
    return Response(times[times >= onset] - onset, outputs, inputs, figures | {"left": left})


def _continuous(loop: ControlLoop, stimulus: Stimulus, real: RealPlant, times: Floats) -> Response:
    # The first instants are finer, since a derivative's kick is over soon.
    times = np.insert(times, 1, times[1] * np.geomspace(1e-3, 0.8, 24))
    y, u, saturated, diverged = continuous_response(
        loop, real, stimulus.x0, stimulus.r, stimulus.w, times
    )
    Q, R = loop.weights or (np.eye(y.shape[1]), np.eye(u.shape[1]) * (loop.tuning is None))
    squares = ((y - stimulus.r) @ Q * (y - stimulus.r)).sum(axis=1) + (u @ R * u).sum(axis=1)
    figures = {
        **{"transmissions": math.nan, "cost": trapezoid(squares, times), "diverged": diverged},
        "peak_input": np.abs(u).max(),
        "left": (real.departures - {RESOLUTION}) | ({SATURATION} if saturated else set()),
    }
    return Response(times, y, u, figures)


def _is_unstable(design: Alone | ControlLoop, loop: ControlLoop) -> bool:
    """Slow growth may not show within a run. A loop that always sends has poles, which do."""
    try:
        if not isinstance(design, Alone):
            return ideal_poles(loop) is None
        return design.always_sends and not is_stable_on(loop, design.sampling, design.gaps)
    except LoopError:
        return not isinstance(design, Alone)


def _step_figures(
    found: Response, stimulus: Stimulus, control: ControlLoop, real: RealPlant
) -> dict[str, Any]:
    """Overshoot and settling refer to where the output comes to rest, as a share of its way there.

    If that is where it started, they are shares of its peak.
    """
    entry = _watched(control, stimulus, found.outputs)
    y, times = found.outputs[:, entry], found.times
    start, wanted = stimulus.x0[entry] * (control.tuning is None), stimulus.r[entry]
    rest = steady_state(on_plant(control, real.plant), stimulus.r, stimulus.w)[0][entry]
    peak = y[np.abs(y - start).argmax()] - start
    if real.dynamics is not None and abs(rest - wanted) > 1e-6 * abs(peak):
        rest = y[times >= (1 - _LAST) * times[-1]].mean()
    way = rest - start if abs(rest - start) > SETTLED * abs(peak) else -peak
    outside = np.abs(y - rest) - SETTLED * abs(way)
    last = np.flatnonzero(outside > 0).max(initial=0)
    settled = np.interp(0, -outside[last : last + 2], times[last : last + 2])
    # A response that returns overshoots only after its peak.
    after = y if way != -peak else y[np.abs(y - start).argmax() :]
    return {
        "output": entry,
        "overshoot": max(((after - rest) / way).max(), 0.0) if way else math.nan,
        "settling_time": settled if settled <= (1 - _LAST) * times[-1] else math.nan,
        "final_error": abs(y[-1] - wanted),
        "peak_error": np.abs(y - wanted).max(),
    }
