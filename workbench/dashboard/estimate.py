"""An estimate of the time that a job still needs, from its progress so far."""

from dataclasses import dataclass

_QUIET = 2.0
"""Seconds before anything is said. Most work is done by then."""
_STEADY = 1.0
"""A stage that has advanced for this many seconds is judged by its own pace."""


@dataclass
class Estimate:
    """Times are in seconds, on any one clock."""

    began: float | None = None
    stage: str = ""
    stage_began: tuple[float, float] = (0.0, 0.0)
    """The time and the fraction done at the first report of this stage."""
    latest: tuple[float, float] = (0.0, 0.0)

    def note(self, stage: str, fraction: float, now: float) -> None:
        """Take in a report of progress."""
        if self.began is None:
            self.began = now
        if stage != self.stage:
            self.stage, self.stage_began = stage, (now, fraction)
        self.latest = now, fraction

    def seconds_left(self, now: float) -> float | None:
        """None until there is a pace to go by."""
        if self.began is None or now - self.began < _QUIET:
            return None
        (start, first), (last, fraction) = self.stage_began, self.latest
        if last - start >= _STEADY and fraction > first:
            return (now - start) * (1 - fraction) / (fraction - first)
        return (now - self.began) * (1 - fraction) / fraction if fraction >= 0.02 else None

    def words(self, now: float) -> str:
        """As in "about 20 s left". Without a pace it gives the time that has passed."""
        left = self.seconds_left(now)
        if left is not None:
            return f"about {_rounded(left)} left"
        spent = 0.0 if self.began is None else now - self.began
        return f"{spent:.0f} s so far" if spent >= _QUIET else ""


def _rounded(seconds: float) -> str:
    if seconds < 55:
        return f"{max(round(seconds), 1) if seconds < 10 else 5 * round(seconds / 5)} s"
    return f"{round(seconds / 60)} min" if seconds < 6000 else f"{round(seconds / 3600)} h"
