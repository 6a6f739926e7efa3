"""The simulation's clock: nearly equal times are one instant, whose tasks have a fixed order."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator

import simpy

ROUNDING = 1e-12
"""Two times that differ by less than this share of themselves are one instant."""

# The phases of an instant. The last is for a poll that was ordered during the instant itself.
PLANT, POLL, REQUEST, ARBITRATION, LATE_POLL = range(5)


class Clock:
    """A SimPy environment in which an instant has phases.

    Phase p of the time t runs at SimPy's time t·(1 + p·ROUNDING), so rounding cannot reorder the
    phases. SimPy's time only orders the work: each process carries the exact time itself.
    """

    def __init__(self, slot: float) -> None:
        self.env = simpy.Environment()
        self.slot = slot

    def tolerance(self, time: float) -> float:
        """How far another time may lie from `time` and still be the same instant."""
        return ROUNDING * (time + self.slot)

    def snap(self, time: float) -> float:
        """`time`, or exactly k·slot if that is the same instant."""
        if time == math.inf:
            return time
        boundary = round(time / self.slot) * self.slot
        return boundary if abs(time - boundary) <= self.tolerance(time) else time

    def first_slot(self, time: float) -> int:
        """The first slot that does not begin before `time`."""
        return math.ceil((time - self.tolerance(time)) / self.slot)

    def moment(self, time: float, phase: int) -> float:
        """SimPy's time for a phase of an instant."""
        return time + phase * self.tolerance(time) if time < math.inf else time

    def until(self, moment: float) -> simpy.Event:
        """An event at `moment`: at once if that is past, and never if it is infinite."""
        if moment == math.inf:
            return self.env.event()
        return self.env.timeout(max(moment - self.env.now, 0.0))

    def run(self, moment: float) -> None:
        """Do all that comes before `moment`. An error in a process is raised as it was there."""
        if moment <= self.env.now:
            return
        try:
            self.env.run(until=moment)
        except Exception as copy:
            error = copy.__cause__ if type(copy.__cause__) is type(copy) else None
            if error is None:
                raise
            raise error from error.__cause__


class Process(ABC):
    """A SimPy process that sleeps until its next task, and can be told that its plans changed."""

    def __init__(self, clock: Clock) -> None:
        self.clock = clock
        self._process = clock.env.process(self._run())

    @abstractmethod
    def plan(self) -> float:
        """Choose the next task, and return its moment."""

    @abstractmethod
    def act(self) -> None:
        """Do the task that was chosen last."""

    def replan(self) -> None:
        """Have `plan` called again before anything else happens."""
        if self.clock.env.active_process is not self._process:
            self._process.interrupt()

    def _run(self) -> Generator[simpy.Event, None, None]:
        while True:
            try:
                yield self.clock.until(self.plan())
            except simpy.Interrupt:
                continue
            self.act()
