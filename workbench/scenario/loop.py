"""One loop of a scenario."""

import hashlib
import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from abstraction.model.loop import ControlLoop
from abstraction.model.parts import StateFeedback
from abstraction.model.triggers import NoTrigger, Trigger
from abstraction.model.uncertain import UncertainPlant
from abstraction.numerics.arrays import Floats
from abstraction.timing.partition.kinds import Adaptive, Partition
from sims.absolute_disturbances import AbsoluteDisturbance, Setpoint, StepsDisturbance
from sims.disturbances import DISTURBANCES
from sims.real_plant import RealPlant
from workbench.errors import InputError, Mistake
from workbench.scenario.cautions import LOST_FUNCTION, issue, loop_cautions
from workbench.scenario.design import DESIGN_KEYS
from workbench.scenario.keys import DEFAULT_KINDS
from workbench.scenario.loop_tables import LoopEntry, read_loops
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.names import name_and_unit
from workbench.scenario.parameters import Parameters
from workbench.scenario.real_plant import is_lost
from workbench.scenario.saving import plain
from workbench.scenario.tables import Mistakes

_DEFAULT_DISTURBANCE = DISTURBANCES[DEFAULT_KINDS["disturbance"]]()
_DEFAULT_AT_REST = DISTURBANCES["bursts"]()
_NONE = DISTURBANCES["none"]()
_ALWAYS_HASHED = ("A", "B", "E", "W", "K", "trigger", "heartbeat", "check_period")
"""Stored certificates hold a hash of these in this order. Other keys count only where given."""

Table = Mapping[str, Any]


