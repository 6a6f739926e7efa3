"""A loop's plant as formulas in the parameters that have ranges."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np

from abstraction.model.enclosures import undefined_point
from abstraction.model.expressions import ZERO, Evaluator, apply, names_in, substituted
from abstraction.model.loop import ControlLoop
from abstraction.model.parts import Plant
from abstraction.model.uncertain import MAX_UNCERTAIN, UncertainPlant
from workbench.errors import InputError, Mistake
from workbench.scenario.dynamics import Nonlinear, PythonFunction
from workbench.scenario.formulas.ratios import Ratio, ratio_of
from workbench.scenario.formulas.scope import known_parameters, using_parameters
from workbench.scenario.formulas.symbolic import expressions, variables
from workbench.scenario.linearisation import is_at_rest, jacobian
from workbench.scenario.numbers import SECONDS
from workbench.scenario.parameters import Parameters, as_expressions
from workbench.scenario.real_plant import measured_plant
from workbench.scenario.saving import Formulas

Matrices = dict[str, np.ndarray]

_OF_THE_PLANT = ("A", "B", "E", "C", "plant", "dt")
_NO_RANGE = ("W", "delay", "resolution")
"""A proof takes these as one number, though they are facts and no choices."""


def uncertain_plant(
    values: Mapping[str, Any], formulas: Formulas, scope: Parameters, control: ControlLoop
) -> UncertainPlant | None:
    """None if the plant depends on no range. Raises `InputError` for a box that is unusable."""
    if not scope.ranges:
        return None
    written = {key: formulas.get(key) for key in (*_OF_THE_PLANT, *_NO_RANGE)}
    if linearised := [key for key in "AB" if formulas.get(key, "") is None]:
        written["point"] = formulas.get("operating_point")
    written["dynamics"] = values.get("dynamics")
    opaque = bool(linearised) and isinstance(written["dynamics"], PythonFunction)
    names = scope.ranges.keys() & (scope.ranges if opaque else scope.behind(written))
    if not names:
        return None
    nominal, found, rates = measured_plant(control), Matrices(), None
    try:
        if opaque:
            raise InputError("Its dynamics are a Python function. Write them as formulas.")
        with using_parameters(scope.symbolic(written if linearised else written | {"dynamics": 0})):
            found = _given(formulas, nominal)
            if getattr(values.get("plant"), "num", None) and not values["plant"].dt:
                found |= _transfer_function(values["plant"], formulas.get("plant", {}), nominal)
            if linearised:
                slopes, rates = _linearised(Nonlinear.of(values, nominal.B.shape), formulas)
                found |= {key: slopes[key] for key in linearised}
        obstacle = _obstacle(values, formulas, scope)
    except InputError as error:
        obstacle = str(error)
    if not nominal.E.any() and found:
        if names_in(found["E"].flat):
            obstacle = obstacle or "E is 0 for the design's values alone. Choose other values."
        found["E"] = found["B"]
    roots = [entry for each in (*found.values(), *(rates or ())) for entry in each.flat]
    names = names if obstacle else names_in(roots)
    if not (ranges := {key: each for key, each in scope.ranges.items() if key in names}):
        return None
    entries = {key: tuple(map(tuple, each)) for key, each in found.items()}
    plant = UncertainPlant(nominal, ranges, entries)
    _check_box(plant)
    try:
        obstacle = obstacle or _mismatch(plant) or (_restless(plant, rates) if rates else "")
    except (ArithmeticError, ValueError):
        obstacle = "A formula is undefined, or is complex in between. Simplify it."

    if obstacle:
        reason = f"The plant cannot be enclosed over the ranges of its parameters. {obstacle}"
        return UncertainPlant(nominal, ranges, obstacle=reason)
    return plant


def _given(formulas: Formulas, nominal: Plant) -> Matrices:
    """Each matrix from its formula, or else from its numbers."""
    model = formulas.get("plant", {})
    numbers: dict[str, Any] = {"A": nominal.A, "B": nominal.B, "E": nominal.E}
    if nominal.C is not None:
        numbers |= {"C": nominal.C, "dead_time": nominal.dead_time}
    found = {key: expressions(each) for key, each in numbers.items()}
    for key, matrix in found.items():
        if (written := model.get(key) or formulas.get(key)) is not None:
            given = as_expressions(written, SECONDS if key == "dead_time" else None)
            found[key] = given.reshape(matrix.shape)
    return found


def _realised(ratio: Ratio, nominal: Plant) -> Matrices:
    """The observer form, with the scales that the design gave its states."""
    n = len(nominal.A)
    num, den = (np.trim_zeros(np.array([x != ZERO for x in p]), "b").size for p in ratio[:2])
    if not num < den == n + 1:
        raise InputError("Its order is another at the design's values. Choose other values.")
    scales, lead = np.cumprod([1.0, *np.diag(nominal.A, 1)]).tolist(), ratio.den[n]
    A, B, padded = expressions(nominal.A), expressions(nominal.B), (*ratio.num, *[ZERO] * n)
    for i, scale in enumerate(scales):
        A[i, 0], B[i, 0] = (p / lead / scale for p in (-ratio.den[n - 1 - i], padded[n - 1 - i]))
    return {"A": A, "B": B}


def _transfer_function(model: Any, written: Formulas, nominal: Plant) -> Matrices:
    if "system" not in written:
        rows = (as_expressions(written.get(k) or list(getattr(model, k))) for k in ("num", "den"))
        num, den = (tuple(row.ravel()[::-1]) for row in rows)
        return _realised(Ratio(num, den), nominal)
    known = {"e": expressions(apply("exp", 1)), **known_parameters(), "s": variables("s")}
    with using_parameters(known):
        ratio = ratio_of(as_expressions(written["system"], {}).item(), "s")
    delay = {} if ratio.delay == ZERO else {"dead_time": expressions(ratio.delay)}
    return _realised(ratio, nominal) | delay


def _linearised(plant: Nonlinear, formulas: Formulas) -> tuple[Matrices, list[np.ndarray]]:
    """A and B, and the rates at the operating point, with that point."""
    n, written, point = (
        len(plant.states),
        formulas.get("operating_point", {}),
        expressions(plant.rest)[0],
    )
    for key, part in ("state", slice(n)), ("input", slice(n, None)):
        if key in written:
            point[part] = as_expressions(written[key]).ravel()
    rates = plant.formulas(known_parameters())
    slopes = jacobian(rates, plant.variables, point.tolist())
    left = substituted(rates, dict(zip(plant.variables, point, strict=True)))
    return {"A": slopes[:, :n], "B": slopes[:, n:]}, [np.array(left, object), point]


def _obstacle(values: Mapping[str, Any], formulas: Formulas, scope: Parameters) -> str:
    for key in _NO_RANGE:
        if names := sorted(scope.behind(formulas.get(key)) & scope.ranges.keys()):
            return f"{key} depends on {names[0]}. Give {key} its greatest value as a number."
    if not any(formulas.get(key, "") is None for key in "AB"):
        linear = scope.behind([formulas.get(key) for key in _OF_THE_PLANT])
        if names := sorted(scope.behind(values.get("dynamics")) & scope.ranges.keys() - linear):
            return f"Only its dynamics depend on {names[0]}. Remove A and B to have them derived."
    if values.get("dt") or getattr(values.get("plant"), "dt", None):
        return "It is a model in discrete time. Give it in continuous time."
    return ""


def _check_box(plant: UncertainPlant) -> None:
    if len(plant.ranges) > MAX_UNCERTAIN:
        message = (
            f"The plant depends on {len(plant.ranges)} parameters with ranges "
            f"({', '.join(plant.ranges)}); the limit is {MAX_UNCERTAIN} for one loop. Fix those "
            "that matter least, or join several into one, such as a ratio."
        )
        raise InputError(Mistake(message, key="parameters"))
    roots = {key: [x for row in rows for x in row] for key, rows in plant.formulas.items()}
    if "dead_time" in roots:
        roots["dead_time"] = [apply("sqrt", roots["dead_time"][0] + 1e-12)]
    for key, entries in roots.items():
        if found := undefined_point(entries, plant.box):
            operation, point = found
            fault = "divides by zero" if operation == "/" else f"has an undefined {operation}"
            fault = "is negative" if (key, operation) == ("dead_time", "sqrt") else fault
            place = ", ".join(
                f"{name} = {round(value, 7 - int(np.log10(np.ptp(plant.box[name])))) + 0.0:.6g}"
                for name, value in point.items()
            )
            message = (
                f"Within the ranges of the parameters, {key} {fault} at {place}. Narrow the "
                "ranges so that they leave this out."
            )
            raise InputError(Mistake(message, key="parameters"))


def _mismatch(plant: UncertainPlant) -> str:
    """The formulas are read twice, as numbers and as expressions. Both must give one plant."""
    found = plant.at({})
    for key in plant.formulas:
        ours, designed = getattr(found, key), getattr(plant.nominal, key)
        if not np.allclose(ours, designed, rtol=1e-9, atol=1e-13 * np.abs(designed).max()):
            return f"At the design's values its {key} is a special case. Simplify the formula."
    return ""


def _restless(plant: UncertainPlant, parts: list[np.ndarray]) -> str:
    """Whether the operating point is none at a corner of the box, in words."""
    rates, rest = (Evaluator(each.tolist(), list(plant.ranges)) for each in parts)
    for corner in itertools.product(*plant.box.values()):
        there = plant.at(dict(zip(plant.ranges, corner, strict=True)))
        slopes = np.hstack([there.A, there.B])
        if not is_at_rest(np.array(rates(corner)), slopes, np.array(rest(corner))):
            return (
                "Its operating point is at rest only for some of their values. Write "
                'operating_point in the parameters, as in input = "m*g".'
            )
    return ""
