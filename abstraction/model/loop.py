"""The control loop: a plant, a gain and a trigger."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from abstraction.numerics.arrays import Floats
from abstraction.numerics.display import at_most

MAX_STATES = 24
DEFAULT_TOLERANCE = 0.2


@dataclass(frozen=True)
class Requirement:
    """The L2 gain from w to z that must be proved, for every disturbance.

    It is `gain` if that is given, and else (1 + `tolerance`) times that of the continuous loop.
    """

    tolerance: float | None = field(
        default=None,
        metadata={
            "label": "Tolerance",
            "help": "The gain from w to z may be 1 + tolerance times that of the continuous loop.",
            "default": str(DEFAULT_TOLERANCE),
            "above": 0,
            "excludes": ("gain",),
        },
    )
    gain: float | None = field(
        default=None,
        metadata={
            "label": "Required gain",
            "help": "The gain from w to z as a number, in place of a tolerance.",
            "unit": "units of z per unit of w",
            "above": 0,
            "excludes": ("tolerance",),
        },
    )


@dataclass(frozen=True)
class Credit:
    """How the `performance` trigger saves up for silence. Both factors lie in [0, 1]."""

    share: float
    """The part of a slot's surplus that is kept."""
    leak: float
    """The part of the credit that is left after a slot."""


DEFAULT_CREDIT = Credit(share=0.01, leak=0.998)


@dataclass(frozen=True, eq=False)
class Observer:
    """dξ̂/dt = Aξ̂ + Bu + L(y − Cξ̂) at the sensor, which sees y = Cξ + Dv and sends ξ̂.

    The noise v counts as a disturbance, beside w. The estimate starts at 0.
    """

    C: Floats
    L: Floats
    D: Floats


@dataclass(frozen=True, eq=False)
class GeneralPlant:
    """dp/dt = Ap + Bu + Ew and |z|² = pᵀQp + uᵀRu. A message sets u to −Kp."""

    A: Floats
    B: Floats
    E: Floats
    K: Floats
    Q: Floats
    R: Floats

    @cached_property
    def key(self) -> str:
        """A hash of the six matrices."""
        matrices = [(M + 0.0).tolist() for M in (self.A, self.B, self.E, self.K, self.Q, self.R)]
        return hashlib.sha256(repr(matrices).encode()).hexdigest()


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
    """S with ∫|ξ|² ≤ l2_gain²·(∫|w|² + x₀ᵀSx₀), just above P/γ². None where `l2_gain` is."""
    weights: tuple[Floats, Floats] | None = None
    """(Q, R) with |z|² = ξᵀQξ + uᵀRu. None stands for identities."""
    requirement: Requirement = Requirement(DEFAULT_TOLERANCE)
    credit: Credit | None = None
    """Set for the `performance` trigger, which has no form: Q is 0 and the heartbeat infinite."""
    observer: Observer | None = None
    deadband: float = 0.0
    """The trigger does not fire while |x − ξ| is below this. The heartbeat still does."""

    @property
    def states(self) -> int:
        return len(self.A)

    @property
    def disturbance_input(self) -> Floats:
        """Where a disturbance of absolute size enters: E, or B for a loop without one."""
        return self.E if self.E.any() else self.B

    @cached_property
    def general_plant(self) -> GeneralPlant:
        """The loop whose gain is required. Its state is ξ, or [ξ; ξ̂] with an observer."""
        A, B, E, K = self.A, self.B, self.disturbance_input, self.K
        Q, R = self.weights or (np.eye(self.states), np.eye(B.shape[1]))
        if self.observer is None:
            return GeneralPlant(A, B, E, K, Q, R)
        LC, LD, zero = self.observer.L @ self.observer.C, self.observer.L @ self.observer.D, 0 * A
        return GeneralPlant(
            np.block([[A, zero], [LC, A - LC]]),
            np.vstack([B, B]),
            np.block([[E, 0 * LD], [0 * E, LD]]),
            np.hstack([0 * K, K]),
            np.block([[Q, zero], [zero, zero]]),
            R,
        )

    @property
    def guarantee(self) -> str:
        """What timely updates are proved to give, in a sentence."""
        if self.l2_gain is not None:
            return (
                f"L2 gain from w to the state of at most {at_most(self.l2_gain)}, if no update is "
                "late and only while |w|² ≤ W|x|²."
            )
        if self.credit is not None:
            return "The required gain is proved with the schedule, for the slots that it reserves."
        return "No stability guarantee: the timing of this trigger is proved, its stability is not."

    @cached_property
    def key(self) -> str:
        """A hash of everything that the loop's timing depends on."""
        matrices = [(M + 0.0).tolist() for M in (self.A, self.B, self.E, self.K, self.Q)]
        content = repr((matrices, self.W, self.heartbeat, self.check_period))
        if self.deadband:
            content += repr(self.deadband)
        if self.credit is not None:
            content += repr((self.general_plant.key, self.requirement, self.credit))
        return hashlib.sha256(content.encode()).hexdigest()
