"""Whether a loop's message fits into the frames of one slot, and what to change if not."""

import math

from scheduler.ticks import ticks_down
from scheduler.wording import counted, listed
from sims.errors import SetupError
from sims.network.channels import slot_for
from sims.network.channels.can import MAX_STANDARD_ID
from workbench.proofs.traffic import bus_of, by_priority
from workbench.scenario import Loop, Scenario

FLOAT_BYTES = 4


def least_bytes(loop: Loop) -> int:
    """The shortest message that a node can send, as floats: y, u, or the state if that will do."""
    count = len(loop.control.sampled.message)
    return FLOAT_BYTES * (min(count, loop.control.states) if loop.control.may_send_state else count)


def slot_bytes(scenario: Scenario) -> int | None:
    """The data in all frames that one slot holds, or None if the scenario gives no payload."""
    if scenario.payload is None:
        return None
    return scenario.payload * _frames(scenario, scenario.payload)


def bytes_for(scenario: Scenario, loop: Loop, room: int | None) -> float:
    """The data that this loop sends at once: `room`, the `slot_bytes`, unless it has a payload."""
    if room is None:
        return math.inf
    return room if loop.payload is None else loop.payload * _frames(scenario, loop.payload)


def payload_misfit(scenario: Scenario) -> tuple[str, str] | None:
    """The finding and its remedy, if some loop's shortest message is too long for a slot."""
    if (room := slot_bytes(scenario)) is None:
        return None
    if not (
        long := [
            loop for loop in scenario.loops if least_bytes(loop) > bytes_for(scenario, loop, room)
        ]
    ):
        return None
    needed = max(map(least_bytes, long))
    if by_priority(scenario) or any(loop.payload is not None for loop in long):
        names = listed([loop.name for loop in long])
        fd = " Above 8 bytes that takes CAN FD: set data_rate in [channel]." * (
            needed > 8 and getattr(scenario.channel, "data_rate", 1) is None
        )
        finding = f"The payload of {names} is too short for {FLOAT_BYTES} bytes for each number."
        return finding, f"Give {names} payload = {needed}.{fd}"
    finding = (
        f"A slot carries {counted(room, 'byte')}, which is too few for the message of "
        f"{listed([loop.name for loop in long])}. With {FLOAT_BYTES} bytes for each number, "
        f"{'it' if len(long) == 1 else 'the longest'} takes {needed}."
    )
    keys = fitting_channel(scenario)
    frames = math.ceil(needed / keys.get("payload", scenario.payload or 1))
    settings = " and ".join(f"{key} = {value:.14g}" for key, value in keys.items())
    several = f", so that a slot holds {frames} frames" * (frames > 1)
    return finding, f"In [channel], set {settings}{several}."


def fitting_channel(scenario: Scenario) -> dict[str, float]:
    """The keys of [channel] to change, so that a slot carries each message in the fewest frames."""
    needed = max(map(least_bytes, scenario.loops))
    payload = next(size for size in range(needed, 0, -1) if _is_allowed(scenario, size))
    frames = math.ceil(needed / payload)
    payload = math.ceil(needed / frames)
    keys: dict[str, float] = {} if payload == scenario.payload else {"payload": payload}
    time = frames * _frame(scenario, payload)
    if (frames > 1) if scenario.slot_from_bit_rate else (scenario.slot < time):
        keys["slot"] = float(f"{time:.14g}")
    return keys


def _frames(scenario: Scenario, payload: int) -> int:
    """Those of one update. On a priority bus that is one, and a slot keeps room for an error."""
    if by_priority(scenario):
        return 1
    errors = bus_of(scenario).errors
    room = scenario.slot - float(errors.overhead if errors else 0)
    return max(ticks_down(max(room, 0.0), _frame(scenario, payload)), 1)


def _is_allowed(scenario: Scenario, payload: int) -> bool:
    try:
        _frame(scenario, payload)
    except SetupError:
        return False
    return True


def _frame(scenario: Scenario, payload: int) -> float:
    assert scenario.bit_rate is not None
    extended = any((loop.priority or 0) > MAX_STANDARD_ID for loop in scenario.loops)
    return slot_for(scenario.channel, scenario.bit_rate, payload, extended=extended)
