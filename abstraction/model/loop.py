"""The control loop: a plant, a controller and a trigger."""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Generic, NamedTuple, TypeVar, cast

import numpy as np

from abstraction.model.controller import Controller
from abstraction.model.parts import (
    DEFAULT_CREDIT,
    Compensation,
    Credit,
    Deferral,
    Delta,
    Form,
    Observer,
    Own,
    Plant,
    Rule,
    StateFeedback,
)
from abstraction.model.sampled import SampledLoop, content_of, sampled_loop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError

MAX_STATES = 24
DEFAULT_TOLERANCE = 0.2
DEFAULT_DEVIATION = 0.2

T = TypeVar("T")


@dataclass(frozen=True)
class Requirement:
    """The L2 gain from w to z that must be proved, for every disturbance.

    It is `gain` if that is given, and else (1 + `tolerance`) times that of the continuous loop.
    A `deviation` asks instead that ‖y − y_ideal‖ ≤ deviation·γ_ideal·‖w‖, where y_ideal is the
    output with no network and γ_ideal its gain from w.
    """

    tolerance: float | None = field(
        default=None,
        metadata={
            "label": "Tolerance",
            "help": "The gain from w to z may be 1 + tolerance times that of the continuous loop.",
            "default": str(DEFAULT_TOLERANCE),
            "above": 0,
            "excludes": ("gain", "deviation"),
        },
    )
    gain: float | None = field(
        default=None,
        metadata={
            "label": "Required gain",
            "help": "The gain from w to z as a number, in place of a tolerance.",
            "unit": "units of z per unit of w",
            "above": 0,
            "excludes": ("tolerance", "deviation"),
        },
    )
    deviation: float | None = field(
        default=None,
        metadata={
            "label": "Deviation",
            "help": "The output may differ from that with no network by this share of its gain.",
            "default": f"{DEFAULT_DEVIATION} under a controller",
            "above": 0,
            "excludes": ("tolerance", "gain"),
        },
    )


class _Field(Generic[T]):
    """A field of one of the loop's parts, read under the same name. None if it has no such part."""

    def __init__(self, part: str) -> None:
        self._part = part

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, loop: object, owner: type) -> T:
        return cast(T, getattr(getattr(loop, self._part, None), self._name, None))


