"""Formulas as trees, which can be compared, stored, differentiated and evaluated."""

import hashlib
import math
import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

T = TypeVar("T")

OPERATIONS: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"^": math.pow, "abs": abs, "sign": lambda x: (x > 0) - (x < 0)},
    **{name: getattr(math, name) for name in ("sqrt", "exp", "log", "floor", "ceil")},
    **{a + f: getattr(math, a + f) for a in ("", "a") for f in ("sin", "cos", "tan")},
    **{name: getattr(math, name) for name in ("sinh", "cosh", "tanh")},
}
_EXACT = ("+", "-", "*", "/", "abs", "sign", "floor", "ceil")
_MOST_BITS = 4096


class Expression:
    """A number, a name, or one of the `OPERATIONS` on other expressions. It never changes.

    Build it with `number`, `name`, `apply` and Python's operators, which simplify only exactly.
    """

    __slots__ = ("arguments", "key", "operation", "value")

    def __init__(self, operation: str, *arguments: "Expression", value: Any = None) -> None:
        self.operation, self.arguments, self.value = operation, arguments, value
        content = repr((operation, str(value), [each.key for each in arguments]))
        self.key: str = hashlib.sha256(content.encode()).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    def __add__(self, other: Any) -> "Expression":
        return apply("+", self, other)

    def __radd__(self, other: Any) -> "Expression":
        return apply("+", other, self)

    def __sub__(self, other: Any) -> "Expression":
        return apply("-", self, other)

    def __rsub__(self, other: Any) -> "Expression":
        return apply("-", other, self)

    def __mul__(self, other: Any) -> "Expression":
        return apply("*", self, other)

    def __rmul__(self, other: Any) -> "Expression":
        return apply("*", other, self)

    def __truediv__(self, other: Any) -> "Expression":
        return apply("/", self, other)

    def __rtruediv__(self, other: Any) -> "Expression":
        return apply("/", other, self)

    def __pow__(self, other: Any) -> "Expression":
        return apply("^", self, other)

    def __neg__(self) -> "Expression":
        return apply("-", 0, self)

    def conjugate(self) -> "Expression":
        return self


def number(value: Any) -> Expression:
    """A constant. A float stands for the decimal that it prints as. An expression stays itself."""
    if isinstance(value, Expression):
        return value
    exact = Fraction(value if isinstance(value, Fraction | str) else repr(float(value)))
    return Expression("number", value=exact)


def name(text: str) -> Expression:
    """A variable."""
    return Expression("name", value=text)


ZERO, ONE = number(0), number(1)


def apply(operation: str, *given: Any) -> Expression:
    """The operation on these expressions or numbers."""
    arguments = [number(each) for each in given]
    first, last = arguments[0], arguments[-1]
    if all(each.operation == "number" for each in arguments):
        values = [each.value for each in arguments]
        bits = sum(each.numerator.bit_length() + each.denominator.bit_length() for each in values)
        if operation in _EXACT and bits <= _MOST_BITS and (operation != "/" or last.value):
            return number(Fraction(OPERATIONS[operation](*values)))
        if values == [0] and operation not in ("log", "acos"):
            return number(OPERATIONS[operation](0.0))
        if operation == "^" and first == ZERO and last.value > 0:
            return ZERO
    if (operation in ("+", "-") and last == ZERO) or (operation in ("*", "/", "^") and last == ONE):
        return first
    if (operation, first) in (("+", ZERO), ("*", ONE)):
        return last
    if (operation == "*" and ZERO in arguments) or (operation == "/" and first == ZERO != last):
        return ZERO
    if operation == "^" and first.operation == "exp":
        return apply("exp", first.arguments[0] * last)
    return ONE if operation == "^" and last == ZERO else Expression(operation, *arguments)


