"""The plants for which a loop's gain is proved: the design's own, or all within its ranges."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from abstraction.gains import periods, search
from abstraction.gains.box import error_bound, gain, points
from abstraction.gains.checker import check_gain
from abstraction.gains.checker.box import (
    check_box_error_bound,
    check_box_gain,
    reference_of,
)
from abstraction.gains.checker.error_bound import check_error_bound
from abstraction.gains.checker.table import GainClaim
from abstraction.gains.checker.uncertain_loop import UncertainLoop
from abstraction.gains.delta.proof import prove_error_bound
from abstraction.gains.periods import Period
from abstraction.gains.proofs import checked_storage
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats, Ints
from abstraction.numerics.errors import LoopError
from workbench.scenario import Loop

Data = dict[str, Any]
Gaps = Sequence[int]


@dataclass(frozen=True)
class OnePlant:
    """The searches and the checkers for a plant that is taken as exact."""

    control: ControlLoop

    def ideal_gain(self) -> float:
        return periods.ideal_gain(self.control)

    def required_gain(self) -> float:
        return periods.required_gain(self.control)

    def longest_period(self, sampling: Sampling, most: int) -> Period:
        return periods.longest_period(self.control, sampling, most)

    def least_gain(self, sampling: Sampling, gaps: Gaps) -> float:
        return periods.least_gain(self.control, sampling, gaps)

    def bears(self, sampling: Sampling, gaps: Gaps) -> bool:
        """Whether the search proves the requirement on these gaps."""
        return checked_storage(self.control, sampling, gaps, [], self.required_gain()) is not None

    def gain_curve(self, sampling: Sampling, count: int) -> tuple[Ints, Floats]:
        return periods.gain_curve(self.control, sampling, count)

    def prove(self, sampling: Sampling, gaps: Gaps, **asked: Any) -> Data | None:
        return search.prove(self.control, sampling, gaps, **asked)

    def check(self, sampling: Sampling, claim: GainClaim) -> list[str]:
        return check_gain(self.control, sampling, claim.gaps, claim.lead, claim.proof)

    def prove_error_bound(self, sampling: Sampling, gaps: Gaps, **asked: Any) -> Data | str:
        return prove_error_bound(self.control, sampling, gaps, **asked)

    def check_error_bound(self, sampling: Sampling, *claim: Any) -> list[str]:
        return check_error_bound(self.control, sampling, *claim)

    def proved_reference(self, claim: GainClaim) -> float | None:
        """The gain with no network, if the checker has confirmed one in this claim."""
        return None

    def tried(self) -> list[ControlLoop]:
        """The loops on which figures that are not proved, such as margins, are computed."""
        return [self.control]

    def hardest(self, sampling: Sampling, gaps: Gaps) -> ControlLoop:
        """The loop that is found to have the greatest gain on these gaps."""
        return self.control

    def hardest_for(self, error_proof: Data) -> ControlLoop:
        """The loop that is found to come nearest to this error bound."""
        return self.control

    def missed_at(self, sampling: Sampling, gaps: Gaps) -> str:
        """Sentences on the values that miss the requirement on these gaps, if there are ranges."""
        return ""


@dataclass(frozen=True)
class PlantsInBox(OnePlant):
    """The same for every constant value of the parameters within their ranges."""

    loop: UncertainLoop

    def ideal_gain(self) -> float:
        return gain.ideal_gain(self.loop)

    def required_gain(self) -> float:
        return gain.required_gain(self.loop)

    def longest_period(self, sampling: Sampling, most: int) -> Period:
        """Where the box has none, the design's own, with an obstacle: it can still be simulated."""
        try:
            return gain.longest_period(self.loop, sampling, most)
        except LoopError as error:
            return replace(super().longest_period(sampling, most), obstacle=error.message)

    def least_gain(self, sampling: Sampling, gaps: Gaps) -> float:
        return gain.least_gain(self.loop, sampling, gaps)

    def bears(self, sampling: Sampling, gaps: Gaps) -> bool:
        return gain.bears(self.loop, sampling, gaps)

    def gain_curve(self, sampling: Sampling, count: int) -> tuple[Ints, Floats]:
        """Each point is a search for parts, so they are few."""
        best = gain.longest_period(self.loop, sampling)
        strides = np.ceil(np.array([0.25, 0.5, 0.75, 1.1]) * best.slots / best.stride)
        slots = best.stride * np.unique(strides.astype(np.int64))
        return slots, np.array([self.least_gain(sampling, [int(gap)]) for gap in slots])

    def prove(self, sampling: Sampling, gaps: Gaps, **asked: Any) -> Data | None:
        return gain.prove(self.loop, sampling, gaps, **asked)

    def check(self, sampling: Sampling, claim: GainClaim) -> list[str]:
        return check_box_gain(self.loop, sampling, claim.gaps, claim.lead, claim.proof)

    def prove_error_bound(self, sampling: Sampling, gaps: Gaps, **asked: Any) -> Data | str:
        return error_bound.prove_error_bound(self.loop, sampling, gaps, **asked)

    def check_error_bound(self, sampling: Sampling, *claim: Any) -> list[str]:
        return check_box_error_bound(self.loop, sampling, *claim)

    def proved_reference(self, claim: GainClaim) -> float | None:
        return reference_of(claim.proof) if self.control.requirement.gain is None else None

    def tried(self) -> list[ControlLoop]:
        return [points.loop_at(self.loop, point) for point in gain.trial_points(self.loop)]

    def hardest(self, sampling: Sampling, gaps: Gaps) -> ControlLoop:
        return points.loop_at(self.loop, gain.hardest(self.loop, sampling, gaps)[0])

    def hardest_for(self, error_proof: Data) -> ControlLoop:
        return points.loop_at(self.loop, tuple(error_proof["box"]["worst"]))

    def missed_at(self, sampling: Sampling, gaps: Gaps) -> str:
        return gain.missed_at(self.loop, sampling, gaps)


def plants_of(loop: Loop) -> OnePlant:
    if loop.uncertain is None:
        return OnePlant(loop.control)
    return PlantsInBox(loop.control, UncertainLoop(loop.control, loop.uncertain))
