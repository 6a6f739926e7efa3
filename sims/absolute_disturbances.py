"""Disturbances of absolute size. They enter through E, or through B in a loop without E."""

import hashlib
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from sims.checks import at_least, positive
from sims.errors import SetupError
from sims.keys import about
from sims.motion.model import widths
from sims.motion.signals import JointSignal, NoiseSignal, PushSignal, Signal, StepSignal
from sims.motion.time_scale import typical_period
from sims.streams import Streams

MAX_STEPS = 10**6
_FAINT = 0.02
_DRAWS_PER_PERIOD = 64
"""So many cost about as much as one message."""
_PUSH_PERIODS = 3
_PUSHED_SHARE = 0.03
_OF_W = "units of w"
_HOLD = about("Hold time", "How long each draw of the noise lasts.", "s", default="one slot")


class AbsoluteDisturbance(ABC):
    """A rule for w(t) itself and, where an observer has noise on y, for v(t) after it."""

    kind: ClassVar[str]

    @abstractmethod
    def signal(self, loop: ControlLoop, slot: float, streams: Streams) -> Signal:
        """[w; v] for one loop in one run."""


@dataclass(frozen=True, eq=False, repr=False)
class Steps:
    """The row `values[i]` from `times[i]` on, and 0 before the first."""

    times: Floats = field(
        metadata=about("Times", "When w steps, in rising order.", "s", long=True, example=[0, 1])
    )
    values: Floats = field(
        metadata=about("Values", "A row of w for each time.", long=True, example=[1, 0])
    )

    def __post_init__(self) -> None:
        times, values = _numbers("times", self.times), _numbers("values", self.values)
        if times.size != max(times.shape):
            raise SetupError("times", "times is a matrix. Give a list of times.")
        times = times.ravel()
        if len(times) > MAX_STEPS:
            raise SetupError(
                "times", f"There are {len(times):,} steps; the limit is {MAX_STEPS:,}. Give fewer."
            )
        if times[0] < 0:
            raise SetupError("times", f"times begins at {times[0]:g}. Begin at 0 or later.")
        if (falls := np.flatnonzero(np.diff(times) <= 0)).size:
            before, after = times[falls[0] : falls[0] + 2]
            raise SetupError(
                "times", f"times has {after:g} after {before:g}. Give each once, in rising order."
            )
        if values.shape == (1, len(times)):
            values = values.T
        if len(values) != len(times):
            raise SetupError(
                "values",
                f"values is {len(values)}×{values.shape[1]}, but there are {len(times)} times. "
                "Give one row for each time.",
            )
        for key, array in (("times", times), ("values", values)):
            array.flags.writeable = False
            object.__setattr__(self, key, array)

    @cached_property
    def digest(self) -> str:
        """A hash of the times and values, by which two of these are compared."""
        content = repr(self.values.shape).encode() + self.times.tobytes() + self.values.tobytes()
        return hashlib.sha256(content).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Steps) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({len(self.times):,} steps, {self.digest[:16]})"


@dataclass(frozen=True, eq=False, repr=False)
class Setpoint(Steps):
    """r is the row `values[i]` from `times[i]` on, and 0 before the first."""

    times: Floats = field(
        metadata=about("Times", "When r steps, in rising order.", "s", long=True, example=[0])
    )
    values: Floats = field(
        metadata=about("Values", "A row of r for each time.", long=True, example=[1])
    )

    def check(self, loop: ControlLoop, name: str | None) -> None:
        """Raise `SetupError` unless the loop has a controller, and a row fits its outputs."""
        if loop.tuning is None:
            raise SetupError(
                "setpoint",
                f"The loop {name!r} has a set-point, but state feedback has no input for one. "
                "Give it a controller, or start it from an x0.",
            )
        if (given := self.values.shape[1]) != (outputs := len(loop.sampled.output)):
            raise SetupError(
                "setpoint",
                f"The set-point of the loop {name!r} has {given} values in a row. "
                f"Give {outputs}, one for each output.",
            )


