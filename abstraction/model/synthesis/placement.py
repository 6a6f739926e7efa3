"""Pole placement, for repeated poles and badly scaled plants too."""

import contextlib
import warnings
from collections import Counter
from collections.abc import Iterator

import numpy as np
from flint import arb, arb_mat, arb_poly
from numpy.typing import ArrayLike

from abstraction.model.synthesis.modes import pole_text, unreachable_poles
from abstraction.numerics.arrays import Floats
from abstraction.numerics.balls import (
    DESIGN_BITS,
    approximate_solution,
    blocks,
    exact,
    floats,
    precision,
)
from abstraction.numerics.errors import LoopError


def checked_poles(
    key: str, value: ArrayLike, n: int, dt: float | None = None, *, discrete: bool = False
) -> list[complex]:
    """n stable poles, of which the complex ones come in exactly conjugate pairs."""
    given = [complex(pole) for pole in np.asarray(value, dtype=complex).ravel()]
    if len(given) != n:
        raise LoopError(key, f"There are {len(given)} poles. Give {n}, one for each state.")
    for pole in given:
        if discrete and not abs(pole) < 1:
            raise LoopError(
                key,
                f"The pole {pole_text(pole)} is not stable in discrete time. Give one inside the "
                'unit circle, or remove design = "discrete".',
            )
        if not (discrete or (np.isfinite(pole) and pole.real < 0)):
            hint = ""
            if dt and all(abs(z) < 1 for z in given):
                hint = ' If these poles are in discrete time, add design = "discrete".'
            raise LoopError(
                key, f"The pole {pole_text(pole)} is not stable. Give a real part below 0.{hint}"
            )
    poles = [complex(pole.real) for pole in given if abs(pole.imag) <= 1e-12 * abs(pole)]
    waiting = [pole for pole in given if abs(pole.imag) > 1e-12 * abs(pole)]
    while waiting:
        pole = waiting.pop(0)
        twins = [other for other in waiting if abs(other - pole.conjugate()) <= 1e-9 * abs(pole)]
        if not twins:
            raise LoopError(
                key,
                f"The pole {pole_text(pole)} lacks its conjugate. A real gain needs "
                f'"{pole_text(pole.conjugate())}" as well.',
            )
        waiting.remove(twins[0])
        poles += [pole, pole.conjugate()]
    return poles


def placing_gain(A: Floats, B: Floats, poles: list[complex]) -> Floats | None:
    """A K that gives A − BK these eigenvalues. None if B does not reach every mode."""
    if unreachable_poles(A, B):
        return None
    with precision(DESIGN_BITS):
        wanted = arb_poly([1])
        for pole in poles:
            real, imaginary = arb(pole.real), arb(pole.imag)
            if pole.imag == 0:
                wanted *= arb_poly([-real, 1])
            elif pole.imag > 0:
                wanted *= arb_poly([real * real + imaginary * imaginary, -2 * real, 1])
        return next((K for K in _candidates(A, B, poles, wanted) if _fits(A, B, K, wanted)), None)


def _candidates(A: Floats, B: Floats, poles: list[complex], wanted: arb_poly) -> Iterator[Floats]:
    """With several inputs K is not unique, and SciPy's is the least sensitive where it applies.

    It repeats no pole more often than there are inputs. So it places nearby poles, and one mix of
    the inputs then moves them on. Almost any mix reaches all modes (Heymann's lemma).
    """
    n, m = B.shape
    random, sizes = np.random.default_rng(0), np.abs(B).max(axis=0)[:, None]
    sizes[sizes == 0] = 1.0
    starts = [np.zeros((m, n))]
    if m > 1:
        starts.append(random.normal(size=(m, n)) / sizes * abs(poles[0]))
        if max(Counter(poles).values()) <= m and (K := _robust_gain(A, B, poles)) is not None:
            yield K
        spread = [pole * (1 + 0.02 * poles[:i].count(pole)) for i, pole in enumerate(poles)]
        if (K := _robust_gain(A, B, spread, rounds=2)) is not None:
            starts.append(K)
    gains = []
    for start in starts * (1 if m == 1 else 4):
        mix = exact(random.normal(size=(m, 1)) / sizes)
        with contextlib.suppress(ZeroDivisionError):
            row = _ackermann(exact(A) - exact(B) * exact(start), exact(B) * mix, wanted)
            gains.append(floats(exact(start) + mix * row))
    yield from sorted(gains, key=lambda K: np.abs(sizes * K).max())


def _robust_gain(A: Floats, B: Floats, poles: list[complex], rounds: int = 30) -> Floats | None:
    from scipy.signal import place_poles  # It is slow to import.

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            K: Floats = np.real(place_poles(A, B, np.array(poles), maxiter=rounds).gain_matrix)
        except ValueError:
            return None
    return K if np.isfinite(K).all() else None


def _ackermann(A: arb_mat, b: arb_mat, wanted: arb_poly) -> arb_mat:
    """k = [0 … 0 1]·[b Ab … Aⁿ⁻¹b]⁻¹·p(A). It is ill-conditioned, so it needs the many digits."""
    n = A.nrows()
    columns = [b]
    for _ in range(n - 1):
        columns.append(A * columns[-1])
    last = approximate_solution(blocks([columns]).transpose(), exact(np.eye(n)[:, -1:])).transpose()
    row = 0 * last
    for coefficient in reversed(wanted.coeffs()):
        row = row * A + coefficient * last
    return row


def _fits(A: Floats, B: Floats, K: Floats, wanted: arb_poly) -> bool:
    """Whether K, as rounded, gives each coefficient of the polynomial to four digits."""
    if not np.isfinite(K).all():
        return False
    found = (exact(A) - exact(B) * exact(K)).charpoly().coeffs()
    return all(abs(a - b) < 1e-4 * b for a, b in zip(found, wanted.coeffs(), strict=True))
