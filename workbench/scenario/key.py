"""What a key of a scenario is, and how the fields of a dataclass become keys."""

import dataclasses
import functools
import types
import typing
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from abstraction.numerics.arrays import Floats
from workbench.scenario import readers
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.long import read_long_table
from workbench.scenario.names import read_name
from workbench.scenario.numbers import (
    BIT_RATES,
    JOULES,
    WATTS,
    read_integer,
    read_number,
    read_time,
)

KeyReader = Callable[[Any, str, MatrixFiles], Any]
"""Takes the value as it was written, the key's name, and the files that the value may name."""

Form = Literal[
    "number", "integer", "matrix", "list", "text", "names", "choice", "flag", "table", "tables",
    "parameters",
]  # fmt: skip

_WITH_UNIT: dict[str, Callable[[Any], float]] = {
    "s": read_time,
    "bit/s": functools.partial(read_number, units=BIT_RATES),
    "J": functools.partial(read_number, units=JOULES),
    "W": functools.partial(read_number, units=WATTS),
}


@dataclass(frozen=True, eq=False)
class Key:
    """One key: how it is read, and all that a form or a manual says about it."""

    name: str
    label: str
    help: str
    read: KeyReader | None = None
    """None for a table, which is read by its `spec` or by the `variants` of its kind."""
    form: Form = "number"
    unit: str = ""
    default: str = ""
    """What leaving the key out means, in words."""
    required: bool = False
    example: Any = None
    """A value to start from."""
    choices: Mapping[str, str] = field(default_factory=dict)
    """The words that the key takes, with their labels."""
    excludes: tuple[str, ...] = ()
    """The keys of the same table that this one takes the place of."""
    design: bool = False
    """Whether a loop's key is an argument of `design_loop`."""
    spec: type | None = None
    """The dataclass of a table."""
    variants: Mapping[str, Any] | None = None
    """The dataclass for each `kind` of a table. Kinds may be added to it at any time."""
    kinds: tuple[str, ...] = ()
    """The kinds of its table that take this key. Empty if all do."""


def simple(read: Callable[..., Any], **options: Any) -> KeyReader:
    """The reader of a key whose value cannot name a file."""
    return lambda value, name, files: read(value, **options)


def fields_of(spec: Any) -> list[str]:
    """The names of a dataclass's keys."""
    return [each.name for each in dataclasses.fields(spec) if each.init]


@functools.cache
def keys_of(spec: Any) -> tuple[Key, ...]:
    """A key for each field of a dataclass. Its type picks the reader; its metadata says the rest.

    The metadata may have label, help, unit, default, example, choices, excludes, form, and the
    open bounds above and below.
    """
    hints = typing.get_type_hints(spec)
    return tuple(_key(each, hints[each.name]) for each in dataclasses.fields(spec) if each.init)


def _key(declared: dataclasses.Field[Any], hint: Any) -> Key:
    about = declared.metadata
    text, _, default = about.get("help", "").partition("Default: ")
    required = declared.default is declared.default_factory is dataclasses.MISSING
    if isinstance(declared.default, int | float | str):
        default = f"{declared.default}".removesuffix(".0")
    return Key(
        declared.name,
        about.get("label", declared.name),
        text.strip(),
        unit=about.get("unit", "").replace("%", ""),  # A bare share is not in percent.
        default=about.get("default", default.removesuffix(".") or ("" if required else "none")),
        required=required,
        example=about.get("example"),
        excludes=tuple(about.get("excludes", ())),
        **_by_type(declared.name, hint, about),
    )


def _by_type(name: str, hint: Any, about: Mapping[str, Any]) -> dict[str, Any]:
    """The form and the reader of a field."""
    is_union = typing.get_origin(hint) in (typing.Union, types.UnionType)
    options = list(typing.get_args(hint)) if is_union else [hint]
    literals = [each for each in options if typing.get_origin(each) is Literal]
    words = about.get("choices") or [word for each in literals for word in typing.get_args(each)]
    choices = dict(words) if isinstance(words, Mapping) else {word: word for word in words}
    options = [each for each in options if each is not type(None) and each not in literals]
    first = options[0] if options else str
    entry = next(iter(typing.get_args(first)), None) if typing.get_origin(first) is tuple else None
    if (len(options) > 1 and first is not float) or about.get("form") == "matrix":
        first = np.ndarray  # Such as ArrayLike.
    if first is float:
        bounds = {bound: about.get(bound) for bound in ("above", "below", "example")}
        number = functools.partial(readers.read_bounded, name=name, **bounds)
        with_unit = _WITH_UNIT.get(about.get("unit", ""), number)
        read = simple(readers.read_word_or, words=choices, otherwise=with_unit)
        return {"form": "number", "read": read, "choices": choices}
    if choices:
        read = simple(readers.read_word, words=choices, name=name)
        return {"form": "choice", "read": read, "choices": choices}
    if dataclasses.is_dataclass(first) or dataclasses.is_dataclass(entry):
        return {"form": "tables" if entry else "table", "spec": entry or first}
    for kind, form, reader in (
        (bool, "flag", readers.read_flag),
        (int, "integer", read_integer),
        (str, "text", read_name),
    ):
        if first is kind:
            return {"form": form, "read": simple(reader)}
    if first == Floats and not name[0].isupper():
        return {"form": "list" if about.get("unit") == "s" else "matrix", "read": read_long_table}
    if entry is complex:
        return {"form": "list", "read": readers.read_poles}
    if name[0].isupper() or about.get("form") == "matrix":
        return {"form": "matrix", "read": readers.read_rows}
    return {"form": "list", "read": readers.read_list}
