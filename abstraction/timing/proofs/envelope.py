"""The proof that a trigger's form stays negative from all states of a cone, for a span of time."""

import numpy as np

from abstraction.numerics.arrays import Flags, Floats, frobenius, transposed
from abstraction.timing.proofs.cones import Cones
from abstraction.timing.proofs.copositive import negative_on_simplex
from abstraction.timing.proofs.dynamics import Dynamics, Form
from abstraction.timing.proofs.enclosures import TINY, eigen
from abstraction.timing.proofs.tube import Tubes

_MULTIPLIER_TRIES = 5


def stays_negative(dynamics: Dynamics, form: Form, cones: Cones, tubes: Tubes) -> Flags:
    """Whether F < 0 is proved for every state of cones[k] throughout tubes[k].

    With x = Vc, c on the simplex and the drift d = dₛ + Gz + r, where dₛ is on the chord from d₀
    to d₁:

    - r changes F by at most 2|r|·|M(dₛ + Gz) + Cx| + ‖M‖·|r|²;
    - along the chord F is at most its greater end plus ¼(d₁ − d₀)ᵀM⁻(d₁ − d₀), where −M⁻ is
      the negative part of M;
    - at each end a multiplier removes z (see `_negative_for_all_disturbances`).

    The error of a predicted sample, the rays' error, and the rounding of d₀, d₁ and Tx count as a
    part of r. Every term that is computed after that is, in absolute values, a part of
    ‖M‖|d|² + 2‖C‖|d| + ‖F₀‖. So a share of this size covers their rounding, and that of the form's
    own entries.
    """
    V, G, M, share = cones.columns, tubes.reach, form.M, dynamics.share
    drifts = [tubes.first @ V] if tubes.last is tubes.first else [tubes.first @ V, tubes.last @ V]
    slopes = [M @ drift + form.C @ V for drift in drifts]
    samples = dynamics.T @ V
    lengths = _lengths(samples)
    norm, concave, concave_error = form.curvature

    radii = tubes.radii(V) + ((cones.errors + share) * tubes.gain(dynamics.stretch))[:, None]
    radii += tubes.start_radius[:, None]
    steepest = np.maximum(_lengths(slopes[0]), _lengths(slopes[-1]))
    steepest += frobenius(M @ G)[:, None] * lengths
    half = radii[:, :, None] * (steepest + norm * radii / 2)[:, None, :]
    chord = concave @ (drifts[-1] - drifts[0])
    excess = half + transposed(half) + transposed(chord) @ chord / 4

    m, c, f = form.sizes
    width = frobenius(G)
    far = np.maximum(_lengths(drifts[0]), _lengths(drifts[-1])) + width[:, None] * lengths + radii
    far = far.max(axis=1)
    size = m * far**2 + 2 * c * far + f
    moved = cones.errors * (2 * c * far + (2 + cones.errors) * f)
    margin = share * size + moved + concave_error * far**2 + TINY * (1 + far) ** 2
    if dynamics.disturbed:
        curvatures, axes, error, skew = eigen(transposed(G) @ M @ G)
        curvatures += (error + share * m * width**2)[:, None]
        margin += 2 * skew * size  # The coupling is taken with axes that are not quite orthogonal.

    ends = len(drifts)
    excess += margin[:, None, None]
    H = np.concatenate([form.without_disturbance(drift, V) + excess for drift in drifts])
    if not dynamics.disturbed:
        return np.logical_and.reduce(negative_on_simplex(H)[0].reshape(ends, -1))

    turned = transposed(G @ axes)
    coupling = np.concatenate([turned @ slope for slope in slopes])
    norms = np.concatenate([transposed(samples) @ samples] * ends)
    proved = _negative_for_all_disturbances(
        H, coupling, np.concatenate([curvatures] * ends), norms, share
    )
    return np.logical_and.reduce(proved.reshape(ends, -1))


def _lengths(matrices: Floats) -> Floats:
    return np.sqrt(np.einsum("kij,kij->kj", matrices, matrices))


def _negative_for_all_disturbances(
    H: Floats, B: Floats, d: Floats, U: Floats, share: float
) -> Flags:
    """Whether cᵀHc + 2zᵀBc + zᵀdiag(d)z < 0 on the simplex, for all |z|² ≤ cᵀUc.

    For any λ > max(d, 0) it is at most cᵀΘc with Θ = H + λU + Bᵀdiag(λ − d)⁻¹B. The search for
    λ follows the witness of each failed try; it only affects how much is proved. What is added to
    H is a sum of squares, so its greatest entry bounds the size of its terms.
    """
    proved = np.zeros(len(H), dtype=bool)
    sizes = np.sqrt(np.einsum("kii->ki", U))
    danger = np.einsum("kii->ki", H) + 2 * np.linalg.norm(B, axis=1) * sizes
    witness = np.eye(H.shape[1])[danger.argmax(axis=1)]
    index = np.arange(len(H))
    low, high, tried = np.zeros(len(H)), np.full(len(H), np.inf), None
    for _ in range(_MULTIPLIER_TRIES):
        wanted, value = _best_multiplier(H, B, d, U, witness)
        if tried is not None:
            low, high = np.where(wanted > tried, tried, low), np.where(wanted > tried, high, tried)
            bracketed = (low > 0) & (high < np.inf)
            middle = np.sqrt(low) * np.sqrt(np.where(bracketed, high, 0.0))
            wanted = np.where(bracketed, middle, wanted)
        hopeful = ~proved[index] & (value < 0)  # Else no λ can do: the witness itself fires.
        if not hopeful.any():
            break
        index = index[hopeful]
        H, B, d, U, low, high, tried = (part[hopeful] for part in (H, B, d, U, low, high, wanted))
        gaps = tried[:, None] - d
        added = tried[:, None, None] * U + transposed(B) @ (B / gaps[:, :, None])
        margin = share * np.abs(added).max(axis=(1, 2))
        negative, witness = negative_on_simplex(H + added + margin[:, None, None])
        proved[index] = negative & (gaps.min(axis=1) > 0) & (tried >= 0)
    return proved


def _best_multiplier(
    H: Floats, B: Floats, d: Floats, U: Floats, c: Floats
) -> tuple[Floats, Floats]:
    """The λ that makes cᵀΘc least, and that value. It solves Σ bᵢ²/(λ − dᵢ)² = cᵀUc."""
    b = np.einsum("kij,kj->ki", B, c)
    square = np.maximum(np.einsum("ki,kij,kj->k", c, U, c), 1e-30)
    least = np.maximum(d[:, -1], 0.0) * (1 + 1e-6) + 1e-12
    multiplier = np.maximum((d + np.abs(b) / np.sqrt(square)[:, None]).max(axis=1), least)
    for _ in range(2):  # Newton's method on 1/|z|, which approaches the root from below.
        gaps = multiplier[:, None] - d
        terms = (b / gaps) ** 2
        length = terms.sum(axis=1)
        step = (np.sqrt(length / square) - 1) * length / ((terms / gaps).sum(axis=1) + 1e-300)
        multiplier = multiplier + np.maximum(step, 0.0)
    value = np.einsum("ki,kij,kj->k", c, H, c) + multiplier * square
    return multiplier, value + (b**2 / (multiplier[:, None] - d)).sum(axis=1)
