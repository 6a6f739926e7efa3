"""The control loop: a plant, a gain and a trigger."""

import hashlib
from dataclasses import dataclass
from functools import cached_property

from abstraction.arrays import Floats

MAX_STATES = 24


@dataclass(frozen=True, eq=False)
class ControlLoop:
    """dξ/dt = Aξ − BKx + Ew with |w|² ≤ W|x|², where x is the last sample.

    The trigger fires when F = [ξ; x]ᵀQ[ξ; x] reaches 0 from below or, with a `check_period`, at
    the first multiple of it after the sample at which F > 0. At `heartbeat` an update is forced.
    A loop without a disturbance has W = 0 and one zero column as E. Build it with `design_loop`.
    """

    A: Floats
    B: Floats
    E: Floats
    K: Floats
    Q: Floats
    W: float
    heartbeat: float
    check_period: float | None = None
    l2_gain: float | None = None
    """The L2 gain from w to ξ that holds while no update is late; None without such a proof."""
    l2_storage: Floats | None = None
    """S with ∫|ξ|² ≤ l2_gain²·(∫|w|² + x₀ᵀSx₀), which is P/γ². None where `l2_gain` is."""

    @property
    def states(self) -> int:
        return len(self.A)

    @property
    def guarantee(self) -> str:
        """What timely updates are proved to give, in a sentence."""
        if self.l2_gain is not None:
            return (
                f"L2 gain from w to the state of at most {self.l2_gain:.4g}, if no update is late."
            )
        return "No stability guarantee: the timing of this trigger is proved, its stability is not."

    @cached_property
    def key(self) -> str:
        """A hash of everything that the loop's timing depends on."""
        matrices = [(M + 0.0).tolist() for M in (self.A, self.B, self.E, self.K, self.Q)]
        content = repr((matrices, self.W, self.heartbeat, self.check_period))
        return hashlib.sha256(content.encode()).hexdigest()
