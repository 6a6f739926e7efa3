"""Every key of a scenario. The reader, overrides, the dashboard and the manual follow from this."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from sims.energy import Energy
from sims.faults import Faults
from sims.network.channels import CHANNELS
from workbench.scenario import readers
from workbench.scenario.assignments import read_assignments
from workbench.scenario.key import Key, fields_of, keys_of, simple
from workbench.scenario.loop_keys import LOOP
from workbench.scenario.names import read_name
from workbench.scenario.numbers import BIT_RATES, BYTES, read_integer, read_positive, read_time

__all__ = ["Key", "all_keys", "fields_of", "keys_of"]

DEFAULT_SEED = 1
DEFAULT_DURATION = 10.0
DEFAULT_JOIN_WINDOW = 1.0

# fmt: off
TIMING = (
    Key("slot", "Slot",
        "How long one transmission holds the channel.",
        simple(readers.read_duration), unit="s", default="one frame", example="10 ms",
        excludes=("bit_rate", "payload")),
    Key("bit_rate", "Bit rate",
        "With the payload, it sets the slot.",
        simple(read_positive, units=BIT_RATES), unit="bit/s", default="none", excludes=("slot",)),
    Key("payload", "Payload",
        "The data in one frame. With the bit rate, it sets the slot.",
        simple(read_integer, units=BYTES), "integer", "bytes", "none", excludes=("slot",)),
    Key("join_window", "Join window",
        "How long a joining loop may wait for its first transmission.",
        simple(readers.read_duration), unit="s",
        default=f"{DEFAULT_JOIN_WINDOW:g}, or more where slots are too long for that"),
    Key("dbc", "DBC file",
        "A file of other messages, in or below the scenario's folder.",
        simple(read_name), "text", default="none"),
    Key("default_period", "Period of other messages",
        "For each message that has none: the least time between two of its frames.",
        simple(readers.read_duration), unit="s", default="each must have its own"),
)
"""The keys of [channel] that every kind takes."""
MESSAGE = (
    Key("name", "Name",
        "Its own name, or that of a message in the DBC file whose keys it changes.",
        simple(read_name), "text", default="its identifier"),
    Key("id", "Identifier",
        'On a CAN bus, from 0 to 2²⁹ − 1, as in 399 or "0x18F".',
        simple(readers.read_priority, name="id"), "integer", default="required on CAN"),
    Key("payload", "Payload",
        "The data in its frame.",
        simple(readers.read_payload), "integer", "bytes", "required with a bit rate"),
    Key("period", "Period",
        "The least time between two releases.",
        simple(readers.read_duration), unit="s", default="default_period"),
    Key("jitter", "Jitter",
        "The longest time from a release until the frame is queued.",
        simple(read_time), unit="s", default="0"),
    Key("deadline", "Deadline",
        "The longest time from a release to the end of the frame.",
        simple(readers.read_duration), unit="s", default="its period"),
    Key("extended", "Extended frame",
        "Its identifier has 29 bits.",
        simple(readers.read_flag), "flag", default="only above 2047"),
    Key("fd", "CAN FD frame",
        "It is a CAN FD frame.",
        simple(readers.read_flag), "flag", default="if there is a data_rate"),
    Key("switch_rate", "Switches the rate",
        "As an FD frame, it sends its data at data_rate.",
        simple(readers.read_flag), "flag", default="true"),
)
"""The keys of a [[message]]."""
SIMULATION = (
    Key("horizon", "Length",
        "The length of the run. By default it is longer if all loops have slow controllers.",
        simple(readers.read_duration), unit="s",
        default=f"{DEFAULT_DURATION:g} after the last start"),
    Key("seed", "Random seed",
        "From 0 to 2⁶³ − 1. One seed gives one result.",
        simple(readers.read_seed), "integer", default=str(DEFAULT_SEED)),
    Key("parameters", "Simulated parameters",
        "Values for the simulated plant alone. The design, the table and the rule stay.",
        simple(read_assignments), "parameters", default="those of the design"),
)
TABLES = {key.name: key for key in (
    Key("parameters", "Parameters", "Named numbers, for any matrix or number, with ranges.",
        simple(read_assignments), "parameters", default="none"),
    Key("loop", "Loop", "One control loop.", form="tables", required=True),
    Key("channel", "Access", "How unscheduled loops contend.",
        form="table", default="fcfs", variants=CHANNELS),
    Key("simulation", "Simulation", "The simulated run.", form="table"),
    Key("faults", "Faults", "What goes wrong.", form="table", default="none", spec=Faults),
    Key("message", "Message", "Other traffic on the channel.", form="tables", default="none"),
    Key("energy", "Energy", "What a node spends.", form="table", default="none", spec=Energy),
)}
# fmt: on
_DECLARED = {"loop": LOOP, "channel": TIMING, "simulation": SIMULATION}

LOOP_KEYS = tuple(key.name for key in LOOP)
SLOT_KEYS = tuple(key.name for key in TIMING if key.excludes)
_WITH_KINDS = [key for key in (*LOOP, *TABLES.values()) if key.variants is not None]
KINDS: Mapping[str, Mapping[str, Any]] = {
    key.name: key.variants for key in _WITH_KINDS if key.variants is not None
}
"""The tables whose `kind` picks a dataclass. The fields of that class are their other keys."""
DEFAULT_KINDS = {key.name: key.default for key in _WITH_KINDS if key.name != "trigger"}
DEFAULT_KINDS["controller"] = "linear"
"""The kind of a table that names none. A trigger's table must name its kind."""
ALIASES = {
    "γ": "gamma",
    "β": "beta",
    "σ": "sigma",
    "type": "kind",
    "x_0": "x0",
    "regions": "max_regions",
    "duration": "horizon",
    "bitrate": "bit_rate",
    "ts": "dt",
    "threshold": "deadband",
    "deadband": "threshold",
    "delay": "dead_time",
}
"""Words that are far in spelling from the key that they mean. They only guide the advice."""


