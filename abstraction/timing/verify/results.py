"""What a search for counterexamples finds."""

from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from abstraction.numerics.arrays import Floats
from abstraction.numerics.display import html_table

if TYPE_CHECKING:
    import pandas as pd

_SHOWN_PIECES = 3
_SHOWN_VIOLATIONS = 5


@dataclass(frozen=True, eq=False)
class Disturbance:
    """w(t) = values[j] from times[j] on, with t in seconds after the sample. Call it for w(t)."""

    times: Floats = field(default_factory=lambda: np.zeros(1))
    values: Floats = field(default_factory=lambda: np.zeros((1, 1)))

    def __call__(self, time: float) -> Floats:
        return self.values[max(int(np.searchsorted(self.times, time, side="right")) - 1, 0)]

    def __str__(self) -> str:
        if not self.values.any():
            return "no disturbance"
        pieces = [
            f"{_vector(value)} from {time:.6g} s"
            for time, value in zip(self.times[:_SHOWN_PIECES], self.values, strict=False)
        ]
        if len(self.times) > _SHOWN_PIECES:
            pieces.append(f"and so on ({len(self.times)} pieces)")
        return "w = " + ", ".join(pieces)


@dataclass(frozen=True, eq=False)
class Violation:
    """A counterexample to a proved claim, with the state and the disturbance that replay it.

    Sample `state` in `location` and apply `disturbance`: `finding` then holds at `time`. A gap in
    the cover has only a state, and a wrong heartbeat needs no witness at all.

    Parameters
    ----------
    kind : str
        The claim: lower, upper, event-edge, poll-edge, cover, heartbeat, deadline, gain or
        error-bound.
    finding : str
        What happens, in words.
    location : int, optional
        The location of the sample.
    state : ndarray
        The sample.
    disturbance : callable
        w(t), with t in seconds after the sample.
    time : float
        When it happens, in seconds after the sample.

    Examples
    --------
    >>> import workbench
    >>> from dataclasses import replace
    >>> automaton = workbench.abstract("report")["tabuada"]
    >>> wrong = {"tabuada": replace(automaton, lower=1.01 * automaton.lower)}
    >>> workbench.verify("report", automata=wrong, effort=0.1)["tabuada"].violations[0].kind
    'lower'
    """

    kind: str
    finding: str
    location: int | None = None
    state: Floats = field(default_factory=lambda: np.zeros(0))
    disturbance: Disturbance = field(default_factory=Disturbance)
    time: float = 0.0

    def __str__(self) -> str:
        if self.location is not None:
            return (
                f"Location {self.location}: {self.finding}. "
                f"Witness: x = {_vector(self.state)} with {self.disturbance}."
            )
        witness = f" Witness: x = {self.state.tolist()}." if self.state.size else ""
        return f"The {self.kind} is wrong: {self.finding}.{witness}"


@dataclass(frozen=True, eq=False)
class Verification:
    """For each location, the proved bounds beside the least and greatest event times attained.

    `least` is NaN where every run was given up before its event. `updates` counts the events and
    polls whose edges were looked up.
    """

    lower: Floats
    least: Floats
    greatest: Floats
    upper: Floats
    updates: int
    violations: tuple[Violation, ...]

    def __repr__(self) -> str:
        return (
            f"<Verification: {len(self.violations)} violations found in {len(self.lower)} "
            f"locations and {self.updates} updates>"
        )

    def _repr_html_(self) -> str:
        shown = map(str, self.violations[:_SHOWN_VIOLATIONS])
        return html_table(repr(self)[1:-1], self.to_frame(), shown)

    @property
    def sound(self) -> bool:
        """Whether the search found no violation. That is evidence, and no proof."""
        return not self.violations

    def to_frame(self) -> "pd.DataFrame":
        """A row for each location. A gap is a share of the time attained; below 0 it is a fault."""
        import pandas as pd

        counts = Counter(violation.location for violation in self.violations)
        locations = range(len(self.lower))
        return pd.DataFrame(
            {
                "location": locations,
                "lower": self.lower,
                "least": self.least,
                "lower_gap": 1 - self.lower / self.least,
                "greatest": self.greatest,
                "upper": self.upper,
                "upper_gap": self.upper / self.greatest - 1,
                "violations": [counts[location] for location in locations],
            }
        )


def _vector(values: Floats) -> str:
    return "[" + ", ".join(f"{value + 0.0:.9g}" for value in values) + "]"
