"""A coarsening of one loop: which locations and clock values the game merges into one state."""

from dataclasses import dataclass

import numpy as np

from abstraction.numerics.arrays import Ints
from scheduler.game.timing import Timing


@dataclass(frozen=True, eq=False)
class View:
    """Gives each situation a code. Any choice of the fields is sound; a poor one loses the game.

    A running loop shows the class of its origin, and the countdown `alarm` − clock held within
    [−`late`, `early`]. A joining loop shows the slots left in its window, at most `patience`.
    """

    timing: Timing
    classes: Ints
    alarms: Ints
    early: int
    late: int
    patience: int

    @property
    def width(self) -> int:
        """The codes of one class: one for each countdown, and the last for holding the channel."""
        return self.early + self.late + 2

    @property
    def joining(self) -> int:
        """The code of a loop that must join in this slot. Each slot to spare adds 1."""
        return (int(self.classes.max()) + 1) * self.width

    @property
    def off(self) -> int:
        """The code of a loop that may not join yet."""
        return self.joining + self.patience + 1

    @property
    def lost(self) -> int:
        """The code of a doomed origin, and the greatest code."""
        return self.off + 1

    def code(self, origin: Ints, clock: Ints | int) -> Ints:
        """The codes of running loops."""
        place = np.clip(self.alarms[origin] - clock, -self.late, self.early) + self.late
        place = np.where(self.timing.inside[origin] == clock, self.width - 1, place)
        code = self.classes[origin] * self.width + place
        return np.where(self.timing.doomed[origin], self.lost, code)

    def spread(self, origin: Ints, first: Ints, last: Ints) -> tuple[Ints, Ints]:
        """(i, code) for every code that origin[i] shows at a clock from first[i] to last[i]."""
        least = self.code(origin, last)
        counts = np.where(first <= last, self.code(origin, first) - least + 1, 0)
        index = np.repeat(np.arange(len(origin)), counts)
        return index, least[index] + np.arange(len(index)) - (counts.cumsum() - counts)[index]
