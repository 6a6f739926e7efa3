"""What a node sends: the state or the inputs, in numbers that fit the frames of its slot."""

from dataclasses import dataclass

from abstraction.embedded.precision import Precision
from workbench.proofs.payloads import FLOAT_BYTES, slot_bytes
from workbench.scenario import Loop, Scenario


@dataclass(frozen=True)
class Message:
    """`count` numbers of `width` bytes each."""

    has_inputs: bool
    count: int
    width: int
    is_rounded: bool
    """Whether the numbers are floats, while the node computes in doubles."""

    @property
    def size(self) -> int:
        return self.count * self.width


def message_of(scenario: Scenario, loop: Loop, precision: Precision) -> Message:
    """The state if one frame holds it, else the shorter vector, rounded only if it must be."""
    (n, m), width = loop.control.B.shape, precision.dtype().itemsize
    state, room = Message(False, n, width, False), slot_bytes(scenario)
    if scenario.payload is None or room is None or state.size <= scenario.payload:
        return state
    exact = Message(m <= n, min(n, m), width, False)
    return exact if exact.size <= room else Message(m <= n, min(n, m), FLOAT_BYTES, True)
