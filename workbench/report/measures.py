"""The figures of a run that pages show, each with its name and its format."""

import math
from collections.abc import Callable
from typing import Any

from abstraction.numerics.display import outward
from workbench.findings.words import brief_time, gain_at_most, number, percent, time_bound


def _span(seconds: list[float]) -> str:
    ends = (min(seconds), max(seconds)) if seconds else ()
    return " to ".join(dict.fromkeys(map(brief_time, ends))) or "none"


ON_TIMERS = {
    "reserved": "Planned load",
    "periods": "Period",
    "conflicts": "Frames that waited",
    "losses": "Lost or ruined frames",
}
"""The names of figures on a priority bus, where no slot is reserved."""
MEASURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "transmissions": ("Messages", "{:,}".format),
    "reserved": ("Reserved slots", lambda share: "none" if math.isnan(share) else percent(share)),
    "cost": ("Control cost", lambda cost: "unbounded" if math.isnan(cost) else number(cost, 4)),
    "periods": ("Reserved period", _span),
    "utilization": ("Channel use", percent),
    "misses": ("Misses (late updates)", "{:,}".format),
    "conflicts": ("Conflicts (channel busy)", "{:,}".format),
    "losses": ("Lost packets", "{:,}".format),
    "settling_time": (
        "Settling time",
        lambda t: brief_time(t) if math.isfinite(t) else "not settled",
    ),
    "gain_bound": (
        "Proved L2 gain",
        lambda gain: f"≤ {gain_at_most(gain)}" if math.isfinite(gain) else "none",
    ),
    "deviation": (
        "Proved deviation",
        lambda share: f"≤ {gain_at_most(share)}" if math.isfinite(share) else "none",
    ),
    "gain_margin": (
        "Gain margin",
        lambda factor: "n/a" if math.isnan(factor) else f"{number(outward(factor, 3))}×",
    ),
    "delay_margin": ("Delay margin", lambda seconds: time_bound(seconds, 3)),
}
