"""The search for an error bound of send-on-delta that holds for every plant of a box.

On a part, the checker's own sums are taken with each entry of the plant as an interval. The part
with the greatest bound is halved, until that is near what a single plant attains.
"""

import heapq
import math
from collections.abc import Sequence
from itertools import count
from typing import Any

from abstraction.gains.box.points import Point, as_box, climbed, corners
from abstraction.gains.checker.box import OF_A_PART, described, halves
from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.uncertain_loop import UncertainLoop
from abstraction.gains.delta.proof import amplified, with_threshold
from abstraction.gains.sampling import Sampling
from abstraction.model.enclosures import Box
from abstraction.numerics.errors import LoopError

_GOALS = ((48, 1.1), (192, 1.25), (512, 2.0), (1024, 1e3))
"""Up to so many parts, the search goes on while the bound is this factor above the attained."""
_TRIAL = 2.0**-8
"""The share of a range at which its effect on the bound is measured."""
_GROWTH = 3.0
"""A part that those effects put above this is halved without a trial."""


def prove_error_bound(
    loop: UncertainLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    *,
    lead: Sequence[int] = (),
    noise: float = 0.0,
) -> dict[str, Any] | str:
    """As `delta.proof.prove_error_bound`, for `check_box_error_bound`."""
    if why := loop.obstacle:
        return why
    whole = loop.plant.box

    def tried(box: Box) -> dict[str, Any]:
        try:
            return amplified(loop.enclosed(box), sampling, gaps, lead, attempts=1)
        except (Fault, LoopError):
            return {"amplification": math.inf}

    def at(point: Point) -> float:
        return float(tried(as_box(whole, point))["amplification"])

    worst = climbed(whole, corners(whole), at, finest=1 / 4)
    try:
        proof = amplified(loop.enclosed(as_box(whole, worst)), sampling, gaps, lead, attempts=1)
    except (Fault, LoopError) as fault:
        return f"At {described(as_box(whole, worst))}: {fault}"
    attained, effects = proof["amplification"], {}
    for (name, (low, high)), value in zip(whole.items(), worst, strict=True):
        step = _TRIAL * (high - low)
        ends = (value, value + step) if value + step <= high else (value - step, value)
        excess = tried({**as_box(whole, worst), name: ends})["amplification"] / attained - 1
        effects[name] = min(max(excess, 1e-6), 1e3) / (step or 1.0)

    def costs(box: Box) -> dict[str, float]:
        return {name: effects[name] * (high - low) for name, (low, high) in box.items()}

    too_wide = (
        f"The ranges are too wide for a bound in {_GOALS[-1][0]} parts, though the plants that "
        f"were tried have one: the greatest is {attained:.3g} times the threshold, at "
        f"{described(as_box(whole, worst))}. Narrow the range of "
        f"{max(whole, key=costs(whole).__getitem__)}, which costs most, or use another trigger."
    )
    if math.prod(max(len(whole) * x / _GROWTH, 1) for x in costs(whole).values()) > _GOALS[-1][0]:
        return too_wide
    order = count()
    parts: list[tuple[float, int, Box, dict[str, Any]]] = [(-math.inf, next(order), whole, {})]
    for most, factor in _GOALS:
        while len(parts) < most and -parts[0][0] > factor * attained:
            box = heapq.heappop(parts)[2]
            for half in halves(box, max(box, key=costs(box).__getitem__)):
                found = tried(half) if sum(costs(half).values()) < _GROWTH else {}
                bound = found.get("amplification", math.inf)
                heapq.heappush(parts, (-bound, next(order), half, found))
    if not math.isfinite(amplification := -parts[0][0]):
        return too_wide
    written = [
        {"ranges": {name: list(ends) for name, ends in box.items()}}
        | {key: found[key] for key in OF_A_PART if key in found}
        for *_, box, found in parts
    ]
    ranges = {name: list(ends) for name, ends in whole.items()}
    proof["box"] = {"ranges": ranges, "worst": list(worst), "attained": attained, "parts": written}
    return with_threshold(loop.nominal, proof | {"amplification": amplification}, noise)
