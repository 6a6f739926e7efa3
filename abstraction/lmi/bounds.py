"""The search along time for each cone's lower and upper bound."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from abstraction import clock
from abstraction.arrays import Floats
from abstraction.errors import LoopError
from abstraction.lmi.certificates import Prover
from abstraction.lmi.options import MAX_SUBDIVISIONS, LmiOptions
from abstraction.lmi.polytopes import ConeForm, Polytopes
from abstraction.loop import ControlLoop

_SUBDIVISIONS = 800
_LONGEST_STEP = 0.25  # Of the plant's shortest time constant; then η is negligible at order 7.
_WINDOW = 32
_PRECISION = 1e-4
_HALVINGS = 80
_STRIDE = 1.02


def lmi_bounds(
    loop: ControlLoop,
    rays: Floats,
    options: LmiOptions,
    progress: Callable[[float], None] | None = None,
) -> tuple[Floats, Floats]:
    """Proved bounds on the inter-event time, for each cone spanned by the rows of `rays[i]`."""
    search = _Search(loop, options)
    lower, upper = np.empty(len(rays)), np.empty(len(rays))
    with np.errstate(over="ignore", invalid="ignore"):  # What overflows fails its check.
        for index, cone in enumerate(rays):
            lower[index], upper[index] = search.bounds(ConeForm(loop, cone))
            if lower[index] <= 0:
                raise LoopError(
                    "method",
                    f"The lmi method proves no lower bound above 0 s in location {index}. Give "
                    "the loop a finer partition, or use the envelope method.",
                )
            if progress:
                progress((index + 1) / len(rays))
    return lower, upper


class _Search:
    """Time counts in steps: the l pieces of [0, σ] or, with a check period, the checks.

    Only the checks matter then, so single instants take the place of the polytopes.
    """

    def __init__(self, loop: ControlLoop, options: LmiOptions) -> None:
        self._heartbeat, self._period = loop.heartbeat, loop.check_period
        self._order = options.order
        self._sigma = min(options.sigma or math.inf, loop.heartbeat)
        if self._period:
            self._steps = int(clock.checks_until(self._sigma, self._period))
        else:
            needed = math.ceil(self._sigma * np.linalg.norm(loop.A, 2) / _LONGEST_STEP)
            self._steps = options.subdivisions or max(_SUBDIVISIONS, needed)
        self._prover = cache(partial(Prover, loop.states))

    def bounds(self, form: ConeForm) -> Floats:
        """The cone's lower and upper bound, in seconds."""
        lower = self._lower(form)
        upper = self._upper(form, lower) if lower > 0 else None
        return np.append(self._seconds(lower), self._seconds(upper) if upper else self._heartbeat)

    def _lower(self, form: ConeForm) -> float:
        """A time before which the upper envelope of F stays below 0."""
        done, most = 0, min(self._steps, MAX_SUBDIVISIONS)
        while done < most:
            times = self._seconds(np.arange(done, min(done + _WINDOW, most) + 1))
            if self._period:
                polytopes = form.at(times[1:])
            else:
                polytopes = form.over(times[:-1], times[1:], self._order)
            proved = self._count_proved(form, polytopes)
            done += proved
            if proved < len(polytopes):
                break
        if self._period:
            return done + 1

        def quiet(time: float) -> bool:
            span = form.over(self._seconds(done), self._seconds(time), self._order)
            return self._count_proved(form, span) > 0

        return self._bisect(quiet, done, min(done + 1, most))

    def _upper(self, form: ConeForm, lower: float) -> float | None:
        """An instant at which the lower envelope of F is above 0. One is enough."""

        def fired(time: float) -> bool:
            return self._count_proved(form, -form.at(self._seconds(time))) > 0

        failed = time = lower
        while time <= self._steps:
            if fired(time):
                return self._bisect(fired, time, failed)
            if time == self._steps:
                break
            following = math.ceil(time * _STRIDE) if self._period else time * _STRIDE
            failed, time = time, min(following, self._steps)
        return None

    def _bisect(self, holds: Callable[[float], bool], proved: float, failed: float) -> float:
        for _ in range(_HALVINGS):
            if abs(proved - failed) <= (1 if self._period else _PRECISION * proved):
                break
            middle = (proved + failed) // 2 if self._period else (proved + failed) / 2
            proved, failed = (middle, failed) if holds(middle) else (proved, middle)
        return proved

    def _count_proved(self, form: ConeForm, polytopes: Polytopes) -> int:
        _, vertices, size, _ = polytopes.vertices.shape
        return self._prover(size, vertices).count_proved(polytopes, form.ball)

    def _seconds(self, steps: ArrayLike) -> Floats:
        counts = np.array(steps, dtype=float, ndmin=1)
        if self._period:
            return np.minimum(clock.multiples(counts, self._period), self._heartbeat)
        return counts / self._steps * self._sigma
