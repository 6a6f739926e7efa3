"""What the analysis of stability returns."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Witness:
    """A first sample from which the undisturbed loop diverges, though no update is late."""

    state: tuple[float, ...]
    growth: float
    """The factor by which |ξ| has grown after `gaps`."""
    gaps: tuple[float, ...]
    """The times between the updates that follow, in seconds."""
    confirmed: bool
    """True if ξ is then back on its first line, so that this repeats; False for a mere run."""
    early: bool = False
    """True if some updates come before their events; False if the trigger alone does it."""

    @property
    def duration(self) -> float:
        return sum(self.gaps)

    def __repr__(self) -> str:
        kind = "confirmed" if self.confirmed else "simulated"
        kind += ", with early updates" * self.early
        return f"Witness(grows {self.growth:.4g}-fold in {self.duration:.4g} s, {kind})"


@dataclass(frozen=True)
class Stability:
    """Whether a loop is stable under its trigger, whatever early updates it gets.

    Attributes
    ----------
    status : {"proved", "diverges", "unknown"}
    reason : str
        The finding and what it assumes, in a sentence.
    gain : float or None
        A proved L2 gain from w to z, with the loop's weights, if no update is ever late. A
        schedule ensures that only while |w|² ≤ W|x|², so it does not keep this gain.
    ultimate_bound : float or None
        With a deadband, "proved" means that |ξ| ends up within this, and not that it tends to 0.
    certificate : dict or None
        JSON data that `check_stability` has accepted.
    witness : Witness or None
    """

    status: Literal["proved", "diverges", "unknown"]
    reason: str
    gain: float | None = None
    ultimate_bound: float | None = None
    certificate: dict[str, Any] | None = None
    witness: Witness | None = None

    def to_frame(self) -> "pd.DataFrame":
        """One row with the status, the figures and the reason."""
        import pandas as pd

        figures = {
            "gain": self.gain,
            "ultimate_bound": self.ultimate_bound,
            "growth": self.witness.growth if self.witness else None,
            "growth_time": self.witness.duration if self.witness else None,
        }
        frame = pd.DataFrame([{"status": self.status, **figures, "reason": self.reason}])
        return frame.astype(dict.fromkeys(figures, float))

    def __repr__(self) -> str:
        figures = {"gain": self.gain, "ultimate_bound": self.ultimate_bound}
        shown = [f"{name}={value:.4g}" for name, value in figures.items() if value is not None]
        witness = [repr(self.witness)] if self.witness else []
        return f"Stability({', '.join([self.status, *shown, *witness])})"

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(index=False, na_rep="", escape=True))
