"""The dotted keys of other messages, as in "message.engine.period", and of a range of delays."""

from collections.abc import Mapping
from typing import Any

from workbench.errors import InputError
from workbench.scenario.keys import MESSAGE
from workbench.text import choose, nearest, shown

Table = dict[str, Any]
DELAY_ENDS = {
    f"{table}delay.{end}": ("faults", key)
    for table in ("", "faults.")
    for end, key in (("min", "min_delay"), ("max", "delay"))
}


def messages_meant(key: str, data: Table) -> tuple[list[Table], tuple[str]]:
    """The tables that "message.<name or number from 1>.<key>" changes. With no name it is all."""
    label, _, last = key.removeprefix("message.").rpartition(".")
    path = (choose(last, [each.name for each in MESSAGE], "key of a message"),)
    if not (messages := data.get("message", [])):
        raise InputError("The scenario has no other messages. Add a [[message]] first.")
    by_label = {str(number): each for number, each in enumerate(messages, 1)}
    by_label |= {each["name"]: each for each in messages}
    if not label or label in by_label:
        return [by_label[label]] if label else messages, path
    guess = nearest(label, [each["name"] for each in messages])
    remedy = f"Did you mean {guess!r}?" if guess else "Give its name, or its number from 1."
    raise InputError(f"There is no message {shown(label)}. {remedy}")


def drop_delay_range(data: Table, values: Mapping[str, Any]) -> None:
    """A new `delay` takes the place of both ends of a range."""
    if values.keys() & {"delay", "faults.delay"}:
        data.get("faults", {}).pop("min_delay", None)
