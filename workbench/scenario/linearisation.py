"""A and B from `dynamics` at its operating point, and the check that it rests there."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from abstraction.model.expressions import Evaluator, Expression, derivatives, substituted
from abstraction.numerics.arrays import Floats
from workbench.errors import InputError, Mistake
from workbench.scenario.dynamics import Nonlinear, PythonFunction
from workbench.scenario.matrices.files import MatrixFiles
from workbench.scenario.matrices.forms import Columns, read_matrix
from workbench.scenario.saving import Formulas
from workbench.scenario.tables import FAILED, Mistakes, usable

_AT_REST = 1e-4
"""A rate counts as 0 below this share of its terms, so a point may be given to five digits."""
_STEPS = np.logspace(-3, -14, 12).tolist()
"""Those of differences, as shares of the operating point, or in the user's units where it is 0."""
_NO_SLOPE = (
    "The dynamics have no derivative at the operating point: they are undefined next to it, or "
    "have a kink or a jump there. Choose another operating_point, or give A and B for the design."
)


def linearise(
    values: dict[str, Any], formulas: Formulas, parameters: Mapping[str, Any], mistakes: Mistakes
) -> None:
    """Add to `values` the A and B that a loop with `dynamics` lacks. They are never saved."""
    if "dynamics" not in values or "plant" in values:
        return
    missing = [key for key in "AB" if key not in values]
    values.update(dict.fromkeys(missing, FAILED))
    formulas.update(dict.fromkeys(missing))
    if not (missing and usable(values, *values.keys() & {"dynamics", "operating_point"})):
        return
    with mistakes.under():
        if "dt" in values:
            message = "dynamics is in continuous time. Remove dt, and give the step as period."
            raise InputError(Mistake(message, key="dt"))
        try:
            A, B = _matrices(values, parameters)
        except InputError as error:
            raise InputError(
                Mistake(x.message, key=x.key or "dynamics") for x in error.problems
            ) from None
        values.update({key: {"A": A, "B": Columns(B, [])}[key] for key in missing})
        if isinstance(values["dynamics"], PythonFunction):
            values["dynamics"] = values["dynamics"].noting(A, B)


def jacobian(
    rates: Sequence[Expression], variables: Sequence[str], point: Sequence[Any]
) -> np.ndarray:
    """[A, B] as expressions, at a point of numbers or expressions."""
    place = dict(zip(variables, point, strict=True))
    return np.array([substituted(derivatives(rates, each), place) for each in variables], object).T


def is_at_rest(rates: Floats, slopes: Floats, point: Floats) -> bool:
    """Whether the rates are 0, as far as the digits of the point tell."""
    room = np.abs(slopes) @ (_AT_REST * np.abs(point) + 1e-12)
    return bool((np.abs(rates) <= room).all())


def check_rest(plant: Nonlinear, parameters: Mapping[str, Any], slopes: Floats) -> None:
    """Raise `InputError` unless the operating point is one. `slopes` is [A, B]."""
    n, rest = len(plant.states), plant.rest
    try:
        rates = np.array(plant.rates(parameters).function(rest.tolist()), float)
    except (ArithmeticError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        rates = np.full(n, np.nan)
    if is_at_rest(rates, slopes, rest):
        return
    remedy = "Give a state and an input at which every rate is 0."
    if np.isfinite(rates).all():
        change = np.linalg.lstsq(slopes[:, n:], -rates)[0]
        if np.abs(rates + slopes[:, n:] @ change).max() < 1e-6 * np.abs(rates).max():
            remedy += f" For this state, try input = {_listed(rest[n:] + change)}."
    message = (
        f"The state {_listed(rest[:n])} with the input {_listed(rest[n:])} is no operating point: "
        f"there the dynamics give the rates {_listed(rates)}. {remedy}"
    )
    raise InputError(Mistake(message, key="operating_point"))


def _listed(numbers: Floats) -> str:
    return f"[{', '.join(f'{each + 0.0:.7g}' for each in numbers)}]"


def _matrices(values: Mapping[str, Any], parameters: Mapping[str, Any]) -> list[Floats]:
    written = values["dynamics"]
    if isinstance(written, PythonFunction) and written.function is None:
        if not (isinstance(saved := written.linearised, list) and len(saved) == 2):
            raise InputError("A file cannot hold a Python function. Give formulas, or A and B.")
        return [read_matrix(each, "dynamics", MatrixFiles(None)) for each in saved]
    plant = Nonlinear.of(values)
    function, rest = plant.rates(parameters).function, plant.rest
    formulas = None if isinstance(written, PythonFunction) else plant.formulas(parameters)
    with np.errstate(all="ignore"):
        sides = np.array([_one_sided(function, rest, h, len(plant.states)) for h in _STEPS])
        slopes = _settled(sides.mean(axis=1)) if formulas is None else _exact(formulas, plant)
        # Where there is a derivative, differences from both sides come near it at some step.
        errors = np.abs(sides - slopes).max(axis=1)
    allowed = 1e-4 * np.fmax(np.abs(slopes).max(axis=1, keepdims=True), errors[0])
    if not (np.isfinite(slopes).all() and (errors <= allowed).any(axis=0).all()):
        raise InputError(_NO_SLOPE)
    check_rest(plant, parameters, slopes)
    return np.hsplit(slopes, [len(plant.states)])


def _exact(formulas: Sequence[Expression], plant: Nonlinear) -> Floats:
    entries = jacobian(formulas, plant.variables, plant.rest.tolist())
    try:
        return np.reshape(Evaluator(entries.ravel().tolist(), [])([]), entries.shape) + 0.0
    except (ArithmeticError, ValueError):
        raise InputError(_NO_SLOPE) from None


def _settled(differences: Floats) -> Floats:
    """Each entry at the first step that hardly changes it. One that never settles is 0."""
    coarse, fine = differences[:-1], differences[1:]
    settled = np.abs(fine - coarse) <= 1e-5 * np.abs(fine)
    limits = np.where(settled, fine + (fine - coarse) / 99, 0.0)  # Richardson's extrapolation.
    chosen = np.take_along_axis(limits, settled.argmax(axis=0)[None], axis=0)[0]
    return np.array([[float(f"{entry:.9g}") for entry in row] for row in chosen])


def _one_sided(
    function: Callable[[list[float]], Any], point: Floats, share: float, states: int
) -> Floats:
    """The matrices of forward and of backward differences, with NaN where they are undefined."""

    def at(place: Floats) -> Floats:
        try:
            return np.array(function(place.tolist()), float)
        except (ArithmeticError, ValueError):
            return np.full(states, np.nan)

    steps = share * np.where(point, np.abs(point), 1.0)
    sides = np.array([[at(row) for row in point + sign * np.diag(steps)] for sign in (1, -1)])
    return np.asarray((sides - at(point)).mT / np.array([[steps], [-steps]]))
