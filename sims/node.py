"""What the simulator is told about each loop."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from numpy.typing import ArrayLike

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Deferral
from abstraction.numerics.arrays import Floats
from sims.absolute_disturbances import AbsoluteDisturbance, Setpoint
from sims.checks import at_least, positive, vector
from sims.disturbances import Disturbance, NoDisturbance, RandomDisturbance
from sims.errors import SetupError
from sims.faults import Faults
from sims.parts import Conditions, Motion, SendRule
from sims.real_plant import RealPlant


@dataclass(frozen=True, eq=False)
class Node:
    """A control loop on the network, with its initial state, its disturbance and how it sends.

    With `start` = 0 it holds a fresh sample of `x0` at time 0, and the input that follows from it.
    Otherwise it asks to join at `start`, and its state is `x0` at its first delivered sample.
    """

    name: str
    loop: ControlLoop
    x0: ArrayLike
    _: KW_ONLY
    start: float = 0.0
    disturbance: Disturbance = field(default_factory=RandomDisturbance)
    priority: int | None = None
    """On a CAN bus the least goes first. Loops without one come last, in their order."""
    locate: Callable[[Floats], int] = lambda direction: 0
    """The location of a sample. It is reported to the policy, and has no effect on the trigger."""
    time_triggered: bool = False
    """The loop sends only when polled. It has no events and no heartbeat, and never retries."""
    period: float | None = None
    """Takes the place of the heartbeat of a loop whose trigger is no function F."""
    rule: SendRule | None = None
    """Lets the loop stay silent in a poll, or at the end of its `period`."""
    deadline: Callable[[Floats, float], int] | None = None
    """The slots that a sample earns, from its direction and the logarithm of its norm."""
    motion: Callable[["Node", Conditions], Motion] | None = None
    """Makes the loop's motion for a run, in place of the exact linear one."""
    delay: float | None = None
    """From a sample to its arrival, in place of the run's own."""
    setpoint: Setpoint | None = None
    """A dict with `times` and `values`, or any object with those two, is taken as one."""
    cycle_start: float = 0.0
    """The time of a sample with which a controller's own steps are in phase."""
    last_gap: float | None = None
    """The gap for the first step of a controller that steps once in each period, or `period`."""
    real: RealPlant = field(default_factory=RealPlant)
    """How the plant, the actuators and the sensors differ from those of `loop`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", at_least("start", self.start, 0))
        x0 = vector("x0", self.x0)
        if len(x0) != self.loop.states:
            raise SetupError(
                "x0",
                f"The loop {self.name!r} has x0 = {list(x0)}. "
                f"Give {self.loop.states} entries, one for each state.",
            )
        object.__setattr__(self, "x0", x0)
        for key in ("period", "last_gap"):
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, positive(key, value))
        if self.delay is not None:
            object.__setattr__(self, "delay", at_least("delay", self.delay, 0))
        if self.setpoint is not None:
            object.__setattr__(self, "setpoint", _as_setpoint(self.setpoint))
            self.setpoint.check(self.loop, self.name)
        self.real.check(self.loop, self.name)
        self._check_parts()

    @property
    def has_form(self) -> bool:
        """Whether the loop's trigger is a function F, which fires at times of its own."""
        return self.loop.form is not None

    @property
    def deferral(self) -> Deferral | None:
        """What makes the loop's trigger a dynamic one, unless the loop ignores its trigger."""
        return None if self.time_triggered else self.loop.deferral

    def delay_under(self, faults: Faults) -> float:
        """The loop's own delay, or else that of the run."""
        return faults.delay if self.delay is None else self.delay

    def _check_parts(self) -> None:
        if (tuning := self.loop.tuning) is not None:
            relative = not isinstance(self.disturbance, AbsoluteDisturbance | NoDisturbance)
            if self.has_form or (self.loop.W and relative):
                raise SetupError(
                    "controller",
                    f"The loop {self.name!r} has a controller, so its samples are not its state. "
                    'Remove W, and give it no trigger or the trigger "delta".',
                )
            if tuning.method and not (self.last_gap or self.period):
                raise SetupError(
                    "period",
                    f"The controller of the loop {self.name!r} steps once in each period, but "
                    "the loop has none. Give it a period.",
                )
        if self.has_form and self.loop.observer is not None:
            raise SetupError(
                "observer",
                f'The loop {self.name!r} has an observer. Give it the trigger "performance".',
            )
        if self.has_form and self.rule is not None and not self.time_triggered:
            raise SetupError(
                "trigger",
                f"The loop {self.name!r} has both a trigger and a rule for silence. "
                'Make it time-triggered, or give it the trigger "performance".',
            )


def _as_setpoint(given: Any) -> Setpoint:
    if isinstance(given, Setpoint):
        return given
    try:
        return Setpoint(**given) if isinstance(given, dict) else Setpoint(given.times, given.values)
    except (TypeError, AttributeError):
        raise SetupError("setpoint", "setpoint must have times and values, and no more.") from None
