"""The parts of a simulated loop that can be exchanged: its motion, and its rule of sending."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from abstraction.numerics.arrays import Floats
from scheduler.protocol import Cause
from sims.clock import Clock
from sims.faults import Faults
from sims.motion.scaled import Scaled
from sims.motion.signals import Signal


class Reading(NamedTuple):
    """What the sensor has at `time`: a sample, the held input or message, y and r."""

    time: float
    sample: Scaled
    held: Floats
    output: Floats | None = None
    setpoint: Floats | None = None

    @property
    def state(self) -> Floats:
        return self.sample.plain()


class SendRule(Protocol):
    """Decides whether a loop uses a chance to send. One object serves one run.

    A rule with a method `on_reading` gets each whole `Reading`, with its time, before `sends`.
    One with `on_delivery(time, sample)` learns what a packet that had to wait really carried.
    """

    def sends(self, state: Floats, held: Floats) -> bool:
        """Whether to send `state`, which the sensor has, while the input `held` is in force.

        Under a `Controller` they are the message, and the last one that was delivered.
        The first sample is sent whatever the answer.
        """

    def acknowledge(self, delivered: bool) -> None:
        """Learn the fate of the packet that followed the last call of `sends`."""


@dataclass(frozen=True, eq=False)
class Conditions:
    """What all loops of a run have in common. States are kept at `instants`."""

    clock: Clock
    horizon: float
    seed: int
    faults: Faults
    instants: Floats
    loops: int
    tables: dict[object, Any] = field(default_factory=dict)
    """Where equal loops share what they have computed."""


class Motion(ABC):
    """How one loop's state moves in one run. It rests at x0 until `resume` is first called.

    Each change is a call of `advance`, any of `kick`, `receive` and `step`, and then `resume`.
    """

    def __init__(self) -> None:
        self.signal: Signal | None = None
        """The disturbance, if it is known in advance."""
        self.has_events = False
        """Whether a trigger watches the motion at all times. `next_event` then finds its events."""
        self.steps_at: str | None = None
        """The side, "sensor" or "actuator", at which a controller steps once in each period."""
        self.noisy_samples = True
        """False if the sensor's noise does not fall on the sample itself."""
        self.steps = 0.0
        """About how much work the whole run is."""
        self.left_assumptions: set[str] = set()

    @abstractmethod
    def read(self, time: float) -> Reading:
        """What a sensor without noise has at `time`. Nothing earlier is asked for afterwards."""

    @abstractmethod
    def advance(self, time: float) -> Scaled:
        """Move on to `time`, and return the sample that `read` would give."""

    def rounded(self, sample: Scaled) -> Scaled:
        """A sample, with its noise, as a sensor of finite resolution shows it."""
        return sample

    @abstractmethod
    def kick(self, jump: Floats) -> None:
        """Add `jump` to the plant's state."""

    @abstractmethod
    def message(self, sample: Scaled) -> Scaled:
        """What a packet carries for this sample, if it is sent now."""

    @abstractmethod
    def receive(self, message: Scaled) -> None:
        """Let the actuator hold a message that has arrived."""

    def step(self, slot_time: float) -> None:  # noqa: B027
        """Let the controller take its step for the period that ended at `slot_time`."""

    @abstractmethod
    def resume(self, time: float, sample: Scaled, log_sample: float, until: float) -> None:
        """Go on with the trigger set to `sample`, until `until` at the latest.

        A relative w scales with e^`log_sample`, the norm of the last delivered sample.
        """

    def next_event(self, time: float, armed: float, until: float) -> tuple[float, Cause | None]:
        """The first event of a trigger set at `armed`, or a time up to which there is none."""
        return until, None

    @abstractmethod
    def figures(self, began: float) -> dict[str, float]:
        """End the motion, and return the loop's columns of `Trace.loops`."""

    @abstractmethod
    def states(self) -> tuple[Floats, dict[str, Floats]]:
        """The instants at which the loop was on, and for letters such as "x" a row at each."""
