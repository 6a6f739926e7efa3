"""The three parts of a loop: its plant, its controller and its trigger, as designed."""

import math
from dataclasses import dataclass
from typing import ClassVar

from abstraction.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Plant:
    """dξ/dt = Aξ + Bu + Ew. Without a disturbance, W is 0 and E is one zero column."""

    A: Floats
    B: Floats
    E: Floats
    W: float = 0.0
    """Proofs of timing assume |w|² ≤ W|x|², where x is the last sample."""
    C: Floats | None = None
    """A `Controller` gets y(t) = Cξ(t − `dead_time`). State feedback has neither."""
    dead_time: float = 0.0
    radii: tuple[Floats, ...] = ()
    """If given, a checker takes A, B, E and any C as known only to within these, entry by entry."""

    @property
    def disturbance_input(self) -> Floats:
        """Where a disturbance of absolute size enters: E, or B for a plant without one."""
        return self.E if self.E.any() else self.B


@dataclass(frozen=True, eq=False)
class Observer:
    """dξ̂/dt = Aξ̂ + Bu + L(y − Cξ̂) at the sensor, which sees y = Cξ + Dv and sends ξ̂.

    The noise v counts as a disturbance, beside w. The estimate starts at 0.
    """

    C: Floats
    L: Floats
    D: Floats
    model: tuple[Floats, Floats] | None = None
    """The A and B that it assumes, if they are not the plant's. It then measures the plant's C."""


@dataclass(frozen=True, eq=False)
class StateFeedback:
    """u = −Kx, where x is the last sample of the state or of the observer's estimate."""

    K: Floats
    observer: Observer | None = None
    K_input: Floats | None = None
    """Adds −K_input·u₋ to u, where u₋ is the input that is in force at the sample."""
    dt: float | None = None
    """The step for which the gain was designed in discrete time."""


@dataclass(frozen=True, eq=False)
class Compensation:
    """The sensor sends the state that it predicts for the arrival, `delay` seconds later.

    The trigger and the bound on w refer to the prediction x that is in force at the actuator.
    """

    delay: float
    in_flight: int
    """The most messages that are on their way at once."""
    limit: Floats | None
    """An update is also due before the prediction ξ shrinks to |limit·ξ| = |x|.

    That bounds the error of the next prediction. None without a disturbance, which leaves none.
    """


@dataclass(frozen=True)
class Deferral:
    """Defers a form's event until θF > η, where dη/dt = −`decay`·η − F and η starts at 0.

    η stays at 0 or above while F ≤ 0, so the event never comes before the form's own.
    """

    decay: float
    theta: float


@dataclass(frozen=True, eq=False)
class Form:
    """A trigger that fires when F = [ξ; x]ᵀQ[ξ; x] reaches 0 from below. Its timing is proved.

    With a `check_period`, it fires at the first multiple of that after the sample at which F > 0.
    """

    Q: Floats
    l2_gain: float | None = None
    """The L2 gain from w to ξ that holds while no update is late; None without such a proof."""
    l2_storage: Floats | None = None
    """S with ∫|ξ|² ≤ l2_gain²·(∫|w|² + x₀ᵀSx₀), just above P/γ². None where `l2_gain` is."""
    check_period: float | None = None
    heartbeat: float = math.inf
    """An update is forced this long after the last."""
    deadband: float = 0.0
    """The trigger does not fire while |x − ξ| is below this. The heartbeat still does."""
    compensation: Compensation | None = None
    deferral: Deferral | None = None
    """Automata, deadlines and stability leave this out: they are those of the static rule."""


@dataclass(frozen=True)
class Credit:
    """The `performance` trigger, which saves up for silence in its reserved slots."""

    share: float
    """The part of a slot's surplus that is kept, from 0 to 1."""
    leak: float
    """The part of the credit that is left after a slot, from 0 to 1."""
    heartbeat: float = math.inf
    deadband: float = 0.0
    """These two are as for a `Form`."""


@dataclass(frozen=True)
class Delta:
    """Send-on-delta: sends in a reserved slot if the message has moved by more than a threshold.

    It counts from the last message that was delivered, and by the largest entry.
    """

    threshold: float | None = None
    error: float | None = None
    """In place of a threshold: how far an output may stray from the run that always sends."""
    heartbeat: float = math.inf
    deadband: ClassVar[float] = 0.0


@dataclass(frozen=True)
class Always:
    """No trigger: the loop sends in each of its reserved slots."""

    heartbeat: float = math.inf
    deadband: ClassVar[float] = 0.0


@dataclass(frozen=True)
class Own:
    """Stands for the user's own code, which is asked in reserved slots or at each check."""

    heartbeat: float = math.inf
    check_period: float | None = None
    deadband: ClassVar[float] = 0.0


Rule = Form | Credit | Delta | Always | Own

DEFAULT_CREDIT = Credit(share=0.01, leak=0.998)
