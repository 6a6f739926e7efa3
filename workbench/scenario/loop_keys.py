"""The keys of [[loop]] and [defaults]. Those of its tables are the fields of their dataclasses."""

from abstraction.model.loop import DEFAULT_DEVIATION, DEFAULT_TOLERANCE, Requirement
from abstraction.model.synthesis.settings import Lqr, ObserverDesign, Weights
from abstraction.model.synthesis.systems import CONTROLLERS, PlantModel
from abstraction.model.triggers import TRIGGERS
from abstraction.timing.partition.kinds import PARTITIONS
from sims.absolute_disturbances import Setpoint
from sims.disturbances import DISTURBANCES
from workbench.scenario import readers
from workbench.scenario.assignments import read_assignments
from workbench.scenario.dynamics import OperatingPoint, read_dynamics
from workbench.scenario.key import Key, simple
from workbench.scenario.matrices.forms import read_columns, read_matrix
from workbench.scenario.names import read_name, read_signal_names
from workbench.scenario.numbers import read_time

_FEEDBACK = {"negative": "u = −Kx", "positive": "u = +Kx"}
_DESIGNS = {"continuous": "Continuous time", "discrete": "Discrete time"}
_OF_STATE_FEEDBACK = ("K", "lqr", "poles", "feedback", "design", "observer")
_DURATION = simple(readers.read_duration)

