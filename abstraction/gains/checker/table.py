"""When a proof that `check_gain` accepts speaks for a loop's own slots and its requirement."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from abstraction.gains.sampling import Sampling
from abstraction.model.loop import DEFAULT_TOLERANCE, Requirement

Gaps = tuple[int, ...]

_SAME_GAIN = 1e-6
"""The continuous loop's gain, to which a tolerance refers, may round otherwise elsewhere."""


class GainClaim(NamedTuple):
    """A proof of a gain on the waits `lead`, followed by the cycle `gaps`."""

    lead: Gaps
    gaps: Gaps
    proof: dict[str, Any]

    @classmethod
    def read(cls, data: Mapping[str, Any]) -> "GainClaim":
        return cls(tuple(data["lead"]), tuple(data["gaps"]), data["proof"])

    def to_json(self) -> dict[str, Any]:
        return {"lead": list(self.lead), "gaps": list(self.gaps), "proof": self.proof}

    @property
    def bound(self) -> float:
        return float(self.proof["gain"])

    @property
    def deviation(self) -> float:
        """The bound as a share of the ideal loop's gain, if the loop requires a deviation."""
        return float(self.proof["deviation"])

    @property
    def silence(self) -> bool:
        """Whether the proof has a rule by which the loop may leave slots unused."""
        return bool(self.proof.get("silence"))


class Waits(NamedTuple):
    """The slots between a loop's samples: `lead` from its first sample, then `gaps` for ever."""

    joins: bool
    """Whether the first sample has to cross the channel."""
    lead: Gaps
    gaps: Gaps
    steps_by_gap: bool = False
    """Whether the controller steps once in each slot, discretised for the gap that has ended."""

    def lead_to_prove(self, silence: bool) -> Gaps:
        """The waits before the cycle that need a proof of their own.

        From rest, a first wait within the cycle's last gap is the end of that gap with w = 0
        before. A rule of silence needs it all the same, since it counts from the first sample. So
        does a controller that steps by the gap, for which a shorter wait is another step.
        """
        shortest = self.gaps[-1] if self.steps_by_gap else 0
        within = (
            not self.joins and len(self.lead) == 1 and shortest <= self.lead[0] <= self.gaps[-1]
        )
        return () if within and not silence else self.lead

    def may_be_silent(self, sampling: Sampling) -> bool:
        """False if a lost first packet could leave the rule out of step with the slots."""
        lossy = sampling.loss > 0 or sampling.max_losses is not None
        return not (lossy and self.joins) or len({*self.lead, *self.gaps}) == 1


def check_waits(data: Any, waits: Waits, sampling: Sampling) -> list[str]:
    """The faults of a `GainClaim`, given as JSON data, as a claim about these waits."""
    match data:
        case {"lead": list(), "gaps": list(), "proof": dict()}:
            claim = GainClaim.read(data)
        case _:
            return ["it has no proof of its gain."]
    if claim.silence and not waits.may_be_silent(sampling):
        return ["a loop that joins a lossy channel on uneven gaps may not stay silent."]
    whole = all(type(gap) is int for gap in (*claim.lead, *claim.gaps))
    if not whole or claim.lead != waits.lead_to_prove(claim.silence) or claim.gaps != waits.gaps:
        return ["its gain is proved for other gaps than those of its slots."]
    return []


def check_heartbeat(data: Mapping[str, Any], waits: Waits, most: float) -> list[str]:
    """The fault of a wait above the heartbeat of `most` slots, if the claim is to keep that.

    It is if it has the key `heartbeat`, or a guard. One with neither promises no such thing.
    """
    longest = max(waits.lead + waits.gaps)
    if longest > most and ("heartbeat" in data or "guard" in data["proof"]):
        return [f"it waits {longest} slots, but its heartbeat allows {most}."]
    return []


def check_error_waits(waits: Waits, most: float, sampling: Sampling) -> list[str]:
    """The fault of slots on which send-on-delta cannot keep a heartbeat of `most` slots."""
    if most < math.inf and not waits.may_be_silent(sampling):
        return ["a loop that joins a lossy channel on uneven gaps cannot count its heartbeat."]
    return check_heartbeat({"heartbeat": most}, waits, most)


def check_requirement(
    claim: GainClaim, asked: Requirement, ideal: Callable[[], float]
) -> list[str]:
    """The fault of a checked claim that is too weak. `ideal` gives the gain with no network."""
    if (most := asked.deviation) is not None:
        if claim.deviation <= most:
            return []
        return [f"it proves a deviation of {claim.deviation:.8g}, and {most:.8g} is required."]
    bound = claim.bound
    tolerance = DEFAULT_TOLERANCE if asked.tolerance is None else asked.tolerance
    required, room = (
        (ideal() * (1 + tolerance), _SAME_GAIN) if asked.gain is None else (asked.gain, 0)
    )
    if bound <= required * (1 + room):
        return []
    return [f"it proves a gain of {bound:.8g}, and {required:.8g} is required."]
