"""Read [channel], [simulation] and [faults]."""

from collections.abc import Sequence
from functools import partial
from typing import Any

from sims.errors import SetupError
from sims.faults import Faults, Kick
from sims.network.channels import slot_for
from workbench.errors import InputError, Mistake
from workbench.scenario.keys import SLOT_KEYS
from workbench.scenario.limits import MAX_KICKS, MAX_TIME, MIN_TIME
from workbench.scenario.loop_tables import LoopEntry
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.numbers import BIT_RATES, BYTES, read_integer, read_positive, read_time
from workbench.scenario.specs import as_table, read_kind, read_spec
from workbench.scenario.tables import Mistakes, Reader, read_table, usable
from workbench.text import nearest, shown

_TIMING_READERS: dict[str, Reader] = {
    "slot": partial(read_time, least=MIN_TIME),
    "bit_rate": partial(read_positive, units=BIT_RATES),
    "payload": partial(read_integer, units=BYTES),
}


def read_channel(value: object, files: MatrixFiles) -> tuple[Any, dict[str, Any], float]:
    """The kind of channel, the keys that set its slot as they were given, and that slot."""
    table, mistakes = as_table(value), Mistakes()
    given = {key: table.pop(key) for key in SLOT_KEYS if key in table}
    timing = read_table(given, _TIMING_READERS, mistakes)
    with mistakes.under():
        channel = read_kind(table, "channel", files, also=SLOT_KEYS)
    if not timing and not any(nearest(key, SLOT_KEYS) for key in table):
        mistakes.add("slot", 'The slot is missing. Add slot = "10 ms", or bit_rate and payload.')
    for key, other in (("bit_rate", "payload"), ("payload", "bit_rate")):
        if key in timing and other not in timing:
            mistakes.add(other, f"{other} is missing. Add it, or remove {key} and give slot.")
    mistakes.raise_any()
    slot = timing.get("slot")
    if "bit_rate" in timing:
        with mistakes.under():
            slot = _slot_for_frame(channel.kind, timing)
    mistakes.raise_any()
    assert slot is not None
    return channel, timing, slot


def read_simulation(value: object) -> dict[str, Any]:
    """The horizon and the seed, where given."""
    mistakes = Mistakes()
    readers: dict[str, Reader] = {"horizon": partial(read_time, least=MIN_TIME), "seed": _read_seed}
    values = read_table(value, readers, mistakes)
    mistakes.raise_any()
    return values


def read_faults(value: object, files: MatrixFiles) -> Faults:
    """The faults, with each of [[faults.kicks]]."""
    faults: Faults = read_spec(value, Faults, files, {"kicks": partial(_read_kicks, files=files)})
    return faults


def check_kicks(kicks: Sequence[Kick], loops: Sequence[LoopEntry], mistakes: Mistakes) -> None:
    """Each kick must name a loop that exists, and fit the state of every loop that it hits."""
    if not loops or not all(usable(loop.values, "name", "A") for loop in loops):
        return
    states = {loop.values["name"]: len(loop.values["A"]) for loop in loops}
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


def _slot_for_frame(kind: str, timing: dict[str, Any]) -> float:
    try:
        frame = slot_for(kind, timing["bit_rate"], timing["payload"])
    except SetupError as error:
        raise InputError(Mistake(error.message, key=error.key.rpartition(".")[2])) from None
    if not MIN_TIME <= frame <= MAX_TIME:
        message = f"At {timing['bit_rate']:g} bit/s a frame takes {frame:g} s. Check the rate."
        raise InputError(Mistake(message, key="bit_rate"))
    slot: float = timing.get("slot", frame)
    if slot < frame * (1 - 1e-12):
        message = (
            f"slot = {slot:g} s is shorter than one frame, which takes {frame:g} s at this "
            "bit_rate and payload. Lengthen the slot, or remove it to have it derived."
        )
        raise InputError(Mistake(message, key="slot"))
    return slot


def _read_seed(value: object) -> int:
    seed = read_integer(value)
    if not 0 <= seed < 2**63:
        raise InputError(f"seed = {seed} is out of range. Give a whole number from 0 to 2⁶³ − 1.")
    return seed


def _read_kicks(value: object, files: MatrixFiles) -> tuple[Kick, ...]:
    tables = value if isinstance(value, list | tuple) else [value]
    if len(tables) > MAX_KICKS:
        raise InputError(f"There are {len(tables)} kicks; the limit is {MAX_KICKS}. Use fewer.")
    mistakes, kicks = Mistakes(), []
    for number, table in enumerate(tables, 1):
        with mistakes.under(str(number)):
            kicks.append(read_spec(table, Kick, files))
    mistakes.raise_any()
    return tuple(kicks)
