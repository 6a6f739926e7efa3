"""`dynamics`: a nonlinear plant as formulas or as a Python function, and its operating point."""

import hashlib
import inspect
import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abstraction.model.expressions import Evaluator, Expression
from abstraction.numerics.arrays import Floats
from workbench.errors import InputError
from workbench.scenario.formulas.arithmetic import as_array
from workbench.scenario.formulas.parser import Parser, evaluate
from workbench.scenario.formulas.scope import using_parameters
from workbench.scenario.formulas.symbolic import expressions, variables
from workbench.scenario.formulas.tokens import tokens_of
from workbench.scenario.limits import MATRIX, MAX_MATRIX_BYTES
from workbench.scenario.names import name_and_unit
from workbench.scenario.numbers import plain_signs
from workbench.text import shown

_SAVED = re.compile(r"<Python function (\S+)>(?: linearised as (.*))?")


@dataclass(frozen=True)
class OperatingPoint:
    """Where `dynamics` is at rest. The loop's ξ and u are the departures from it."""

    state: tuple[float, ...] | None = field(
        default=None,
        metadata={"label": "State at rest", "help": "A value for each state.", "default": "0"},
    )
    input: tuple[float, ...] | None = field(
        default=None,
        metadata={"label": "Input at rest", "help": "The input that holds it.", "default": "0"},
    )


class PythonFunction(str):
    """A function as the text that is saved for it. Read from a file, its `function` is None."""

    function: Callable[..., Any] | None = None

    @property
    def linearised(self) -> Any:
        """[A, B], if they were found from it."""
        saved = _SAVED.fullmatch(self)
        try:
            return json.loads(saved[2]) if saved and saved[2] else None
        except ValueError:
            return None

    def noting(self, A: Floats, B: Floats) -> "PythonFunction":
        """With its linearisation, so that a saved loop has a plant."""
        name = self.partition(" linearised as ")[0]
        noted = PythonFunction(f"{name} linearised as {json.dumps([A.tolist(), B.tolist()])}")
        noted.function = self.function
        return noted


def read_dynamics(value: Any) -> str:
    """The formulas as one text, with a semicolon after each but the last, or a function."""
    if callable(value):
        saved = PythonFunction(f"<Python function {_label(value)}>")
        saved.function = value
        return saved
    if isinstance(value, list | tuple) and all(isinstance(x, str | int | float) for x in value):
        value = "; ".join(map(str, value))
    if not isinstance(value, str) or not value.strip() or len(value) > MAX_MATRIX_BYTES:
        raise InputError(
            f"{shown(value)} is no list of formulas. Give the rate of each state, as in "
            '["x2", "-sin(x1) + u"].'
        )
    if _SAVED.fullmatch(value) and not isinstance(value, PythonFunction):
        return PythonFunction(value)
    return value


@dataclass(frozen=True, eq=False)
class Nonlinear:
    """A loop's `dynamics`, with the names of its states and its inputs."""

    written: str
    states: Sequence[str]
    inputs: Sequence[str]
    point: OperatingPoint

    @staticmethod
    def of(values: Mapping[str, Any], shape: Sequence[int] | None = None) -> "Nonlinear":
        """From a loop's keys. Without the `shape` of B, they must tell the sizes."""
        written, point = values["dynamics"], values.get("operating_point", OperatingPoint())
        counted = [values.get("states"), point.state, values.get("A"), values.get("x0")]
        n = next(
            (max(np.shape(each)) for each in counted if isinstance(each, tuple | np.ndarray)), 0
        )
        if not (shape or n) and isinstance(written, PythonFunction):
            raise InputError("The number of states is not known. Add states, or x0.")
        numbered = [int(each) for each in re.findall(r"\bu(\d\d?)\b", written)]
        named = values.get("inputs")
        m = len((named if isinstance(named, tuple) else None) or point.input or ())
        n, m = shape or (n or len(_rows(written)), m or max([1, *numbered]))
        for key, given, count in ("state", point.state, n), ("input", point.input, m):
            if given is not None and len(given) != count:
                raise InputError(
                    f"operating_point.{key} has {len(given)} entries. Give {count}, one for each."
                )
        states, inputs = (
            _names(values.get(key), count) for key, count in (("states", n), ("inputs", m))
        )
        return Nonlinear(written, states, inputs, point)

    @property
    def variables(self) -> list[str]:
        """The states and then the inputs, by names that no parameter can have."""
        return [f"#{number}" for number in range(len(self.states) + len(self.inputs))]

    @property
    def rest(self) -> Floats:
        """The operating point, in the order of `variables`."""
        state = self.point.state or [0.0] * len(self.states)
        return np.array([*state, *(self.point.input or [0.0] * len(self.inputs))])

    def formulas(self, parameters: Mapping[str, Any]) -> list[Expression]:
        """The rate of each state."""
        n, column = len(self.states), variables(*self.variables)
        known = {"x": column[:n], "u": column[n:]}
        for letter in "xu":
            known |= {f"{letter}{i}": row[None] for i, row in enumerate(known[letter], 1)}
        names = [*self.states, *self.inputs]
        used = {token.text for token in tokens_of(self.written) if token.kind == "name"}
        for clash in (each for each in names if each in used):
            if clash in parameters or names.count(clash) > 1:
                raise InputError(
                    f"{clash!r} names two things among states, inputs and parameters. Rename one."
                )
        known = known | dict(parameters) | dict(zip(names, column[:, None], strict=True))
        try:
            with using_parameters(known):
                rows = [
                    evaluate(r, "formula", {}, MATRIX, Parser.expression)
                    for r in _rows(self.written)
                ]
        except InputError as error:
            hint = "Name a state or an input, as x1 or u1, or define it in [parameters]."
            raise InputError(str(error).replace("Define it in [parameters].", hint)) from None
        if any(np.iscomplexobj(as_array(row)) for row in rows):
            raise InputError("A formula is complex. Give real ones: i and j are √−1 unless named.")
        rates = [entry for row in rows for entry in expressions(as_array(row)).flat]
        if len(rates) != n:
            raise InputError(f"It gives {len(rates)} rates. Give {n}, one for each state.")
        return rates

    def rates(self, parameters: Mapping[str, Any]) -> "Rates":
        """The function that the simulator calls."""
        if not isinstance(self.written, PythonFunction):
            return Rates(Evaluator(self.formulas(parameters), self.variables), self.rest)
        return Rates(_Call(self.written, parameters, self.rest, len(self.states)), self.rest)


