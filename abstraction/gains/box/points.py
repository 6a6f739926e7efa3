"""Single plants of a box: those that are tried first, and the one with the greatest ideal gain."""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from abstraction.gains.checker.box import described
from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.uncertain_loop import UncertainLoop
from abstraction.gains.continuous import continuous_loop, is_plain
from abstraction.gains.ideal import Peak, ideal_peak, ideal_poles
from abstraction.gains.requirement import reference_name
from abstraction.model.enclosures import Box
from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError

Point = tuple[float, ...]
"""A value for each parameter, in the order of the box."""

_MOST_CORNERS = 64
SPREAD = 128
"""The plants from which the share of a box that works is estimated."""
_PRIMES = (2, 3, 5, 7, 11, 13, 17, 19)


class Reference(NamedTuple):
    """The plant with the greatest gain found with no network, and the sinusoid that attains it."""

    point: Point
    peak: Peak

    def written(self, box: Box) -> dict[str, Any]:
        direction = [[entry.real, entry.imag] for entry in self.peak.direction.tolist()]
        figures = {"gain": self.peak.gain, "frequency": self.peak.frequency}
        return {"at": dict(zip(box, self.point, strict=True)), "direction": direction} | figures


def as_box(box: Box, point: Point) -> Box:
    return {name: (value, value) for name, value in zip(box, point, strict=True)}


def corners(box: Box) -> list[Point]:
    """All of them, or a seeded choice where they are many."""
    found = list(product(*box.values()))
    order = np.random.default_rng(0).permutation(len(found))[:_MOST_CORNERS]
    return [found[number] for number in sorted(order)]


def spread(box: Box, count: int) -> Iterator[Point]:
    """Halton's points, which fill the box evenly. SciPy's take a second to import."""
    for number in range(1, count + 1):
        shares = (sum(number // b**k % b / b ** (k + 1) for k in range(12)) for b in _PRIMES)
        yield tuple(a + x * (b - a) for x, (a, b) in zip(shares, box.values(), strict=False))


@lru_cache(maxsize=1024)
def loop_at(loop: UncertainLoop, point: Point) -> ControlLoop:
    try:
        return loop.at(dict(zip(loop.plant.box, point, strict=True)))
    except (Fault, ArithmeticError, ValueError):
        where = described(as_box(loop.plant.box, point))
        raise LoopError(
            "parameters", f"At {where} the plant is undefined, or has E = 0. Narrow the ranges."
        ) from None


def probes(loop: UncertainLoop) -> list[Point]:
    """The design's values, the corners, and a few points inside."""
    box, nominal = loop.plant.box, tuple(each.value for each in loop.plant.ranges.values())
    return list(dict.fromkeys([nominal, *corners(box), *spread(box, 2 + 2 * len(box))]))


def climbed(
    box: Box, starts: list[Point], height: Callable[[Point], float], finest: float = 1 / 64
) -> Point:
    """The highest point that is found by ever shorter steps along the axes from the best start."""
    known = {point: height(point) for point in starts}
    for share in (2.0**-k for k in range(round(-math.log2(finest)) + 1)):
        for (i, (low, high)), sign in product(enumerate(box.values()), (-1, 1)):
            best = max(known, key=known.__getitem__)
            value = min(max(best[i] + sign * share * (high - low), low), high)
            if (point := (*best[:i], value, *best[i + 1 :])) not in known:
                known[point] = height(point)
    return max(known, key=known.__getitem__)


@lru_cache(maxsize=64)
def reference(loop: UncertainLoop) -> Reference:
    """Raises `LoopError`, with the values at fault, if some plant is unstable with no network."""

    def is_stable(point: Point) -> bool:
        try:
            return ideal_poles(loop_at(loop, point)).size > 0
        except LoopError:
            return False

    def gain(point: Point) -> float:
        there = loop_at(loop, point)
        if not is_stable(point):
            name = reference_name(there).replace("the ", "even the ", 1)
            raise too_wide(loop, point, f"{name} is unstable", is_stable, "stable")
        return continuous_loop(there.sampled).gain if is_plain(there) else ideal_peak(there).gain

    point = climbed(loop.plant.box, probes(loop), gain)
    return Reference(point, ideal_peak(loop_at(loop, point)))


def too_wide(
    loop: UncertainLoop, point: Point, fault: str, works: Callable[[Point], bool], good: str
) -> LoopError:
    """The error for a box with a plant that fails, with the share of the box that `works`."""
    where = described(as_box(loop.plant.box, point))
    return LoopError(
        "parameters",
        f"The ranges are too wide for this design: at {where}, {fault}. "
        f"{share_that_works(loop.plant.box, works, good)} Narrow the ranges, or design for values "
        "nearer to those that fail.",
    )


def share_that_works(box: Box, works: Callable[[Point], bool], good: str) -> str:
    count = sum(map(works, spread(box, SPREAD)))
    share = "Nearly all" if count == SPREAD else f"About {math.floor(100 * count / SPREAD)}%"
    verb = "is stable" if good == "stable" else good
    return f"{share} of the box {verb}: {count} of {SPREAD} plants that are spread evenly over it."
