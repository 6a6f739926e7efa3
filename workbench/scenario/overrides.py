"""Change a scenario's data by dotted keys, as sweeps and the dashboard do."""

import math
from collections.abc import Mapping
from typing import Any

from workbench.errors import InputError
from workbench.scenario.keys import ALIASES, KINDS, LOOP_KEYS, SLOT_KEYS, TABLE_KEYS, kinds_with
from workbench.scenario.network_tables import no_such_loop
from workbench.scenario.numbers import read_integer, read_positive
from workbench.scenario.specs import as_table
from workbench.scenario.tables import Mistakes
from workbench.text import choose, nearest

Table = dict[str, Any]
Path = tuple[str, ...]

_FULL: list[Path] = [
    *((key,) for key in (*LOOP_KEYS, "channel", "faults")),
    *((table, key) for table, keys in TABLE_KEYS.items() for key in keys),
    ("partition", "regions"),
]
_PATHS: dict[str, Path] = {path[-1]: path for path in reversed(_FULL) if path[-1] != "kind"} | {
    ".".join(path): path for path in _FULL
}
_RIVALS = {"slot": ("bit_rate", "payload"), "bit_rate": ("slot",), "payload": ("slot",)}
"""A new slot must take effect, and so must a new frame: each removes the other, unless also set."""


def apply_values(data: Table, values: Mapping[str, Any]) -> None:
    """Set each key in the data of `Scenario.to_dict`. The values are checked when it is read."""
    mistakes, changes = Mistakes(), []
    for key, value in values.items():
        with mistakes.under(str(key)):
            changes.append((*_resolve(str(key), data), key, value))
    paths = {path for _, path, _, _ in changes}
    for path in paths:
        for rival in _RIVALS.get(path[-1], ()):
            if not any(("channel", key) in paths for key in _RIVALS[path[-1]]):
                data["channel"].pop(rival, None)
    # Whole tables go before their kinds, kinds before the rest, and all loops before one loop.
    changes.sort(key=lambda change: (len(change[1]), change[1][-1] != "kind", -len(change[0])))
    for holders, path, key, value in changes:
        with mistakes.under(str(key)):
            _set(holders, path, value)
    mistakes.raise_any()


def _resolve(key: str, data: Table) -> tuple[list[Table], Path]:
    """The tables that a key changes, and its path within each."""
    if not key.startswith("loop."):
        path = _path(key, _PATHS)
        return (data["loop"] if path[0] in LOOP_KEYS else [data]), path
    by_label = {str(number): loop for number, loop in enumerate(data["loop"], 1)}
    by_label |= {loop["name"]: loop for loop in data["loop"]}
    words = key.split(".")[1:]
    for cut in range(len(words) - 1, 0, -1):  # A name may hold dots too.
        if loop := by_label.get(".".join(words[:cut])):
            own = {word: path for word, path in _PATHS.items() if path[0] in LOOP_KEYS}
            return [loop], _path(".".join(words[cut:]), own)
    if len(words) == 1:
        raise InputError(f"Name a loop and then its key, as in 'loop.1.{words[0] or 'W'}'.")
    raise InputError(no_such_loop(words[0], [loop["name"] for loop in data["loop"]]))


def _path(key: str, paths: Mapping[str, Path]) -> Path:
    if key in paths:
        return paths[key]
    guess = nearest(ALIASES.get(key, key), paths) or nearest(key.rpartition(".")[2], paths)
    remedy = f"Did you mean {guess!r}?" if guess else "Use a key such as slot, beta, W or loss."
    raise InputError(f"Unknown key. {remedy}")


def _set(holders: list[Table], path: Path, value: Any) -> None:
    if path == ("channel",):  # A new channel keeps the slot, unless it brings its own.
        old, new = holders[0]["channel"], as_table(value or {})
        kept = {} if new.keys() & SLOT_KEYS else {key: old[key] for key in SLOT_KEYS if key in old}
        value = kept | new
    if len(path) == 1:
        for holder in holders:
            holder[path[0]] = value
        return
    name, key = path
    tables = [as_table(holder.get(name) or {}) for holder in holders]
    for holder, table in zip(holders, tables, strict=True):
        holder[name] = table
    if name == "trigger" and key != "kind":
        kinds = kinds_with(name, key)
        tables = [table for table in tables if str(table.get("kind")).lower() in kinds]
        if not tables:
            raise InputError(
                f"No loop here has a trigger with {key}: it needs the kind {kinds[0]!r}."
            )
    for holder, table in zip(holders, tables, strict=False):
        if key == "regions":
            _set_regions(table, value, len(holder["A"]))
            continue
        if key == "kind":
            _set_kind(table, name, choose(value, KINDS[name], f"{name} kind"))
            continue
        if name in ("partition", "disturbance") and table.get("kind") not in kinds_with(name, key):
            _set_kind(table, name, kinds_with(name, key)[0])
        table[key] = value


def _set_kind(table: Table, name: str, kind: str) -> None:
    """Keep only the keys that the new kind takes too."""
    for key in list(table):
        if key not in SLOT_KEYS and kind not in kinds_with(name, key):
            del table[key]
    table["kind"] = kind


def _set_regions(partition: Table, value: Any, n: int) -> None:
    """At most this many regions if adaptive; if uniform, the divisions that give at least these."""
    if partition.get("kind") == "uniform":
        regions = read_positive(read_integer(value))
        partition["divisions"] = math.ceil(regions ** (1 / max(n - 1, 1)) - 1e-9)
    else:
        partition["max_regions"] = value
