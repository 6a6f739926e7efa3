"""A loop's motion while its input is held: computed ahead in blocks, and searched for events."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from abstraction.numerics.arrays import Floats
from sims.motion.chebyshev import first_positive
from sims.motion.flow import Flow
from sims.motion.forcing import Forcing
from sims.motion.propagator import Propagator
from sims.motion.scaled import Scaled
from sims.motion.tally import Tally

_END = attrgetter("end")


@dataclass(slots=True)
class Block:
    """A row z/e^log for the beginning of each of some steps from `time` on, and one for `end`."""

    time: float
    end: float
    rows: Floats
    log: float
    times: list[float] | None = None
    """The time of each row. None where the steps are those of the loop's even grid."""
    series: dict[float, tuple[list[int], Floats]] = field(default_factory=dict)
    """What `Flow.suspects` found, for each deadband that was asked for."""

    def row_at(self, time: float, step: float) -> int:
        """The number of the step in which `time` lies."""
        if self.times is None:
            return int(time / step) - int(self.time / step)
        return bisect_right(self.times, time) - 1

    def span(self, row: int, step: float) -> tuple[float, float]:
        """When that step begins and ends."""
        if self.times is None:
            number = int(self.time / step) + row
            return max(self.time, number * step), (number + 1) * step
        return self.times[row], self.times[row + 1]


class Piece(NamedTuple):
    """F/e^log as a Chebyshev series from `start` on for `length`, of which it holds until `end`."""

    start: float
    length: float
    end: float
    series: Floats
    log: float


