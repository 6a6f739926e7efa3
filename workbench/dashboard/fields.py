"""The fields of the scenario editor."""

from dataclasses import dataclass
from typing import Any, Literal

from workbench.scenario.keys import KINDS


@dataclass(frozen=True)
class Field:
    """`key` is a dotted path. It starts at the chosen "loop" or "kick", or at a top-level table."""

    key: str
    label: str
    hint: str = ""
    empty: str = ""
    """What an empty field means."""
    widget: Literal["line", "matrix", "choice"] = "line"
    wide: bool = False

    @property
    def choices(self) -> dict[str, str]:
        """The kinds that a "choice" offers, with their labels."""
        return {kind: _KIND_LABELS.get(kind, kind) for kind in KINDS[self.key.split(".")[-2]]}


_KIND_LABELS = {
    "l2": "L2 (designs the gain K)",
    "relative": "Relative: |x − ξ| > σ|ξ|",
    "quadratic": "Quadratic form Q",
    "adaptive": "Adaptive",
    "uniform": "Uniform",
    "random": "Random",
    "none": "None",
    "worst": "Worst case",
    "constant": "Constant",
    "fcfs": "First come",
    "can": "CAN",
    "csma": "CSMA/CA",
}

FIRST_VALUES: dict[str, dict[str, Any]] = {
    "l2": {"gamma": 100, "beta": 0.25},
    "relative": {"sigma": 0.2},
    "uniform": {"divisions": 10},
    "constant": {"direction": [1]},
}
"""What a kind starts with when it is chosen."""

GROUPS: dict[str, tuple[Field, ...]] = {
    "channel": (
        Field(
            "channel.slot", "Slot (s)", "How long one transmission holds the channel.", "derived"
        ),
        Field("channel.kind", "Access", "How unscheduled loops contend.", widget="choice"),
    ),
    "name": (Field("loop.name", "Name", wide=True),),
    "trigger": (
        Field("loop.trigger.kind", "Trigger", widget="choice", wide=True),
        Field("loop.trigger.gamma", "γ (attenuation)", "The trigger keeps the L2 gain γ/β."),
        Field("loop.trigger.beta", "β (0 to 1)", "The trigger keeps the L2 gain γ/β."),
        Field("loop.trigger.sigma", "σ (threshold)", wide=True),
        Field("loop.trigger.Q", "Q (2n×2n), fires at [ξ; x]ᵀQ[ξ; x] > 0", "", "", "matrix", True),
        Field("loop.K", "K (m×n), for u = −Kx", widget="matrix", wide=True),
    ),
    "plant": (
        Field("loop.A", "A (n×n)", widget="matrix", wide=True),
        Field("loop.B", "B (n×m)", widget="matrix"),
        Field("loop.E", "E (n×p)", empty="no disturbance", widget="matrix"),
        Field("loop.x0", "Initial state x₀"),
        Field("loop.W", "W, for |w|² ≤ W|x|²", "x is the last sample.", "0"),
    ),
    "loop": (
        Field("loop.partition.kind", "Partition", "How cones are cut.", widget="choice"),
        Field("loop.partition.max_regions", "Most regions", empty="automatic"),
        Field("loop.partition.divisions", "Divisions", "For two states, the number of cones."),
        Field("loop.disturbance.kind", "Disturbance", "What the run applies.", widget="choice"),
        Field("loop.disturbance.direction", "Direction of w"),
        Field("loop.heartbeat", "Heartbeat (s)", "The longest time without update.", "automatic"),
        Field("loop.check_period", "Check period (s)", "For periodic ETC.", "continuous"),
        Field("loop.start", "Joins at (s)", empty="0"),
        Field("loop.priority", "CAN priority", "The least number wins.", "list order"),
    ),
    "run": (
        Field("simulation.horizon", "Length (s)"),
        Field("simulation.seed", "Random seed"),
        Field(
            "channel.bit_rate", "Bit rate (bit/s)", "With the payload, it sets the slot.", "none"
        ),
        Field("channel.payload", "Payload (bytes)", "With the bit rate, it sets the slot.", "none"),
    ),
    "faults": (
        Field("faults.loss", "Packet loss (0 to 1)", empty="0"),
        Field("faults.burst", "Mean burst (packets)", empty="independent"),
        Field("faults.retries", "Retries", "After a lost packet.", "default"),
        Field("faults.delay", "Actuation delay (s)", empty="0"),
        Field("faults.noise", "Sensor noise (std. dev., in units of x)", empty="0", wide=True),
    ),
    "kick": (
        Field("kick.time", "Time (s)"),
        Field("kick.state", "Jump in the state"),
        Field("kick.loop", "Name of the loop", empty="all loops", wide=True),
    ),
}

FIELDS = {field.key: field for group in GROUPS.values() for field in group}