def parts_of(roots: Iterable[Expression]) -> list[Expression]:
    """Every distinct part, each after its arguments."""
    done: dict[Expression, None] = {}
    waiting = list(roots)[::-1]
    while waiting:
        if missing := [each for each in waiting[-1].arguments if each not in done]:
            waiting += missing
        else:
            done[waiting.pop()] = None
    return list(done)


def names_in(roots: Iterable[Expression]) -> set[str]:
    """The variables on which they depend."""
    return {part.value for part in parts_of(roots) if part.operation == "name"}


def fold(roots: Sequence[Expression], rule: Callable[[Expression, list[T]], T]) -> list[T]:
    """For each root, what `rule` makes of it and of the results for its arguments."""
    results: dict[Expression, T] = {}
    for part in parts_of(roots):
        results[part] = rule(part, [results[each] for each in part.arguments])
    return [results[root] for root in roots]


def substituted(roots: Sequence[Expression], values: Mapping[str, Any]) -> list[Expression]:
    """With these names replaced by numbers or by other expressions."""

    def rule(part: Expression, arguments: list[Expression]) -> Expression:
        if part.operation == "name":
            return number(values.get(part.value, part))
        return apply(part.operation, *arguments) if arguments else part

    return fold(roots, rule)


_SLOPES: dict[str, Callable[[Expression, Expression], Expression]] = {
    **dict.fromkeys(("sign", "floor", "ceil"), lambda x, f: ZERO),
    "abs": lambda x, f: apply("sign", x),
    "sqrt": lambda x, f: 0.5 / f,
    "exp": lambda x, f: f,
    "log": lambda x, f: 1 / x,
    "sin": lambda x, f: apply("cos", x),
    "cos": lambda x, f: -apply("sin", x),
    "tan": lambda x, f: 1 + f**2,
    "asin": lambda x, f: 1 / apply("sqrt", 1 - x**2),
    "acos": lambda x, f: -1 / apply("sqrt", 1 - x**2),
    "atan": lambda x, f: 1 / (1 + x**2),
    "sinh": lambda x, f: apply("cosh", x),
    "cosh": lambda x, f: apply("sinh", x),
    "tanh": lambda x, f: 1 - f**2,
}
"""The derivative of each function f at x."""


def derivatives(roots: Sequence[Expression], variable: str) -> list[Expression]:
    """The partial derivative of each, wherever it has one."""

    def rule(part: Expression, slopes: list[Expression]) -> Expression:
        if all(slope == ZERO for slope in slopes):
            return ONE if (part.operation, part.value) == ("name", variable) else ZERO
        if len(slopes) == 1:
            return _SLOPES[part.operation](part.arguments[0], part) * slopes[0]
        (a, b), (da, db) = part.arguments, slopes
        if part.operation == "^":
            return b * a ** (b - 1) * da + part * apply("log", a) * db
        if part.operation == "/":
            return (da - part * db) / b
        return da * b + a * db if part.operation == "*" else apply(part.operation, da, db)

    return fold(roots, rule)


class Evaluator:
    """Evaluates expressions in floats, quickly and many times, from values for the `names`.

    Where one is undefined it raises an `ArithmeticError` or a `ValueError`.
    """

    def __init__(self, roots: Sequence[Expression], names: Sequence[str]) -> None:
        parts = parts_of(roots)
        numbers = [part for part in parts if part.operation == "number"]
        steps = [part for part in parts if part.arguments]
        places = {part: i for i, part in enumerate([*map(name, names), *numbers, *steps])}
        self._numbers = [float(part.value) for part in numbers]
        self._steps = [
            (part.operation, *[*(places[each] for each in part.arguments), -1][:2])
            for part in steps
        ]
        self._results = [places[root] for root in roots]

    def __call__(self, given: Iterable[float]) -> list[float]:
        values: list[Any] = [*given, *self._numbers]
        step: Any
        for step in self._steps:
            operation, a, b = step
            function = OPERATIONS[operation]
            values.append(function(values[a]) if b < 0 else function(values[a], values[b]))
        return [values[place] for place in self._results]
