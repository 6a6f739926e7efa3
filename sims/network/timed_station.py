"""A loop on a priority bus: it samples on its own timer, and its input changes as a frame ends."""

from dataclasses import replace

from sims.errors import SetupError
from sims.network.arrivals import VaryingTimeline
from sims.network.losses import Losses
from sims.network.messages import Queue, Timer, Waiting
from sims.network.station import Network, asked
from sims.node import Node
from sims.parts import Reading
from sims.streams import Streams


class TimedStation(Queue):
    """Connects a time-triggered loop to the bus. It is never silent while a frame waits."""

    def __init__(
        self,
        number: int,
        node: Node,
        timeline: VaryingTimeline,
        timer: Timer,
        streams: Streams,
        losses: Losses,
        network: Network,
    ) -> None:
        if not node.time_triggered:
            raise SetupError(
                "access", f"The loop {node.name!r} has a timer. Make it time-triggered."
            )
        if node.start:
            timer = replace(timer, offset=node.start)
        super().__init__(number, timer, streams, losses, network)
        self._rule, self._timeline = node.rule, timeline
        self._pending = 0
        if timeline.began is not None:
            if node.rule:
                asked(node.rule, timeline.first_reading())
                node.rule.acknowledge(True)
            self._record(timeline.first_reading(), True)

    def stop(self, horizon: float) -> None:
        self._timeline.stop(horizon)

    def _release(self, time: float) -> Waiting | None:
        timeline, rule = self._timeline, self._rule
        self._tally.looks += 1
        timeline.step("sensor", time)
        reading = timeline.read(time, noisy=True)
        chosen = False
        free = timeline.began is not None and not self._pending
        if rule and free and not (chosen := asked(rule, reading)):
            self._record(reading, None)
            self.losses.note(time, lost=False)
            timeline.step("actuator", time)
            return None
        self._pending += 1
        return Waiting(time, time, (reading, chosen, timeline.pack(time, reading.sample)))

    def _finish(self, frame: Waiting, end: float, *, delivered: bool) -> None:
        super()._finish(frame, end, delivered=delivered)
        reading, chosen, changes = frame.content
        self._pending -= 1
        self._timeline.dispatch(end, changes if delivered else changes[1:])
        self._record(reading, delivered)
        if self._rule:
            if not chosen:
                asked(self._rule, reading)  # The rule must know of every packet.
            self._rule.acknowledge(delivered)

    def _record(self, reading: Reading, delivered: bool | None) -> None:
        if (log := self._network.sample_log) is not None:
            log.add(self.number, None, reading, delivered, None)
