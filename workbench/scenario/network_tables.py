"""Read [channel], [simulation] and [faults], and work out the times that follow from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from sims.errors import SetupError
from sims.faults import Faults, Kick
from sims.network.channels import frame_time, slot_for
from sims.network.channels.can import MAX_STANDARD_ID
from workbench.errors import InputError, Mistake
from workbench.scenario.dbc import Message
from workbench.scenario.keys import DEFAULT_JOIN_WINDOW, SIMULATION, SLOT_KEYS, TIMING
from workbench.scenario.limits import MAX_TIME, MIN_TIME
from workbench.scenario.loop_tables import LoopEntry
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.numbers import read_time
from workbench.scenario.readers import read_delay, read_slots, seconds_of
from workbench.scenario.saving import as_table
from workbench.scenario.specs import read_kind, read_spec, readers_of
from workbench.scenario.tables import Mistakes, read_table, usable
from workbench.scenario.traffic import error_time, message_time
from workbench.text import nearest, shown

TOO_LONG = f"The delay is too long: the limit is {MAX_TIME:g} s. Give fewer slots."


@dataclass(frozen=True)
class GivenFaults:
    """[faults] before the slot is known. A delay in slots is not yet in `faults`."""

    faults: Faults
    delay_given: bool = False
    delay_slots: float | None = None
    least_delay: float | str | None = None

    def in_seconds(self, slot: float) -> Faults:
        """The faults, once the slot is known."""
        delay = self.faults.delay if self.delay_slots is None else self.delay_slots * slot
        if delay > MAX_TIME:
            raise InputError(Mistake(TOO_LONG, key="faults.delay"))
        least = None if self.least_delay is None else seconds_of(self.least_delay, slot)
        try:
            same = least is not None and math.isclose(least, delay, rel_tol=1e-12)
            return replace(self.faults, delay=delay, min_delay=None if same else least)
        except SetupError as error:
            raise InputError(Mistake(error.message, key="faults.delay")) from None


def read_channel(value: object, files: MatrixFiles) -> tuple[Any, dict[str, Any]]:
    """The kind of channel, and the keys of its timing as far as they were given."""
    table, mistakes, readers = as_table(value), Mistakes(), readers_of(TIMING, files)
    timing = read_table({key: table.pop(key) for key in readers if key in table}, readers, mistakes)
    with mistakes.under():
        channel = read_kind(table, "channel", files, also=readers)
    if not timing.keys() & SLOT_KEYS and not any(nearest(key, SLOT_KEYS) for key in table):
        mistakes.add("slot", 'The slot is missing. Add slot = "10 ms", or bit_rate and payload.')
    for key, other in (("bit_rate", "payload"), ("payload", "bit_rate")):
        if key in timing and other not in timing:
            mistakes.add(other, f"{other} is missing. Add it, or remove {key} and give slot.")
    mistakes.raise_any()
    return channel, timing


def slot_of(
    channel: Any,
    timing: dict[str, Any],
    loops: Sequence[LoopEntry],
    cautions: Mistakes,
    messages: Sequence[Message] = (),
    faults: Faults | None = None,
) -> float:
    """The slot as it was given, or else the time of the longest frame with its error frame.

    A given slot must hold a loop's frame. A message may take several.
    """
    if "bit_rate" not in timing:
        return float(timing["slot"])
    priorities = (loop.values["priority"] for loop in loops if usable(loop.values, "priority"))
    extended = max(priorities, default=0) > MAX_STANDARD_ID
    rate, usual = timing["bit_rate"], timing["payload"]
    own = [loop.values["payload"] for loop in loops if usable(loop.values, "payload")]
    room = error_time(channel, rate, faults or Faults())
    try:
        frame = slot_for(channel, rate, max([usual, *own]), extended=extended) + room
        is_plain = not (own or room or getattr(channel, "data_rate", None))
        bare = frame_time(channel.kind, rate, usual) if is_plain else frame
    except SetupError as error:
        raise InputError(Mistake(error.message, key=error.key.rpartition(".")[2])) from None
    if not MIN_TIME <= frame <= MAX_TIME:
        message = f"At {timing['bit_rate']:g} bit/s a frame takes {frame:g} s. Check the rate."
        raise InputError(Mistake(message, key="bit_rate"))
    others = (float(message_time(channel, rate, frame, each)) + room for each in messages)
    slot: float = timing.get("slot", max([frame, *others]))
    if slot < frame * (1 - 1e-12):
        message = (
            f"slot = {slot:g} s is shorter than one frame, which takes {frame:g} s at this "
            f"bit_rate and payload{', with an error frame' * bool(room)}. Lengthen the slot, or "
            "remove it to have it derived."
        )
        if slot < bare * (1 - 1e-12) or getattr(channel, "extended", None):
            raise InputError(Mistake(message, key="slot"))
        # Saved scenarios may have a slot that holds only the bare frame, and they must open.
        extra = "the 29-bit identifier" if hasattr(channel, "extended") else "the gap after it"
        cautions.add(
            "channel.slot",
            f"{message} That counts {extra}. The results are for the slot as given, which a real "
            "channel cannot keep.",
        )
    return slot


def default_join_window(starts: Sequence[float], slot: float) -> float:
    """1 s, unless the joining loops cannot all send in that time. Then a slot for every loop."""
    free, longest = 0, 0.0
    for start in sorted(start for start in starts if start > 0):
        free = max(free, math.ceil(start / slot - 1e-9)) + 1
        longest = max(longest, free * slot - start)
    if longest <= DEFAULT_JOIN_WINDOW * (1 + 1e-9):
        return DEFAULT_JOIN_WINDOW
    return (len(starts) + 1) * slot


def read_simulation(value: object, files: MatrixFiles) -> dict[str, Any]:
    """The keys of [simulation], where given."""
    mistakes = Mistakes()
    values = read_table(value, readers_of(SIMULATION, files), mistakes)
    mistakes.raise_any()
    return values


def read_faults(value: object, files: MatrixFiles) -> GivenFaults:
    """The faults, with each of [[faults.kicks]]."""
    table, mistakes = with_flat_delay(value), Mistakes()
    least, delay = table.pop("min_delay", None), table.get("delay")
    with mistakes.under("min_delay"):
        least = None if least is None else read_delay(least)
    with mistakes.under():
        faults: Faults = read_spec(table, Faults, files, {"delay": _seconds_of_delay})
    mistakes.raise_any()
    given = faults.delay > 0 if isinstance(value, Faults) else delay is not None
    return GivenFaults(faults, given, read_slots(delay), least)


def with_flat_delay(faults: object) -> dict[str, Any]:
    """The table [faults], with delay = {min, max} written as `min_delay` and `delay`."""
    table = as_table(faults)
    if not isinstance(span := table.get("delay"), Mapping):
        return table
    if set(span) != {"min", "max"} or None in span.values() or table.get("min_delay") is not None:
        advice = 'Write a range as delay = { min = "1 ms", max = "3 ms" }, and with no min_delay.'
        raise InputError(Mistake(advice, key="delay"))
    return table | {"min_delay": span["min"], "delay": span["max"]}


def check_kicks(kicks: Sequence[Kick], loops: Sequence[LoopEntry], mistakes: Mistakes) -> None:
    """Each kick must name a loop that exists, and fit the state of every loop that it hits."""
    known = (
        usable(loop.values, "name") and (loop.control or usable(loop.values, "A")) for loop in loops
    )
    if not loops or not all(known):
        return
    states = {
        loop.values["name"]: len(loop.control.A if loop.control else loop.values["A"])
        for loop in loops
    }
    one_of_each_size = {n: name for name, n in states.items()}
    for number, kick in enumerate(kicks, 1):
        if kick.loop is not None and kick.loop not in states:
            mistakes.add(f"faults.kicks.{number}.loop", no_such_loop(kick.loop, list(states)))
            return
        hit = one_of_each_size if kick.loop is None else {states[kick.loop]: kick.loop}
        for n, name in hit.items():
            if len(kick.state) != n:
                mistakes.add(
                    f"faults.kicks.{number}.state",
                    f"{shown(list(kick.state))} has {len(kick.state)} entries, but the loop "
                    f"{shown(name)} has {n} states. Give {n}, or name the loop that is kicked.",
                )


def no_such_loop(name: str, names: list[str]) -> str:
    """The message for a name that no loop has."""
    guess = nearest(name, names)
    remedy = f"Did you mean {guess!r}?" if guess else f"Choose from {shown(names)}."
    return f"There is no loop {shown(name)}. {remedy}"


def _seconds_of_delay(value: object) -> float:
    return read_time(value) if read_slots(value) is None else 0.0
