"""Whether a loop's message fits into the frames of one slot, and what to change if not."""

import math

from abstraction.model.parts import StateFeedback
from scheduler.ticks import ticks_down
from scheduler.wording import counted, listed
from sims.errors import SetupError
from sims.network.channels import slot_for
from sims.network.channels.can import MAX_STANDARD_ID
from workbench.scenario import Loop, Scenario

FLOAT_BYTES = 4


def may_send_state(loop: Loop) -> bool:
    """Whether the state will do as a message, as the receiver can compute the input from it."""
    control = loop.control
    plain = isinstance(control.controller, StateFeedback) and control.controller.K_input is None
    return plain and control.delta is None


def least_bytes(loop: Loop) -> int:
    """The shortest message that a node can send, as floats: y, u, or the state if that will do."""
    count = len(loop.control.sampled.message)
    return FLOAT_BYTES * (min(count, loop.control.states) if may_send_state(loop) else count)


def slot_bytes(scenario: Scenario) -> int | None:
    """The data in all frames that one slot holds, or None if the scenario gives no payload."""
    if scenario.payload is None:
        return None
    frames = ticks_down(scenario.slot, _frame(scenario, scenario.payload))
    return scenario.payload * max(frames, 1)


def payload_misfit(scenario: Scenario) -> tuple[str, str] | None:
    """The finding and its remedy, if some loop's shortest message is too long for a slot."""
    if (room := slot_bytes(scenario)) is None:
        return None
    if not (long := [loop for loop in scenario.loops if least_bytes(loop) > room]):
        return None
    needed = max(map(least_bytes, long))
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
