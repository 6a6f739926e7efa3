"""The set-point that the simulator gives a loop with a controller."""

from dataclasses import dataclass, field

from abstraction.numerics.arrays import Floats
from sims.absolute_disturbances import StepsDisturbance


@dataclass(frozen=True, eq=False)
class Setpoint:
    """r is the row `values[i]` from `times[i]` on, and 0 before the first."""

    times: Floats = field(
        metadata={"label": "Set-point times", "help": "When r steps, in rising order.", "unit": "s"}
    )
    values: Floats = field(
        metadata={"label": "Set-point values", "help": "A row of r for each time."}
    )

    def __post_init__(self) -> None:
        steps = StepsDisturbance(self.times, self.values)
        vars(self).update(times=steps.times, values=steps.values)