class Trajectory(ABC):
    """The motion of one loop since the last change of its state, sample or input."""

    _metrics: Tally

    def __init__(self, flow: Propagator) -> None:
        self._flow = flow
        self._blocks: list[Block] = []
        self._no_disturbance = np.zeros(flow.disturbances)
        self._origin = 0.0, self._no_disturbance, 0.0

    def begin(
        self, time: float, parts: tuple[Scaled, Scaled, Scaled], log_sample: float, until: float
    ) -> None:
        """Go on from `parts` = (p, x, u), due by `until`. A relative w scales with e^log_sample."""
        state, sample, control = parts
        log = max(state.log, sample.log, control.log, log_sample)
        x = sample.over(log)[: self._flow.sampled]
        z = np.concatenate((state.over(log), x, control.over(log), self._no_disturbance))
        self._origin, self._blocks = (time, z, log), []

    def state_at(self, time: float) -> Scaled:
        """p at `time`. Nothing earlier may be asked for afterwards."""
        return self._state(*self._advance(time))

    def end(self, time: float) -> Scaled:
        """Add the motion up to `time` to the metrics, and return p then. `begin` must follow."""
        block, row, time = self._advance(time)
        self._record(block, row + 1, time)
        return self._state(block, row, time)

    def first_event(self, after: float, until: float, deadband: float) -> float | None:
        """The first time in [after, until] at which F > 0 and |x − ξ| is past the deadband."""
        time = self._first_excess(after, until, 0.0)
        while deadband and time is not None:
            outside = self._first_excess(time, until, deadband)
            if outside is None or outside <= time:
                return outside
            time = self._first_excess(outside, until, 0.0)
            if time is not None and time <= outside:
                break
        return time

    def pieces(self) -> Iterator[Piece]:
        """F since `begin`, without end. It must be read ahead of each `state_at` and `end`."""
        time, blocks = self._origin[0], self._blocks
        while True:
            while not blocks or blocks[-1].end <= time:
                self._extend(None)
            block = blocks[bisect_right(blocks, time, key=_END)]
            yield from self._pieces_in(block)
            time = block.end

    def _pieces_in(self, block: Block) -> Iterator[Piece]:
        assert isinstance(self._flow, Flow)
        if 0.0 not in block.series:
            block.series[0.0] = self._flow.suspects(block.rows[:-1], None)
        series = iter(block.series[0.0][1])
        for row in range(len(block.rows) - 1):
            origin, finish = block.span(row, self._flow.step)
            for (start, end), own in zip(pairwise(self._flow.borders), series, strict=False):
                if origin + start < finish:
                    last = min(origin + end, finish)
                    yield Piece(origin + start, end - start, last, own, 2 * block.log)

    @abstractmethod
    def _block(self, time: float, z: Floats, log: float, until: float | None) -> Block:
        """The block that begins at `time`. If `until` is given, nothing later is needed yet."""

    def _advance(self, time: float) -> tuple[Block, int, float]:
        """Record the blocks that end by `time`. Return the next, and the row of `time` in it."""
        blocks = self._blocks
        if not blocks:
            self._extend(time)
        time = max(time, blocks[0].time)
        while time >= blocks[0].end:
            if len(blocks) == 1:
                self._extend(time)
            block = blocks.pop(0)
            self._record(block, len(block.rows) - 1, block.end)
        return blocks[0], blocks[0].row_at(time, self._flow.step), time

    def _state(self, block: Block, row: int, time: float) -> Scaled:
        offset = time - block.span(row, self._flow.step)[0]
        return Scaled.of(self._flow.state(block.rows[row], offset), block.log)

    def _record(self, block: Block, count: int, end: float) -> None:
        times = block.times and block.times[:count]
        self._metrics.add(block.rows[:count], block.time, block.log, end, times)

    def _extend(self, until: float | None) -> None:
        if not self._blocks:
            self._blocks.append(self._block(*self._origin, until))
            return
        last = self._blocks[-1]
        z, log = Scaled.of(last.rows[-1], last.log)
        self._blocks.append(self._block(last.end, z, log, until))

    def _first_excess(self, after: float, until: float, deadband: float) -> float | None:
        """When F or, with a deadband, |x − ξ|² − deadband² first exceeds 0; `after` if it does."""
        blocks = self._blocks
        while not blocks or blocks[-1].end <= after:
            self._extend(None)
        index = bisect_right(blocks, after, key=_END)
        while (time := self._excess_in(blocks[index], after, deadband)) is None:
            if blocks[index].end > until:
                return None
            index += 1
            if index == len(blocks):
                self._extend(None)
        return time if time <= until else None

    def _excess_in(self, block: Block, after: float, deadband: float) -> float | None:
        step, borders = self._flow.step, self._flow.borders
        if deadband not in block.series:
            assert isinstance(self._flow, Flow)
            level = math.exp(min(2 * (math.log(deadband) - block.log), 700)) if deadband else None
            block.series[deadband] = self._flow.suspects(block.rows[:-1], level)
        suspects, series = block.series[deadband]
        for suspect in suspects:
            row, panel = divmod(suspect, len(borders) - 1)
            origin, finish = block.span(row, step)
            start, end = borders[panel : panel + 2]
            low, high = max(after - origin, start), min(finish - origin, end)
            if low < high:
                half = (end - start) / 2
                span = (low - start) / half - 1, (high - start) / half - 1
                found = first_positive(series[suspect].tolist(), *span)
                if found == span[0] and after - origin >= start:
                    return after
                if found is not None:
                    return origin + start + (found + 1) * half
        return None


class RelativeTrajectory(Trajectory):
    """The motion under w = √W·|x|·d, where d is constant in each step of the loop's grid."""

    _flow: Flow

    def __init__(self, flow: Flow, metrics: Tally, forcing: Forcing) -> None:
        super().__init__(flow)
        self._metrics, self._forcing = metrics, forcing
        self._bound = math.sqrt(flow.loop.W)
        self._log_sample = -math.inf

    def begin(
        self, time: float, parts: tuple[Scaled, Scaled, Scaled], log_sample: float, until: float
    ) -> None:
        super().begin(time, parts, log_sample, until)
        _, z, log = self._origin
        self._log_sample = log_sample
        self._forcing.restart(z, time, self._amplitude(log), until)

    def _block(self, time: float, z: Floats, log: float, until: float | None) -> Block:
        flow = self._flow
        first = int(time / flow.step)
        w = self._amplitude(log) * self._forcing.directions(first, flow.block_steps + 1)
        rows = flow.block(z, (first + 1) * flow.step - time, w)
        return Block(time, (first + flow.block_steps) * flow.step, rows, log)

    def _amplitude(self, log: float) -> float:
        if self._log_sample == -math.inf or not self._bound:
            return 0.0
        return self._bound * math.exp(self._log_sample - log)
