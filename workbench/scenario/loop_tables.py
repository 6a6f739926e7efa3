"""Read [[loop]] and [defaults]: each key alone, then the keys together, then the design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from abstraction.arrays import Floats
from abstraction.loop import MAX_STATES, ControlLoop
from abstraction.partition.kinds import Adaptive
from workbench.errors import InputError, Mistake, loops_of
from workbench.scenario.design import DESIGN_KEYS, Designer
from workbench.scenario.keys import LOOP_KEYS
from workbench.scenario.limits import MAX_LOOPS, MAX_MAGNITUDE, MIN_TIME, too_large
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import (
    comma_hint,
    fit_columns,
    fit_matrix,
    fit_vector,
    read_columns,
    read_matrix,
    shape_of,
)
from workbench.scenario.names import read_name
from workbench.scenario.numbers import read_integer, read_number, read_time
from workbench.scenario.specs import read_kind
from workbench.scenario.tables import FAILED, Mistakes, Reader, read_table, usable
from workbench.storage.files import caseless
from workbench.text import shown

_REQUIRED = {
    "name": 'The name is missing. Add one, such as name = "pump".',
    "A": "A is missing. Add the n×n matrix of dξ/dt = Aξ + Bu + Ew.",
    "B": "B is missing. Add the n×m matrix of dξ/dt = Aξ + Bu + Ew.",
    "x0": "x0 is missing. Add the initial state, a list of n numbers.",
    "trigger": 'The trigger is missing. Add one, like { kind = "l2", gamma = 100, beta = 0.25 }.',
}


@dataclass(frozen=True, eq=False)
class LoopEntry:
    """One loop as far as it could be read. `control` is None if it has a mistake."""

    values: dict[str, Any]
    control: ControlLoop | None


def read_loops(
    tables: object, defaults: object, files: MatrixFiles, mistakes: Mistakes
) -> list[LoopEntry]:
    """Every loop, with the keys that it lacks taken from the defaults."""
    readers, designer, found = _readers(files), Designer(), Mistakes()
    with mistakes.under("defaults"):
        inherited = read_table(defaults, readers, found)
        found.raise_any()
    listed: list[Any] = []
    with mistakes.under("loop"):
        listed = _listed(tables)
    entries, names = [], dict[str, tuple[int, str]]()
    from_defaults: dict[Mistake, list[Mistake]] = {}
    for index, table in enumerate(listed):
        found = Mistakes()
        own = read_table(table, readers, found)
        values = {key: own.get(key, inherited.get(key)) for key in LOOP_KEYS}
        values = {key: value for key, value in values.items() if value is not None}
        name = values["name"] if usable(values, "name") else None
        if name is not None:
            _check_unique(name, index, names, found)
        entries.append(LoopEntry(values, _assemble(values, designer, found)))
        for mistake in found:
            placed = replace(mistake, loop=name, loop_index=index)
            if (mistake.key or "").partition(".")[0] in inherited.keys() - own.keys():
                from_defaults.setdefault(mistake, []).append(placed)
            else:
                mistakes.append(placed)
    for mistake, group in from_defaults.items():
        note = f"{mistake.message} This concerns {loops_of(group)}."
        mistakes.add(f"defaults.{mistake.key}", note)
    return entries


def _readers(files: MatrixFiles) -> dict[str, Reader]:
    readers: dict[str, Reader] = {
        "name": read_name,
        "W": _read_bound,
        "heartbeat": partial(read_time, least=MIN_TIME),
        "check_period": partial(read_time, least=MIN_TIME),
        "start": read_time,
        "priority": _read_priority,
    }
    for key in ("B", "E"):
        readers[key] = partial(read_columns, key=key, files=files)
    for key in ("A", "K", "x0"):
        readers[key] = partial(read_matrix, key=key, files=files)
    for key in ("trigger", "partition", "disturbance"):
        readers[key] = partial(read_kind, table=key, files=files)
    return {key: readers[key] for key in LOOP_KEYS}


def _read_bound(value: object) -> float:
    W = read_number(value)
    if W < 0:
        raise InputError(f"W = {W:g} is negative. It bounds |w|²/|x|², so give at least 0.")
    return W + 0.0


def _read_priority(value: object) -> int:
    priority = read_integer(value)
    if not 0 <= priority < 2**29:
        raise InputError(
            f"priority = {priority} is out of range. Give a CAN identifier, from 0 to 2²⁹ − 1."
        )
    return priority


def _listed(tables: object) -> list[Any]:
    if isinstance(tables, Mapping):
        return [tables]
    if tables is FAILED:
        return []
    if not isinstance(tables, list | tuple):
        raise InputError(f"{shown(tables)} is not a list of loops. Start each with [[loop]].")
    if not tables:
        raise InputError("There is no loop. Add a [[loop]] with name, A, B, x0 and trigger.")
    if len(tables) > MAX_LOOPS:
        raise InputError(f"There are {len(tables)} loops; the limit is {MAX_LOOPS}. Use fewer.")
    return list(tables)


def _check_unique(
    name: str, index: int, names: dict[str, tuple[int, str]], mistakes: Mistakes
) -> None:
    first, other = names.setdefault(caseless(name.strip()), (index, name))
    if first != index:
        how = "" if other == name else f", as {shown(other)}: letter case does not tell names apart"
        mistakes.add(
            "name", f"Duplicate name: loop {first + 1} has {shown(name)} too{how}. Rename one."
        )


def _assemble(values: dict[str, Any], designer: Designer, mistakes: Mistakes) -> ControlLoop | None:
    """Give the matrices in `values` their shapes, and design the loop if enough is in order."""
    for key, message in _REQUIRED.items():
        if key not in values:
            mistakes.add(key, message)
    _fit_shapes(values, mistakes)
    # W and the heartbeat have no part in whether a gain exists.
    needed = [key for key in DESIGN_KEYS if key in values and key not in ("W", "heartbeat")]
    if usable(values, "A", "B", "trigger", *needed):
        with mistakes.under():
            return designer.design({key: values[key] for key in values if usable(values, key)})
    return None


def _fit_shapes(values: dict[str, Any], mistakes: Mistakes) -> None:
    def fit(key: str, shaper: Callable[[Any], Any]) -> None:
        if usable(values, key):
            given, values[key] = values[key], FAILED
            with mistakes.under(key):
                values[key] = shaper(given)

    fit("A", _square)
    fit("x0", _nonzero)
    if not usable(values, "A"):
        return
    n = len(values["A"])
    why = f"A is {n}×{n}"
    fit("B", lambda B: fit_columns(B, n, why))
    fit("E", lambda E: fit_columns(E, n, why))
    fit("x0", lambda x0: fit_vector(x0, n, why))
    if usable(values, "B"):
        m = values["B"].shape[1]
        fit("K", lambda K: fit_matrix(K, m, n, f"B is {n}×{m}"))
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


def _nonzero(x0: Floats) -> Floats:
    if np.abs(x0).max() < 1 / MAX_MAGNITUDE:
        raise InputError(
            f"x0 = {shown(x0.tolist())} is zero, which is not supported: the origin lies in no "
            "region, and the loop would never move. Give an entry such as 1, or at least "
            f"{1 / MAX_MAGNITUDE:g} in size."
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
