"""The same flow as in `enclosed_flow`, in ball arithmetic with as many digits as it needs."""

import math
from dataclasses import dataclass

import numpy as np
from flint import arb, arb_mat

from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import MOST_BITS, exact, precision
from abstraction.numerics.errors import ProofError
from abstraction.timing.proofs.enclosures import TINY, UNIT, Ball

_FIRST_BITS = 128
_ACCURACY = 1e-13
_MOST_ENTRIES = 200_000


def rounded(matrix: arb_mat) -> Ball:
    """The nearest floats, with radii that hold the rounding too."""
    entries, shape = matrix.entries(), (matrix.nrows(), matrix.ncols())
    mid = np.array([float(entry) for entry in entries]).reshape(shape)
    rad = np.array([float(entry.rad()) for entry in entries]).reshape(shape)
    return Ball(mid, (rad + 2 * UNIT * np.abs(mid)) * (1 + 8 * UNIT) + TINY)


def nearest(matrix: arb_mat) -> Floats:
    """The floats of a matrix that is known so well that rounding them is the only error."""
    ball = rounded(matrix)
    if (ball.rad > 2.001 * UNIT * np.abs(ball.mid) + 2 * TINY).any():
        raise ProofError("Ball arithmetic lost its digits: something changed flint's precision.")
    return ball.mid


@dataclass(frozen=True, eq=False)
class System:
    """The matrices of a flow, whose three parts at a time t are

    L·e^{At}·P,    L·∫₀ᵗ e^{As} ds·B    and    L·Γ·Lᵀ with Γ = t·∫₀ᵗ e^{As}Se^{Aᵀs} ds.

    P, B and S may have no column. If `weighted`, the last integrand is divided by a weight
    φ(s) > 0 of mean 1 that keeps the trace small. A mode that has died out then stops adding to it.
    """

    A: arb_mat
    P: arb_mat
    B: arb_mat
    S: arb_mat
    L: arb_mat
    inverse_L: arb_mat
    weighted: bool = False


_Parts = tuple[arb_mat, arb_mat, arb_mat]


class PreciseFlow:
    """The flow at one time after another. Times share the flows of their binary digits."""

    def __init__(self, system: System) -> None:
        L, self._weighted = system.L, system.weighted
        with precision():
            self._A, self._P, self._B = L * system.A * system.inverse_L, L * system.P, L * system.B
            self._S = L * system.S * L.transpose() if system.S.ncols() else system.S
        self._speed = float(np.abs(rounded(self._A).mid).sum(axis=1).max())
        self._bits = _FIRST_BITS
        self._known: dict[float, _Parts] = {}
        self._results: dict[float, Ball] = {}

    def __call__(self, time: float) -> Ball:
        """The three parts, side by side. Past `MOST_BITS` their radii stay as wide as they are."""
        with precision():
            if len(self._known) * self._A.nrows() ** 2 > _MOST_ENTRIES:
                self._known, self._results = {}, {}
            while time not in self._results:
                with precision(self._bits):
                    E, D, G = self._at(time)
                    parts = [rounded(part) for part in (E * self._P, D, G)]
                if self._bits < MOST_BITS and not all(map(_is_accurate, parts)):
                    self._bits, self._known = 2 * self._bits, {}
                    continue
                self._results[time] = Ball(
                    np.hstack([part.mid for part in parts]), np.hstack([part.rad for part in parts])
                )
            return self._results[time]

    def _at(self, time: float) -> _Parts:
        if time not in self._known:
            first, second = _split(time)
            short = first == second and self._speed * time <= 0.125
            if time == 0 or (short and math.frexp(time)[1] % 8 == 0):
                self._known[time] = self._directly(time)
            else:
                self._known[time] = self._joined(first, second)
        return self._known[time]

    def _joined(self, first: float, second: float) -> _Parts:
        """Γ = (1 + p)Γ₁ + (1 + 1/p)E₁Γ₂E₁ᵀ. The plain Gramian has p = t₂/t₁; any p > 0 is a φ."""
        (E, D, G), (next_E, next_D, next_G) = self._at(first), self._at(second)
        if G.ncols():
            later, p = E * next_G * E.transpose(), arb(second) / arb(first)
            if self._weighted:
                ratio = abs(float(later.trace().mid() / G.trace().mid())) ** 0.5
                p = arb(min(max(ratio, 1e-4 * second / first), 1e4)) if ratio >= 0 else p
            G = G * (1 + p) + later * (1 + 1 / p)
        return E * next_E, D + E * next_D, G

    def _directly(self, time: float) -> _Parts:
        """By Van Loan's block matrices, which suit short times only: one holds e^{−At}."""
        A, G = self._A, self._S
        E, D = _exponential(A, self._B, exact(np.zeros((self._B.ncols(),) * 2)), time)
        if G.ncols():
            G = E * _exponential(-A, G, A.transpose(), time)[1] * time
        return E, D, G


def _exponential(A: arb_mat, B: arb_mat, C: arb_mat, time: float) -> tuple[arb_mat, arb_mat]:
    """The two upper blocks of exp([A, B; 0, C]·time)."""
    n, m = B.nrows(), B.ncols()
    top = [left + right for left, right in zip(A.tolist(), B.tolist(), strict=True)]
    rows = (arb_mat(top + [[0] * n + row for row in C.tolist()]) * time).exp().tolist()[:n]
    return arb_mat([row[:n] for row in rows]), arb_mat(n, m, [x for row in rows for x in row[n:]])


def _split(time: float) -> tuple[float, float]:
    """Two floats whose exact sum is `time`: its last hexadecimal digit and the rest, if it can."""
    count, denominator = time.as_integer_ratio()
    last = count & -count
    if count == last:
        return time / 2, time / 2
    place = last.bit_length() - denominator.bit_length()
    digit = count % (last << (4 - place % 4))
    tail = (digit if digit < count else last) / denominator
    return time - tail, tail


def _is_accurate(part: Ball) -> bool:
    size = np.abs(part.mid).max(initial=0.0)
    return bool(part.rad.max(initial=0.0) <= _ACCURACY * size + 1e-100 < np.inf)
