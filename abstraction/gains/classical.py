"""The classical gain, phase and delay margins of a loop, with no network or on a table of slots.

The loop is opened at the plant's input, and a change acts on all inputs alike. Nothing is lost.
All of it is in floating point, so it computes and does not prove.
"""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq

from abstraction.gains.ideal import Complex, ideal_poles
from abstraction.gains.margins import delay_scan, last_stable, stability_test
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

MOST_GAIN = 1e4
"""A loop that stands this factor counts as one that stands any."""
_PRECISION = 5e-4
_PER_DECADE = 200
_MOST_CROSSINGS = 12


class ClassicalMargins(NamedTuple):
    """Each holds alone. They are NaN where the loop is unstable as it is."""

    gain_margin: float = math.nan
    """The actuator's gain may be multiplied by up to this."""
    lower_gain_margin: float = math.nan
    """It may be multiplied by as little as this."""
    phase_margin: float = math.nan
    """In degrees."""
    delay_margin: float = math.nan
    """In seconds."""


def is_stable_on(loop: ControlLoop, sampling: Sampling, gaps: Sequence[int]) -> bool:
    """Whether a loop that sends after each of these gaps in slots, again and again, is stable."""
    return stability_test(loop, sampling)(gaps, 1.0, 0.0)


def sampled_margins(loop: ControlLoop, sampling: Sampling, gaps: Sequence[int]) -> ClassicalMargins:
    """The margins of such a loop. Raises `LoopError` if its timeline is too long."""
    stable = partial(stability_test(loop, sampling), gaps)
    if not stable(1.0, 0.0):
        return ClassicalMargins()

    def border(stands: Callable[[float], bool], values: Sequence[float] | Floats) -> float:
        found = last_stable(stands, values, _PRECISION)
        return math.inf if found == values[-1] else found

    excesses = np.geomspace(1, MOST_GAIN, 50)[1:] - 1
    phases = np.linspace(0, math.pi, 37)[1:]
    phase = border(lambda angle: stable(cmath.exp(-1j * angle), 0.0), phases)
    delay = math.inf
    with suppress(LoopError):
        delay = border(partial(stable, 1.0), list(delay_scan(loop, sampling, gaps)))
    if delay == math.inf and phase < math.inf:
        # The margin is then so many periods long that the hold acts as a delay of half of one.
        hold = sampling.slot * sum(gap * gap for gap in gaps) / sum(gaps) / 2
        delay = continuous_margins(loop).delay_margin - sampling.delay - hold
    return ClassicalMargins(
        1 + border(lambda excess: stable(1 + excess, 0.0), excesses),
        1 / (1 + border(lambda excess: stable(1 / (1 + excess), 0.0), excesses)),
        math.degrees(phase),
        delay if delay > 0 else math.nan,
    )


def ideal_margins(loop: ControlLoop) -> ClassicalMargins:
    """The margins with no network. A loop with a step of its own keeps that step."""
    own, step, delay = loop.ideal
    if step is not None:
        return sampled_margins(own, Sampling(step, delay), [1])
    try:
        ideal_poles(loop)
    except LoopError:
        return ClassicalMargins()
    return continuous_margins(loop)


def continuous_margins(loop: ControlLoop) -> ClassicalMargins:
    """From the places where an eigenvalue of L(jω) has the size 1, or is real and negative."""
    loci, grid = _loci(loop), _frequencies(loop)
    factors = [
        -1 / value.real
        for _, value in _crossings(loci, grid, lambda values: values.imag / np.abs(values))
        if value.real < 0
    ]
    ends = loci(grid[[0, -1]]).ravel()
    factors += (-1 / ends.real[np.abs(ends.imag) < -0.01 * ends.real]).tolist()
    lags = [
        (frequency, cmath.phase(-value) % math.tau)
        for frequency, value in _crossings(loci, grid, lambda values: np.log(np.abs(values)))
    ]
    neutral = np.abs(loci(grid[-1:])).max() >= 1
    return ClassicalMargins(
        min((k for k in factors if 1 < k < MOST_GAIN), default=math.inf),
        max((k for k in factors if 1 / MOST_GAIN < k < 1), default=0.0),
        math.degrees(min((min(lag, math.tau - lag) for _, lag in lags), default=math.inf)),
        0.0 if neutral else min((lag / frequency for frequency, lag in lags), default=math.inf),
    )