class Loop:
    """A plant dξ/dt = Aξ + Bu + Ew, its gain in u = −Kx for the last sample x, and its trigger.

    The arguments are the keys of a [[loop]] table, in every form that a file accepts. They are
    checked and the loop is designed at once. A loop never changes.

    Parameters
    ----------
    name : str
        One line of text.
    A, B, E : matrix
        The plant. `E` is optional.
    x0 : list of float
        The initial state. With the `performance` trigger it may be zero or left out.
    dt : float or str, optional
        A, B and E are a zero-order-hold model with this step.
    W : float, optional
        The bound |w|² ≤ W|x|² for the triggers other than `performance`.
    K, lqr, poles : optional
        At most one: the gain itself, ``{"Q": ..., "R": ...}``, or the eigenvalues of A − BK.
    feedback : {"negative", "positive"}, optional
        With "positive", the given K is written for u = +Kx.
    trigger : trigger, dict or str
        When the loop sends. With `lqr`, `poles` or a `requirement` it defaults to "performance".
        A trigger of your own is a class or an object with ``sends(time, measurement, last_sent)``.
    weights, requirement : dict, optional
        ``{"Q": ..., "R": ...}`` for the output z, and one of `tolerance`, `gain` and `deviation`.
    C, observer : optional
        The measured output, and ``{"poles": ...}`` or Kalman weights ``{"Q": ..., "R": ...}``.
    period, heartbeat, check_period, start : float or str, optional
        Times, in seconds or as text such as "10 ms".
    partition, disturbance : optional
        The regions of the automaton, and what the simulator applies.
    priority : int, optional
        The CAN identifier.
    states, inputs : list of str, optional
        Names, which may end in a unit, as in "angle [rad]".
    parameters : dict, optional
        Named numbers for the formulas in any other argument.
    plant : str, dict or system, optional
        In place of A, B and C: a formula in s, ``{"num": ..., "den": ..., "dead_time": ...}``, or
        a system of python-control or SciPy.
    controller : str, dict or system, optional
        In place of a gain: a controller from r − y to u, in those forms or as
        ``{"kind": "pid", "kp": ..., "ti": ...}``. To add `side`, `dt` or `method` to a formula or
        a system, write ``{"system": ..., "side": "sensor"}``.
    design : {"continuous", "discrete"}, optional
        In which time `lqr`, `poles` and `observer` are meant.
    setpoint : dict, optional
        ``{"times": ..., "values": ...}``: the steps of r in the simulator.
    delay : float or str, optional
        The loop's own delay, as a time or as in "1 slot".
    outputs : list of str, optional
        Names for the entries of y, as for `states`.
    payload : int, optional
        The bytes of data in the loop's frame, in place of the channel's.
    limits, resolution : optional
        ``[least, greatest]`` of each input, and the step of each sensor, for the simulator.
    dynamics : list of str, str or function, optional
        The nonlinear plant that the simulator runs: a formula for the rate of each state, or
        ``f(x, u)``, or ``f(x, u, parameters)``. A or B that is left out is its linearisation.
    operating_point : dict, optional
        ``{"state": ..., "input": ...}`` at which `dynamics` rests. ξ and u count from there.
    compensate : bool, optional
        The sensor sends the state that it predicts for the arrival, so that the timing of an `l2`,
        `relative` or `quadratic` trigger is proved under the delay.

    Raises
    ------
    InputError
        With every mistake that was found, each with its key and its remedy.

    Examples
    --------
    >>> import workbench
    >>> A, B = "[0 1; -k/m 0]", "[0; 1/m]"
    >>> spring = workbench.Loop("spring", A, B, poles=[-2, -2], parameters={"m": 1, "k": 3})
    >>> spring.K.round(6).tolist(), spring.trigger.kind
    ([[1.0, 4.0]], 'performance')
    >>> pi = {"kind": "pid", "kp": 0.75, "ti": 60}
    >>> oven = workbench.Loop("oven", plant="2*exp(-20*s)/(60*s + 1)", controller=pi)
    >>> oven.control.plant.dead_time, oven.control.requirement.deviation
    (20.0, 0.2)
    """

    def __init__(
        self,
        name: str,
        A: ArrayLike | None = None,
        B: ArrayLike | None = None,
        x0: ArrayLike | None = None,
        *,
        E: ArrayLike | None = None,
        W: float | str | None = None,
        K: ArrayLike | None = None,
        trigger: Trigger | Table | str | object = None,
        heartbeat: float | str | None = None,
        check_period: float | str | None = None,
        partition: Partition | Table | None = None,
        start: float | str | None = None,
        disturbance: object = None,
        priority: int | str | None = None,
        lqr: Table | None = None,
        poles: ArrayLike | None = None,
        feedback: str | None = None,
        dt: float | str | None = None,
        weights: Table | None = None,
        requirement: Table | None = None,
        period: float | str | None = None,
        C: ArrayLike | None = None,
        observer: Table | str | None = None,
        states: Sequence[str] | Table | None = None,
        inputs: Sequence[str] | Table | None = None,
        parameters: Table | None = None,
        plant: object = None,
        controller: object = None,
        design: str | None = None,
        setpoint: Table | None = None,
        delay: float | str | None = None,
        outputs: Sequence[str] | Table | None = None,
        payload: int | None = None,
        limits: ArrayLike | None = None,
        resolution: ArrayLike | None = None,
        dynamics: Sequence[str] | Callable[..., Any] | None = None,
        operating_point: Table | None = None,
        compensate: bool | None = None,
    ) -> None:
        table = {key: value for key, value in locals().items() if key != "self"}
        mistakes = Mistakes()
        (self._entry,) = read_loops([table], {}, Parameters(), MatrixFiles(None), mistakes)
        mistakes.raise_any()
        issue(loop_cautions([self._entry]), None)

    @classmethod
    def from_statespace(
        cls, name: str, sys: Any, x0: ArrayLike | None = None, **settings: Any
    ) -> "Loop":
        """A loop with the A, B and dt of a `StateSpace` of python-control or SciPy.

        The whole state is fed back, unless `settings`, which are those of `Loop`, have an
        `observer`, a `controller` or ``C=True``. Then the sensor sees the model's own output.
        """
        if not (hasattr(sys, "A") and hasattr(sys, "B")):
            message = (
                f"A {type(sys).__name__} has no A and B. Give a state-space model, such as "
                "control.ss(sys), or use Loop(name, plant=sys, ...)."
            )
            raise InputError(Mistake(message, loop=name, key="sys"))
        step = getattr(sys, "dt", None)
        if step and settings.get("dt") is None:
            if step is True:
                message = "The model is in discrete time, but has no step. Give it, as in dt=0.1."
                raise InputError(Mistake(message, loop=name, key="sys"))
            settings["dt"] = step
        C = settings.get("C")
        measured = any(settings.get(key) is not None for key in ("observer", "controller"))
        if C is True or (C is None and measured):
            settings["C"] = getattr(sys, "C", None)
        return cls(name, sys.A, sys.B, x0, **settings)

    @property
    def name(self) -> str:
        return str(self._entry.values["name"])

    @property
    def control(self) -> ControlLoop:
        """The designed loop: plant, gain, trigger form and heartbeat. Equal loops share one."""
        assert self._entry.control is not None
        return self._entry.control

    @property
    def uncertain(self) -> UncertainPlant | None:
        """The plant as formulas in its parameters with ranges. None if it depends on none."""
        return self._entry.uncertain

    @property
    def real(self) -> RealPlant:
        """How the plant that the simulator runs differs from that of `control`."""
        if is_lost(self._entry.values.get("dynamics")):
            raise InputError(Mistake(LOST_FUNCTION, loop=self.name, key="dynamics"))
        return self._entry.real

    @property
    def K(self) -> Any:
        """The gain of u = −Kx, given or designed. It has this sign whatever `feedback` is.

        It has n + m columns if it acts on the input too, and is None under a `controller`.
        """
        gain = self.control.controller
        if not isinstance(gain, StateFeedback):
            return None
        return np.hstack([gain.K] if gain.K_input is None else [gain.K, gain.K_input])

    @property
    def x0(self) -> Floats:
        return np.array(self._entry.values.get("x0", np.zeros(self.control.states)))

    @property
    def trigger(self) -> Trigger:
        """Its `kind` is "none" for a loop with a `controller` that sends in every period."""
        return self._entry.values.get("trigger", NoTrigger())

    @property
    def partition(self) -> Partition:
        return self._entry.values.get("partition", Adaptive())

    @property
    def start(self) -> float:
        return self._entry.values.get("start", 0.0)

    @property
    def disturbance(self) -> Any:
        """What the simulator applies. By default a loop that nothing else moves gets bursts."""
        default = _DEFAULT_DISTURBANCE if self.x0.any() else _DEFAULT_AT_REST
        return self._entry.values.get("disturbance", _NONE if self.setpoint else default)

    @property
    def setpoint(self) -> Setpoint | None:
        """The steps of r: `times`, and a row of `values` for each."""
        return self._entry.values.get("setpoint")

    @property
    def delay(self) -> float | str | None:
        """The loop's own delay, in seconds or as "1.0 slots". `Scenario.delay_of` gives seconds."""
        return self._entry.values.get("delay")

    @property
    def payload(self) -> int | None:
        """The loop's own payload in bytes. `Scenario.payload_of` falls back on the channel's."""
        return self._entry.values.get("payload")

    @property
    def priority(self) -> int | None:
        return self._entry.values.get("priority")

    @property
    def period(self) -> float | None:
        """The period at which the user runs the loop today."""
        return self._entry.values.get("period")

    @property
    def dt(self) -> float | None:
        """The step, if the plant was given in discrete time. `control` is continuous."""
        values = self._entry.values
        return values["plant"].dt if "plant" in values else values.get("dt")

    @property
    def feedback(self) -> str:
        """The sign convention in which a given K was written."""
        return self._entry.values.get("feedback", "negative")

    @property
    def requirement_given(self) -> bool:
        return "requirement" in self._entry.values

    @property
    def asks_performance(self) -> bool:
        """Whether a `requirement` was given, or the loop sends only in reserved slots."""
        in_slots = getattr(self.trigger, "in_slots", False)
        return self.requirement_given or getattr(self.trigger, "asks_performance", in_slots)

    @property
    def states_named(self) -> tuple[tuple[str, str], ...]:
        """The name and the unit of each state. Without `states` they are x1, x2 and so on."""
        return self._named("states", "x", self.control.states)

    @property
    def inputs_named(self) -> tuple[tuple[str, str], ...]:
        """The name and the unit of each input. Without `inputs` they are u1, u2 and so on."""
        return self._named("inputs", "u", self.control.B.shape[1])

    @property
    def outputs_named(self) -> tuple[tuple[str, str], ...]:
        """The name and the unit of each entry of y. Without `outputs` they are y1, y2 and so on."""
        C = getattr(self.control.observer, "C", self.control.plant.C)
        return self._named("outputs", "y", 0 if C is None else len(C))

    def _named(self, key: str, letter: str, count: int) -> tuple[tuple[str, str], ...]:
        numbered = (f"{letter}{number}" for number in range(1, count + 1))
        return tuple(map(name_and_unit, self._entry.values.get(key, numbered)))

    @property
    def fingerprint(self) -> str:
        """A hash of the values that set the loop's plant, gain, trigger and requirement.

        It is taken before the design, so no machine rounds it differently.
        """
        values = self._entry.values
        given = {key: plain(values[key]) for key in DESIGN_KEYS if key in values}
        if self.control.digital_gain and self.period:
            given["period"] = self.period
        if self.control.design_point:
            given["design_point"] = self.control.design_point
        if delayed := self.control.compensation:
            given["compensate"] = delayed.delay, delayed.in_flight
        hashed = [given.pop(key, None) for key in _ALWAYS_HASHED]
        content = json.dumps([*hashed, given] if given else hashed, sort_keys=True)
        return hashlib.sha256(content.encode()).hexdigest()[:16]

    def to_dict(self) -> dict[str, Any]:
        """The [[loop]] table as JSON data, with its formulas and the parameters that they need.

        Keys that were left out stay out.
        """
        table, written = self._entry.table(), self._entry.parameters.written
        needed = self._entry.formulas or "dynamics" in table
        return table | {"parameters": plain(written)} if needed and written else table

    def _values(self) -> dict[str, Any]:
        values = {key: plain(v) for key, v in self._entry.values.items() if key != "parameters"}
        return values | {"ranges": self.uncertain and self.uncertain.key}

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Loop) and self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        table = self.to_dict()
        if len(repr(table.get("disturbance"))) > 1000:
            table["disturbance"] = self.disturbance
        settings = ", ".join(f"{key}={value!r}" for key, value in table.items())
        return f"Loop({settings})"


def checked_loop(entry: LoopEntry) -> Loop:
    """The `Loop` of an entry that was read without a mistake."""
    loop = Loop.__new__(Loop)
    loop._entry = entry
    return loop


def has_chosen_heartbeat(loop: Loop) -> bool:
    """Whether the loop has a heartbeat that the user did not give."""
    return bool(np.isfinite(loop.control.heartbeat)) and "heartbeat" not in loop.to_dict()


def disturbance_size(loop: Loop) -> float:
    """The size of the loop's absolute disturbance, or 1 if it has none."""
    if not isinstance(own := loop.disturbance, AbsoluteDisturbance):
        return 1.0
    sizes = own.values if isinstance(own, StepsDisturbance) else getattr(own, "size", 1.0)
    return float(np.abs(sizes).max()) or 1.0


def tuning_of(loop: Loop) -> object:
    """The PID or the linear controller as it was given. None under state feedback."""
    return loop._entry.values.get("controller")


def given_keys(loop: Loop) -> set[str]:
    return set(loop._entry.values)


def table_in_scenario(loop: Loop) -> dict[str, Any]:
    """The loop's table, which leaves the scenario's parameters to the scenario."""
    return loop._entry.table()
