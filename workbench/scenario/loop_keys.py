"""The keys of [[loop]] and [defaults]. Those of its tables are the fields of their dataclasses."""

from abstraction.model.loop import DEFAULT_TOLERANCE, Requirement
from abstraction.model.synthesis.settings import Lqr, ObserverDesign, Weights
from abstraction.model.triggers import TRIGGERS
from abstraction.timing.partition.kinds import PARTITIONS
from sims.disturbances import DISTURBANCES
from workbench.scenario import readers
from workbench.scenario.key import Key, simple
from workbench.scenario.matrices.forms import read_columns, read_matrix
from workbench.scenario.names import read_name, read_signal_names
from workbench.scenario.numbers import read_time

_FEEDBACK = {"negative": "u = −Kx", "positive": "u = +Kx"}
_DURATION = simple(readers.read_duration)

# A saved scenario lists its keys in this order.
# fmt: off
LOOP = (
    Key("name", "Name",
        "One line of text, in any script. Names must differ in more than letter case.",
        simple(read_name), "text", required=True, example="pump"),
    Key("parameters", "Parameters of this loop",
        "Values for this loop's formulas. They go before those of [parameters].",
        simple(readers.read_assignments), "parameters", default="none"),
    Key("A", "A (n×n)",
        "The n×n matrix of dξ/dt = Aξ + Bu + Ew.",
        read_matrix, "matrix", required=True, example=[[0, 1], [0, 0]], design=True),
    Key("B", "B (n×m)",
        "The n×m matrix through which the input u acts.",
        read_columns, "matrix", required=True, example=[[0], [1]], design=True),
    Key("E", "E (n×p)",
        "The n×p matrix through which the disturbance w acts. Without it, a requirement and a "
        "disturbance of absolute size take w to act at the input.",
        read_columns, "matrix", default="none", design=True),
    Key("dt", "Step of a discrete model",
        "A, B and E are a zero-order-hold model with this step.",
        _DURATION, unit="s", default="continuous time", design=True),
    Key("W", "W, for |w|² ≤ W|x|²",
        "The bound |w(t)|² ≤ W|x|² on the disturbance, where x is the last sample. A value above 0 "
        "needs E. A requirement holds without it.",
        simple(readers.read_disturbance_bound), unit="(units of w per unit of ξ)²", default="0",
        design=True),
    Key("K", "K (m×n)",
        "A gain of your own, m×n. It must stabilise the plant.",
        read_matrix, "matrix", default="designed", excludes=("lqr", "poles"), design=True),
    Key("x0", "Initial state x₀",
        "The initial state. It may be zero or left out only with the performance trigger: for "
        "the others the origin lies in no region.",
        read_matrix, "list", default="at rest", example=[1, 0]),
    Key("trigger", "Trigger",
        "When the loop sends. It may be left out with lqr, poles, feedback, dt, weights, "
        "requirement, period or C.",
        form="table", default="performance", variants=TRIGGERS, design=True),
    Key("feedback", "Sign of K",
        "Whether a given K is written for u = −Kx or for u = +Kx.",
        simple(readers.read_word, words=_FEEDBACK, name="feedback"), "choice", default="negative",
        choices=_FEEDBACK, design=True),
    Key("lqr", "LQR design",
        "Designs the K that minimises ∫(ξᵀQξ + uᵀRu)dt.",
        form="table", default="none", excludes=("K", "poles"), spec=Lqr, design=True),
    Key("poles", "Poles",
        'Designs K with these n eigenvalues of A − BK. Complex ones are text, as in "-2+3j".',
        readers.read_poles, "list", "1/s", "none", excludes=("K", "lqr"), design=True),
    Key("weights", "Performance output",
        "The output z whose size is the cost: |z|² = ξᵀQξ + uᵀRu.",
        form="table", default="those of lqr, or identities", spec=Weights, design=True),
    Key("requirement", "Requirement",
        "The L2 gain from w to z that must be proved, for every disturbance.",
        form="table", default=f"tolerance {DEFAULT_TOLERANCE}", spec=Requirement, design=True),
    Key("C", "C (q×n)",
        "The sensor sees y = Cξ, runs an observer, and sends its estimate. It needs the "
        "performance trigger.",
        read_matrix, "matrix", default="the whole state is measured", design=True),
    Key("observer", "Observer",
        "How the observer is designed. It needs C.",
        form="table", default="a Kalman filter", choices={"kalman": "Kalman filter"},
        spec=ObserverDesign, design=True),
    Key("period", "Today's period",
        "The period at which you run the loop today. It adds the policy periodic.",
        _DURATION, unit="s", default="none"),
    Key("heartbeat", "Heartbeat",
        "An update is forced this long after the last.",
        simple(readers.read_heartbeat), unit="s", default="chosen and reported", design=True),
    Key("check_period", "Check period",
        "The trigger is tested only at multiples of this after the last sample.",
        _DURATION, unit="s", default="tested at all times", design=True),
    Key("partition", "Partition",
        "The regions of the automaton.",
        form="table", default="adaptive", variants=PARTITIONS),
    Key("start", "Joins at",
        "At 0 the loop holds a fresh sample of x0, at no cost to the channel. Otherwise it is off "
        "until its first transmission, at most join_window later, when its state is x0.",
        simple(read_time), unit="s", default="0"),
    Key("disturbance", "Disturbance",
        "What the simulator applies. Left out, a loop that starts at rest gets bursts.",
        form="table", default="random", variants=DISTURBANCES),
    Key("priority", "CAN priority",
        "The CAN identifier, from 0 to 2²⁹ − 1. The least goes first.",
        simple(readers.read_priority), "integer", default="last, in the order of the loops"),
    Key("states", "Names of the states",
        'A name for each state, for tables and figures. It may end in a unit: "angle [rad]".',
        simple(read_signal_names), "names", default="x1, x2, …"),
    Key("inputs", "Names of the inputs",
        "A name for each input, which may end in a unit.",
        simple(read_signal_names), "names", default="u1, u2, …"),
)
# fmt: on
