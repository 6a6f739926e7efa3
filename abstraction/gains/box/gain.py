"""Gains, periods and rules of silence that hold for every plant of a box.

Single plants are quick to try, and no proof over the box does better than they do. So they give a
period or a gain first, and the parts are then searched at a little distance from it.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import replace
from functools import lru_cache
from typing import Any

from abstraction.gains import periods, search
from abstraction.gains.box.cover import Cover, Data, Failure
from abstraction.gains.box.guarded import Guard
from abstraction.gains.box.points import (
    Point,
    as_box,
    loop_at,
    probes,
    reference,
    share_that_works,
    too_wide,
)
from abstraction.gains.candidates import (
    MAX_SLOTS,
    STABLE_SHARE,
    Candidates,
    candidates,
    greatest,
)
from abstraction.gains.checker.box import described
from abstraction.gains.checker.uncertain_loop import UncertainLoop
from abstraction.gains.periods import Period
from abstraction.gains.proofs import uncovered
from abstraction.gains.sampling import Sampling
from abstraction.gains.stable import instability_test
from abstraction.model.loop import DEFAULT_TOLERANCE
from abstraction.numerics.errors import LoopError

MOST_PARTS, _FEW_PARTS = 1024, 48
_LADDER = ((1.0, 96), (0.96, 128), (0.9, 192), (0.82, 256), (0.7, 256), (0.5, 512), (0.25, 512))
"""Shares of the period that single plants allow, each with the parts that it may take."""
_SIGMAS = [2 ** (-k / 2) for k in range(14, -1, -1)]
"""Shares of the design's σ."""
_ROOMS = (1.04, 1.2, 2.0, 8.0)
"""How far above the least gain of single plants a gain over the box is tried."""


def ideal_gain(loop: UncertainLoop) -> float:
    """The greatest gain found in the box with no network. Under a required gain it may be NaN."""
    if loop.plant.obstacle:
        raise LoopError("parameters", loop.plant.obstacle)
    try:
        return reference(loop).peak.gain
    except LoopError:
        if loop.nominal.requirement.gain is None:
            raise
        return math.nan


def required_gain(loop: UncertainLoop) -> float:
    asked = loop.nominal.requirement
    if asked.gain is not None:
        return float(asked.gain)
    if asked.deviation is not None:
        return ideal_gain(loop) * asked.deviation * (1 - 1e-15)
    tolerance = DEFAULT_TOLERANCE if asked.tolerance is None else asked.tolerance
    return ideal_gain(loop) * (1 + tolerance)


@lru_cache(maxsize=64)
def trial_points(loop: UncertainLoop) -> tuple[Point, ...]:
    """The plants that are tried before any part, the worst with no network first."""
    worst = [] if math.isnan(ideal_gain(loop)) else [reference(loop).point]
    return tuple(dict.fromkeys([*worst, *probes(loop)]))


def longest_period(loop: UncertainLoop, sampling: Sampling, most: int = MAX_SLOTS) -> Period:
    """The longest period found for all plants. Raises `LoopError` with the values that fail."""
    if why := loop.obstacle:
        raise LoopError("parameters", why)
    gain, points = required_gain(loop), list(trial_points(loop))
    tried = _candidates(loop, sampling, points, most)

    def works(slots: int) -> bool:
        return _hold(loop, sampling, [slots], gain, points)

    step = next((step for step in tried.steps if works(step.start)), None)
    if step is None:
        raise _no_period(loop, sampling, points[0], gain, tried)
    best, failure = greatest(step[1:], works) or step.start, None
    is_bound = best + tried.stride <= tried.high or best > tried.high
    ladder = {
        max(math.ceil(share * best / tried.stride - 0.5) * tried.stride, tried.low): parts
        for share, parts in _LADDER
    }
    for slots, parts in ladder.items():
        if not works(slots):
            continue
        found = _parts(loop, sampling, (slots,), (), gain, None, parts, points[0])
        if not isinstance(found, Failure):
            limit = "gain" if is_bound or slots < best else tried.limit
            stable = None if tried.unstable is None else max(tried.unstable - 1, slots)
            return Period(slots, gain, ideal_gain(loop), stable, limit, stride=tried.stride)
        failure = found
        if failure.own:
            points.insert(0, failure.point)
    if failure is None or failure.own:
        raise _no_period(loop, sampling, points[0], gain, tried)
    raise LoopError(
        "parameters",
        f"Each plant that was tried meets the requirement at {best * sampling.slot:.4g} s, but no "
        f"proof for all of the box was found in {parts} parts, down to {slots * sampling.slot:.4g} "
        f"s. The search ended at {described(as_box(loop.plant.box, failure.point))}. Narrow the "
        "ranges, give fewer of them, or loosen the requirement.",
    )


def hardest(loop: UncertainLoop, sampling: Sampling, gaps: Sequence[int]) -> tuple[Point, float]:
    """Of the trial points, about the one with the greatest gain on these gaps, and that gain."""
    least, points = 0.0, list(trial_points(loop))
    for _ in range(4 * len(points)):
        if least == math.inf or _hold(loop, sampling, gaps, least * 1.01, points):
            break
        own = periods.least_gain(loop_at(loop, points[0]), sampling, gaps)
        least = max(own, least * 1.02)
    return points[0], least


def least_gain(loop: UncertainLoop, sampling: Sampling, gaps: Sequence[int]) -> float:
    """A gain that is proved on these gaps, mostly within 5% of the least. Infinity if none."""
    if loop.obstacle:
        return math.inf
    point, least = hardest(loop, sampling, gaps)
    for gain in (least * factor for factor in _ROOMS if least < 1e90):
        if not isinstance(_parts(loop, sampling, tuple(gaps), (), gain, None, 128, point), Failure):
            return gain
    return math.inf


