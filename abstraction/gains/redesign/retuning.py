"""Gains of a PID that keep its deviation from the original tuning at ever longer periods."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from abstraction.gains.candidates import STABLE_SHARE, own_clock
from abstraction.gains.margins import stability_test
from abstraction.gains.proofs import checked_storage
from abstraction.gains.sampling import Sampling
from abstraction.gains.stable import instability_test
from abstraction.model.loop import ControlLoop
from abstraction.model.synthesis.systems import Pid
from abstraction.model.synthesis.tuning import controller_of
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

MOST_CHANGE = 2.0
"""No gain moves further from the original's than by this factor."""
_STEPS, _MOST_STEPS = (1.12, 1.04), 16
_TRIALS_FOR_A_GAIN, _BISECTIONS, _WORST = 14, 8, 2.0
_DIGITS = 4


class Retuning:
    """From the period `slots` up to `most`, the gains change only as far as each period needs.

    On all `plants` they keep `gain` to y − y_ideal, and the gain margin `margin`.
    """

    def __init__(
        self,
        pid: Pid,
        plants: Sequence[ControlLoop],
        sampling: Sampling,
        gain: float,
        margin: float,
        slots: int,
        most: int,
    ) -> None:
        self._original, self._plants, self._sampling = pid.original or pid, plants, sampling
        self._gain, self._margin = gain, 1 + 1.02 * (margin - 1)
        self._free = np.flatnonzero(pid.gains)
        ratios = np.take(pid.gains, self._free) / np.take(self._original.gains, self._free)
        self._found = {slots: np.log(ratios)}
        unit, _ = own_clock(plants[0], sampling)
        for _ in range(_MOST_STEPS):
            units = dict.fromkeys(max(int(slots * x / unit), slots // unit + 1) for x in _STEPS)
            longer = (unit * each for each in units if unit * each <= most)
            if not (slots := next((n for n in longer if self.gain_at(n) is not None), 0)):
                break

    @property
    def longest(self) -> int:
        return max(self._found)

    def gain_at(self, slots: int) -> Floats | None:
        """[kp, ki, kd] for this period."""
        if slots not in self._found:
            start = self._found[min(self._found, key=lambda known: abs(known - slots - 0.1))]
            if (found := self._search(start, slots)) is None:
                return None
            self._found[slots] = found
        return self._gains(self._found[slots])

    def _gains(self, logarithms: Floats) -> Floats:
        gains = np.array(self._original.gains)
        gains[self._free] *= np.exp(logarithms)
        return np.array([float(f"{each:.{_DIGITS}g}") for each in gains])

    def _search(self, start: Floats, slots: int) -> Floats | None:
        """Nelder and Mead's search, which ends at the first gains that serve."""
        from scipy.optimize import minimize

        served: list[Floats] = []

        def excess(logarithms: Floats) -> float:
            if not served and (value := self._excess(logarithms, slots)):
                return value
            served.append(logarithms.copy())
            raise StopIteration

        # Less integral action and more derivative make up for the lag of a longer period.
        simplex = np.vstack([start, start + np.diag(np.array([0.04, -0.08, 0.1])[self._free])])
        options = {"initial_simplex": simplex, "maxfev": _TRIALS_FOR_A_GAIN * len(start)}
        try:
            minimize(excess, start, method="Nelder-Mead", options=options)
        except StopIteration:
            return served[0]
        return None

    def _has_margins(self, loop: ControlLoop, slots: int) -> bool:
        """That of the gain, and that of the period which a deviation must keep."""
        sampling = self._sampling.at_delay(self._sampling.delay)
        stable, (unit, _) = stability_test(loop, sampling), own_clock(loop, sampling)
        beyond = unit * math.ceil(slots / STABLE_SHARE / unit)
        return all(
            stable([slots], factor, 0.0) for factor in (self._margin, 1 / self._margin)
        ) and not instability_test(loop.sampled, sampling)(beyond)

    def _excess(self, logarithms: Floats, slots: int) -> float:
        """About by what share the gains miss the deviation, or 0 if they serve."""
        kp, ki, kd = self._gains(logarithms).tolist()
        sampling, first = self._sampling, self._plants[0]
        if np.abs(logarithms).max() > math.log(MOST_CHANGE):
            return _WORST
        try:
            tuned = replace(self._original, kp=kp, ki=ki, kd=kd, ti=None, td=None)
            own = controller_of(tuned, first.plant)
            own = replace(own, original=controller_of(self._original, first.plant))
            loops = [replace(plant, controller=own) for plant in self._plants]
            if not all(self._has_margins(loop, slots) for loop in loops):
                return _WORST

            def holds(share: float) -> bool:
                gain = (0.995 + share) * self._gain
                return all(checked_storage(x, sampling, [slots], [], gain, False) for x in loops)

            if holds(0):
                return 0.0
            low, high = 0.0, 0.5
            for _ in range(_BISECTIONS):
                middle = (low + high) / 2
                low, high = (low, middle) if holds(middle) else (middle, high)
            return high
        except LoopError:
            return _WORST
