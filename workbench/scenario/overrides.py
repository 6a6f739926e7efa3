"""Change a scenario's data by dotted keys, as sweeps and the dashboard do."""

import math
from collections.abc import Mapping
from typing import Any

from workbench.errors import InputError
from workbench.scenario.keys import ALIASES, KINDS, LOOP_KEYS, SLOT_KEYS, TABLE_KEYS, kinds_with
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import read_matrix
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


def apply_values(data: Table, values: Mapping[str, Any]) -> None:
    """Set each key in the data of `Scenario.to_dict`. The values are checked when it is read."""
    mistakes, changes = Mistakes(), []
    for key, value in values.items():
        with mistakes.under(str(key)):
            changes.append((*_resolve(str(key), data), key, value))
    timing = {path[-1] for _, path, _, value in changes if value is not None} & set(SLOT_KEYS)
    if timing:  # A new slot must take effect, and so must a new frame: each replaces the other.
        for key in ("bit_rate", "payload") if timing == {"slot"} else ("slot",):
            data["channel"].pop(key, None)
    # Whole tables go before their kinds, kinds before the rest, and all loops before one loop.
    changes.sort(key=lambda change: (len(change[1]), change[1][-1] != "kind", -len(change[0])))
    for holders, path, key, value in changes:
        with mistakes.under(str(key)):
            for holder in _with_trigger_key(holders, path):
                _set(holder, path, value)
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


def _with_trigger_key(holders: list[Table], path: Path) -> list[Table]:
    """A trigger's key passes over the loops whose trigger is of another kind."""
    if path[0] != "trigger" or path[-1] in ("trigger", "kind"):
        return holders
    kinds = kinds_with(*path)
    loops = [loop for loop in holders if _kind(as_table(loop["trigger"])) in kinds]
    if not loops:
        raise InputError(f"No trigger here has {path[1]}. Set trigger.kind to {kinds[0]!r} too.")
    return loops


def _set(holder: Table, path: Path, value: Any) -> None:
    if path == ("channel",):  # A new channel keeps the slot, unless it brings its own.
        old, new = holder["channel"], as_table(value)
        kept = {} if new.keys() & SLOT_KEYS else {key: old[key] for key in SLOT_KEYS if key in old}
        value = kept | new
    if len(path) == 1:
        holder[path[0]] = value
        return
    name, key = path
    table = holder[name] = as_table(holder.get(name))
    if key == "kind":
        _set_kind(table, name, choose(value, KINDS[name], f"{name} kind"))
    elif key == "regions" and _kind(table) == "uniform" and value is not None:
        # At least divisions^(n − 1) regions.
        n = len(read_matrix(holder["A"], "A", MatrixFiles(None)))
        regions = read_positive(read_integer(value))
        table["divisions"] = math.ceil(regions ** (1 / max(n - 1, 1)) - 1e-9)
    else:
        key = ALIASES.get(key, key)
        if name in ("partition", "disturbance") and _kind(table) not in kinds_with(name, key):
            _set_kind(table, name, kinds_with(name, key)[0])
        table[key] = value


def _kind(table: Table) -> str:
    return str(table.get("kind")).strip().lower()


def _set_kind(table: Table, name: str, kind: str) -> None:
    """Keep only the keys that the new kind takes too."""
    for key in list(table):
        if key not in SLOT_KEYS and kind not in kinds_with(name, key):
            del table[key]
    table["kind"] = kind
