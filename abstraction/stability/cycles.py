"""A check in high precision that a cycle of updates multiplies some state by more than 1."""

import math

import numpy as np
from flint import arb, arb_mat

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import blocks, exact, identity, precision
from abstraction.stability.checker import BITS
from abstraction.stability.results import Witness

INSTANTS = 1024
"""How often in each gap a continuous trigger is tested, at least."""
MAX_WORK = 2e7
"""The most multiplications that a confirmation may take, roughly."""


def confirm_cycle(
    loop: ControlLoop, basis: Floats, guess: Floats, gaps: list[float], *, early: bool = False
) -> Witness | None:
    """The witness near basis·guess that waits these gaps for ever, if the trigger lets it.

    Unless `early`, each gap ends at an event or the heartbeat.
    """
    n, period = loop.states, loop.check_period
    frequency = np.abs(np.linalg.eigvals(loop.A).imag).max()
    counts = [
        math.ceil(gap / period - 1e-9) if period else max(INSTANTS, int(32 * frequency * gap))
        for gap in gaps
    ]
    if sum(400 * n**3 + count * (8 * n * n + 200) for count in counts) > MAX_WORK:
        return None
    with precision(BITS):
        T, one, zero = exact(basis), identity(n), arb_mat(n, n)
        inverse, frame = T.inv(), blocks([[T, zero], [zero, T]])
        top = [inverse * exact(loop.A) * T, -inverse * exact(loop.B) * exact(loop.K) * T]
        A, Q = blocks([top, [zero, zero]]), frame.transpose() * exact(loop.Q) * frame
        first, twice = blocks([[one, zero]]), blocks([[one], [one]])
        moves = [(A * arb(gap)).exp() * twice for gap in gaps]
        cycle = one
        for move in moves:
            cycle = first * move * cycle
        found = _eigenvector(cycle, exact(guess[:, None]))
        if found is None or not abs(found[1]) > 1:
            return None
        x, scale = found[0], 1 / _norm(T * found[0])
        for gap, count, move in zip(gaps, counts, moves, strict=True):
            step = (A * (arb(gap) / count if period is None else arb(period))).exp()
            both = twice * x
            for _ in range(count if period is None else count - 1):
                both = (step * both).mid()
                if not _dot(both, Q * both) < 0:
                    return None
            both = move * x
            if gap < loop.heartbeat and not early:
                if period is not None and not _dot(both, Q * both) > 0:
                    return None
                scale = scale.max(2 * arb(loop.deadband) / _norm(T * (x - first * both)))
            x = first * both
        state, growth = [float(v) for v in (T * found[0] * scale).entries()], float(abs(found[1]))
    if not np.isfinite([*state, growth]).all():
        return None
    return Witness(tuple(state), growth, tuple(gaps), True, early)


def _dot(left: arb_mat, right: arb_mat) -> arb:
    return (left.transpose() * right)[0, 0]


def _norm(vector: arb_mat) -> arb:
    return _dot(vector, vector).sqrt()


def _eigenvector(M: arb_mat, x: arb_mat) -> tuple[arb_mat, arb] | None:
    """Inverse iteration from x, to a relative residual of 10⁻⁴⁰."""
    for _ in range(12):
        x = (x / _norm(x)).mid()
        value = _dot(x, M * x).mid()
        if all(abs(entry) < abs(value) * 1e-40 for entry in (M * x - x * value).entries()):
            return x, value
        try:
            x = (M - identity(M.nrows()) * (value * (1 + arb(1e-30)))).mid().solve(x).mid()
        except ZeroDivisionError:
            return None
    return None
