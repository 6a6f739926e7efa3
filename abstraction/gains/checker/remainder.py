"""A bound on how far a loop with a dead time is from the loop with its Padé approximation.

Time is counted in dead times. With δ in place of the delay, R(δ) = (jω − A − δBK)⁻¹. The true loop
has δ = e^(−jω) and the copy has the Padé δ̂, so their responses from w to y differ by

    C·R(δ)·B · (δ − δ̂) · K·R(δ̂)·E.

On each interval of frequencies R is bounded on a disc that holds both δ and δ̂. It then exists for
every mixture of the two. So no root crosses the imaginary axis on the way from the copy to the true
loop, and that is stable if the copy is.
"""

import math
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from flint import acb, acb_mat, arb, arb_mat, arb_poly, fmpz_mat, fmpz_poly

from abstraction.gains.checker.model import parts
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import blocks, exact, identity, precision

MAX_ORDER = 32
_CELLS = 8
"""|δ − δ̂| is bounded at this many frequencies in each unit."""
_MOST_INTERVALS = 3000


class OpenLoop(NamedTuple):
    """dp/dt = Ap + Bu + Ew and y = Cp. The loop is closed by u = Kp, after the dead time."""

    A: arb_mat
    B: arb_mat
    E: arb_mat
    K: arb_mat
    C: arb_mat


def pade(order: int) -> tuple[Floats, Floats, Floats]:
    """(A, B, C) in whole numbers of the Padé of e^(−s) with `order` poles and one zero fewer.

    Its states are the Legendre coefficients of the last second, and |δ̂| ≤ 1 at every frequency.
    """
    i, j = np.indices((order, order))
    odd, signs = 2.0 * i + 1, (-1.0) ** (i - j)
    return -odd * np.where(i < j, 1.0, signs), (odd * signs)[:, :1], np.ones((1, order))


def pade_polynomials(order: int) -> tuple[fmpz_poly, fmpz_poly]:
    """P and Q of δ̂ = P/Q."""
    A, B, C = (fmpz_mat(M.astype(int).tolist()) for M in pade(order))
    return (A - B * C).charpoly() - A.charpoly(), A.charpoly()


def pade_error(order: int, frequency: float) -> arb:
    """An upper bound on |δ − δ̂| at all frequencies up to this one."""
    errors = _pade_errors(order)
    return errors[math.ceil(frequency * _CELLS)] if frequency <= 3 * order else arb(2)


@cache
def _pade_errors(order: int) -> list[arb]:
    """The integral of |(eˢP/Q)′| = |PQ + P′Q − PQ′|/|Q|² along s = jω, from above.

    That numerator is a single power of s, and |Q|² is a polynomial in ω² with no negative term.
    """
    P, Q = pade_polynomials(order)
    top = (P * Q + P.derivative() * Q - P * Q.derivative())[2 * order - 1]
    even = (Q * Q(fmpz_poly([0, -1]))).coeffs()[::2]
    with precision(128):
        square = arb_poly([(-1) ** k * term for k, term in enumerate(even)])
        ends = [arb(k) / _CELLS for k in range(3 * order * _CELLS + 1)]
        areas = (
            abs(top) * high ** (2 * order - 1) / square(low * low) / _CELLS
            for low, high in pairwise(ends)
        )
        return [total.min(arb(2)).upper() for total in accumulate(areas, initial=arb(0))]


class Remainder:
    """Bounds on that difference, with y weighed by `weight`, at the precision in force."""

    def __init__(self, loop: OpenLoop, weight: Floats, order: int) -> None:
        A, B, E, K, C = self._loop = loop
        n, m = B.nrows(), B.ncols()
        self._order, self._weight, self._unit = order, exact(np.abs(weight)), identity(n)
        # The frequency's distance from the centre feeds p back, and that of δ feeds Kp back.
        self._rows, self._columns = blocks([[self._unit], [K], [C]]), blocks([[self._unit, B, E]])
        self._far = _sizes(self._rows) * _sizes(blocks([[A, B, E]]))
        self._p, self._u = parts(n, m)
        self._fed, self._y = parts(n + m, C.nrows())
        self._back, self._w = (rows.transpose() for rows in parts(n + m, E.ncols()))
        self._inner, self._ones = identity(n + m), exact(np.ones((n + m, 1)))

    def is_below(self, bound: float) -> bool:
        """Whether the difference is shown to be at most `bound` at every frequency."""
        waiting = [(0.0, math.inf)]
        for _ in range(_MOST_INTERVALS):
            low, high = waiting.pop()
            if not any(each <= bound for each in self.bounds(low, high)):
                if high - low < 1e-5 * high or high < 1e-30:
                    return False
                middle = max(4 * low, 1.0) if high == math.inf else (low + high) / 2
                waiting += [(middle, high), (low, middle)]
            if not waiting:
                return True
        return False

    def bounds(self, low: float, high: float) -> Iterator[arb]:
        """A bound for these frequencies from each disc that gives one."""
        error, (A, B, _, K, _) = pade_error(self._order, high), self._loop
        if high == math.inf:  # There p = (Ap + δBKp + Bu + Ew)/jω.
            yield from self._closed(self._far / low, arb(1), arb(1), error) if low else ()
            return
        centre, radius = (arb(low) + high) / 2, (arb(high) - low) / 2
        discs = [(acb(0, -centre).exp(), radius + error)] if radius + error < 1 else []
        for delay, reach in [*discs, (acb(0), arb(1))]:
            pencil = acb_mat(self._unit) * acb(0, centre) - A - acb_mat(B * K) * delay
            sizes = _sizes(self._rows * pencil.solve(self._columns, nonstop=True))
            yield from self._closed(sizes, radius, reach, error)

    def _closed(self, sizes: arb_mat, radius: arb, reach: arb, error: arb) -> Iterator[arb]:
        """The bound, given the sizes of the entries of [I; K; C]·R·[I, B, E] at the centre.

        For N ≥ 0, a solution x > 0 of (I − N)x = 1 shows that (I − N)⁻¹ = I + N + N² + ….
        """
        p, u, back = self._p, self._u, self._back
        feedback = back * (p.transpose() * p * radius + u.transpose() * u * reach)
        inner = self._fed * sizes
        series = (self._inner - inner * feedback).solve(self._inner, nonstop=True)
        if all(entry > 0 for entry in (series * self._ones).entries()):
            closed = sizes + sizes * feedback * series * inner
            difference = self._y * closed * back * u.transpose() * u * self._fed * closed * self._w
            square = (difference.transpose() * self._weight * difference).trace()
            yield error * square.abs_upper().sqrt()


def _sizes(M: arb_mat | acb_mat) -> arb_mat:
    """Upper bounds on the absolute values of the entries."""
    return arb_mat(M.nrows(), M.ncols(), [entry.abs_upper() for entry in M.entries()])