def prove(
    loop: UncertainLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    *,
    lead: Sequence[int] = (),
    gain: float,
    silence: bool = False,
) -> dict[str, Any] | None:
    """As `search.prove`, for `check_box_gain`. The guard's σ is lowered until the box bears it."""
    if loop.obstacle:
        return None
    points, box = list(trial_points(loop)), loop.plant.box
    if not _hold(loop, sampling, gaps, gain, points):
        return None
    proof = search.prove(loop.nominal, sampling, gaps, lead=lead, gain=gain, silence=silence)
    if proof is None:
        return None
    where = loop, sampling, tuple(gaps), tuple(lead), gain
    found: list[Data] | Failure = Failure(points[0], False)
    if proof["silence"]:
        design = Guard(tuple(proof["guard"]["weights"]), proof["guard"]["sigma"])
        guards = [design._replace(sigma=2 * share * design.sigma) for share in _SIGMAS]
        most = greatest(guards, lambda guard: _hold(loop, sampling, gaps, gain, points, guard))
        for share in (0.5, 0.2) if most else ():
            assert most is not None
            guard = most._replace(sigma=share * most.sigma)
            if not isinstance(found := _parts(*where, guard, MOST_PARTS // 2, points[0]), Failure):
                proof["guard"]["sigma"] = guard.sigma
                break
    if isinstance(found, Failure):
        if silence:
            return prove(loop, sampling, gaps, lead=lead, gain=gain)
        if isinstance(found := _parts(*where, None, MOST_PARTS, points[0]), Failure):
            return None
    proof["box"] = {"ranges": {name: list(ends) for name, ends in box.items()}, "parts": found}
    if loop.nominal.requirement.gain is None:
        proof["box"]["reference"] = reference(loop).written(box)
    if (asked := loop.nominal.requirement.deviation) is not None:
        share = gain / ideal_gain(loop) * (1 + 1e-15)
        proof["deviation"] = min(share, asked) if gain <= required_gain(loop) else share
    return proof


def bears(loop: UncertainLoop, sampling: Sampling, gaps: Sequence[int]) -> bool:
    """Whether the requirement is proved on these gaps in few parts."""
    points, gain = list(trial_points(loop)), required_gain(loop)
    if loop.obstacle or not _hold(loop, sampling, gaps, gain, points):
        return False
    found = _parts(loop, sampling, tuple(gaps), (), gain, None, _FEW_PARTS, points[0])
    return not isinstance(found, Failure)


def missed_at(loop: UncertainLoop, sampling: Sampling, gaps: Sequence[int]) -> str:
    """Sentences on which plants miss the requirement on these gaps, if one is found."""
    points, gain = list(trial_points(loop)), required_gain(loop)
    if uncovered(loop.nominal, sampling, gaps) or _hold(loop, sampling, gaps, gain, points):
        return ""
    box, works = loop.plant.box, Cover(loop, sampling, gaps, (), gain).holds_at
    share = share_that_works(box, works, "meets it")
    return f"It misses its requirement at {described(as_box(box, points[0]))}. {share}"


def _hold(
    loop: UncertainLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    gain: float,
    points: list[Point],
    guard: Guard | None = None,
) -> bool:
    """Whether each of these plants has storage. One that has none is moved to the front."""
    if uncovered(loop.nominal, sampling, gaps) or not 1e-100 < gain < 1e100:
        return False
    cover = Cover(loop, sampling, gaps, (), gain, guard)
    for number, point in enumerate(points):
        if not cover.holds_at(point):
            points.insert(0, points.pop(number))
            return False
    return True


@lru_cache(maxsize=16)
def _known(*search: object) -> list[list[Data]]:
    """The parts that this search has found before, if any."""
    return []


def _parts(
    loop: UncertainLoop,
    sampling: Sampling,
    gaps: tuple[int, ...],
    lead: tuple[int, ...],
    gain: float,
    guard: Guard | None,
    most: int,
    first: Point,
) -> list[Data] | Failure:
    if not (known := _known(loop, sampling, gaps, lead, gain, guard)):
        found = Cover(loop, sampling, gaps, lead, gain, guard).parts(most, first)
        if isinstance(found, Failure):
            return found
        known.append(found)
    return deepcopy(known[0])


def _candidates(
    loop: UncertainLoop, sampling: Sampling, points: list[Point], most: int
) -> Candidates:
    """The design's periods, within the margin of stability of each of these plants."""
    tried = candidates(loop.nominal, sampling, most)
    for point in points if loop.nominal.requirement.gain is None else ():
        there = loop_at(loop, point)
        if instability_test(there.sampled, sampling)(tried.high / STABLE_SHARE):
            own = candidates(there, sampling, tried.high)
            tried = own if own.high < tried.high and own.limit == "stability" else tried
    return replace(tried, low=-(-tried.low // tried.stride) * tried.stride)


def _no_period(
    loop: UncertainLoop, sampling: Sampling, point: Point, gain: float, tried: Candidates
) -> LoopError:
    slots = -(-max(sampling.shortest_gap, tried.high // 8, 1) // tried.stride) * tried.stride
    short = [tried.low, slots] if tried.low >= sampling.shortest_gap else [slots]
    covers = [
        Cover(loop, sampling, [gap], (), gain)
        for gap in dict.fromkeys(short)
        if not uncovered(loop.nominal, sampling, [gap])
    ]

    def works(at: Point) -> bool:
        return any(cover.holds_at(at) for cover in covers)

    fault = "no period is found that meets the requirement"
    return too_wide(loop, point, fault, works, "meets it at a short period")
