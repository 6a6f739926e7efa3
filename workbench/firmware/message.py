"""What a node sends: the state, u or y, in numbers that fit the frames of its slot."""

from dataclasses import dataclass

from abstraction.embedded.precision import PRECISIONS, Precision
from workbench.proofs.payloads import FLOAT_BYTES, bytes_for, slot_bytes
from workbench.scenario import Loop, Scenario


@dataclass(frozen=True)
class Message:
    """`count` numbers of `width` bytes each."""

    has_inputs: bool
    """Whether it holds the very numbers that the receiver keeps, and not the state."""
    count: int
    width: int
    is_rounded: bool
    """Whether the numbers are floats, while the node computes in doubles."""

    @property
    def size(self) -> int:
        return self.count * self.width

    @property
    def precision(self) -> Precision:
        return PRECISIONS["single" if self.width == FLOAT_BYTES else "double"]


def message_of(scenario: Scenario, loop: Loop, precision: Precision) -> Message:
    """The state if one frame holds it, else the shorter vector, rounded only if it must be."""
    n, m, width = loop.control.states, len(loop.control.sampled.message), precision.dtype().itemsize
    inputs, state = Message(True, m, width, False), Message(False, n, width, False)
    payload, room, free = (
        scenario.payload_of(loop),
        slot_bytes(scenario),
        loop.control.may_send_state,
    )
    if payload is None or room is None:
        return state if free else inputs
    exact = state if free and (state.size <= payload or n < m) else inputs
    if exact.size <= bytes_for(scenario, loop, room):
        return exact
    return Message(exact.has_inputs, exact.count, FLOAT_BYTES, True)
