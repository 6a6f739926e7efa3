"""The matrix exponential, its integral and its Gramian at many times, with error bounds."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from abstraction.numerics.arrays import Batch, Flags, Floats, frobenius
from abstraction.numerics.balls import exact, precision
from abstraction.numerics.scaling import balancing
from abstraction.timing.proofs.enclosures import TINY, UNIT, Ball
from abstraction.timing.proofs.precise_flow import PreciseFlow, System, nearest, rounded

_TERMS = 28
"""Taylor terms. At ‖A‖t ≤ 1 those that are left out sum to less than 1e-20 of the first."""
_HUGE = 1e40
_ACCURACY = 1e-8
"""A greater relative error calls for more digits. This decides on speed and tightness only."""


@dataclass(frozen=True, eq=False)
class Flow(Batch):
    """The three parts of a `System`, as stacks over times, and bounds on their errors' norms.

    Where `valid` is false they overflowed, and hold zeros.
    """

    derivative: Floats
    integral: Floats
    gramian: Floats
    derivative_error: Floats
    integral_error: Floats
    gramian_error: Floats
    valid: Flags


class Flows:
    """A Taylor series and doubling, in floats that carry their error bound along.

    Doubling only ever runs time forward, so it suits a stiff A. It loses digits where A is far from
    normal; the times at which the bound shows that are computed again by `PreciseFlow`.
    """

    def __init__(self, system: System) -> None:
        self._system = system
        scale = balancing(rounded(system.A).mid)
        with precision():
            into, back = exact(np.diag(1 / scale)), exact(np.diag(scale))
            A, self._left = nearest(into * system.A * back), rounded(system.L * back)
            S = into * system.S * into if system.S.ncols() else system.S
            blocks = [rounded(block) for block in (into * system.P, into * system.B, S)]
        self._right, self._metric = self._left.T, self._left.mid.T @ self._left.mid
        self._speed = max(float(np.abs(A).sum(axis=1).max()) * (1 + 1e-9), 1e-30)
        self._growth = float(np.linalg.eigvals(A).real.max())
        self._rate = 2.0 ** math.frexp(self._speed)[1]
        n = self._states = len(scale)
        ends = np.cumsum([n, *(block.mid.shape[1] for block in blocks)]).tolist()
        self._integral, self._gramian = np.s_[..., ends[1] : ends[2]], np.s_[..., ends[2] :]
        self._orders = np.repeat([0, 1, 2], np.diff([0, *ends[1:]]))
        self._parts = [slice(ends[k] - n, ends[k + 1] - n) for k in range(3)]
        self._terms = _series(A / self._rate, self._speed / self._rate, *blocks)

    def __call__(self, times: Floats) -> Flow:
        times, where = np.unique(times, return_inverse=True)
        with np.errstate(all="ignore"):
            parts = self._by_doubling(times)
            sizes, errors = self._measured(parts)
            # The derivative only bends a chord, by about t² times itself.
            allowed = _ACCURACY * sizes + 1e-100
            allowed[0] = 1e4 * (allowed[0] + allowed[1] / np.maximum(times, 1e-100) ** 2)
            coarse = ~((errors <= allowed) & (sizes < np.inf)).all(axis=0)
            if (coarse := coarse & (self._growth * times < math.log(_HUGE))).any():
                for index in np.flatnonzero(coarse).tolist():
                    parts[index] = self._precise(float(times[index]))
                sizes, errors = self._measured(parts)
            valid = np.logical_and.reduce(sizes + errors < [[_HUGE**1.5], [_HUGE], [_HUGE**2]])
        parts.mid[~valid], errors[:, ~valid] = 0.0, 0.0
        derivative, integral, gramian = (parts.mid[where, :, part] for part in self._parts)
        first, second, third = errors[:, where]
        return Flow(derivative, integral, gramian, first, second, third, valid[where])

    @cached_property
    def _precise(self) -> PreciseFlow:
        return PreciseFlow(self._system)

    def _measured(self, parts: Ball) -> tuple[Floats, Floats]:
        balls = [parts[..., part] for part in self._parts]
        return np.array([frobenius(b.mid) for b in balls]), np.array([b.error() for b in balls])

    def _by_doubling(self, times: Floats) -> Ball:
        """The three parts side by side, for sorted times."""
        n, spreads = self._states, self._orders[-1] == 2
        fineness = 8 if self._system.weighted else 1
        doublings = np.maximum(np.frexp(fineness * self._speed * times)[1], 0)
        steps = np.ldexp(times, -doublings)
        powers = np.vander(self._rate * steps, _TERMS + 1, increasing=True)
        factors = np.vander(steps, 3, increasing=True)[:, None, self._orders]
        mid, rad = (powers @ self._terms).reshape(2, len(times), n, len(self._orders)) * factors
        state = Ball(mid, rad + TINY)  # [e^{At}, e^{At}P, ∫e^{As}ds·B, Γ]
        for begin in np.searchsorted(doublings, np.arange(doublings.max(initial=0)), "right"):
            now = state[begin:]
            E = now[..., :n]
            then = E @ now
            then[self._integral] = now[self._integral] + then[self._integral]
            if spreads:
                then[self._gramian] = self._joined(now[self._gramian], then[self._gramian] @ E.T)
            state[begin:] = then
        parts = self._left @ state[..., n:]
        if spreads:
            parts[..., -n:] = parts[..., -n:] @ self._right
        return parts

    def _joined(self, first: Ball, second: Ball) -> Ball:
        """(1 + p)·first + (1 + 1/p)·second. The plain Gramian has p = 1; any p > 0 is a weight."""
        if not self._system.weighted:
            total = first + second
            return Ball(2 * total.mid, 2 * total.rad)
        traces = [np.einsum("kij,ij->k", part.mid, self._metric) for part in (first, second)]
        p = np.fmin(np.fmax(np.sqrt(traces[1] / traces[0]), 1e-4), 1e4)[:, None, None]
        return first.scaled(1 + p) + second.scaled(1 + 1 / p)


def _series(U: Floats, norm: float, P: Ball, B: Ball, S: Ball) -> Floats:
    """The coefficients of xᵏ in e^{Ux}[I, P], ∫e^{Us}B/x and Γ/x², and those of an error bound.

    U is exact, and its ∞-norm is at most `norm`. The same recursion on absolute values gives the
    size of the terms behind each coefficient. The k-th has had k products of length n, and then
    enters a sum of `_TERMS` powers. The last coefficient of the bound is twice the first term left
    out, which holds the whole tail while norm·x ≤ 1.
    """
    n, plain, spread = len(U), len(U) + P.mid.shape[1], S.mid.shape[1]
    start = np.hstack([np.eye(n), P.mid, B.mid, S.mid])
    size = np.abs(start) + np.hstack([np.zeros((n, n)), P.rad, B.rad, S.rad]) / (2 * UNIT)
    lag = (np.arange(start.shape[1]) >= plain).astype(float)
    both = np.array([U, np.abs(U)])
    turned = both.swapaxes(1, 2).copy()
    terms = np.zeros((_TERMS + 1, 2, *start.shape))
    terms[0] = start, size
    for k in range(1, _TERMS):
        term = both @ terms[k - 1]
        if spread:
            term[..., -n:] += terms[k - 1, ..., -n:] @ turned
        terms[k] = term / (k + lag)
    operations = np.arange(_TERMS + 1) * (n + 5) + _TERMS + 8
    terms[:, 1] *= (1.01 * UNIT * operations)[:, None, None]
    tail = size.max(axis=0)
    if spread:
        tail[-n:] = 2.0**_TERMS * tail[-n:].max()
    terms[-1, 1] = 2 * tail * norm**_TERMS / math.factorial(_TERMS)
    return terms.swapaxes(0, 1).reshape(2, _TERMS + 1, -1)
