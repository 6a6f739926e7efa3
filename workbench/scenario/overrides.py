"""Change a scenario's data by dotted keys, as `--set`, sweeps and the dashboard do."""

import math
import re
from collections.abc import Mapping
from typing import Any

from workbench.errors import InputError
from workbench.scenario.assignments import read_assignments
from workbench.scenario.bus_overrides import DELAY_ENDS, drop_delay_range, messages_meant
from workbench.scenario.formulas.scope import using_parameters
from workbench.scenario.key import Key
from workbench.scenario.keys import ALIASES, KINDS, SLOT_KEYS, TIMING, all_keys, kinds_with
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import read_matrix
from workbench.scenario.network_tables import no_such_loop
from workbench.scenario.numbers import read_integer, read_positive
from workbench.scenario.parameters import Parameters
from workbench.scenario.saving import as_table
from workbench.scenario.systems import MODEL_KEYS, SYSTEM_KEYS, system_table
from workbench.scenario.tables import Mistakes
from workbench.text import choose, nearest

Table = dict[str, Any]
Path = tuple[str, ...]

_FOR_ALL_KINDS = tuple(key.name for key in TIMING)
_SECOND_MEANINGS = (
    ("loop", "delay"),
    ("loop", "payload"),
    ("loop", "setpoint"),
    ("simulation", "parameters"),
)
_ONLY_WHERE_USED = ("lqr", "observer", *SYSTEM_KEYS)
"""A key of these tables passes over the loops that lack the table, unless all do."""


def apply_values(data: Table, values: Mapping[str, Any]) -> None:
    """Set each key in the data of `Scenario.to_dict`. The values are checked when it is read."""
    mistakes, keys = Mistakes(), all_keys()
    changes: list[tuple[list[Table], Path, str, Any]] = []
    paths = _paths(keys)
    drop_delay_range(data, values)
    for key, value in values.items():
        with mistakes.under(str(key)):
            holders, path = _resolve(str(key), data, paths)
            if path[-1] == "parameters" and len(path) == 1 and value is not None:
                given = read_assignments(value).items()
                changes += [(holders, (*path, str(name)), key, each) for name, each in given]
            else:
                changes.append((holders, path, key, value))
    # Whole tables go before their kinds, kinds before the rest, and all loops before one loop.
    changes.sort(key=lambda change: (len(change[1]), change[1][-1] != "kind", -len(change[0])))
    rewritten = {
        id(holder)
        for holders, path, _, _ in changes
        if path[0] == "controller" and path[-1] in ("controller", *MODEL_KEYS)
        for holder in holders
    }
    kept: dict[tuple[int, int], set[Path]] = {}
    for holders, path, key, value in changes:
        with mistakes.under(str(key)):
            if path[0] == "parameters":
                _set_parameter(data, holders, path, value, values)
                continue
            for holder in _concerned(holders, path):
                if path == ("controller", "dt") and id(holder) not in rewritten:
                    _keep_meaning(holder, value)
                _set(data, holder, path, value)
                if value is not None:
                    _drop_rivals(
                        holder, path, keys, kept.setdefault((id(holder), len(holders)), set())
                    )
    mistakes.raise_any()


def _drop_rivals(holder: Table, path: Path, keys: Mapping[str, Key], kept: set[Path]) -> None:
    """A new value must take effect, so it replaces its rivals, but for those set along with it."""
    table = holder
    for depth, name in enumerate(path):
        dotted = ".".join(path[: depth + 1])
        kept.add(path[: depth + 1])
        key = keys.get(dotted) or keys.get(f"loop.{dotted}")
        for rival in key.excludes if key else ():
            if (*path[:depth], rival) not in kept:
                table.pop(rival, None)
        if depth + 1 < len(path):
            table = table[name]