def _loci(loop: ControlLoop) -> Callable[[Floats], Complex]:
    """From frequencies to the eigenvalues of the open loop L, which is closed by u = −Lu."""

    def through(s: Any, A: Floats, B: Floats, C: Any) -> Any:
        return np.asarray(C @ np.linalg.solve(s * np.eye(len(A)) - A, B[None] + 0 * s))

    def loci(frequencies: Floats) -> Complex:
        s = (frequencies * (1e-12 + 1j))[:, None, None]  # Just off the axis, where poles may lie.
        if (law := loop.tuning) is None:
            A, B, K = loop.sampled.blocks
            known = B * (np.arange(len(A)) >= loop.states)[:, None]  # An observer's own input.
            gain = np.linalg.solve(np.eye(len(K)) - loop.sampled.message[:, len(A) :], K)
            return np.linalg.eigvals(through(s, A - known @ gain, B - known, gain)).astype(complex)
        assert loop.plant.C is not None
        y, at = slice(len(loop.plant.C), None), np.exp(s * law.dt) if law.dt else s
        back = through(at, law.A, law.B[:, y], law.C) + law.D[:, y] + s * law.derivative[:, y]
        plant = through(s, loop.A, loop.B, loop.plant.C) * np.exp(-s * loop.plant.dead_time)
        return np.linalg.eigvals(-back @ plant).astype(complex)

    return loci


def _frequencies(loop: ControlLoop) -> Floats:
    """A grid that reaches far past the open and closed loop's poles, and is fine near each."""
    own = loop.ideal.loop.sampled
    poles = np.concatenate([np.linalg.eigvals(M) for M in (own.blocks[0], own.closed)])
    sizes = np.abs(poles)
    sizes = np.append(sizes[sizes > 1e-9 * sizes.max()], 1 / (own.dead_time or 1 / sizes.max()))
    low, high = sizes.min() / 1e4, sizes.max() * 1e3
    if loop.tuning and loop.tuning.dt:
        low, high = 1e-7 / loop.tuning.dt, math.pi / loop.tuning.dt
    widths = np.maximum(np.abs(poles.real), 1e-6 * np.abs(poles))
    near = (np.abs(poles.imag) + widths * np.linspace(-4, 4, 16)[:, None]).ravel()
    grid = np.geomspace(low, high, round(_PER_DECADE * math.log10(high / low)))
    return np.unique([*grid, *near[(low < near) & (near < high)]])


def _crossings(
    loci: Callable[[Floats], Complex], grid: Floats, measure: Callable[[Complex], Floats]
) -> Iterator[tuple[float, complex]]:
    """Frequencies and eigenvalues at which `measure` is 0. Those of a size near 1 come first."""

    def ordered(frequencies: Floats) -> tuple[Complex, Floats]:
        values = loci(frequencies) + 1e-300
        order = np.argsort(measure(values), axis=1)
        values = np.take_along_axis(values, order, axis=1)
        return values, measure(values)

    def at(column: int, frequency: float) -> float:
        return float(ordered(np.array([frequency]))[1][0, column])

    values, measures = ordered(grid)
    places = np.argwhere(measures[:-1] * measures[1:] < 0)
    distances = np.log(np.abs(values[tuple(places.T)]))
    for side in (distances < 0, distances >= 0):
        nearest = np.argsort(np.abs(distances[side]))[:_MOST_CROSSINGS]
        for row, column in places[side][nearest].tolist():
            ends = grid[row : row + 2]
            with suppress(ValueError):  # Only rounding had changed the sign.
                frequency = brentq(partial(at, column), *ends, xtol=1e-12 * ends[0])
                if abs(at(column, frequency)) < 1e-4:
                    yield frequency, complex(ordered(np.array([frequency]))[0][0, column])
