"""The search along time for each cone's lower and upper bound."""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Flags, Floats
from abstraction.numerics.errors import LoopError
from abstraction.timing import rounding
from abstraction.timing.lmi.certificates import Prover, worth_trying
from abstraction.timing.lmi.options import MAX_SUBDIVISIONS, LmiOptions
from abstraction.timing.lmi.polytopes import ConeForm, Plant, Polytopes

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
) -> tuple[Floats, Floats, Flags]:
    """For each cone `rays[i]`: proved bounds, and whether the cap on pieces set the lower one."""
    plant = Plant(loop)
    search = _Search(plant.loop, options)
    lower, upper = np.empty(len(rays)), np.empty(len(rays))
    capped = np.zeros(len(rays), dtype=bool)
    with np.errstate(over="ignore", invalid="ignore"):  # What overflows fails its check.
        for index, form in enumerate(plant.forms(rays)):
            lower[index], upper[index] = search.bounds(form)
            capped[index] = search.capped
            if lower[index] <= 0:
                raise LoopError(
                    "method",
                    f"The lmi method proves no lower bound above 0 s in location {index}. Give "
                    "the loop a finer partition, or use the envelope method.",
                )
            if progress:
                progress((index + 1) / len(rays))
    return lower, upper, capped


class _Search:
    """Time counts in steps: the l pieces of [0, σ] or, with a check period, the checks.

    Only the checks matter then, so single instants take the place of the polytopes, unless there
    are more checks than pieces.
    """

    def __init__(self, loop: ControlLoop, options: LmiOptions) -> None:
        self._heartbeat, self._period = loop.heartbeat, loop.check_period
        self._order, self._states = options.order, loop.states
        self._sigma = min(options.sigma or math.inf, loop.heartbeat)
        needed = math.ceil(self._sigma * np.linalg.norm(loop.A, 2) / _LONGEST_STEP)
        pieces = options.subdivisions or max(_SUBDIVISIONS, needed)
        self._steps = (
            int(rounding.checks_until(self._sigma, self._period)) if self._period else pieces
        )
        self._piece = max(self._steps // pieces, 1)
        self._prover = cache(partial(Prover, loop.states))
        self.capped = False
        """Whether the last march ran out of pieces."""

    def bounds(self, form: ConeForm) -> Floats:
        """The cone's lower and upper bound, in seconds."""
        lower = self._lower(form)
        upper = self._upper(form, lower) if lower > 0 else None
        return np.append(self._seconds(lower), self._seconds(upper) if upper else self._heartbeat)

    def _lower(self, form: ConeForm) -> float:
        """A time before which the upper envelope of F stays below 0."""
        done = self._march(form, 0, self._piece)

        def quiet(time: float) -> bool:
            return self._count_proved(form, self._spans(form, np.array([done, time]))) > 0

        lower = self._bisect(quiet, done, min(done + self._piece, self._steps))
        if self._period:
            return self._march(form, int(lower), 1) + 1 if self._piece > 1 else lower + 1
        return lower

    def _march(self, form: ConeForm, done: int, piece: int) -> int:
        """The end of the last whole piece that is proved, going on from `done`."""
        self.capped = False
        for _ in range(MAX_SUBDIVISIONS // _WINDOW):
            count = min(_WINDOW, (self._steps - done) // piece)
            if not count:
                break
            borders = done + piece * np.arange(count + 1.0)
            if self._period and piece == 1:
                proved = self._count_proved(form, form.at(self._seconds(borders[1:])))
            else:
                proved = self._count_proved(form, self._spans(form, borders))
            done += proved * piece
            if proved < count:
                break
        else:
            self.capped = done + piece <= self._steps
        return done

    def _spans(self, form: ConeForm, borders: Floats) -> Polytopes:
        starts = borders[:-1] + (1 if self._period else 0)
        return form.over(self._seconds(starts), self._seconds(borders[1:]), self._order)

    def _upper(self, form: ConeForm, lower: float) -> float | None:
        """An instant at which the lower envelope of F is above 0. One is enough."""

        def fired(time: float) -> bool:
            return self._count_proved(form, -form.at(self._seconds(time))) > 0

        if lower > self._steps:
            return None
        count = math.ceil(math.log(self._steps / lower, _STRIDE)) + 1
        times = np.geomspace(lower, self._steps, count)
        times = np.unique(np.rint(times)) if self._period else times
        for begin in range(0, len(times), _WINDOW):
            forms = -form.at(self._seconds(times[begin : begin + _WINDOW])).vertices[:, 0]
            hopeful = np.flatnonzero(worth_trying(forms, form.ball, self._states))
            for index in (begin + hopeful).tolist():
                if fired(times[index]):
                    return self._bisect(fired, times[index], times[max(index - 1, 0)])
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
            return np.minimum(rounding.multiples(counts, self._period), self._heartbeat)
        return counts / self._steps * self._sigma
