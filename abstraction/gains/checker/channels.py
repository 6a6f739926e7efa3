"""Further channels of a flow, which stand for what is not known exactly, in ball arithmetic.

A channel is an input p and an output q of which only ∫pᵀΛp ≤ ∫qᵀΛq is known, from the start to
every sample. Its multiplier Λ ≻ 0 is part of the proof. A storage for the cost

    |z|² − γ²(|w|² + Σ pᵀΛp − Σ qᵀΛq),

in which every p is free, then proves the gain γ from w to z, and stability, with the channels
closed. If p = δq for a number |δ| ≤ 1, then any Λ will do, and otherwise a multiple of I.
"""

from collections.abc import Sequence
from typing import NamedTuple

from flint import arb, arb_mat

from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.model import parts
from abstraction.numerics.balls import blocks, is_positive


class Channel(NamedTuple):
    """`into`·p adds to ds/dt, and q = `reads`·[s; w]. z and all q see s + `feeds`·p for s."""

    into: arb_mat
    reads: arb_mat
    multiplier: arb_mat
    feeds: arb_mat | None = None


def hamiltonian(
    F: arb_mat, E: arb_mat, weight: arb_mat, gain: arb, channels: Sequence[Channel] = ()
) -> arb_mat:
    """[[F, R], [−W, −Fᵀ]] of ds/dt = Fs + Ew and |z|² = sᵀ·weight·s, with these channels.

    The cost is sᵀWs + 2sᵀNv − vᵀMv in the inputs v, with M ≻ 0. Its square is completed in v.
    """
    s, w = parts(F.nrows(), E.ncols())
    read = arb_mat(s.ncols(), s.ncols())
    for each in channels:
        if not is_positive(each.multiplier):
            raise Fault("A multiplier is not positive definite.")
        read += each.reads.transpose() * each.multiplier * each.reads * gain**2
    fed = [each for each in channels if each.feeds is not None]
    own, *others = parts(E.ncols(), *(each.into.ncols() for each in fed))
    into, seen, price = E * own, w.transpose() * own, own.transpose() * own * gain**2
    for (enters, _, multiplier, feeds), p in zip(fed, others, strict=True):
        assert feeds is not None
        into, seen = into + enters * p, seen + s.transpose() * feeds * p
        price += p.transpose() * multiplier * p * gain**2
    read += s.transpose() * weight * s
    cross, price = s * read * seen, price - seen.transpose() * read * seen
    if not is_positive(price):
        raise Fault("A multiplier leaves an input that costs nothing.")
    moved = price.solve(cross.transpose(), nonstop=True)
    F, weight = F + into * moved, s * read * s.transpose() + cross * moved
    R = into * price.solve(into.transpose(), nonstop=True)
    for into, _, multiplier, _ in (each for each in channels if each.feeds is None):
        R += into * multiplier.solve(into.transpose(), nonstop=True) / gain**2
    return blocks([[F, R], [-weight, -F.transpose()]])
