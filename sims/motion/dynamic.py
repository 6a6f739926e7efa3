"""The variable η of a dynamic trigger, and the first time at which θF exceeds it.

F is a Chebyshev series on each piece of a trajectory. So is the solution of dη/dt = −λη − F, up to
rounding, and no event is missed, however briefly its condition holds.
"""

import math
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebint, chebval

from abstraction.model.parts import Deferral
from abstraction.numerics.arrays import Floats
from sims.motion.chebyshev import NODES, TERMS, first_positive, fit
from sims.motion.trajectory import Piece, Trajectory

_INTEGRAL = chebint(np.eye(TERMS), lbnd=-1)[:TERMS]
_ORDERS = np.arange(float(TERMS))
_CUTS = (4, 8, 16, 32, 64)
"""In units of 1/λ. One series cannot follow e^(−λt) for longer, until that has died away."""
_END = attrgetter("piece.end")


class _Solved(NamedTuple):
    """η/e^log and (θF − η)/e^log on a piece."""

    piece: Piece
    eta: Floats
    excess: Floats
    log: float

    def place(self, time: float) -> float:
        return min(max(2 * (time - self.piece.start) / self.piece.length - 1, -1.0), 1.0)

    def log_eta(self, time: float) -> float:
        value = np.cos(math.acos(self.place(time)) * _ORDERS).dot(self.eta)
        return self.log + math.log(value) if value > 0 else -math.inf


class DynamicVariable:
    """η along one loop's trajectory. It starts at 0, and a late update leaves it no less."""

    def __init__(self, deferral: Deferral, trajectory: Trajectory) -> None:
        self._deferral, self._trajectory = deferral, trajectory
        self._log = -math.inf
        self._known: list[_Solved] = []
        self._coming: Iterator[_Solved] | None = None

    def restart(self) -> None:
        """The trajectory has begun anew, at the time that was last given to `move_to`."""
        self._known, self._coming = [], self._solved(self._log)

    def move_to(self, time: float) -> None:
        """Follow the trajectory up to `time`, before it forgets what lies earlier."""
        if self._coming is not None:
            del self._known[: self._index(time)]
            self._log = self._known[0].log_eta(time)

    def first_event(self, after: float, until: float) -> float | None:
        """The first time in [after, until] at which θF > η."""
        while after <= until:
            solved = self._known[self._index(after)]
            piece, excess = solved.piece, solved.excess
            if excess[0] + np.abs(excess[1:]).sum() > 0:
                low = solved.place(after)
                found = first_positive(excess.tolist(), low, solved.place(piece.end))
                if found is not None:
                    time = after if found == low else piece.start + (found + 1) * piece.length / 2
                    return time if time <= until else None
            after = piece.end
        return None

    def _index(self, time: float) -> int:
        assert self._coming is not None
        while not self._known or self._known[-1].piece.end <= time:
            self._known.append(next(self._coming))
        return bisect_right(self._known, time, key=_END)

    def _solved(self, log_eta: float) -> Iterator[_Solved]:
        decay, theta = self._deferral.decay, self._deferral.theta
        for whole in self._trajectory.pieces():
            for piece in _cut(whole, decay):
                F, log = np.zeros(TERMS), max(log_eta, piece.log)
                log = log if log > -math.inf else 0.0
                F[: len(piece.series)] = piece.series * math.exp(piece.log - log)
                free, forced = _responses(decay, piece.length)
                eta = math.exp(log_eta - log) * free - forced.dot(F)
                solved = _Solved(piece, eta, theta * F - eta, log)
                log_eta = solved.log_eta(piece.end)
                yield solved


def _cut(piece: Piece, decay: float) -> Iterator[Piece]:
    if decay * piece.length <= _CUTS[0]:
        yield piece
        return
    used = piece.end - piece.start
    for low, high in pairwise([0.0, *(cut / decay for cut in _CUTS if cut < decay * used), used]):
        offsets = low + (high - low) * (NODES + 1) / 2
        series = fit(np.asarray(chebval(2 * offsets / piece.length - 1, piece.series), float))
        end = piece.end if high == used else piece.start + high
        yield Piece(piece.start + low, high - low, end, series, piece.log)


@lru_cache(256)
def _responses(decay: float, length: float) -> tuple[Floats, Floats]:
    """The series of e^(−λt), and the matrix from the series of F to that of ∫e^(−λ(t − s))F ds."""
    integral = _INTEGRAL * length / 2
    inverse = np.asarray(np.linalg.inv(np.eye(TERMS) + decay * integral), float)
    return inverse[:, 0].copy(), inverse @ integral
