"""What a proof of a deviation claims of the ideal loop: its remainder and its least gain."""

from functools import lru_cache
from typing import Any

from flint import acb, acb_mat, arb

from abstraction.gains.checker.claims import Fault, read_matrix
from abstraction.gains.checker.ideal import Copy, IdealLoop
from abstraction.gains.checker.remainder import MAX_ORDER, Remainder
from abstraction.model.loop import ControlLoop
from abstraction.numerics.balls import precision


def checked_copy(loop: ControlLoop, proof: dict[str, Any]) -> tuple[Copy, arb]:
    """The ideal copy, and a gain to y − y_copy that suffices for the proof's claims."""
    claims = proof.get("ideal")
    if not isinstance(claims, dict):
        raise Fault("The proof of a deviation says nothing of the ideal loop.")
    figures: list[Any] = [proof.get("deviation"), claims.get("frequency"), claims.get("remainder")]
    read_matrix([figures], 1, 3, "The row of deviation, frequency and remainder")
    (deviation, frequency, remainder), order = figures, claims.get("order")
    if type(order) is not int or not 0 <= order <= MAX_ORDER:
        raise Fault(f"The order of the ideal copy must be a whole number up to {MAX_ORDER}.")
    ideal, gain = IdealLoop(loop), arb(proof["gain"]) - remainder
    if not (remainder >= 0 and gain > 0):
        raise Fault("The remainder must be at least 0 and below the gain.")
    if needs_pade(loop) and not (order and remainder_holds(loop, order, remainder)):
        raise Fault("The remainder of the dead time is not shown to be that small.")
    copy = ideal.copy(order)
    rows = read_matrix(claims.get("direction"), copy.E.ncols(), 2, "The direction").tolist()
    direction = acb_mat([[acb(*row)] for row in rows])
    if not proof["gain"] <= deviation * ideal.least_gain(frequency, direction):
        raise Fault("The gain is not shown to be within that share of the ideal loop's.")
    return copy, gain


def needs_pade(loop: ControlLoop) -> bool:
    """Whether the ideal loop has no finite state: it is continuous, and has a dead time."""
    return loop.ideal.step is None and loop.plant.dead_time > 0


@lru_cache(maxsize=64)
def remainder_holds(loop: ControlLoop, order: int, bound: float) -> bool:
    """Whether the ideal loop is stable if its copy is, and has a response within `bound` of it."""
    with precision(128):
        ideal = IdealLoop(loop)
        return Remainder(ideal.open_loop(), ideal.weight, order).is_below(bound)
