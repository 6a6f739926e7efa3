"""Which keys a scenario has, and where each belongs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from abstraction.partition.kinds import PARTITIONS
from abstraction.triggers import TRIGGERS
from sims.disturbances import DISTURBANCES
from sims.faults import Faults
from sims.network.channels import CHANNELS

LOOP_KEYS = (
    *("name", "A", "B", "E", "W", "K", "x0", "trigger", "heartbeat", "check_period"),
    *("partition", "start", "disturbance", "priority"),
)
KINDS: Mapping[str, Mapping[str, Any]] = {
    "trigger": TRIGGERS,
    "partition": PARTITIONS,
    "disturbance": DISTURBANCES,
    "channel": CHANNELS,
}
"""The tables whose `kind` picks a dataclass. The fields of that class are their other keys."""
DEFAULT_KINDS = {"partition": "adaptive", "disturbance": "random", "channel": "fcfs"}
SLOT_KEYS = ("slot", "bit_rate", "payload")
ALIASES = {
    "γ": "gamma",
    "β": "beta",
    "σ": "sigma",
    "type": "kind",
    "x_0": "x0",
    "regions": "max_regions",
    "duration": "horizon",
    "bitrate": "bit_rate",
}
"""Words that are far in spelling from the key that they mean. They only guide the advice."""


def fields_of(spec: Any) -> list[str]:
    """The keys of a dataclass."""
    return [field.name for field in dataclasses.fields(spec) if field.init]


def kinds_with(table: str, key: object) -> list[str]:
    """The kinds of `table` that take `key`."""
    return [kind for kind, spec in KINDS[table].items() if key in fields_of(spec)]


TABLE_KEYS: dict[str, list[str]] = {
    table: ["kind", *dict.fromkeys(key for spec in kinds.values() for key in fields_of(spec))]
    for table, kinds in KINDS.items()
} | {"simulation": ["horizon", "seed"], "faults": fields_of(Faults)}
TABLE_KEYS["channel"] += SLOT_KEYS


def home_of(key: object) -> str | None:
    """Where a key of this name belongs, in words."""
    if key in LOOP_KEYS:
        return "a [[loop]] or [defaults]"
    for table, keys in TABLE_KEYS.items():
        if key in keys and key != "kind":
            home = f"a loop's {table}" if table in LOOP_KEYS else f"[{table}]"
            kinds = kinds_with(table, key) if table in KINDS else []
            return f"{home} of kind {' or '.join(map(repr, kinds))}" if kinds else home
    return None
