"""How the simulated plant, its actuators and its sensors differ from those of the design."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
from abstraction.numerics.arrays import Floats
from sims.errors import SetupError

SATURATION, NONLINEAR, RESOLUTION = "saturation", "nonlinear dynamics", "sensor resolution"
OTHER_VALUE = "another value of {}"


def is_departure(name: str) -> bool:
    """Whether this entry of `left_assumptions` is about the plant, and not about the network."""
    return name in (SATURATION, NONLINEAR, RESOLUTION) or name.startswith(OTHER_VALUE.format(""))


Dynamics = Callable[[Floats, Floats], Sequence[float] | Floats]
"""dξ/dt from ξ and u. Where it is undefined it raises an `ArithmeticError` or a `ValueError`."""


@dataclass(frozen=True, eq=False)
class RealPlant:
    """The gain, the observer, the controller and the trigger stay as they were designed."""

    plant: Plant | None = None
    """In place of the design's. Under an observer its C is that of the real sensor."""
    parameters: tuple[str, ...] = ()
    """The names of the parameters that have other values than in the design."""
    limits: Floats | None = None
    """A row with the least and the greatest value of each input."""
    tracking_time: float | None = None
    """Anti-windup: the controller's first state is an integral, and gains (limited u − u)/this."""
    resolution: Floats | None = None
    """The step of each sensor, or 0. They measure y or, where the loop has no y, the state."""
    dynamics: Dynamics | None = None
    """In place of Aξ + Bu. w adds Ew to it or, in a plant without E, adds to u."""
    in_ranges: tuple[str, ...] = ()
    """Those of `parameters` whose values lie within the ranges that the scenario gives them."""

    @property
    def departures(self) -> set[str]:
        """What holds for every run, in the words of `left_assumptions`."""
        found = {OTHER_VALUE.format(name) for name in self.parameters}
        if self.plant is not None and not found:
            found.add("another plant")
        kinds = {NONLINEAR: self.dynamics, RESOLUTION: self.resolution}
        return found | {name for name, given in kinds.items() if given is not None}

    def needs_solver(self, loop: ControlLoop) -> bool:
        """Whether it makes the flow nonlinear, and not only the jumps in the loop's slots."""
        rounds, law = self.resolution is not None, loop.tuning
        if self.dynamics or law is None or law.method:
            return bool(self.dynamics or (rounds and loop.observer))
        if law.side == "actuator":
            return self.limits is not None
        return rounds or (self.limits is not None and bool(self.tracking_time or law.dt))

    def limited(self, u: Floats) -> Floats:
        """The input that the actuators give."""
        return u if self.limits is None else np.clip(u, *self.limits.T)

    def rounded(self, y: Floats) -> Floats:
        """The nearest values that the sensors can show."""
        if (step := self.resolution) is None:
            return y
        with np.errstate(all="ignore"):
            counts = y / step
            return np.where(np.abs(counts) < 2**52, np.round(counts) * step, y)

    def check(self, loop: ControlLoop, name: str) -> None:
        """Raise `SetupError` unless all of it fits the loop."""
        sensors = len(loop.observer.C if loop.observer else loop.sampled.output)
        shapes = {
            "limits": (self.limits, (loop.B.shape[1], 2)),
            "resolution": (self.resolution, (sensors,)),
        }
        if (plant := self.plant) is not None:
            shapes |= {key: (getattr(plant, key), getattr(loop, key).shape) for key in "ABE"}
            shapes["C"] = plant.C, (sensors, loop.states)
        for key, (given, wanted) in shapes.items():
            if given is not None and given.shape != wanted:
                raise SetupError(
                    key,
                    f"In the simulated plant of the loop {name!r}, {key} has the shape "
                    f"{given.shape}. Give it that of the design, {wanted}.",
                )
