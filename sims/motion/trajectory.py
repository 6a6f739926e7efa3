"""Where a loop goes if nothing is changed: computed ahead in blocks, and booked as time passes."""

import math
from dataclasses import dataclass

import numpy as np

from sims.arrays import Floats
from sims.motion.chebyshev import first_positive
from sims.motion.flow import Flow
from sims.motion.forcing import Forcing
from sims.motion.metrics import Ledger
from sims.motion.scaled import Scaled


@dataclass(slots=True)
class _Block:
    """z/e^log at `time`, which lies in the step number `first`, and at the next grid points."""

    time: float
    first: int
    rows: Floats
    log: float
    alarms: tuple[list[int], Floats] | None = None


class Path:
    """The motion of one loop since the last change of its state, sample or input."""

    def __init__(self, flow: Flow, forcing: Forcing, ledger: Ledger) -> None:
        self._flow = flow
        self._forcing = forcing
        self._ledger = ledger
        self._blocks: list[_Block] = []
        self._bound = math.sqrt(flow.loop.W)
        self._log_sample = -math.inf
        self._calm = np.zeros(flow.disturbances)

    def begin(
        self, time: float, parts: tuple[Scaled, Scaled, Scaled], log_sample: float, until: float
    ) -> None:
        """Go on from `parts` = (ξ, x, u), with |w| ≤ √W·e^log_sample, due by `until`."""
        state, sample, control = parts
        log = max(state.log, sample.log, control.log, log_sample)
        z = np.concatenate((state.over(log), sample.over(log), control.over(log), self._calm))
        self._log_sample = log_sample
        self._forcing.aim(z, time, self._amplitude(log), until)
        self._blocks = [self._block(time, z, log)]

    def end(self, time: float) -> Scaled:
        """Book the motion up to `time`, and return ξ then. Only `begin` may follow."""
        flow, blocks = self._flow, self._blocks
        time = max(time, blocks[0].time)
        number = int(time / flow.step)
        while number >= blocks[0].first + flow.block_steps:
            if len(blocks) == 1:
                self._extend()
            block = blocks.pop(0)
            self._ledger.add(block.rows[:-1], block.time, block.log, blocks[0].time)
        block = blocks[0]
        row = number - block.first
        self._ledger.add(block.rows[: row + 1], block.time, block.log, time)
        offset = time - max(block.time, number * flow.step)
        return Scaled.of(flow.state(block.rows[row], offset), block.log)

    def first_excess(self, after: float, until: float) -> float | None:
        """The first time in [after, until] at which F exceeds 0. It is `after` if F > 0 there."""
        flow, blocks = self._flow, self._blocks
        index = max(int(after / flow.step) - blocks[0].first, 0) // flow.block_steps
        while (blocks[0].first + index * flow.block_steps) * flow.step <= until:
            while index >= len(blocks):
                self._extend()
            time = self._excess_in(blocks[index], after)
            if time is not None:
                return time if time <= until else None
            index += 1
        return None

    def _excess_in(self, block: _Block, after: float) -> float | None:
        step, borders = self._flow.step, self._flow.borders
        if block.alarms is None:
            block.alarms = self._flow.alarms(block.rows[:-1])
        suspects, series = block.alarms
        for suspect in suspects:
            row, panel = divmod(suspect, len(borders) - 1)
            origin = max(block.time, (block.first + row) * step)
            start, end = borders[panel : panel + 2]
            low = max(after - origin, start)
            high = min((block.first + row + 1) * step - origin, end)
            if low < high:
                half = (end - start) / 2
                span = (low - start) / half - 1, (high - start) / half - 1
                found = first_positive(series[suspect].tolist(), *span)
                if found == span[0] and after - origin >= start:
                    return after
                if found is not None:
                    return origin + start + (found + 1) * half
        return None

    def _extend(self) -> None:
        last = self._blocks[-1]
        z, log = Scaled.of(last.rows[-1], last.log)
        time = (last.first + self._flow.block_steps) * self._flow.step
        self._blocks.append(self._block(time, z, log))

    def _block(self, time: float, z: Floats, log: float) -> _Block:
        flow = self._flow
        first = int(time / flow.step)
        w = self._amplitude(log) * self._forcing.directions(first, flow.block_steps + 1)
        return _Block(time, first, flow.block(z, (first + 1) * flow.step - time, w), log)

    def _amplitude(self, log: float) -> float:
        if self._log_sample == -math.inf or not self._bound:
            return 0.0
        return self._bound * math.exp(self._log_sample - log)
