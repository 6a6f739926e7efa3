"""What the analysis is told about a priority bus. All times are exact fractions of a second."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction


def exact(number: float | Fraction) -> Fraction:
    """The decimal that a number prints as, so that 0.1 is one tenth."""
    return Fraction(str(number))


@dataclass(frozen=True)
class Errors:
    """At most `burst` − 1 + ⌈t/`interval`⌉ errors are flagged in any time t.

    Each ruins a frame, which holds the bus for up to `overhead` longer and is then sent again.
    """

    interval: Fraction
    overhead: Fraction
    burst: int = 1


@dataclass(frozen=True)
class Bus:
    """The time of one bit in the arbitration, and what all frames have to allow for."""

    bit: Fraction
    errors: Errors | None = None
    drift: Fraction = Fraction(0)
    """Any period, frame or bit may be longer or shorter than stated by this share."""
    headroom: Fraction = Fraction(0)
    """The share of the time that the frames must leave free."""


@dataclass(frozen=True)
class Stream:
    """The frames of one identifier, which are released at least `period` apart.

    Each is queued within `jitter` of its release, in order, holds the bus for at most `frame`,
    and must end within `deadline` of its release.
    """

    name: str
    identifier: int
    frame: Fraction
    period: Fraction
    deadline: Fraction
    jitter: Fraction = Fraction(0)
    extended: bool = False

    @property
    def rank(self) -> tuple[int, bool, int]:
        return rank_of(self.identifier, self.extended)


def rank_of(identifier: int, extended: bool) -> tuple[int, bool, int]:
    """The order of arbitration: the top 11 bits, standard before extended, and then the rest."""
    return identifier >> 18 if extended else identifier, extended, identifier


def load_of(bus: Bus, streams: Iterable[Stream]) -> Fraction:
    """The greatest share of the time that these frames take in the long run, without errors."""
    nominal = sum((stream.frame / stream.period for stream in streams), Fraction(0))
    return nominal * (1 + bus.drift) / (1 - bus.drift)
