"""An enclosure of the impulse response AⁿB of a stable system, its tail and rounding included.

Any sequence x̃ will do as a guess, for AⁿB − x̃ₙ is the response to the residuals x̃ₙ₊₁ − Ax̃ₙ. The
guess is linear between knots, which lie further apart as time goes on, and is 0 after the last.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from flint import arb_mat

from abstraction.gains.checker.claims import Fault
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import identity

UP = 1 + 2.0**-20
"""Covers the rounding of up to 2³² operations in a row on numbers that are not negative."""
TINY = 1e-280
"""More than all that underflow can lose."""
MAX_NUMBERS = 2**24
"""The most that are kept of one response."""
_CHUNK = 2**17


class Enclosure(NamedTuple):
    """A matrix that lies within `radius` of `middle`, entry by entry."""

    middle: Floats
    radius: Floats

    @classmethod
    def of(cls, M: arb_mat) -> "Enclosure":
        entries, shape = M.entries(), (M.nrows(), M.ncols())
        middle = np.array([float(entry) for entry in entries]).reshape(shape)
        radius = np.array([float(entry.rad()) for entry in entries]).reshape(shape)
        return cls(middle, radius * UP + 2.0**-52 * np.abs(middle) + TINY)

    @property
    def size(self) -> Floats:
        return (np.abs(self.middle) + self.radius) * UP

    @property
    def doubt(self) -> Floats:
        """D such that the floats `middle` @ x are within D|x| of the true product."""
        return (self.radius + (self.middle.shape[1] + 4) * 2.0**-52 * np.abs(self.middle)) * UP

    def times(self, other: "Enclosure") -> "Enclosure":
        radius = self.doubt @ np.abs(other.middle) + self.size @ other.radius
        return Enclosure(self.middle @ other.middle, radius * UP + TINY)


class Impulses(NamedTuple):
    """AⁿB = x̃ₙ + εₙ, where each x̃ₙ is 0 or a weighted mean of two knots, and Σ|εₙ| ≤ `slack`."""

    knots: Floats
    counts: Floats
    """The weight of each knot in all those means together."""
    head: int
    """For n below this, x̃ₙ is knot n."""
    slack: Floats


def impulses(A: arb_mat, B: arb_mat, horizon: int, knots: int) -> Impulses:
    """The response up to `horizon`, with a stride that is 1 at first and doubles after `knots`.

    The same is done for B = I. With S = Σ|x̃ₙ| and Θ = Σ|residuals| of that, Γ = Σ|Aⁿ| has
    Γ ≤ S + ΓΘ. So if v + Θu ≤ u, then residuals that add up to v have a response of Γv ≤ Su.
    """
    n, start = A.nrows(), Enclosure.of(B)
    E = Enclosure.of(A - identity(n))
    x = np.hstack([np.eye(n), start.middle])
    total, residuals = np.zeros_like(x), np.hstack([np.zeros((n, n)), start.radius])
    kept, strides = [x[None, :, n:]], [0]
    for stride, powers in _chunks(E.middle, horizon, knots, max(1, _CHUNK // x.size)):
        xs = np.concatenate([x[None], powers @ x])
        slope, sizes = np.diff(xs, axis=0) / stride, np.abs(xs)
        # A residual is linear from one knot to the next, so it is greatest at an end.
        misses = np.abs(slope - E.middle @ xs[:-1])
        if stride > 1:
            misses = np.maximum(misses, np.abs(slope - E.middle @ xs[1:]))
        first, second = sizes[:-1].sum(axis=0), sizes[1:].sum(axis=0)
        rounding = E.doubt @ (first + second) + 2.0**-52 * np.abs(slope).sum(axis=0)
        residuals += stride * (misses.sum(axis=0) + rounding + TINY)
        total += (stride + 1) / 2 * first + (stride - 1) / 2 * second
        x = xs[-1]
        kept.append(xs[1:, :, n:].copy())
        strides += [stride] * len(powers)
        if len(strides) * start.middle.size > MAX_NUMBERS:
            raise Fault("The response to an error is too long to be checked. Lengthen the period.")
    residuals = (residuals + np.abs(x)) * UP + TINY
    theta, v = residuals[:, :n], residuals[:, n:]
    u = 1.01 * v
    for _ in range(100):
        if ((v + theta @ u) * UP + TINY < u).all():
            steps = np.array(strides[1:], dtype=float)
            counts = np.append((steps + 1) / 2, 0) + np.append(0, (steps - 1) / 2)
            slack = total[:, :n] @ u * UP + TINY
            return Impulses(np.concatenate(kept), counts, strides.count(1), slack)
        u = 1.01 * (v + theta @ u + TINY)
    raise Fault("The response to an error is not shown to die out.")


def _chunks(E: Floats, horizon: int, knots: int, most: int) -> Iterator[tuple[int, Floats]]:
    """Strides s, each with about Aˢ, A²ˢ, … for the next few knots, where A = I + E."""
    stride = 1
    while horizon > 0:
        count = min(knots, -(-horizon // stride))
        powers = (np.eye(len(E)) + E)[None]
        while len(powers) < min(count, most):
            powers = np.concatenate([powers, powers @ powers[-1]])
        for done in range(0, count, len(powers)):
            yield stride, powers[: count - done]
        horizon, stride, E = horizon - count * stride, 2 * stride, 2 * E + E @ E
