"""The matrices that a proof claims, read exactly, and the fault of a claim that does not hold."""

from typing import Any

from flint import arb_mat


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
