"""One loop's part of a certificate: its slots, and the waits between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, pairwise
from typing import Any


@dataclass(frozen=True)
class Entry:
    """A loop holds the slots of `path`, and then those of `lane`, again in every `period`."""

    joins: bool
    """Whether its first sample is taken in its first slot. Otherwise it has one at time 0."""
    path: tuple[int, ...]
    lane: tuple[int, ...]
    period: int
    claims: Mapping[str, Any] = field(default_factory=dict)
    """The entry as JSON data, in which each kind of proof has keys of its own."""

    @classmethod
    def read(cls, data: Mapping[str, Any]) -> "Entry":
        return cls(data["start"] > 0, (*data["path"],), (*data["lane"],), data["period"], data)

    @classmethod
    def cycle(cls, gaps: Sequence[int]) -> "Entry":
        """The entry of a loop whose first sample falls in a slot of a lane with these gaps."""
        return cls(True, (), (0, *accumulate(gaps[:-1])), sum(gaps))

    @property
    def lead(self) -> tuple[int, ...]:
        """The waits in slots from the first sample to the lane."""
        first = () if self.joins else (0,)
        return tuple(b - a for a, b in pairwise([*first, *self.path, self.lane[0]]))

    @property
    def gaps(self) -> tuple[int, ...]:
        """The waits in slots once round the lane."""
        return tuple(b - a for a, b in pairwise([*self.lane, self.lane[0] + self.period]))

    @property
    def longest_gap(self) -> int:
        return max(*self.lead, *self.gaps, 1)
