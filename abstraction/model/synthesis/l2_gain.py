"""The proof of the L2 trigger's gain, for K and the form Q exactly as they are stored.

Let V = ξᵀPξ with P ≻ 0. While no update is late, F ≤ 0. So if, for some λ > 0 and all ξ, x, w,

    dV/dt ≤ −b|ξ|² + γ²|w|² + λF,

then the gain from w to ξ is at most γ/√b. An exact design has b = β² with λ = 1, and no slack. A λ
just below 1 gives the slack that pays for the Riccati residual and for the rounding of K and Q.
"""

import math

import numpy as np
from flint import arb, arb_mat

from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import (
    DESIGN_BITS,
    approximate_solution,
    blocks,
    exact,
    floats,
    is_positive,
    part,
    precision,
)


def proved_gain(
    A: Floats, B: Floats, E: Floats, K: Floats, Q: Floats, P: arb_mat, gamma: float, beta: float
) -> float | None:
    """γ/β if that can be proved, or else a larger gain that can. None if none can."""
    n = len(A)
    with precision(DESIGN_BITS):
        P = (P + P.transpose()) / 2  # V and F depend on the symmetric parts alone.
        if not is_positive(P):
            return None
        multiplier = 1 - arb(1 - beta**2) / (4 + 4 * float((K**2).sum()))
        PA, PE, PBK = P * exact(A), P * exact(E) / gamma, P * exact(B) * exact(K)
        # λF − max over w of (dV/dt − γ²|w|²), as a form in [ξ; x].
        form, state, sample = multiplier * (exact(Q) + exact(Q.T)) / 2, slice(n), slice(n, None)
        first = part(form, state, state) - PA - PA.transpose() - PE * PE.transpose()
        mixed, last = part(form, state, sample) + PBK, part(form, sample, sample)

        def holds(gain: float) -> bool:
            decay = exact(np.eye(n)) * (arb(gamma) / gain) ** 2
            return is_positive(blocks([[first - decay, mixed], [mixed.transpose(), last]]))

        if holds(gamma / beta):
            return gamma / beta
        if not is_positive(last):
            return None
        b = np.linalg.eigvalsh(
            floats(first - mixed * approximate_solution(last, mixed.transpose()))
        )[0]
        guesses = [gamma / math.sqrt(b) * (1 + 10.0**-k) for k in (9, 6, 3, 1)] if b > 0 else []
        return next((max(gain, gamma / beta) for gain in guesses if holds(gain)), None)


def storage_above(P: arb_mat, gamma: float) -> Floats:
    """Floats S with S ⪰ P/γ², for P ≻ 0.

    Rounding moves an entry by at most 2⁻⁵²√(SᵢᵢSⱼⱼ), and n times that on the diagonal outweighs it.
    """
    with precision(DESIGN_BITS):
        S = floats(P / gamma / gamma)
    return S + np.diag(np.diag(S)) * (len(S) + 2) * 2.0**-52
