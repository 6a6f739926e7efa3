"""The timeline of a loop whose packets do not all take the same time."""

from collections.abc import Callable

from sims.motion.scaled import Scaled
from sims.node import Node
from sims.parts import Conditions, Motion
from sims.prediction import PredictingTimeline
from sims.streams import Streams
from sims.timeline import Timeline

Changes = list[Callable[[], None]]


class VaryingTimeline(Timeline):
    """Draws each packet's delay, and lets a packet wait for the bus before that delay begins.

    A third of the draws fall on each end of the range, and the rest evenly within it.
    """

    def __init__(self, node: Node, motion: Motion, run: Conditions) -> None:
        super().__init__(node, motion, run)
        self._least = run.faults.min_delay if node.delay is None else None
        self._random = Streams(run.seed, node.name).open("delay")
        self._packed: Changes | None = None
        self._last = -1.0, 0.0
        """When the last packet left, and when it arrives."""

    def pack(self, time: float, sample: Scaled) -> Changes:
        """As `update`, but returns what the packet will do: the arrival, and perhaps a step."""
        changes = self._packed = []
        self.update(time, sample)
        self._packed = None
        return changes

    def dispatch(self, time: float, changes: Changes) -> None:
        """Let the delay of a packet begin at `time`, which may lie ahead."""
        if time != self._last[0]:
            self._last = time, max(time + self._draw(), self._last[1])
        self._in_flight.extend((self._last[1], change) for change in changes)
        if self._delay:
            self._motion.left_assumptions.add("actuation delay")

    def _at_actuator(self, time: float, change: Callable[[], None]) -> None:
        if self._packed is None:
            self.dispatch(time, [change])
        else:
            self._packed.append(change)

    def _draw(self) -> float:
        if self._least is None:
            return self._delay
        self._motion.left_assumptions.add("varying delay")
        share = min(max(self._random.uniform(-1, 2), 0.0), 1.0)
        return self._least + share * (self._delay - self._least)


class VaryingPredictingTimeline(PredictingTimeline, VaryingTimeline):
    """The sensor predicts over the longest delay, and a packet may arrive sooner."""
