"""Systems of python-control and SciPy as the keys of a table. Neither library is imported."""

from fractions import Fraction
from typing import Any

import numpy as np
from flint import fmpq, fmpq_poly
from scipy.linalg import block_diag, matrix_balance, orth

from abstraction.model.synthesis.realisation import StateSpace, observer_form
from abstraction.numerics.arrays import Floats
from workbench.errors import InputError
from workbench.scenario.limits import MATRIX, MAX_MAGNITUDE, MAX_SIDE, too_large
from workbench.text import shown

Entries = list[list[tuple[Floats, Floats]]]
"""For each output and each input, a numerator and a denominator."""


def keys_of_object(system: Any) -> dict[str, Any]:
    """num and den, or A, B, C and D, with `dt` if the system is in discrete time."""
    if all(hasattr(system, name) for name in "ABCD"):
        keys = matrix_keys(StateSpace(*(np.atleast_2d(getattr(system, name)) for name in "ABCD")))
    elif hasattr(system, "num") and hasattr(system, "den"):
        keys = transfer_keys(_entries(system.num, system.den))
    elif all(hasattr(system, name) for name in ("zeros", "poles", "gain")):
        keys = transfer_keys([[from_roots(system.zeros, system.poles, system.gain)]])
    else:
        raise InputError(
            f'{shown(system)} is not a system. Give a formula such as "1/(s + 1)", a table such as '
            "{ num = [1], den = [1, 1] }, or an ss, tf or zpk of python-control or SciPy."
        )
    return keys | ({"dt": step} if (step := getattr(system, "dt", None)) else {})


def matrix_keys(model: StateSpace) -> dict[str, Any]:
    """The matrices that are not empty. A D of zeros is left out beside others."""
    if not model.A.size:
        return {"D": model.D}
    return {name: M for name, M in model._asdict().items() if name != "D" or M.any()}


def from_roots(zeros: Any, poles: Any, gain: Any) -> tuple[Floats, Floats]:
    """The numerator and the denominator of gain·Π(s − zero)/Π(s − pole)."""
    if max(np.size(zeros), np.size(poles)) > MAX_SIDE:
        raise too_large(f"has {max(np.size(zeros), np.size(poles))} poles or zeros")
    num, den = (np.atleast_1d(np.poly(np.ravel(roots))) for roots in (zeros, poles))
    if any(np.abs(np.imag(p)).max() > 1e-9 * np.abs(p).max() for p in (num, den, gain)):
        raise InputError("A complex pole or zero lacks its conjugate. Give a real system.")
    return np.real(gain * num), np.real(den)


def transfer_keys(entries: Entries) -> dict[str, Any]:
    """num and den for one input and one output, and else matrices with no spare state."""
    MATRIX.check((len(entries), len(entries[0])))
    if len(entries) == len(entries[0]) == 1:
        return dict(zip(("num", "den"), entries[0][0], strict=True))
    A, B, C, D = zip(*map(_row, entries), strict=True)
    if sum(map(len, A)) > 4 * MAX_SIDE:
        raise too_large(f"has {sum(map(len, A))} states")
    model = StateSpace(block_diag(*A), np.vstack(B), block_diag(*C), np.vstack(D))
    return matrix_keys(_reachable_part(model) if model.A.size else model)


def _entries(num: Any, den: Any) -> Entries:
    if isinstance(den, np.ndarray) and den.ndim == 1:  # SciPy has one input.
        return [[(row, den)] for row in np.atleast_2d(num)]
    return [list(zip(*rows, strict=True)) for rows in zip(num, den, strict=True)]


def _row(entries: list[tuple[Floats, Floats]]) -> StateSpace:
    """One output, over the least common denominator."""
    pairs, common = [(_exact(num), _exact(den)) for num, den in entries], fmpq_poly([1])
    for num, den in pairs:
        if den.is_zero() or num.degree() > den.degree():
            raise InputError("An entry of the system is improper. Give it more poles than zeros.")
        if not num.is_zero():
            common *= den // common.gcd(den)
        if common.degree() > MAX_SIDE:
            raise too_large(f"has at least {common.degree()} states")
    polynomials = [common, *(num * (common // den) for num, den in pairs)]
    rows = np.array([[float(p[k]) for k in range(common.degree(), -1, -1)] for p in polynomials])
    return observer_form(rows[1:], rows[0])


def _exact(coefficients: Floats) -> fmpq_poly:
    row = np.ravel(coefficients)
    if np.iscomplexobj(row) or len(row) > MAX_SIDE or not (np.abs(row) <= MAX_MAGNITUDE).all():
        raise InputError(f"Give each polynomial up to {MAX_SIDE} finite, real coefficients.")
    return fmpq_poly([fmpq(*Fraction(repr(float(c))).as_integer_ratio()) for c in row[::-1]])


def _reachable_part(model: StateSpace) -> StateSpace:
    """Outputs that share a pole each bring a copy of it, which no input can tell apart."""
    A, (scales, _) = matrix_balance(model.A, permute=False, separate=True)
    B, C = model.B / scales[:, None], model.C * scales
    basis = new = orth(B / np.maximum(np.abs(B).max(axis=0), 1 / MAX_MAGNITUDE), rcond=1e-12)
    while new.size and basis.shape[1] < len(A):
        rest = A @ new
        for _ in range(2):
            rest -= basis @ (basis.T @ rest)
        directions, sizes, _ = np.linalg.svd(rest, full_matrices=False)
        new = directions[:, sizes > 1e-11 * np.abs(A).max()]
        basis = np.hstack([basis, new])
    if basis.shape[1] >= len(A):
        return model
    return StateSpace(basis.T @ A @ basis, basis.T @ B, C @ basis, model.D)
