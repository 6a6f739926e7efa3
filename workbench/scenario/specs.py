"""Tables to the dataclasses of triggers, partitions, disturbances, channels and faults, and back.

A field is read by its type, so a new kind needs no code here.
"""

import dataclasses
import functools
import typing
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from abstraction.errors import LoopError
from sims.errors import SetupError
from workbench.errors import InputError, Mistake
from workbench.scenario.keys import DEFAULT_KINDS, KINDS, fields_of
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import fit_vector, read_matrix
from workbench.scenario.names import read_name
from workbench.scenario.numbers import SHARES, read_integer, read_number, read_positive, read_time
from workbench.scenario.tables import Mistakes, Reader, read_table, usable
from workbench.text import choose, shown


def read_kind(value: object, table: str, files: MatrixFiles, also: Iterable[str] = ()) -> Any:
    """The dataclass that the `kind` of a table picks, filled from its other keys.

    The caller has taken out the keys `also`; they are offered for a misspelt one.
    """
    given = as_table(value)
    if (kind := given.pop("kind", None)) is None:
        kind = DEFAULT_KINDS.get(table)
    if kind is None:
        message = (
            f"The kind is missing. Choose from: {', '.join(KINDS[table])}. "
            f"A loop's {table} replaces the one in [defaults] as a whole."
        )
        raise InputError(Mistake(message, key="kind"))
    try:
        spec = KINDS[table][choose(kind, KINDS[table], f"{table} kind")]
    except InputError as error:
        raise InputError(Mistake(str(error), key="kind")) from None
    return read_spec(given, spec, files, dict.fromkeys(["kind", *also], str))


def read_spec(
    value: object, spec: type, files: MatrixFiles, readers: Mapping[str, Reader] | None = None
) -> Any:
    """An instance of the dataclass `spec`. `readers` take the place of those chosen by type."""
    mistakes = Mistakes()
    by_type = {key: _reader(key, hint, files) for key, hint in _hints(spec).items()}
    values = read_table(as_table(value), by_type | dict(readers or {}), mistakes)
    required = [key for key in by_type if key not in _defaults(spec)]
    for key in required:
        if key not in values:
            mistakes.add(key, f"{key} is missing. Add it.")
    if required:
        mistakes.raise_any()
    values = {key: values[key] for key in by_type if usable(values, key)}
    while True:  # The class names one bad value at a time. Leave that out to hear of the next.
        try:
            instance = spec(**values)
            break
        except (LoopError, SetupError) as error:
            key = error.key.rpartition(".")[2]
            mistakes.add(key, error.message)
            if key in required or values.pop(key, None) is None:
                break
    mistakes.raise_any()
    return instance


def as_table(value: object) -> dict[Any, Any]:
    """The keys of a table or of a dataclass. A bare word stands for { kind = word }."""
    if value is None:
        return {}
    if isinstance(value, str):
        return {"kind": value}
    if isinstance(value, Mapping):
        return dict(value)
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        keys = ["kind"] * hasattr(value, "kind") + fields_of(value)
        return {key: getattr(value, key) for key in keys if getattr(value, key) is not None}
    raise InputError(f"{shown(value)} is not a table. Write it as {{ key = value, ... }}.")


def plain(value: Any) -> Any:
    """`value` as JSON data."""
    if isinstance(value, np.ndarray):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, Mapping) or dataclasses.is_dataclass(value):
        return {key: plain(item) for key, item in as_table(value).items()}
    return value


@functools.cache
def _hints(spec: type) -> dict[str, Any]:
    hints = typing.get_type_hints(spec)
    return {key: hints[key] for key in fields_of(spec)}


def _defaults(spec: type) -> set[str]:
    return {
        field.name
        for field in dataclasses.fields(spec)
        if (field.default, field.default_factory) != (dataclasses.MISSING, dataclasses.MISSING)
    }


def _reader(key: str, hint: Any, files: MatrixFiles) -> Reader:
    if key in _BY_NAME:
        return _BY_NAME[key]
    for simple, reader in ((int, read_integer), (float, read_number), (str, read_name)):
        if hint in (simple, simple | None):
            return reader
    if key[0].isupper():
        return lambda value: np.atleast_2d(read_matrix(value, key, files))
    return lambda value: tuple(fit_vector(read_matrix(value, key, files)).tolist())


def _read_beta(value: object) -> float:
    beta = read_number(value)
    if not 0 < beta < 1:
        raise InputError(f"beta = {beta:g} must lie strictly between 0 and 1. Try 0.25.")
    return beta


_BY_NAME: dict[str, Reader] = {
    # A trigger checks these only in a design, which a mistake in the plant would prevent.
    "gamma": read_positive,
    "beta": _read_beta,
    "sigma": read_positive,
    # These may have a unit.
    "loss": functools.partial(read_number, units=SHARES),
    "time": read_time,
    "delay": read_time,
    "backoff_period": read_time,
}