def all_keys() -> dict[str, Key]:
    """Every key by its dotted path, as in "loop.trigger.beta", with the kinds registered now."""
    return dict(_below("", tuple(TABLES.values())))


def keys_in(table: Key) -> tuple[Key, ...]:
    """The keys of a table, for all of its kinds together. Empty for a key that is no table."""
    own = _DECLARED.get(table.name, ()) if TABLES.get(table.name) is table else ()
    if table.variants is None:
        return own + (keys_of(table.spec) if table.spec else ())
    labels = {kind: getattr(spec, "label", kind) for kind, spec in table.variants.items()}
    default = DEFAULT_KINDS.get(table.name, "")
    kind = Key("kind", table.label, table.help, None, "choice", "", default, not default)
    merged: dict[str, Key] = {}
    for name, spec in table.variants.items():
        for key in keys_of(spec):
            known = merged.get(key.name, key)
            text = known.help if key.help in known.help else f"{known.help} For {name}: {key.help}"
            merged[key.name] = replace(known, help=text, kinds=(*known.kinds, name))
    return (*own, replace(kind, choices=labels), *merged.values())


def kinds_with(table: str, key: object) -> list[str]:
    """The kinds of `table` that take `key`."""
    return [kind for kind, spec in KINDS[table].items() if key in fields_of(spec)]


def first_values(table: str, kind: str) -> dict[str, Any]:
    """Values for the keys that a kind needs, or needs one of, as far as they have an example."""
    keys = keys_of(KINDS[table][kind])
    needed = [key for key in keys if key.required or key.excludes]
    return {key.name: key.example for key in needed if key.example is not None}


def home_of(name: object) -> str | None:
    """Where a key of this name belongs, in words."""
    homes = []
    for path, key in all_keys().items():
        *tables, last = path.split(".")
        if last != name or last == "kind" or not tables or tables[-1] == "kicks":
            continue
        home = f"a loop's {tables[-1]}" if tables[0] == "loop" else f"[{'.'.join(tables)}]"
        if key.kinds:
            home += f" of kind {' or '.join(map(repr, key.kinds))}"
        homes.append("a [[loop]] or [defaults]" if tables == ["loop"] else home)
    return ", or in ".join(homes) or None


def _below(prefix: str, keys: tuple[Key, ...]) -> Iterator[tuple[str, Key]]:
    for key in keys:
        yield prefix + key.name, key
        yield from _below(f"{prefix}{key.name}.", keys_in(key))
