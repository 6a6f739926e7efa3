"""Enclosures of all trajectories over spans of time. Bounds and edges both rest on them."""

from dataclasses import dataclass, replace

import numpy as np

from abstraction.numerics.arrays import Batch, Floats, frobenius, transposed
from abstraction.timing import rounding
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.enclosed_flow import Flow
from abstraction.timing.proofs.enclosures import UNIT, share

_UNBOUNDED = 1e100
_LENGTH_BITS = 8


@dataclass(frozen=True, eq=False)
class Tubes(Batch):
    """For each span of time: at every t in it, and under every admissible disturbance,

    ξ(t) − x = ((1 − s)·first + s·last)x + reach·z + r + start·z₀ + r₀

    for some s in [0, 1], |z| ≤ |Tx| and |r| ≤ √(xᵀ·bend·x) + blur·|x|. That holds for the floats as
    they stand: every error behind them is in `reach`, `bend` and `blur`.

    The last two terms are the error of a predicted sample, with |z₀| ≤ |x| and
    |r₀| ≤ start_blur·|x|. On a channel with no delay `start` has no column, and both are 0.
    """

    first: Floats
    last: Floats
    reach: Floats
    bend: Floats
    blur: Floats
    start: Floats
    start_blur: Floats

    @property
    def start_radius(self) -> Floats:
        """A bound on |start·z₀ + r₀|/|x|."""
        return (frobenius(self.start) + self.start_blur) * (1 + share(self.start.shape[1]))

    def radii(self, cones: Floats) -> Floats:
        """ρ with |r| ≤ ρ·c for x = cones·c, unit columns and c ≥ 0, by the triangle inequality."""
        squares = np.einsum("kij,kij->kj", cones, self.bend @ cones)
        squares = np.abs(squares) + (share(cones.shape[1]) * frobenius(self.bend))[:, None]
        return np.sqrt(squares) + self.blur[:, None]

    def gain(self, stretch: float) -> Floats:
        """A bound on |ξ − x|/|x| along each tube, given one on |Tx|/|x|."""
        drift = np.maximum(frobenius(self.first), frobenius(self.last))
        rest = drift + stretch * frobenius(self.reach) + np.sqrt(frobenius(self.bend)) + self.blur
        return rest + self.start_radius


def overapproximate(dynamics: Dynamics, starts: Floats, ends: Floats | None = None) -> Tubes:
    """The tubes over [starts, ends], or at the instants `starts`."""
    if ends is None:
        return _with_start(dynamics, _instants(dynamics, dynamics.flow(starts)), starts)
    flow = dynamics.flow(np.concatenate([starts, ends]))
    at_ends = _instants(dynamics, flow[len(starts) :])
    return _spans(dynamics, starts, flow[: len(starts)], ends - starts, at_ends)


def around(dynamics: Dynamics, starts: Floats, ends: Floats) -> Tubes:
    """The tubes over spans whose ends are up to two roundings off, as multiples of a period are."""
    spans, where = np.unique(starts + 1j * ends, return_inverse=True)
    tubes = overapproximate(dynamics, spans.real * (1 - 4 * UNIT), spans.imag * (1 + 4 * UNIT))
    return tubes[where]


def overapproximate_grid(dynamics: Dynamics, times: Floats, levels: int) -> list[Tubes]:
    """Item l holds the tubes between every 2ˡ-th of `times`, for l = 0 … levels."""
    flow = dynamics.flow(times)
    instants = _instants(dynamics, flow)
    return [
        _spans(
            dynamics, times[:-1:step], flow[:-1:step], np.diff(times[::step]), instants[step::step]
        )
        for step in (1 << level for level in range(levels + 1))
    ]


def _instants(dynamics: Dynamics, flow: Flow) -> Tubes:
    drift, reach = flow.integral, dynamics.reach(flow)
    blur = flow.integral_error + dynamics.share * dynamics.stretch * frobenius(reach)
    valid = flow.valid & (blur < _UNBOUNDED)
    reach[~valid] = 0.0
    blur = np.where(valid, blur * (1 + dynamics.share), _UNBOUNDED)
    return Tubes(drift, drift, reach, np.zeros_like(drift), blur, drift[..., :0], 0 * blur)


def _spans(dynamics: Dynamics, times: Floats, start: Flow, lengths: Floats, end: Tubes) -> Tubes:
    """Over a span of length h, D(t)x is ∫ k(t, s)D″(s)x ds off its chord, with ∫ k² ds ≤ h³/48.

    D″(t₀ + s) = e^{As}J, so by Cauchy–Schwarz the square of that is at most h²/48·xᵀJᵀΓJx, where
    Γ = h∫₀ʰ e^{Aᵀs}e^{As} ds. A longer h only adds to it, and lets spans share their Γ.
    """
    lengths = rounding.binary_above(lengths * (1 + 4 * UNIT), _LENGTH_BITS)
    span, identity = dynamics.spread(lengths), np.eye(dynamics.states)
    weight, J = lengths**2 / 48, start.derivative
    with np.errstate(all="ignore"):
        gramian = span.gramian + span.gramian_error[:, None, None] * identity
        size = weight * frobenius(gramian) * (1 + dynamics.share)
        bend = weight[:, None, None] * (transposed(J) @ gramian @ J)
        bend += (dynamics.share * size * frobenius(J) ** 2)[:, None, None] * identity
        blur = end.blur + start.integral_error + np.sqrt(size) * start.derivative_error
        blur *= 1 + dynamics.share
        valid = span.valid & start.valid & (frobenius(bend) + blur < _UNBOUNDED)
    bend[~valid] = 0.0
    tubes = replace(end, first=start.integral, bend=bend, blur=np.where(valid, blur, _UNBOUNDED))
    return _with_start(dynamics, tubes, times, span)


def _with_start(dynamics: Dynamics, tubes: Tubes, times: Floats, span: Flow | None = None) -> Tubes:
    """The tubes that begin at these times, widened by the error of a predicted sample."""
    if dynamics.start_error is None:
        return tubes
    with np.errstate(all="ignore"):
        start, rest = dynamics.start_error(times, span)
    return replace(tubes, start=start, start_blur=np.fmin(rest, _UNBOUNDED))
