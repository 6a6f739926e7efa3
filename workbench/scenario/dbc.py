"""DBC files, through cantools: the messages that one holds, and a file for a whole bus."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from sims.network.channels.frames import Frame
from workbench.errors import InputError
from workbench.text import shown

_ON_EVENTS = re.compile("event|spontan|change|write|ifactive", re.I)
_VALUE_NAMES = re.compile(r"^VAL_ \d.*;[ \t\r]*$", re.M)
"""These lines play no part in timing, and cantools refuses a file in which one is left over."""
_NOBODY = "Vector__XXX"
_FORMATS = ["StandardCAN", "ExtendedCAN", *["reserved"] * 12, "StandardCAN_FD", "ExtendedCAN_FD"]
_DEFINITIONS = f"""BA_DEF_ "BusType" STRING;
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 2147483647;
BA_DEF_ BO_ "CANFD_BRS" ENUM "0","1";
BA_DEF_ BO_ "VFrameFormat" ENUM "{'","'.join(_FORMATS)}";
BA_DEF_DEF_ "BusType" "CAN";
BA_DEF_DEF_ "GenMsgCycleTime" 0;
BA_DEF_DEF_ "CANFD_BRS" "1";
BA_DEF_DEF_ "VFrameFormat" "StandardCAN";"""


@dataclass(frozen=True)
class Message:
    """Traffic that is no loop, with every default filled in. Times are in seconds."""

    name: str
    id: int | None
    payload: int | None
    period: float
    jitter: float
    deadline: float
    extended: bool = False
    fd: bool = False
    switch_rate: bool = True
    written: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """Its table in a saved scenario."""
    source: bytes = field(default=b"", compare=False, repr=False)
    """The DBC file that it was read from, which has its signals."""


def read_dbc(content: bytes) -> tuple[list[dict[str, Any]], set[str]]:
    """A [[message]] table for each message, and the names of those that events also send."""
    loaded = _load(content)
    if not loaded.messages:
        raise InputError("This DBC file has no messages. Name another, or remove the key.")
    tables = [
        {
            "name": each.name,
            "id": each.frame_id,
            "payload": each.length,
            "period": f"{each.cycle_time} ms" if each.cycle_time else None,
            "extended": each.is_extended_frame,
            "fd": each.is_fd or each.length > 8,
            "switch_rate": None if _switches(each) else False,
        }
        for each in loaded.messages
    ]
    return tables, {m.name for m in loaded.messages if _ON_EVENTS.search(str(m.send_type))}


def _load(content: bytes) -> Any:
    from cantools import database

    log = logging.getLogger("cantools")
    level = log.level
    log.setLevel(logging.ERROR)  # It warns of repeated names and identifiers, as the reader does.
    try:
        text = content.decode("utf-8-sig", errors="replace")  # Only comments go beyond ASCII.
        return database.load_string(_VALUE_NAMES.sub("", text), "dbc", strict=False)
    except Exception as error:
        cause = " ".join(str(getattr(error, "e_dbc", None) or error).split())
        raise InputError(
            f"This DBC file does not load: {cause[:200]!r}. Correct it, or save it again "
            "from the tool that made it."
        ) from None
    finally:
        log.setLevel(level)


def write_dbc(
    messages: Sequence[Message], signals: Mapping[str, Sequence[tuple[str, int]]] | None = None
) -> str:
    """The text of a DBC file. It has no place for a jitter or a deadline.

    `signals` has, by a message's name, the name and the 4 or 8 bytes of each little-endian float.
    """
    from cantools import database

    frames, attributes = [], []
    for each, name in zip(messages, _symbols([each.name for each in messages]), strict=True):
        assert each.id is not None
        number, floats = each.id + 2**31 * each.extended, (signals or {}).get(each.name, ())
        size, start = Frame(each.payload or 0, each.extended, each.fd).padded, 0
        frames.append(f"BO_ {number} {name}: {size} {_NOBODY}")
        for symbol, (_, width) in zip(_symbols([name for name, _ in floats]), floats, strict=True):
            frames.append(f' SG_ {symbol} : {start}|{8 * width}@1- (1,0) [0|0] "" {_NOBODY}')
            attributes.append(f"SIG_VALTYPE_ {number} {symbol} : {width // 4};")
            start += 8 * width
        values = {
            "GenMsgCycleTime": _milliseconds(each),
            "VFrameFormat": 14 * each.fd + each.extended,
            "CANFD_BRS": int(each.switch_rate),
        }
        attributes += [f'BA_ "{key}" BO_ {number} {value};' for key, value in values.items()]
    kind = "CAN FD" if any(each.fd for each in messages) else "CAN"
    lines = ['VERSION ""', "BS_:", "BU_:", *frames, _DEFINITIONS, f'BA_ "BusType" "{kind}";']
    bus: Any = database.load_string("\n".join([*lines, *attributes]), "dbc")
    if source := next((each.source for each in messages if each.source), None):
        _copy_signals(_load(source), bus)
        bus = _load(bus.as_dbc_string().encode())  # Reading settles how numbers are written.
    return str(bus.as_dbc_string())


def _copy_signals(source: Any, bus: Any) -> None:
    """Give the bus the file's nodes, and each message that still holds them its signals."""
    from cantools.database.can.formats.dbc import DbcSpecifics

    known = {each.name: each for each in source.messages}
    for node in source.nodes:
        node.dbc = DbcSpecifics()  # The file's own attributes would need their definitions.
        bus.nodes.append(node)
    for message in bus.messages:
        if (old := known.get(message.name)) is None or old.length > message.length:
            continue
        for signal in old.signals:
            signal.dbc = DbcSpecifics()
        message.signals.extend(old.signals)
        message.senders[:], message.comment = old.senders, old.comment
        message.refresh(strict=False)


def _switches(message: Any) -> bool:
    definition = message.dbc.attribute_definitions.get("CANFD_BRS")
    if (own := message.dbc.attributes.get("CANFD_BRS")) is not None:
        return str(own.value) != "0"
    return definition is None or str(definition.default_value) != "0"


def _milliseconds(message: Message) -> int:
    count = Fraction(f"{message.period:.12g}") * 1000
    if count.denominator == 1 and count < 2**31:
        return int(count)
    remedy = f"such as {min(int(count), 2**31 - 1)} ms" if count > 1 else "if it can bear 1 ms"
    raise InputError(
        f"{shown(message.name)} has a period of {float(count):g} ms, but a DBC file holds only "
        f"whole milliseconds. Give it such a period, {remedy}."
    )


def _symbols(names: Sequence[str]) -> list[str]:
    """The names as distinct identifiers of C, which is all that a DBC file takes."""
    found: dict[str, None] = {}
    for name in names:
        symbol = re.sub(r"^(?=\d)|\W", "_", name, flags=re.ASCII)
        while symbol in found or (symbol != name and symbol in names):
            symbol += "_"
        found[symbol] = None
    return list(found)
