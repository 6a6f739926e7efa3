"""The figures of a run that pages show, each with its name and its format."""

import math
from collections.abc import Callable
from typing import Any

from workbench.findings.words import duration, durations, gain_at_most, number, outward, percent

MEASURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "transmissions": ("Messages", "{:,}".format),
    "reserved": ("Reserved slots", lambda share: "none" if math.isnan(share) else percent(share)),
    "cost": ("Control cost", lambda cost: "unbounded" if math.isnan(cost) else number(cost, 4)),
    "periods": ("Reserved period", lambda periods: durations(periods) if periods else "none"),
    "utilization": ("Channel use", percent),
    "misses": ("Misses (late updates)", "{:,}".format),
    "conflicts": ("Conflicts (channel busy)", "{:,}".format),
    "losses": ("Lost packets", "{:,}".format),
    "settling_time": (
        "Settling time",
        lambda t: duration(t) if math.isfinite(t) else "not settled",
    ),
    "gain_bound": (
        "Proved L2 gain",
        lambda gain: f"≤ {gain_at_most(gain)}" if math.isfinite(gain) else "none",
    ),
    "gain_margin": (
        "Gain margin",
        lambda factor: "n/a" if math.isnan(factor) else f"{number(outward(factor, 3))}×",
    ),
    "delay_margin": ("Delay margin", lambda seconds: duration(outward(seconds, 3))),
}
