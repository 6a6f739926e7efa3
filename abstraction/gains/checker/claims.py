"""Tests on matrices in ball arithmetic. Each passes only if it holds for the whole ball."""

from typing import Any

from flint import arb, arb_mat

from abstraction.numerics.balls import identity


class Fault(Exception):
    """A claim of the proof that is malformed, false, or undecided at this precision."""


def read_matrix(value: Any, rows: int, columns: int, name: str) -> arb_mat:
    """A matrix of the proof, exactly."""
    if not (
        isinstance(value, list)
        and len(value) == rows
        and all(isinstance(row, list) and len(row) == columns for row in value)
        and all(type(x) in (int, float) and abs(x) < 1e308 for row in value for x in row)
    ):
        raise Fault(f"{name} is not a {rows}×{columns} matrix of finite numbers.")
    return arb_mat(value)


def read_form(value: Any, size: int, name: str) -> arb_mat:
    """A symmetric matrix of the proof, exactly."""
    M = read_matrix(value, size, size, name)
    if any(value[i][j] != value[j][i] for i in range(size) for j in range(i)):
        raise Fault(f"{name} is not symmetric.")
    return M


def resolvent(R: arb_mat, P: arb_mat) -> arb_mat:
    """(I − RP)⁻¹ for R, P ⪰ 0, after showing that every eigenvalue of RP is below 1.

    Those eigenvalues are real and not negative, so a trace below 1 of any power shows it.
    """
    power = product = R * P
    for _ in range(40):
        trace: arb = power.trace()
        if trace < 1:
            unit = identity(R.nrows())
            return (unit - product).solve(unit, nonstop=True)
        if not trace < R.nrows():
            break
        power = power * power
    raise Fault("A disturbance between two samples is not shown to have a bounded effect.")
