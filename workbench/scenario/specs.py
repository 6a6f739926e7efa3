"""Tables to the dataclasses of triggers, designs, partitions, disturbances, channels and faults.

Each field is read as its key says, so a new kind needs no code here.
"""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

from abstraction.model.own_trigger import OwnTrigger
from abstraction.numerics.errors import LoopError
from sims.errors import SetupError
from workbench.errors import InputError, Mistake
from workbench.scenario.key import Key, keys_of
from workbench.scenario.keys import DEFAULT_KINDS, KINDS
from workbench.scenario.limits import MAX_KICKS
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.saving import as_table
from workbench.scenario.saving import plain as plain
from workbench.scenario.systems import SYSTEM_KEYS, written_out
from workbench.scenario.tables import Mistakes, Reader, read_table, usable
from workbench.text import choose


def readers_of(keys: Iterable[Key], files: MatrixFiles) -> dict[str, Reader]:
    """A reader for each key, by its name."""
    return {key.name: partial(_read, key, files) for key in keys}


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
    value: object, spec: Any, files: MatrixFiles, readers: Mapping[str, Reader] | None = None
) -> Any:
    """An instance of the dataclass `spec`. `readers` take the place of its keys' own."""
    mistakes, keys = Mistakes(), keys_of(spec)
    values = read_table(as_table(value), readers_of(keys, files) | dict(readers or {}), mistakes)
    required = [key.name for key in keys if key.required]
    for name in required:
        if name not in values:
            mistakes.add(name, f"{name} is missing. Add it.")
    if required:
        mistakes.raise_any()
    values = {key.name: values[key.name] for key in keys if usable(values, key.name)}
    complete = not mistakes
    while True:  # The class names one bad value at a time. Leave that out to hear of the next.
        try:
            instance = spec(**values)
            break
        except (LoopError, SetupError) as error:
            name = error.key.rpartition(".")[2]
            if complete or not isinstance(values.get(name), str):  # A word may need the lost key.
                mistakes.add(name, error.message)
            if name in required or values.pop(name, None) is None:
                break
    mistakes.raise_any()
    return instance


def own_trigger(value: object, number: int = 1) -> OwnTrigger | None:
    """`value` as a trigger of the user's own, if it is meant as one."""
    try:
        return OwnTrigger.of(value, number)
    except LoopError as error:
        raise InputError(error.message) from error.__cause__


def _read(key: Key, files: MatrixFiles, value: object) -> Any:
    if key.name in SYSTEM_KEYS:
        value = written_out(value, key.name, files)
    if key.read is not None:
        return key.read(value, key.name, files)
    if key.name == "trigger" and (own := own_trigger(value)):
        return own
    if key.variants is not None:
        return read_kind(value, key.name, files)
    if key.form == "tables":
        return _read_each(key, files, value)
    if isinstance(value, str):  # Such a word stands for the table with all of its defaults.
        if value.strip().lower() not in key.choices:
            names = ", ".join(f"{each.name} = ..." for each in keys_of(key.spec))
            raise InputError(f"This is a table. Write it with some of its keys: {{ {names} }}.")
        value = {}
    return read_spec(value, key.spec, files)


def _read_each(key: Key, files: MatrixFiles, value: object) -> tuple[Any, ...]:
    tables = value if isinstance(value, list | tuple) else [value]
    if len(tables) > MAX_KICKS:
        raise InputError(
            f"There are {len(tables)} {key.name}; the limit is {MAX_KICKS}. Use fewer."
        )
    mistakes, instances = Mistakes(), []
    for number, table in enumerate(tables, 1):
        with mistakes.under(str(number)):
            instances.append(read_spec(table, key.spec, files))
    mistakes.raise_any()
    return tuple(instances)
