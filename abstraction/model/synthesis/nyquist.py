"""Whether a loop with a dead time is stable, by the argument principle on the exact delay.

It works in floating point, and serves to refuse a mistaken tuning. No guarantee rests on it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import matrix_balance

from abstraction.model.synthesis.modes import is_stable
from abstraction.numerics.arrays import Floats

_MOST_TURNS = 500


@dataclass(frozen=True, eq=False)
class OpenLoop:
    """G = C(sI − A)⁻¹B + D from u round to u. The loop is closed by u(t) = (Gu)(t − delay).

    With a `step`, s stands for (z − 1)/step, and the delay is a whole number of steps.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    delay: float = 0.0
    step: float | None = None

    def closed(self) -> Floats:
        """The matrix of the closed loop without the delay."""
        return self.A + self.B @ np.linalg.solve(np.eye(len(self.D)) - self.D, self.C)

    def growth(self, poles: np.ndarray) -> Floats:
        """For each pole a rate, which is below 0 if its mode decays."""
        return poles.real + (self.step or 0.0) / 2 * np.abs(poles) ** 2

    def is_stable(self) -> bool:
        """Whether every mode of the closed loop decays. True also if that cannot be told."""
        if self.delay:
            return _stable_with_delay(self)
        try:
            closed = self.closed()
        except np.linalg.LinAlgError:
            return False
        if self.step is None:
            return is_stable(closed)
        return bool(self.growth(np.linalg.eigvals(closed)).max() < 0)


def _stable_with_delay(loop: OpenLoop) -> bool:
    """Follow the phase of f = det(sI − A)·det(I − G·exp(−jω·delay)) over the frequencies ω ≥ 0.

    It gains n·π/2 if the loop is stable, or n·π with a step. Past the last frequency at which G
    has an eigenvalue near 1 in size, the second factor turns no more and needs no fine grid.
    """
    n, m = loop.B.shape
    if loop.step is None and np.abs(np.linalg.eigvals(loop.D)).max() >= 1:
        return False
    M = matrix_balance(np.block([[loop.A, loop.B], [loop.C, loop.D]]), permute=False)[0]
    A, B, C, D = M[:n, :n], M[:n, n:], M[n:, :n], M[n:, n:]
    poles = np.linalg.eigvals(A)

    def point(w: Floats) -> np.ndarray:
        return 1j * w if loop.step is None else np.expm1(1j * w * loop.step) / loop.step

    def phase(w: Floats) -> np.ndarray:
        system = -np.tile(M, (len(w), 1, 1)).astype(complex)
        system[:, n:] *= np.exp(-1j * w * loop.delay)[:, None, None]
        system[:, range(n), range(n)] += point(w)[:, None]
        system[:, range(n, n + m), range(n, n + m)] += 1
        return np.asarray(np.linalg.slogdet(system)[0])

    grid = _frequencies(loop, poles, np.abs(M).sum(axis=1).max())
    G = C @ np.linalg.solve(point(grid)[:, None, None] * np.eye(n) - A, B[None]) + D
    loci = np.linalg.eigvals(G)
    sizes = np.abs(loci).max(axis=1)
    last = min(np.flatnonzero(sizes > max(0.9, (1 + sizes[-1]) / 2)).max(initial=0) + 1, len(G) - 1)
    last = len(G) - 1 if sizes[-1] >= 1 else last
    turns = m * grid[last] * loop.delay / (2 * math.pi)
    if turns > _MOST_TURNS:  # Each turn with a gain above 1 adds a root that grows.
        return bool(np.diff(grid)[sizes[1:] > 1].sum() * loop.delay < 2 * math.pi * (n + 2))
    w = np.union1d(grid[: last + 1], np.linspace(0, grid[last], int(16 * turns) + 2))
    values = phase(w)
    for _ in range(40):
        if not values.all():
            return False
        steps = np.angle(values[1:] / values[:-1])
        if not 0 < len(wide := np.flatnonzero(np.abs(steps) > 0.7)) < 10**4:
            break
        middles = (w[wide] + w[wide + 1]) / 2
        w, values = np.insert(w, wide + 1, middles), np.insert(values, wide + 1, phase(middles))
    factors = point(grid[last:])[:, None] - poles
    ends = np.angle(1 - loci[[last, -1]] * np.exp(-1j * grid[[last, -1]] * loop.delay)[:, None])
    total = steps.sum() + np.angle(factors[1:] / factors[:-1]).sum() - ends[0].sum()
    if loop.step is None:
        return bool(abs(total - n * math.pi / 2) < math.pi / 2)
    return bool(abs(total + ends[1].sum() - n * math.pi) < math.pi / 2)


def _frequencies(loop: OpenLoop, poles: np.ndarray, norm: float) -> Floats:
    """A logarithmic grid above 0, with more points across each resonance."""
    if loop.step is not None:
        poles = np.log(1 + loop.step * poles[loop.step * poles != -1].astype(complex)) / loop.step
    rates = [*np.abs(poles[np.abs(poles) > 1e-9 * norm]), 1 / loop.delay]
    low, top = 1e-3 * min(rates), math.pi / loop.step if loop.step else 1e3 * max(*rates, norm)
    widths = np.maximum(np.abs(poles.real), 1e-7 * np.abs(poles))[:, None]
    near = (poles.imag[:, None] + widths * np.tan(np.linspace(-1.5, 1.5, 12))).ravel()
    grid = np.geomspace(low, top, int(20 * math.log10(top / low)) + 2)
    return np.union1d(grid, near[(low < near) & (near < top)])
