"""The plant that the simulator runs: its limits, sensors, dynamics and other parameters."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from abstraction.design import given_plant
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
from abstraction.model.synthesis.systems import Pid
from abstraction.numerics.arrays import Floats
from sims.motion.time_scale import typical_period
from sims.real_plant import RealPlant
from workbench.errors import InputError, Mistake
from workbench.scenario.dynamics import Nonlinear, OperatingPoint, PythonFunction
from workbench.scenario.formulas.scope import using_parameters
from workbench.scenario.linearisation import check_rest
from workbench.scenario.loop_keys import LOOP
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.parameter_reader import read_value
from workbench.scenario.parameters import Parameters
from workbench.scenario.saving import Formulas, plain, with_formulas
from workbench.scenario.shapes import fit_shapes
from workbench.scenario.specs import readers_of
from workbench.scenario.tables import Mistakes, read_table

_OF_THE_MODEL = ("plant", "A", "B", "E", "C", "dt")
_PHYSICAL = (*_OF_THE_MODEL, "limits", "resolution")


def measured_plant(control: ControlLoop) -> Plant:
    """The design's plant, with the C that an observer measures."""
    return replace(control.plant, C=control.observer.C) if control.observer else control.plant


def real_plant(
    values: Mapping[str, Any],
    parameters: Mapping[str, Any],
    control: ControlLoop,
    checked: bool = False,
) -> RealPlant:
    """What a loop's keys make of its plant. Its operating point is checked unless it has been."""
    mistakes, found = Mistakes(), dict[str, Any]()
    (n, m), point = control.B.shape, values.get("operating_point", OperatingPoint())
    if "dynamics" in values:
        with mistakes.under("dynamics"):
            if getattr(values.get("plant"), "num", None):
                raise InputError(
                    "The states of a transfer function are not yours to know. Remove plant and "
                    "give C, or give plant as A, B and C."
                )
            plant = Nonlinear.of(values, (n, m))
            if not is_lost(plant.written):
                found["dynamics"] = plant.rates(parameters)
        if found and "operating_point" in values and not checked:
            check_rest(plant, parameters, np.hstack([control.A, control.B]))
    elif "operating_point" in values:
        mistakes.add("operating_point", "Only dynamics has one. Add dynamics, or remove this.")
    mistakes.raise_any()
    if "limits" in values:
        with mistakes.under("limits"):
            found["limits"] = _limits(values["limits"], np.array(point.input or [0.0] * m))
            found["tracking_time"] = _tracking_time(values.get("controller"), control)
    if "resolution" in values:
        C = measured_plant(control).C
        with mistakes.under("resolution"):
            found["resolution"] = _resolution(values["resolution"], n if C is None else len(C))
    mistakes.raise_any()
    return RealPlant(**found)


def is_lost(dynamics: object) -> bool:
    """Whether this was a Python function, of which a file kept only the name."""
    return isinstance(dynamics, PythonFunction) and dynamics.function is None


def with_other_values(
    values: Mapping[str, Any],
    formulas: Formulas,
    scope: Parameters,
    control: ControlLoop,
    table: Mapping[str, Any],
) -> tuple[RealPlant | None, set[str]]:
    """The plant for the values in `table`, if that is another, and the names in it that it uses."""
    written = {key: formulas[key] for key in _PHYSICAL if formulas.get(key)}
    used = table.keys() & scope.behind([written, values.get("dynamics")])
    if isinstance(values.get("dynamics"), PythonFunction):
        used = table.keys() & scope.values.keys()
    mistakes, own = Mistakes(), {}
    for name in used:  # A formula means the design's values, so that m = "1.2*m" is no circle.
        with mistakes.under(name), using_parameters(scope.values):
            own[name] = read_value(table[name], name)
    mistakes.raise_any()
    fixed = {name: scope.values[name] for name in scope.ranges}
    other = Parameters(scope.written | fixed).updated(own, mistakes).values
    changed = sorted(x for x in own if not np.array_equal(own[x], scope.values[x]))
    if not changed:
        return None, used
    given = with_formulas(plain({key: values[key] for key in _PHYSICAL if key in values}), written)
    with using_parameters(other):
        again = read_table(given, readers_of(LOOP, MatrixFiles(None)), mistakes)
    fit_shapes(again, mistakes)
    if not mistakes:
        with mistakes.under():
            plant = given_plant(**{key: again.get(key) for key in _OF_THE_MODEL})
            real = real_plant({**values, **again}, other, control, checked=True)
            real = replace(real, plant=_like(plant, control, again), parameters=tuple(changed))
            ranges = [(x, scope.ranges[x]) for x in changed if x in scope.ranges]
            inside = [
                x for x, each in ranges if np.all((each.low <= own[x]) & (own[x] <= each.high))
            ]
            real = replace(real, in_ranges=tuple(inside))
            real.check(control, values["name"])
            return real, used
    raise InputError(Mistake(f"With these values, {x.key} fails: {x.message}") for x in mistakes)


def _like(plant: Plant, control: ControlLoop, values: Mapping[str, Any]) -> Plant:
    """A transfer function's states get the scales that they have in the design."""
    model, n = values.get("plant"), control.states
    if plant.dead_time and control.tuning is None:
        raise InputError(Mistake("State feedback cannot take a dead time.", key="plant"))
    if model is None or model.num is None or model.dt or len(plant.A) != n:
        return plant
    scales = np.cumprod([1.0, *np.diag(plant.A, 1) / np.diag(control.A, 1)])[:, None]
    return replace(plant, A=scales * plant.A / scales.T, B=scales * plant.B)


def _limits(given: Floats, rest: Floats) -> Floats:
    """The least and the greatest departure of each input from its operating point."""
    rows = np.array([[-1, 1]]) * given.item() if given.size == 1 else given
    rows = rows.reshape(1, 2) if rows.size == 2 else rows
    if rows.shape not in ((1, 2), (len(rest), 2)):
        raise InputError(
            f"The loop has {len(rest)} of u. Give [least, greatest] for all, or a list of such "
            "pairs with one for each."
        )
    for (low, high), value in zip(np.broadcast_to(rows, (len(rest), 2)), rest, strict=True):
        if not (low <= value <= high and low < high):
            raise InputError(
                f"The limits [{low:g}, {high:g}] must rise, and hold the input at rest, which is "
                f"{value:g}. For a linear plant, count them from its operating point."
            )
    return np.asarray(rows - rest[:, None])


def _resolution(given: tuple[float, ...], sensors: int) -> Floats | None:
    if len(given) not in (1, sensors) or min(given) < 0:
        raise InputError(
            f"The loop has {sensors} measured values. Give one step for all or one for each, of "
            "at least 0."
        )
    return np.array(given) * np.ones(sensors) if any(given) else None


def _tracking_time(pid: object, control: ControlLoop) -> float | None:
    """Åström and Hägglund's time for back-calculation: √(ti·td), or ti for a PI."""
    if not isinstance(pid, Pid):
        return None
    if not (ki := pid.kp / float(pid.ti) if pid.ti else pid.ki):
        return None
    if not pid.kp:
        return typical_period(control)
    ti, td = abs(pid.kp / ki), abs(pid.td or (pid.kd or 0.0) / pid.kp)
    return math.sqrt(ti * td) if td else ti
