"""The constants of send-on-delta on a node, and the range in which its rounding is covered.

The proof lets a message err by 1 + `ROUNDING` thresholds. A measured value is rounded once on its
way to the receiver. An input −Kx is computed up to three times: now, for the message that was last
delivered, and for the sensor's copy of that, which a compiler may round differently.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from abstraction.embedded.precision import Precision, Stored, input_depth
from abstraction.gains.checker.error_bound import ROUNDING
from abstraction.gains.trigger import heartbeat_slots
from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError


@dataclass(frozen=True, eq=False)
class DeltaTables:
    threshold: Stored
    """Rounded down."""
    heartbeat: int | None
    repeats: bool
    """Whether the slot after a loss is always used."""
    limit: float
    """The bound on the error holds while each entry of the message has at most this size.

    The size of an entry of −Kx is Σ|K||x|.
    """


def delta_tables(
    loop: ControlLoop, slot: float, proof: dict[str, Any], precision: Precision, wire: Precision
) -> DeltaTables:
    """For a checked proof, on a node whose messages have the type `wire`."""
    exact, gain = float(proof["threshold"]), loop.sampled.message
    if 0 < exact < wire.floor * (1 + np.abs(gain).sum() * (loop.tuning is None)):
        raise LoopError(
            "precision",
            f"The threshold {exact:.3g} is too small for {wire.name} precision. Use units in which "
            "it is nearer to 1.",
        )
    threshold = precision.stored(exact, "the threshold")
    if float(threshold) > exact:
        threshold = np.asarray(np.nextafter(threshold, 0 * threshold))
    roundings = 1 if loop.tuning else 3 * (input_depth(sum(loop.B.shape)) + 1)
    limit = exact * ROUNDING / (roundings * wire.unit)
    return DeltaTables(threshold, heartbeat_slots(loop, slot), proof["repeats"], limit)
