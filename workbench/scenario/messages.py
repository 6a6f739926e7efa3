"""Read the other traffic of a scenario: its [[message]] tables and its DBC file."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from scheduler.wording import counted, listed
from sims.errors import SetupError
from sims.network.channels import Can
from sims.network.channels.frames import MAX_STANDARD_ID, Frame, is_extended
from workbench.errors import InputError, Mistake
from workbench.scenario.dbc import Message, read_dbc
from workbench.scenario.keys import MESSAGE
from workbench.scenario.limits import MAX_FILE_BYTES, MAX_MESSAGES
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.saving import formulas_in
from workbench.scenario.specs import readers_of
from workbench.scenario.tables import Mistakes, read_table
from workbench.text import nearest, shown

Table = dict[str, Any]
_MOST_MISTAKES = 10


def read_messages(
    value: object, channel: Any, timing: Table, files: MatrixFiles, cautions: Mistakes
) -> tuple[Message, ...]:
    """The DBC file's messages, as the tables of their names change them, and then the others."""
    given = value if isinstance(value, list | tuple) else [] if value is None else [value]
    mistakes, from_file, on_events = Mistakes(), list[Table](), set[str]()
    source = b""
    if "dbc" in timing:
        with mistakes.under("channel.dbc"):
            if not isinstance(channel, Can):
                raise InputError('A DBC file describes a CAN bus. Add kind = "can".')
            source = files.read_other(timing["dbc"], MAX_FILE_BYTES)
            from_file, on_events = read_dbc(source)
    if (count := len(given) + len(from_file)) > MAX_MESSAGES:
        mistakes.add("message", f"There are {count} messages; the limit is {MAX_MESSAGES}.")
    mistakes.raise_any()
    own = [_read(table, f"message.{n}", files, mistakes) for n, table in enumerate(given, 1)]
    tables = [_read(table, f"message.{table['name']}", files, mistakes) for table in from_file]
    _raise_some(mistakes)
    known = {values["name"]: (values, written) for values, written in tables}
    by_id = {values["id"]: values["name"] for values, _ in tables}
    for number, (values, written) in enumerate(own, 1):
        name = values.get("name", None if "payload" in values else by_id.get(values.get("id")))
        if name in known:
            for old, new in zip(known.pop(name), (values, written), strict=True):
                old.update(new)
            if "period" in values:
                on_events.discard(name)
        elif name and "id" not in values and (guess := nearest(name, list(known))):
            advice = f"The DBC file has no message {shown(name)}. Did you mean {guess!r}?"
            mistakes.add(f"message.{number}.name", advice)
        else:
            tables.append((values, written))
    _raise_some(mistakes)
    for number, (values, written) in enumerate(tables, 1):
        usual = f"0x{values['id']:X}" if "id" in values else f"message{number}"
        written["name"] = values.setdefault("name", usual)
    _check_periods([values for values, _ in tables], timing, on_events, cautions)
    messages = []
    for values, written in tables:
        with mistakes.under(f"message.{values['name']}"):
            messages.append(replace(_message(values, written, channel, timing), source=source))
    fast = [message.name for message in messages if message.fd]
    if fast and not getattr(channel, "data_rate", None):
        advice = f"CAN FD frames carry {listed(fast)}. Add the bus's fast rate, as data_rate."
        mistakes.add("channel.data_rate", advice)
    _raise_some(mistakes)
    return tuple(messages)


def _read(table: object, key: str, files: MatrixFiles, mistakes: Mistakes) -> tuple[Table, Table]:
    """A table's values, and what a saved scenario has of it."""
    found = Mistakes()
    values = read_table(table, readers_of(MESSAGE, files), found)
    with mistakes.under(key):
        found.raise_any()
        assert isinstance(table, Mapping)
        identifier = {"id": f"0x{values['id']:X}"} if "id" in values else {}
        return values, values | formulas_in(table, MESSAGE) | identifier
    return {}, {}


def _check_periods(
    tables: list[Table], timing: Table, on_events: set[str], cautions: Mistakes
) -> None:
    lacking = [table["name"] for table in tables if "period" not in table]
    if lacking and "default_period" not in timing:
        advice = (
            f"There is no period for {counted(len(lacking), 'message')}: {listed(lacking)}. Their "
            "load is unknown without one. Give each the least time between two of its frames, in "
            'a [[message]] with its name and period, or add default_period = "100 ms" to [channel].'
        )
        raise InputError(Mistake(advice, key="channel.dbc" if "dbc" in timing else "message"))
    if names := sorted(on_events.difference(lacking)):
        cautions.add(
            "channel.dbc",
            f"Events also send {listed(names)}, perhaps more often than the cycle time, which is "
            "all that is counted. Give each its least time between two frames as its period.",
        )


def _message(values: Table, written: Table, channel: Any, timing: Table) -> Message:
    on_can, period = isinstance(channel, Can), values.get("period") or timing["default_period"]
    message = Message(
        values["name"],
        values.get("id"),
        values.get("payload"),
        period,
        values.get("jitter", 0.0),
        values.get("deadline") or period,
        is_extended(values.get("id"), values.get("extended")),
        values.get("fd", on_can and channel.data_rate is not None),
        values.get("switch_rate", True),
        written,
    )
    mistakes = Mistakes()
    if on_can and message.id is None:
        mistakes.add("id", 'The identifier is missing. Add one, such as id = "0x18F".')
    if (message.id or 0) > MAX_STANDARD_ID and not message.extended:
        mistakes.add("extended", "An identifier above 2047 needs 29 bits. Remove extended = false.")
    if "bit_rate" in timing and message.payload is None:
        mistakes.add("payload", "The payload is missing. Add the bytes of data in its frame.")
    mistakes.raise_any()
    try:
        if on_can:
            Frame(message.payload or 0, message.extended, message.fd)
        elif message.payload is not None:
            channel.frame_bits(message.payload)
    except SetupError as error:
        advice = error.message.replace(
            ", or give slot as the time for all frames of one update", ""
        )
        raise InputError(Mistake(advice, key="payload")) from None
    return message


def _raise_some(mistakes: Mistakes) -> None:
    """A whole DBC file can have one mistake in each message, so only the first are named."""
    if (more := len(mistakes) - _MOST_MISTAKES) > 0:
        del mistakes[_MOST_MISTAKES:]
        mistakes.add("message", f"The messages have {counted(more, 'more mistake')}.")
    mistakes.raise_any()
