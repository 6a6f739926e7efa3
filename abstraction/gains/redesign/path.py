"""From a loop's own gain to gains for ever longer periods, by continuation.

At each period K is moved to where its cases cost least, which leaves it the most room. The period
is then lengthened as far as that gain, or its extrapolation, still serves every case.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from abstraction.gains.checker.timeline import timeline
from abstraction.gains.redesign.cases import Case, Cases, Units
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats

_FAILURES = (NoStorage, np.linalg.LinAlgError)
_STARTS = (1.0, 0.9, 0.7, 0.5, 0.25)
"""Shares of the present period, at one of which the present gain must serve."""
_EASED_STARTS = ((0.5, 0.5), (0.5, 0.1), (0.2, 0.1), (0.2, 0.01))
"""Or else such a share, with a part of the delay, the losses and the margin."""
_MARGIN_WEIGHTS = (0.1, 0.01)
"""The cost of the margin's cases is a barrier. It is lowered once the path comes to its end."""
_LONGEST_STEP, _SHORTEST_STEP, _MOST_STEPS = 0.12, 0.004, 60
_DESCENTS, _HALVINGS = 8, 8
_GAIN_ROOM, _MARGIN_ROOM = 0.999, 1.02
"""The design keeps this far inside the gain, and inside the margin's excess over 1."""
_DIGITS = 9


class Path:
    """The gains on [ξ; u] that keep `gain` and `margin` on all `plants`, as far as they go.

    It starts from the first plant's own gain, at a period of about `slots`, and ends by `most`.
    """

    def __init__(
        self,
        plants: Sequence[ControlLoop],
        sampling: Sampling,
        gain: float,
        margin: float,
        slots: int,
        most: int,
    ) -> None:
        self._found: dict[float, Floats] = {}
        self._loop, self._weight = plants[0], _MARGIN_WEIGHTS[0]

        def eased(part: float) -> Cases:
            """The cases with this part of the delay, of random losses and of the margin."""
            least = sampling.least_delay and part * sampling.least_delay
            milder = replace(
                sampling, delay=part * sampling.delay, least_delay=least, loss=part * sampling.loss
            )
            factor = 1 + part * _MARGIN_ROOM * (margin - 1)
            return Cases(plants, milder, _GAIN_ROOM * gain, factor, self._units)

        with suppress(*_FAILURES), np.errstate(all="ignore"):
            self._units: Units = _units(plants[0], sampling, gain, slots)
            self._cases = eased(1.0)
            start, K = self._start(eased, slots)
            for self._weight in _MARGIN_WEIGHTS[: 1 + (margin > 1)]:
                steps = list(self._follow(self._cases.at, K, start, most))
                self._found |= dict(steps)
                start, K = steps[-1]

    @property
    def longest(self) -> int:
        """In whole slots, or 0 if no gain was found."""
        return math.floor(max(self._found, default=0))

    def gain_at(self, slots: int) -> Floats | None:
        """K of u = −K[ξ; u] for this period, in the loop's own units."""
        if slots not in self._found and self._found:
            near = min(self._found, key=lambda known: abs(known - slots))
            with suppress(*_FAILURES), np.errstate(all="ignore"):
                self._found |= dict(self._follow(self._cases.at, self._found[near], near, slots))
        if (K := self._found.get(slots)) is None:
            return None
        scale, held = self._units.scale, self._loop.sampled.held
        own = scale[held, None] * (K @ self._units.reads) / scale
        wide = own[:, held.start - self._loop.states :]
        return np.array([[float(f"{entry:.{_DIGITS}g}") + 0.0 for entry in row] for row in wide])

    def _start(self, eased: Callable[[float], Cases], slots: int) -> tuple[float, Floats]:
        """A period and a gain that serve. If the loop's own does not, it is led there from less."""
        sampled, (scale, _, reads) = self._loop.sampled, self._units
        K = -sampled.message * scale / scale[sampled.held, None] @ reads.T
        for period in (share * slots for share in _STARTS):
            with suppress(*_FAILURES):
                self._cost(self._cases.at(period), K)
                return period, K
        for share, first in _EASED_STARTS:
            with suppress(*_FAILURES):

                def cases(part: float, period: float = share * slots) -> list[Case]:
                    return eased(part).at(period)

                *_, (reached, led) = self._follow(cases, K, first, 1.0)
                if reached == 1:
                    return share * slots, led
        raise NoStorage

    def _follow(
        self, cases: Callable[[float], list[Case]], K: Floats, start: float, end: float
    ) -> Iterator[tuple[float, Floats]]:
        """The best gains from `start` towards `end`. A step past whole numbers ends on one."""
        here, step, trend = start, _LONGEST_STEP / 2, 0 * K
        K = self._descend(cases(here), K)
        yield here, K
        for _ in range(_MOST_STEPS):
            if here == end or step < _SHORTEST_STEP:
                return
            there = min(here * (1 + step), end) if end > here else max(here / (1 + step), end)
            there = math.floor(there) if here < math.floor(there) and there != end else there
            for guess in (K + (there - here) * trend, K):
                with suppress(*_FAILURES):
                    better = self._descend(cases(there), guess)
                    break
            else:
                step = min(step, abs(there / here - 1)) / 2.5
                continue
            trend, here, K = (better - K) / (there - here), there, better
            step = min(1.6 * step, _LONGEST_STEP)
            yield here, K

    def _cost(self, cases: Sequence[Case], K: Floats) -> tuple[float, Floats, Floats]:
        weights = [self._weight if case.is_margin else 1.0 for case in cases]
        value, slope, curvature = (
            np.tensordot(weights, terms, 1)
            for terms in zip(*(case.cost(K) for case in cases), strict=True)
        )
        return float(value), slope, curvature

    def _descend(self, cases: Sequence[Case], K: Floats) -> Floats:
        """BFGS, whose first step is that of policy iteration. Raises `NoStorage` if K fails.

        SciPy's line searches cannot take a cost that ends at the edge of the gains that serve.
        """
        value, slope, curvature = self._cost(cases, K)
        for _ in range(_DESCENTS):
            move = -np.linalg.solve(curvature, slope)
            if not -slope @ move > 1e-4:
                break
            for _ in range(_HALVINGS):
                with suppress(*_FAILURES):
                    lower, later, _ = self._cost(cases, K + move.reshape(K.shape))
                    if lower < value:
                        break
                move /= 3
            else:
                break
            change, pushed = later - slope, curvature @ move
            if change @ move > 0:
                curvature = curvature + np.outer(change, change) / (change @ move)
                curvature -= np.outer(pushed, pushed) / (pushed @ move)
            K, value, slope = K + move.reshape(K.shape), lower, later
        return K


def _units(loop: ControlLoop, sampling: Sampling, gain: float, slots: int) -> Units:
    """Those of the loop's own proof. With no delay K leaves u alone, and so allows silence."""

    def proved(delay: float) -> SampledPlant:
        plain = Sampling(sampling.slot, delay)
        return SampledPlant(loop, timeline(loop, plain, [slots]), plain, gain)

    try:
        plant = proved(sampling.delay)
    except NoStorage:  # Its own gain does not stand the delay.
        plant = proved(0.0)
    size, first = loop.sampled.size, loop.sampled.held.start
    floor = plant.margin(plant.gaps[0]).diagonal()[:size] / (slots * sampling.slot)
    on_input = sampling.delay > 0 or loop.sampled.message[:, first:].any()
    reads = np.eye(size)[first - loop.states : size if on_input else first]
    return Units(plant.scale[:size], floor, reads)
