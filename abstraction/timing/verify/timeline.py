"""The time between two updates, cut into segments, and the exact flow of the loop over them."""

import math
from collections.abc import Iterator

import numpy as np

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.balls import floats, precision
from abstraction.timing.verify.model import Model
from abstraction.timing.verify.tabulated_exponential import TabulatedExponential

_LEAST_SAMPLES = 4
_MOST_QUICK_SAMPLES = 64
_CARE = 16
_SAMPLES_PER_RADIAN = 8
_MOST_RADIANS = 1e5
_MARKS = 256
_SEGMENTS_PER_OCTAVE = 8
_MOST_EQUAL_SEGMENTS = 256
_DECAYED = -36.0  # A mode with Re λ·t below this has fallen under rounding.


class Timeline:
    """The flow of the loop's `Model`, in which z = [e; x; v] and v stands for the disturbance.

    The push v is constant on each segment. Times here count in `unit` seconds, which is the check
    period or else the heartbeat. Lengths are powers of two, so sums of them are exact and a few
    matrix exponentials serve every trajectory. Segments grow with time; `scale`, in seconds, is
    about the shortest event time that is expected.

    The segments reach to the heartbeat (`end`), unless the plant oscillates too often to be
    followed that far. Then they stop at `horizon`.
    """

    def __init__(self, loop: ControlLoop, scale: float) -> None:
        n = loop.states
        self.loop = loop
        self.periodic = loop.check_period is not None
        self.unit = loop.check_period or loop.heartbeat
        self.end = loop.heartbeat / self.unit
        self.last_check = float(math.floor(self.end * (1 + 1e-12)))

        self.model = Model.of(loop)
        with precision():
            H = self.model.H * self.unit
        self._H = floats(H)
        self.Q = self.model.Q
        """The trigger as a form in [e; x]."""

        self._poles = np.linalg.eigvals(self._H[:n, :n])
        self._frequency = float(np.abs(self._poles.imag).max())
        self._factors: dict[tuple[float, int], Floats] = {}
        self._marks: dict[float, Floats] = {}
        self.lengths = np.array(list(self._segments(min(scale / self.unit, self.end))))
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.horizon = self.end
        followed = np.cumsum(list(map(self._radians, self.lengths))) <= _MOST_RADIANS
        if not followed.all():
            self.horizon = float(self.starts[~followed][0])
            self.lengths, self.starts = self.lengths[followed], self.starts[followed]
        self._flows = TabulatedExponential(H, n, float(self.lengths.max())).table

    def __len__(self) -> int:
        return len(self.lengths)

    def samples(self, length: float, careful: bool) -> int:
        """How often the trigger is sampled in a segment: a power of two.

        A careful run samples more densely, and follows every oscillation however fast.
        """
        needed = _power_of_two(max(_SAMPLES_PER_RADIAN * self._radians(length), _LEAST_SAMPLES))
        count = min(needed, _MOST_QUICK_SAMPLES)
        if careful:
            count = max(needed, _CARE * count)
        # There is nothing to see between two checks.
        return int(min(count, max(length, 1.0)) if self.periodic else count)

    def flow(self, length: float) -> Floats:
        """The matrix that takes z now to e after `length`."""
        return self.factors(length, 1)[0, 1]

    def factors(self, width: float, count: int) -> Floats:
        """Four stacks of matrices that take z now to vectors a, b, c, d after 0 … `count` widths.

        There e = a, F = a·b + F(0) and dF/dt = c·d.
        """
        if (width, count) not in self._factors:
            n = self.loop.states
            full = self._flows(width, count)
            square = self.Q[:n, :n] @ full[:, :n]
            cross = 2 * self.Q[:n, n:] @ full[:, n : 2 * n]
            rate = full[:, :n, :n] @ self._H[:n]
            stacks = np.stack([full[:, :n], square + cross, rate, 2 * square + cross])
            self._factors[width, count] = stacks
        return self._factors[width, count]

    def mark(self, times: Floats) -> tuple[Floats, Ints, Floats]:
        """Round times down to a fine grid, on which the flow is tabulated.

        Returns the rounded times, their segments and the flows from those segments' starts.
        """
        segments = np.maximum(np.searchsorted(self.starts, times) - 1, 0)
        starts, lengths = self.starts[segments], self.lengths[segments]
        steps = np.clip((times - starts) / lengths * _MARKS, 0, _MARKS).astype(np.int64)
        flows = np.empty((*times.shape, self.loop.states, len(self._H)))
        for length in np.unique(lengths):
            chosen = lengths == length
            flows[chosen] = self._table(length)[steps[chosen]]
        return starts + steps * lengths / _MARKS, segments, flows

    def seconds(self, times: Floats) -> Floats:
        """Times in seconds, none of them past the heartbeat."""
        return np.minimum(times * self.unit, self.loop.heartbeat)

    def _table(self, length: float) -> Floats:
        if length not in self._marks:
            self._marks[length] = self._flows(length / _MARKS, _MARKS)[:, : self.loop.states].copy()
        return self._marks[length]

    def _radians(self, length: float) -> float:
        """How much oscillation a run has to follow in a segment. Checks are all that matter."""
        return length * min(self._frequency, 1.0 if self.periodic else math.inf)

    def _segments(self, scale: float) -> Iterator[float]:
        n = self.loop.states
        speed = float(np.linalg.norm(self._H[:n, : 2 * n], 2))
        first = scale / max(4 * speed * scale, 1.0)
        time = 0.0
        while time < self.last_check:
            alive = self._poles.real * time > _DECAYED
            frequency = np.abs(self._poles.imag[alive]).max(initial=1e-300)
            length = _power_of_two(
                min(
                    max(time, first),
                    max(time, scale / 2) / _SEGMENTS_PER_OCTAVE,
                    max(0.5 / frequency, self.end / _MOST_EQUAL_SEGMENTS),
                    self.last_check - time,
                )
            )
            while time % length:
                length /= 2
            yield length
            time += length
        if self.end > time * (1 + 1e-12):  # From the last check to the heartbeat.
            yield self.end - time


def _power_of_two(value: float) -> float:
    """The greatest power of two that does not exceed `value`."""
    return math.ldexp(0.5, math.frexp(value)[1])