def _paths(keys: Mapping[str, Key]) -> dict[str, list[Path]]:
    """What each way to write a key may mean. The leading tables of a key may be dropped.

    Of two meanings, the one in fewer tables wins, and then that of the trigger. A bare `delay`
    is the channel's, and bare `times` and `values` are the disturbance's.
    """
    lists = tuple(f"{path}." for path, key in keys.items() if key.form == "tables" and key.spec)
    full = [
        tuple(path.split("."))
        for path in (*keys, "loop.partition.regions")
        if path not in ("loop", "simulation", "parameters") and not path.startswith(lists)
    ]
    meanings: dict[str, list[Path]] = {}
    for path in full:
        for first in range(path[0] == "loop", len(path)):
            meanings.setdefault(".".join(path[first:]), []).append(path)
    del meanings["kind"]

    def rank(path: Path) -> tuple[int, bool, bool]:
        return len(path), "trigger" not in path, path[:2] in _SECOND_MEANINGS

    return {
        word: [path for path in paths if rank(path) == min(map(rank, paths))]
        for word, paths in meanings.items()
    }


def _resolve(key: str, data: Table, paths: Mapping[str, list[Path]]) -> tuple[list[Table], Path]:
    """The tables that a key changes, and its path within each."""
    if key in DELAY_ENDS:
        return [data], DELAY_ENDS[key]
    if key.startswith("message."):
        return messages_meant(key, data)
    if not key.startswith("loop."):
        first, *rest = path = _path(key, paths, data)
        if (first, *rest[:1]) == ("loop", "parameters"):
            return [data, *data["loop"]], tuple(rest)
        return (data["loop"], tuple(rest)) if first == "loop" else ([data], path)
    by_label = {str(number): loop for number, loop in enumerate(data["loop"], 1)}
    by_label |= {loop["name"]: loop for loop in data["loop"]}
    words = key.split(".")[1:]
    for cut in range(len(words) - 1, 0, -1):  # A name may hold dots too.
        if loop := by_label.get(".".join(words[:cut])):
            own = {word: each for word, each in paths.items() if each[0][0] == "loop"}
            own |= {word: [("loop", word)] for word in ("delay", "payload")}
            return [loop], _path(".".join(words[cut:]), own, data)[1:]
    if len(words) == 1:
        raise InputError(f"Name a loop and then its key, as in 'loop.1.{words[0] or 'W'}'.")
    raise InputError(no_such_loop(words[0], [loop["name"] for loop in data["loop"]]))


def _path(key: str, paths: Mapping[str, list[Path]], data: Table) -> Path:
    if key.startswith("parameters."):
        return ("loop", "parameters", key.removeprefix("parameters."))
    if key.startswith("simulation.parameters."):
        return tuple(key.split(".", 2))
    if key in paths:
        if len(paths[key]) > 1:
            options = " or ".join(repr(".".join(path[-2:])) for path in paths[key])
            raise InputError(f"Several tables have this key. Write {options}.")
        return paths[key][0]
    guess = nearest(ALIASES.get(key, key), paths) or nearest(key.rpartition(".")[2], paths)
    if key in _parameter_names([data, *data["loop"]]):
        guess = f"parameters.{key}"
    remedy = f"Did you mean {guess!r}?" if guess else "Use a key such as slot, beta, W or loss."
    raise InputError(f"Unknown key. {remedy}")


def _concerned(holders: list[Table], path: Path) -> list[Table]:
    """A trigger's key passes over the loops whose trigger is of another kind."""
    if len(path) == 1 or (path[-1] == "kind" and path[0] != "controller"):
        return holders
    if path[0] in _ONLY_WHERE_USED:
        users = [loop for loop in holders if loop.get(path[0]) is not None] or holders
        kinds = kinds_with(*path) if path[0] in KINDS else []
        return [each for each in users if _kind(system_table(each.get(path[0]))) in kinds] or users
    if path[0] != "trigger":
        return holders
    kinds = kinds_with(*path)
    loops = [loop for loop in holders if _kind(as_table(loop.get("trigger"))) in kinds]
    if "delta" in kinds:
        loops += [loop for loop in holders if loop.get("controller") and not loop.get("trigger")]
    if not loops:
        other = ", or write lqr.Q or weights.Q" if path[1] == "Q" else ""
        raise InputError(
            f"No trigger here has {path[1]}. Set trigger.kind to {kinds[0]!r} too{other}."
        )
    return loops


