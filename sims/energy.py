"""The energy that a sensor's node spends. The field names are the keys of [energy]."""

import math
from dataclasses import dataclass, field

from sims.checks import at_least, positive
from sims.keys import about


@dataclass(frozen=True)
class Energy:
    """What a frame and a look at the sensor cost, the power in between, and the battery."""

    message: float = field(
        metadata=about("Energy of a frame", "What sending one frame takes.", "J", example=1e-4)
    )
    battery: float = field(
        metadata=about("Battery", "The energy that it holds.", "J", example=2400)
    )
    wake: float = field(
        default=0.0, metadata=about("Energy of a look", "What one look at the sensor takes.", "J")
    )
    sleep: float = field(
        default=0.0, metadata=about("Power asleep", "What the node draws at all times.", "W")
    )

    def __post_init__(self) -> None:
        object.__setattr__(self, "battery", positive("battery", self.battery))
        for key in ("message", "wake", "sleep"):
            object.__setattr__(self, key, at_least(key, getattr(self, key), 0))

    def battery_life(self, frames: float, looks: float, duration: float) -> float:
        """The seconds that the battery lasts at this pace. NaN if `looks` is, and they cost."""
        spent = frames * self.message + (looks * self.wake if self.wake else 0.0)
        power = self.sleep + spent / duration
        return self.battery / power if power else math.inf