@dataclass(frozen=True, eq=False)
class ControlLoop:
    """A plant, its controller and its trigger, with what is required of them.

    Build it with `design_loop`. The parts' own fields can also be read from the loop.
    """

    plant: Plant
    controller: StateFeedback | Controller
    trigger: Rule
    weights: tuple[Floats, Floats] | None = None
    """(Q, R) with |z|² = ξᵀQξ + uᵀRu. None stands for identities.

    Under a `Controller`, Q weighs y − r in place of ξ, and None stands for Q = I and R = 0.
    """
    requirement: Requirement = Requirement(DEFAULT_TOLERANCE)
    design_point: tuple[float, float] | None = None
    """(step, delay) at which a digital loop is stable, if it is not stable without the network."""

    A = _Field[Floats]("plant")
    B = _Field[Floats]("plant")
    E = _Field[Floats]("plant")
    W = _Field[float]("plant")
    disturbance_input = _Field[Floats]("plant")
    K = _Field[Floats]("controller")
    observer = _Field[Observer | None]("controller")
    heartbeat = _Field[float]("trigger")
    deadband = _Field[float]("trigger")
    threshold = _Field[float | None]("trigger")
    error = _Field[float | None]("trigger")
    check_period = _Field[float | None]("form")
    compensation = _Field[Compensation | None]("form")
    deferral = _Field[Deferral | None]("form")
    l2_gain = _Field[float | None]("form")
    l2_storage = _Field[Floats | None]("form")

    @property
    def states(self) -> int:
        return len(self.A)

    def require_form(self, refusal: str) -> Form:
        """The trigger as a quadratic form in the state. Raises LoopError(`refusal`) otherwise."""
        if self.form is None or self.observer is not None:
            raise LoopError("trigger", refusal)
        return self.form

    @property
    def form(self) -> Form | None:
        """The trigger, if it fires at times of its own. Any other decides in reserved slots."""
        return self.trigger if isinstance(self.trigger, Form) else None

    @property
    def credit(self) -> Credit | None:
        """The trigger, if it is `performance`."""
        return self.trigger if isinstance(self.trigger, Credit) else None

    @property
    def delta(self) -> Delta | None:
        """The trigger, if it is send-on-delta."""
        return self.trigger if isinstance(self.trigger, Delta) else None

    @property
    def credit_factors(self) -> Credit:
        """The share and the leak with which a rule of silence runs for this loop."""
        return self.credit or DEFAULT_CREDIT

    @property
    def period_cap(self) -> float:
        """The heartbeat, unless that belongs to a trigger which a fixed period ignores."""
        return math.inf if self.form else self.heartbeat

    @property
    def scale_free(self) -> bool:
        """Whether the loop sends alike under a disturbance of any size: it has no fixed band."""
        return not (self.deadband or self.delta)

    @property
    def judged_by_output(self) -> bool:
        """Whether what is proved of it concerns its output's response, in that output's units."""
        return bool(self.tuning or self.delta)

    @property
    def may_send_state(self) -> bool:
        """Whether the state will do as a message, as the receiver can compute the input from it."""
        gain = self.controller
        return isinstance(gain, StateFeedback) and gain.K_input is None and not self.delta

    @property
    def own(self) -> Own | None:
        """The trigger, if it is the user's own code."""
        return self.trigger if isinstance(self.trigger, Own) else None

    @property
    def tuning(self) -> Controller | None:
        """The controller, unless it is state feedback. `K` is None if there is one."""
        return self.controller if isinstance(self.controller, Controller) else None

    @property
    def digital_gain(self) -> bool:
        """Whether this is state feedback that has a step of its own, or a gain on the input."""
        gain = self.controller
        return isinstance(gain, StateFeedback) and not (gain.dt is None and gain.K_input is None)

    @property
    def Q(self) -> Floats:
        """The matrix of the trigger's form, or zeros if it has none."""
        return self.form.Q if self.form else np.zeros((2 * self.states,) * 2)

    @property
    def shrinking(self) -> "ControlLoop | None":
        """The loop whose trigger is the `limit` of its compensation, if it has one."""
        if self.compensation is None or (limit := self.compensation.limit) is None:
            return None
        Q = np.kron([[1, 0], [0, 0]], -limit.T @ limit) + np.kron(
            [[0, 0], [0, 1]], np.eye(len(limit))
        )
        return replace(
            self, trigger=Form(Q, heartbeat=self.heartbeat, compensation=self.compensation)
        )

    @cached_property
    def sampled(self) -> SampledLoop:
        return sampled_loop(self.plant, self.controller, self.weights)

    @cached_property
    def ideal(self) -> "Ideal":
        """The loop to which a tolerance or a deviation refers."""
        step, delay = self.design_point or (self.controller.dt, 0.0)
        if self.tuning is None:
            return Ideal(self, step, delay)
        # With nothing between them, it does not matter where the controller runs.
        tuning = self.tuning.original or self.tuning
        tuning = replace(tuning, side="sensor", method=tuning.method if step else None)
        return Ideal(replace(self, controller=tuning), step, delay)

    @property
    def guarantee(self) -> str:
        """What timely updates are proved to give, in a sentence."""
        if self.l2_gain is not None:
            return (
                f"L2 gain from w to the state of at most {at_most(self.l2_gain)}, if no update is "
                "late and only while |w|² ≤ W|x|²."
            )
        if self.own:
            return "None: this trigger is your own code, which is only simulated."
        if self.form is None:
            what = "gain" if self.requirement.deviation is None else "deviation"
            return (
                f"The required {what} is proved with the schedule, for the slots that it reserves."
            )
        return "No stability guarantee: the timing of this trigger is proved, its stability is not."

    @cached_property
    def key(self) -> str:
        """A hash of everything that the loop's timing depends on."""
        if self.form is None and (self.credit is None or self.digital_gain):
            parts = content_of([self.plant, self.controller, self.trigger, self.weights])
            return hashlib.sha256(
                repr((parts, self.requirement, self.design_point)).encode()
            ).hexdigest()
        matrices = [(M + 0.0).tolist() for M in (self.A, self.B, self.E, self.K, self.Q)]
        content = repr((matrices, self.W, self.heartbeat, self.check_period))
        if self.deadband:
            content += repr(self.deadband)
        if self.compensation:
            content += repr(content_of([self.compensation]))
        if self.credit is not None:
            content += repr((self.sampled.key, self.requirement, self.credit))
        return hashlib.sha256(content.encode()).hexdigest()


class Ideal(NamedTuple):
    """A loop that sends every `step` seconds with this delay and no loss, or else at all times."""

    loop: ControlLoop
    step: float | None
    delay: float