@dataclass(frozen=True, eq=False, repr=False)
class StepsDisturbance(Steps, AbsoluteDisturbance):
    """w is the row `values[i]` from `times[i]` on, and 0 before the first."""

    kind: ClassVar[str] = "steps"

    def check(self, loop: ControlLoop, name: str | None) -> None:
        """Raise `SetupError` unless a row fits the loop's w, or its [w; v]."""
        (w, both), given = widths(loop), self.values.shape[1]
        if given not in (w, both):
            matrix = "E" if loop.E.any() else "B"
            noise = f", or {both} to add the noise on y" if both > w else ""
            raise SetupError(
                "values",
                f"The steps of the loop {name!r} have {given} values in a row. "
                f"Give {w}, one for each column of {matrix}{noise}.",
            )

    def signal(self, loop: ControlLoop, slot: float, streams: Streams) -> Signal:
        self.check(loop, streams.owner)
        return StepSignal(self.times, self.values, widths(loop)[1])


@dataclass(frozen=True)
class NoiseDisturbance(AbsoluteDisturbance):
    """Each entry of w is Gaussian with the deviation `size`, and is drawn anew every `hold`."""

    kind: ClassVar[str] = "noise"
    size: float = field(
        default=1.0, metadata=about("Size", "The standard deviation of each entry of w.", _OF_W)
    )
    hold: float | None = field(default=None, metadata=_HOLD)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", at_least("size", self.size, 0))
        if self.hold is not None:
            object.__setattr__(self, "hold", positive("hold", self.hold))

    def signal(self, loop: ControlLoop, slot: float, streams: Streams) -> Signal:
        return NoiseSignal(self.size, self.hold or slot, widths(loop)[1], streams)


@dataclass(frozen=True)
class BurstsDisturbance(AbsoluteDisturbance):
    """Faint noise, and a push of the norm `size` in the first `length` of every `every` seconds."""

    kind: ClassVar[str] = "bursts"
    size: float = field(default=1.0, metadata=about("Size", "The norm of w during a push.", _OF_W))
    length: float | None = field(
        default=None,
        metadata=about(
            "Length of a push",
            "How long a push lasts.",
            "s",
            default="3% of every, or three typical periods of the loop",
        ),
    )
    every: float | None = field(
        default=None,
        metadata=about(
            "Time between pushes", "From one push's start to the next.", "s", default="length/0.03"
        ),
    )
    noise: float | None = field(
        default=None,
        metadata=about(
            "Noise", "The standard deviation of the faint noise.", _OF_W, default="2% of size"
        ),
    )
    hold: float | None = field(default=None, metadata=_HOLD)

    def __post_init__(self) -> None:
        object.__setattr__(self, "size", at_least("size", self.size, 0))
        if self.noise is not None:
            object.__setattr__(self, "noise", at_least("noise", self.noise, 0))
        for key in ("length", "every", "hold"):
            if (value := getattr(self, key)) is not None:
                object.__setattr__(self, key, positive(key, value))
        if self.length and self.every and self.length > self.every:
            raise SetupError(
                "length",
                f"A push of length = {self.length:g} s does not fit into every = {self.every:g} s. "
                "Shorten length, or lengthen every.",
            )

    def timing(self, loop: ControlLoop) -> tuple[float, float]:
        """`length` and `every`, with their defaults for this loop."""
        if self.every:
            return self.length or _PUSHED_SHARE * self.every, self.every
        length = self.length or _PUSH_PERIODS * typical_period(loop)
        return length, length / _PUSHED_SHARE

    def signal(self, loop: ControlLoop, slot: float, streams: Streams) -> Signal:
        faint, hold = _FAINT * self.size if self.noise is None else self.noise, self.hold or slot
        if self.noise is None and self.hold is None:
            # The loop feels the noise's density, deviation²·hold, which stays that of one slot.
            hold = noise_hold(loop, slot)
            faint *= math.sqrt(slot / hold)
        return JointSignal(
            sum,
            NoiseSignal(faint, hold, widths(loop)[1], streams),
            PushSignal(self.size, *self.timing(loop), widths(loop), streams),
        )


def noise_hold(loop: ControlLoop, slot: float) -> float:
    """A whole number of slots for which noise may be held, and still be white to this loop."""
    return slot * max(math.floor(typical_period(loop) / (_DRAWS_PER_PERIOD * slot)), 1)


def _numbers(key: str, value: Any) -> Floats:
    """A copy of `value` as a matrix of finite floats."""
    try:
        array = np.atleast_2d(value)
    except ValueError:
        raise SetupError(key, f"The rows of {key} differ in length. Make them equal.") from None
    if array.dtype.kind in "iuf" and array.ndim == 2 and array.size and np.isfinite(array).all():
        return array.astype(float) + 0.0
    raise SetupError(key, f"{key} must be a list of finite numbers, or of rows of them.")
