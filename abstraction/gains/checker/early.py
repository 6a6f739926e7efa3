"""What a message that may arrive anywhere in a window adds to a loop's state and outputs.

Let c be the change that the arrival brings to the entries D·s which drive the loop. If it is in
force for the last τ of a window, it adds Γ(τ)c to s, with Γ(τ) = (e^(Fτ) − I)Dᵀ. On a grid of τ
that is half of the whole window's, plus up to half of each step of the grid in either direction,
plus a bend between two points.
"""

from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.grids import halved, rows_during
from abstraction.gains.checker.impulses import TINY, UP, Enclosure
from abstraction.gains.checker.model import Model
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import exact

_BENDING = 0.05
"""The share of each entry of Γ that the grid may leave to the bend."""
_MOST_POINTS = 300


class Early(NamedTuple):
    """Γ(τ)c = `mean`·c + Σ M·v over the `spreads`, for some v that is at most |c| in each entry."""

    mean: arb_mat
    spreads: list[arb_mat]
    on_outputs: Floats
    """A bound on |output·Γ(τ)|."""


def early(model: Model, time: Fraction) -> Early:
    """The effect of any arrival in a window of this length, at the precision in force."""
    F, D = model.F.transpose(), model.driver
    moved = [np.abs(Enclosure.of(D * flow - D).middle) for flow in halved(F, time)[0]]
    sizes = np.max(moved, axis=(0, 1))
    units = np.divide(1, sizes, out=0 * sizes, where=sizes > 0)
    points, bends = rows_during(F, D, time, units, _BENDING)
    if len(points) > _MOST_POINTS:
        raise Fault("The loop moves too fast for the range of its delay. Narrow that range.")
    effects, bend = [(point - D).transpose() for point in points], np.max(bends, axis=0).T
    steps = [(after - before) / 2 for before, after in pairwise(effects)]
    bent = [exact(bend * row[:, None]) for row in np.eye(model.size)]
    seen = np.max([Enclosure.of(model.output * effect).size for effect in effects], axis=0)
    on_outputs = (seen + Enclosure.of(model.output).size @ bend) * UP + TINY
    return Early(effects[-1] / 2, steps + bent, on_outputs)