# A saved scenario lists its keys in this order.
# fmt: off
LOOP = (
    Key("name", "Name",
        "One line of text, in any script. Names must differ in more than letter case.",
        simple(read_name), "text", required=True, example="pump"),
    Key("parameters", "Parameters of this loop",
        "Values for this loop's formulas. They go before those of [parameters].",
        simple(read_assignments), "parameters", default="none"),
    Key("plant", "Plant",
        'In place of A, B and C: a formula such as "2*exp(-20*s)/(60*s + 1)", or a table.',
        form="table", default="A, B and C", excludes=("A", "B", "C", "dt"), spec=PlantModel,
        design=True),
    Key("controller", "Controller",
        "A controller from r − y to u, in place of a gain: a formula in s, or a table.",
        form="table", default="none", excludes=_OF_STATE_FEEDBACK, variants=CONTROLLERS,
        design=True),
    Key("A", "A (n×n)",
        "The n×n matrix of dξ/dt = Aξ + Bu + Ew. A and B are needed without plant or dynamics.",
        read_matrix, "matrix", required=True, example=[[0, 1], [0, 0]], excludes=("plant",),
        design=True),
    Key("B", "B (n×m)",
        "The n×m matrix through which the input u acts.",
        read_columns, "matrix", required=True, example=[[0], [1]], excludes=("plant",),
        design=True),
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
        "A gain of your own, m×n. It must stabilise the plant. With n + m columns it is that of "
        "u = −K[ξ; u], where the second part is the input in force at the sample.",
        read_matrix, "matrix", default="designed", excludes=("lqr", "poles", "controller"),
        design=True),
    Key("x0", "Initial state x₀",
        "The initial state. It may be zero or left out only with a controller, or the "
        "performance or delta trigger: for the others the origin lies in no region.",
        read_matrix, "list", default="at rest", example=[1, 0]),
    Key("trigger", "Trigger",
        "When the loop sends. It may be left out with lqr, poles, feedback, dt, weights, "
        "requirement, period, design, plant or C. Under a controller it is delta, or left out to "
        "send in every period.",
        form="table", default="performance", variants=TRIGGERS, design=True),
    Key("feedback", "Sign of K",
        "Whether a given K is written for u = −Kx or for u = +Kx.",
        simple(readers.read_word, words=_FEEDBACK, name="feedback"), "choice", default="negative",
        choices=_FEEDBACK, design=True),
    Key("lqr", "LQR design",
        "Designs the K that minimises ∫(ξᵀQξ + uᵀRu)dt.",
        form="table", default="none", excludes=("K", "poles", "controller"), spec=Lqr,
        design=True),
    Key("poles", "Poles",
        'Designs K with these n eigenvalues of A − BK. Complex ones are text, as in "-2+3j".',
        readers.read_poles, "list", "1/s", "none", excludes=("K", "lqr", "controller"),
        design=True),
    Key("design", "Design in",
        "Whether lqr, poles and observer are meant in continuous time, or in discrete time at the "
        "step dt. For a plant in continuous time that step is the period.",
        simple(readers.read_word, words=_DESIGNS, name="design"), "choice", default="continuous",
        choices=_DESIGNS, design=True),
    Key("weights", "Performance output",
        "The output z whose size is the cost: |z|² = ξᵀQξ + uᵀRu. Under a controller, Q weighs "
        "y − r, and R is 0 by default.",
        form="table", default="those of lqr, or identities", spec=Weights, design=True),
    Key("requirement", "Requirement",
        "What must be proved for every disturbance: a gain from w to z, or a deviation.",
        form="table", spec=Requirement, design=True,
        default=f"tolerance {DEFAULT_TOLERANCE}; with a controller, deviation {DEFAULT_DEVIATION}",
    ),
    Key("C", "C (q×n)",
        "The sensor sees y = Cξ. Without a controller it runs an observer and sends its "
        "estimate, which needs the performance or delta trigger.",
        read_matrix, "matrix", default="the whole state is measured", design=True),
    Key("observer", "Observer",
        "How the observer is designed. It needs C.",
        form="table", default="a Kalman filter", choices={"kalman": "Kalman filter"},
        spec=ObserverDesign, design=True),
    Key("period", "Today's period",
        "The period at which you run the loop today. It adds the policy periodic.",
        _DURATION, unit="s", default="none"),
    Key("delay", "Delay of this loop",
        'It takes the place of the delay in [faults]. It may be in slots, as in "1 slot".',
        simple(readers.read_delay), unit="s", default="that of [faults]"),
    Key("compensate", "Compensate the delay",
        "The sensor sends the state that it predicts for the arrival. The timing of an l2, "
        "relative or quadratic trigger is then proved under the delay.",
        simple(readers.read_flag), "flag", default="false"),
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
        "What the simulator applies. Left out, a loop that starts at rest gets bursts, unless it "
        "has a setpoint.",
        form="table", default="random", variants=DISTURBANCES),
    Key("setpoint", "Set-point",
        "The steps of r that the simulator applies. It needs a controller.",
        form="table", default="0", spec=Setpoint),
    Key("priority", "CAN priority",
        "The CAN identifier, from 0 to 2²⁹ − 1, as in 399 or 0x18F. The least goes first.",
        simple(readers.read_priority), "integer", default="last, in the order of the loops"),
    Key("payload", "Payload of this loop",
        "The data in this loop's frame. It takes the place of the payload in [channel].",
        simple(readers.read_payload), "integer", "bytes", "that of [channel]"),
    Key("states", "Names of the states",
        'A name for each state, for tables and figures. It may end in a unit: "angle [rad]".',
        simple(read_signal_names), "names", default="x1, x2, …"),
    Key("inputs", "Names of the inputs",
        "A name for each input, which may end in a unit.",
        simple(read_signal_names), "names", default="u1, u2, …"),
    Key("outputs", "Names of the outputs",
        "A name for each measured output, which may end in a unit.",
        simple(read_signal_names), "names", default="y1, y2, …"),
    Key("limits", "Limits of the inputs",
        "The least and greatest value of each input in the simulator: [-5, 5], or a pair for each.",
        readers.read_limits, "matrix", "units of u", "none"),
    Key("resolution", "Resolution of the sensors",
        "The step of each measured value, or one for all. Readings are rounded to it.",
        readers.read_list, "list", "units of y", "exact"),
    Key("dynamics", "Nonlinear dynamics",
        'What the simulator runs: the rate of each state, as in "x2; -sin(x1) + u". A or B that '
        "is left out follows from it.",
        simple(read_dynamics), "text", default="Aξ + Bu"),
    Key("operating_point", "Operating point",
        "The state and the input at which the dynamics rest. ξ and u count from there.",
        form="table", default="the origin", spec=OperatingPoint),
)
# fmt: on