@dataclass(frozen=True, eq=False)
class Rates:
    """dξ/dt for departures ξ and u from the operating point `rest`."""

    function: Callable[[list[float]], Sequence[float] | Floats]
    rest: Floats

    def __call__(self, state: Floats, u: Floats) -> Sequence[float] | Floats:
        return self.function((np.concatenate((state, u)) + self.rest).tolist())


class _Call:
    """A user's f(x, u) or f(x, u, parameters), which has been tried at the operating point."""

    def __init__(
        self, given: PythonFunction, parameters: Mapping[str, Any], rest: Floats, states: int
    ) -> None:
        assert given.function is not None
        self._function, self._states = given.function, states
        usage = "Write f(x, u) or f(x, u, parameters), which returns the rate of each state."
        try:
            arguments = inspect.signature(given.function).parameters
            needed = [name for name, each in arguments.items() if each.default is each.empty]
            if needed[:1] == ["t"]:
                raise TypeError("it takes the time")
            self._more = [dict(parameters)] * (len(needed) > 2)
            count = len(self(rest.tolist()))
        except Exception as error:
            raise InputError(
                f"The function fails at the operating point: {error!r}. {usage}"
            ) from error
        if count != states:
            raise InputError(f"The function returns {count} rates for {states} states. {usage}")

    def __call__(self, both: list[float]) -> Floats:
        x, u = np.array(both[: self._states]), np.array(both[self._states :])
        rates = self._function(x, u, *self._more)
        return np.hstack(
            rates if isinstance(rates, list | tuple) else [np.ravel(rates)], dtype=float
        )


def _label(function: Any) -> str:
    """Its name, and a hash of its code, so that a sweep does not resume from another's results."""
    code = getattr(function, "__code__", None)
    numbers = [each for each in getattr(code, "co_consts", ()) if isinstance(each, int | float)]
    content = repr((code.co_code, code.co_names, numbers) if code else None)
    digest = hashlib.sha256(content.encode()).hexdigest()[:8]
    return f"{getattr(function, '__name__', 'object')}:{digest}"


def _names(given: object, count: int) -> list[str]:
    if isinstance(given, tuple) and len(given) == count:
        return [name_and_unit(each)[0] for each in given]
    return [""] * count


def _rows(written: str) -> list[str]:
    """The formulas between the semicolons, or else the lines, that lie in no inner bracket."""
    text = plain_signs(written).strip()
    depths = np.cumsum([(sign in "([") - (sign in ")]") for sign in text])
    border, outer = ";" if ";" in text else "\n", int(text[0] == "[" and depths[:-1].all())
    cuts = [i for i, sign in enumerate(text) if sign == border and depths[i] == outer]
    if not cuts:
        return [text]
    spans = zip([outer - 1, *cuts], [*cuts, len(text) - outer], strict=True)
    rows = (text[start + 1 : end].replace("\n", " ").strip() for start, end in spans)
    return [row for row in rows if row]
