"""Give a loop's matrices their shapes, and check that its lists have the right lengths."""

from collections.abc import Callable
from typing import Any

import numpy as np

from abstraction.model.loop import MAX_STATES
from abstraction.numerics.arrays import Floats
from abstraction.timing.partition.kinds import Adaptive
from workbench.errors import InputError
from workbench.scenario.limits import MAX_MAGNITUDE, too_large
from workbench.scenario.matrices.forms import (
    comma_hint,
    fit_columns,
    fit_matrix,
    fit_vector,
    shape_of,
)
from workbench.scenario.tables import FAILED, Mistakes, usable
from workbench.text import shown


def may_rest(values: dict[str, Any]) -> bool:
    """Whether the loop may start at the origin, as far as its trigger is known."""
    trigger = values.get("trigger")
    return trigger is FAILED or getattr(trigger, "in_slots", False)


def fit_shapes(values: dict[str, Any], mistakes: Mistakes) -> None:
    """Change `values` in place. One that does not fit becomes `FAILED`."""

    def fit(key: str, shaper: Callable[[Any], Any]) -> None:
        if usable(values, key):
            given, values[key] = values[key], FAILED
            with mistakes.under(key):
                values[key] = shaper(given)

    fit("A", _square)
    if not may_rest(values):
        fit("x0", _nonzero)
    if not usable(values, "A"):
        return
    n = len(values["A"])
    why = f"A is {n}×{n}"
    fit("B", lambda B: fit_columns(B, n, why))
    fit("E", lambda E: fit_columns(E, n, why))
    fit("x0", lambda x0: fit_vector(x0, n, why))
    fit("C", lambda C: _outputs(C, n))
    fit("states", lambda names: _counted(names, n, why))
    if usable(values, "B"):
        m = values["B"].shape[1]
        fit("K", lambda K: fit_matrix(K, m, n, f"B is {n}×{m}"))
        fit("inputs", lambda names: _counted(names, m, f"B is {n}×{m}"))
    if (partition := values.get("partition", Adaptive())) is not FAILED:
        with mistakes.under():
            partition.size(n)
    if hasattr(values.get("disturbance"), "direction") and values.get("E") is not FAILED:
        with mistakes.under("disturbance.direction"):
            _check_direction(values["disturbance"].direction, values.get("E"))


def _square(A: Floats) -> Floats:
    matrix = np.atleast_2d(A)
    if matrix.shape[0] != matrix.shape[1]:
        hint = comma_hint(A, len(matrix) ** 2)
        raise InputError(f"The shape must be square, but it is {shape_of(A)}. Give n×n.{hint}")
    if len(matrix) > MAX_STATES:
        raise too_large(f"has {len(matrix)} states")
    return matrix


def _outputs(C: Floats, n: int) -> Floats:
    if C.ndim == 2 and len(C) == n > C.shape[1]:
        raise InputError(f"The shape must be q×{n}, but it is {shape_of(C)}. Transpose it.")
    return fit_matrix(C, len(C) if C.ndim == 2 or n == 1 else 1, n, f"A is {n}×{n}")


def _counted(names: tuple[str, ...], count: int, why: str) -> tuple[str, ...]:
    if len(names) != count:
        raise InputError(f"{shown(list(names))} has {len(names)} names. Give {count}, as {why}.")
    return names


def _nonzero(x0: Floats) -> Floats:
    if np.abs(x0).max() < 1 / MAX_MAGNITUDE:
        raise InputError(
            f"x0 = {shown(x0.tolist())} is zero, which only the performance trigger supports: the "
            "origin lies in no region, and the loop would never move. Give an entry such as 1, or "
            f"at least {1 / MAX_MAGNITUDE:g} in size."
        )
    return x0


def _check_direction(direction: tuple[float, ...], E: Floats | None) -> None:
    if E is not None:
        fit_vector(np.array(direction), E.shape[1], f"E is {shape_of(E)}")
    elif len(direction) > 1:
        raise InputError(
            f"The direction has {len(direction)} entries, but there is no E. Give E with as many "
            "columns, or remove the disturbance."
        )
