"""The frames of all loops and messages together: their times, and what they must not share."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from sims.faults import Faults
from sims.network.channels import Can, slot_for
from sims.network.channels.frames import ERROR_BITS, MAX_BIT_RATE, Frame, is_extended
from workbench.scenario.dbc import Message
from workbench.scenario.loop_tables import LoopEntry
from workbench.scenario.tables import Mistakes, usable
from workbench.text import shown

Table = dict[str, Any]


def message_time(channel: Any, bit_rate: float | None, slot: float, message: Message) -> Fraction:
    """The most seconds for which a message's frame holds the channel: a slot, with no bit rate."""
    if bit_rate is None or message.payload is None:
        return Fraction(repr(slot))
    if not isinstance(channel, Can):
        return Fraction(repr(slot_for(channel, bit_rate, message.payload)))
    frame = Frame(message.payload, message.extended, message.fd)
    return frame.longest(bit_rate, channel.data_rate if message.switch_rate else None)


def error_time(channel: Any, bit_rate: float, faults: Faults) -> float:
    """The room that a slot leaves for an error frame."""
    in_slots = isinstance(channel, Can) and channel.access == "slots"
    return ERROR_BITS / bit_rate if faults.errors and in_slots else 0.0


def check_channel(
    channel: Any, timing: Table, faults: Faults, mistakes: Mistakes, cautions: Mistakes
) -> None:
    """The keys that only a CAN bus with a bit rate has, and the rates that CAN allows."""
    if not isinstance(channel, Can):
        if faults.errors:
            mistakes.add("faults.errors", 'These are errors of CAN. Add kind = "can", or use loss.')
        return
    if (rate := timing.get("bit_rate")) is None:
        for key, used in (
            ("channel.access", channel.access == "priority"),
            ("channel.data_rate", channel.data_rate),
            ("faults.errors", faults.errors),
        ):
            if used:
                mistakes.add(key, "This needs the frames' times. Add bit_rate and payload.")
        return
    if channel.data_rate and channel.data_rate < rate:
        advice = f"The fast rate is below bit_rate = {rate:g} bit/s. Raise it, or swap the two."
        mistakes.add("channel.data_rate", advice)
    if rate > MAX_BIT_RATE:
        cautions.add(
            "channel.bit_rate",
            f"CAN arbitrates at up to 1 Mbit/s, so no real bus runs at {rate / 1e6:g} Mbit/s. For "
            "CAN FD, give the slow rate as bit_rate and the fast one as data_rate.",
        )


def check_senders(
    channel: Any, loops: Sequence[LoopEntry], messages: Sequence[Message], mistakes: Mistakes
) -> None:
    """No two senders have one name or, on CAN, one identifier. In slots, two loops may."""
    named = [loop.values for loop in loops if usable(loop.values, "name")]
    names = {values["name"] for values in named}
    for message in messages:
        if message.name in names:
            advice = f"A loop or another message is called {shown(message.name)}. Rename one."
            mistakes.add(f"message.{message.name}.name", advice)
        names.add(message.name)
    if not isinstance(channel, Can):
        return
    senders = [
        (each["priority"], is_extended(each["priority"], channel.extended), each["name"], True)
        for each in named
        if usable(each, "priority")
    ]
    senders += [(each.id, each.extended, each.name, False) for each in messages]
    owners: dict[tuple[int, bool], str] = {}
    for identifier, extended, name, is_loop in senders:
        own = f"{'loop' if is_loop else 'message'} {shown(name)}"
        first = owners.setdefault((identifier, extended), own)
        if first != own and (not is_loop or channel.access == "priority"):
            mistakes.add(
                "priority" if is_loop else f"message.{name}.id",
                f"The {first} and the {own} have the same identifier, 0x{identifier:X}, which a "
                "CAN bus forbids. Give each its own.",
            )


def check_load(
    channel: Any, timing: Table, slot: float, messages: Sequence[Message], cautions: Mistakes
) -> None:
    """A caution if the other messages leave the loops no room."""
    rate, headroom = timing.get("bit_rate"), getattr(channel, "headroom", 0.0)
    loads = {m.name: float(message_time(channel, rate, slot, m)) / m.period for m in messages}
    if (load := sum(loads.values())) >= 1 - headroom:
        most = max(loads, key=loads.__getitem__)
        kept = f", and the headroom is {100 * headroom:g}%" if headroom else ""
        cautions.add(
            "message",
            f"The channel is overloaded: the other messages alone take {load:.1%} of its time"
            f"{kept}. {shown(most)} takes the most, {loads[most]:.1%}. Raise the bit rate, or "
            "lengthen their periods.",
        )
