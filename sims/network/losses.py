"""Which of one sender's packets the channel loses, and which frames an error ruins."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from sims.faults import ErrorRate, Faults
from sims.motion.signals import Signal

_RISE = 4.0
"""The worst losses are saved up for a disturbance that is about to grow by this factor."""
_MOST_AHEAD = 1000
"""They look no further ahead, or back, than this many of the loop's slots."""


class Losses:
    """Takes random losses from `draws`, or chooses the worst, and keeps both within `max_losses`.

    The window moves on by one for each packet of the loop, and for each slot that it leaves silent.
    """

    def __init__(
        self, faults: Faults, draws: Iterator[bool], signal: Signal | None, start: float
    ) -> None:
        self._bound = faults.max_losses
        self._worst = faults.loss == "worst"
        self._draws = draws
        self._signal = signal
        self._slots = 0
        self._last_time = start
        self._lost: deque[int] = deque()
        """The numbers of the slots that lost, among the last `in_any` − 1."""

    def loses(self, time: float) -> bool:
        """Decide on the packet that is sent at `time`."""
        if self._bound is None:
            return next(self._draws)
        lost = len(self._lost) < self._bound.at_most
        if self._worst:
            lost = lost and not self._is_better_later(time, self._bound.in_any)
        else:
            lost = next(self._draws) and lost
        self.note(time, lost=lost)
        return lost

    def note(self, time: float, *, lost: bool) -> None:
        """Count a slot of the loop."""
        if self._bound is None:
            return
        if lost:
            self._lost.append(self._slots)
        self._slots, self._last_time = self._slots + 1, time
        if self._lost and self._lost[0] <= self._slots - self._bound.in_any:
            self._lost.popleft()

    def _is_better_later(self, time: float, window: int) -> bool:
        """Whether to save this loss for the onset of a much larger disturbance, which is near."""
        if self._signal is None:
            return False
        span = min(window - 1, _MOST_AHEAD) * (time - self._last_time)
        past = self._signal.peak(max(time - span, 0.0), time)
        return self._signal.peak(time, time + span) > _RISE * past


class BusErrors:
    """Ruins every other frame at random, as far as the rate allows. Errors fall at frames' ends."""

    def __init__(self, rate: ErrorRate, overhead: float, random: np.random.Generator) -> None:
        self.overhead = overhead
        """How much longer a ruined frame holds the medium."""
        self._rate, self._random = rate, random
        self._paid_until = 0.0

    def ruins(self, end: float) -> bool:
        """Decide on the frame that ends at `end`."""
        interval, burst = self._rate.interval, self._rate.at_once
        if end < self._paid_until - (burst - 1) * interval or self._random.random() < 0.5:
            return False
        self._paid_until = max(self._paid_until, end) + interval
        return True