def _set(data: Table, holder: Table, path: Path, value: Any) -> None:
    if path == ("channel",):  # A new channel keeps the slot, unless it brings its own.
        old, new = holder["channel"], as_table(value)
        replaced = SLOT_KEYS if new.keys() & SLOT_KEYS else ()
        value = {
            key: old[key] for key in _FOR_ALL_KINDS if key in old and key not in replaced
        } | new
    *tables, key = path
    table = holder
    for name in tables:
        inner = table.get(name)
        if inner is None and value is None and name not in KINDS:
            return
        if name in SYSTEM_KEYS:
            inner = system_table(inner)
        elif name == "trigger" and inner is None and holder.get("controller"):
            inner = {"kind": "delta"}
        table[name] = {} if isinstance(inner, str) and name not in KINDS else as_table(inner)
        table = table[name]
    name = tables[-1] if tables else ""
    if key == "kind":
        _set_kind(table, name, choose(value, KINDS[name], f"{name} kind"))
    elif key == "regions" and _kind(table) == "uniform" and value is not None:
        # At least divisions^(n − 1) regions.
        regions = read_positive(read_integer(value))
        table["divisions"] = math.ceil(regions ** (1 / max(_states(data, holder) - 1, 1)) - 1e-9)
    else:
        key = ALIASES.get(key, key) if key == "regions" else key
        if name in ("partition", "disturbance") and _kind(table) not in kinds_with(name, key):
            _set_kind(table, name, kinds_with(name, key)[0])
        table[key] = value


def _keep_meaning(loop: Table, value: Any) -> None:
    """A new `controller.dt` must not turn coefficients in s into coefficients in z, or back."""
    table = loop.get("controller")
    if not isinstance(table, dict) or table.get("method") or not table.keys() & MODEL_KEYS:
        return
    steady, own = (
        dt is None or str(dt).strip().lower() == "period" for dt in (value, table.get("dt"))
    )
    if own and not steady:
        table["method"] = "tustin"
    elif steady and not own:
        raise InputError(
            "This controller is in discrete time, for a step of its own. Give it in continuous "
            "time first."
        )


def _set_parameter(
    data: Table, holders: list[Table], path: Path, value: Any, values: Mapping[str, Any]
) -> None:
    """Set a parameter wherever it is defined. A new name must be used by another of `values`."""
    if len(path) == 1:
        for holder in holders:
            holder.pop("parameters", None)
        return
    name, known = path[1], _parameter_names([data, *holders])
    texts = " ".join(repr(each) for key, each in values.items() if key != "parameters")
    if name not in known and not re.search(rf"\b{re.escape(name)}\b", texts):
        guess = nearest(name, known)
        remedy = f"Did you mean {guess!r}?" if guess else "Define it in [parameters] first."
        raise InputError(f"There is no parameter {name!r}. {remedy}")
    for holder in [each for each in holders if name in each.get("parameters", ())] or holders[:1]:
        holder.setdefault("parameters", {})[name] = value


def _parameter_names(holders: list[Table]) -> list[str]:
    return list(dict.fromkeys(name for each in holders for name in each.get("parameters", ())))


def _states(data: Table, loop: Table) -> int:
    scope = Parameters().updated(data.get("parameters"), Mistakes())
    if "A" not in loop:
        return 1
    with using_parameters(scope.updated(loop.get("parameters"), Mistakes()).values):
        return len(read_matrix(loop["A"], "A", MatrixFiles(None)))


def _kind(table: Table) -> str:
    return str(table.get("kind")).strip().lower()


def _set_kind(table: Table, name: str, kind: str) -> None:
    """Keep only the keys that the new kind takes too."""
    for key in list(table):
        if key not in _FOR_ALL_KINDS and kind not in kinds_with(name, key):
            del table[key]
    table["kind"] = kind
