"""A grid of times, in slots or in checks, whose spans hold every time at which events can come."""

from dataclasses import dataclass

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.timing import rounding
from abstraction.timing.proofs.dynamics import Dynamics
from abstraction.timing.proofs.tube import Tubes, around


@dataclass(frozen=True, eq=False)
class TimeGrid:
    """Rising nodes, counted in slots, or in whole checks if the trigger has a check period.

    Span i reaches from node i to node i + 1. With checks it begins at the check after node i.
    """

    loop: ControlLoop
    slot: float

    @property
    def in_checks(self) -> bool:
        return self.loop.check_period is not None

    @property
    def unit(self) -> float:
        """The seconds that the nodes count in."""
        return self.loop.check_period or self.slot

    @property
    def most(self) -> int:
        """The heartbeat in whole slots."""
        return int(min(float(rounding.checks_until(self.loop.heartbeat, self.slot)), 2.0**52))

    def nodes_before(self, slots: Floats) -> Floats:
        """The nodes up to which a trigger must be quiet, for these times in slots to be in time."""
        return rounding.checks_from(slots * self.slot, self.unit) - 1 if self.in_checks else slots

    def earned(self, nodes: Floats) -> Ints:
        """The deadline, in slots, of a sample that is quiet up to each node."""
        if self.in_checks:
            nodes = rounding.checks_until((nodes + 1) * self.unit, self.slot)
        return np.minimum(np.floor(nodes), self.most).astype(np.int64)

    def tubes(self, dynamics: Dynamics, starts: Floats, ends: Floats) -> Tubes:
        """The tubes of the spans between these nodes."""
        return around(dynamics, (starts + self.in_checks) * self.unit, ends * self.unit)
