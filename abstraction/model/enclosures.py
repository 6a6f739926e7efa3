"""Enclosures of expressions over a box of parameters, as affine forms in ball arithmetic.

Checkers trust this file. Parameter i is its range's middle plus δᵢ times half its width, |δᵢ| ≤ 1.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from itertools import pairwise

from flint import arb, fmpq

from abstraction.model.expressions import Expression, fold, names_in
from abstraction.numerics.balls import precision

Box = Mapping[str, tuple[float, float]]
"""The least and the greatest value of each parameter."""
_Function = Callable[[arb], arb]

_BITS = 128
_PIECES = 12
_UNIT = arb(0, 1)
_NARROWEST, _MOST_BOXES = 1e-9, 600


class NotEnclosedError(ArithmeticError):
    """A formula may be undefined in the box. A smaller box may do."""

    def __init__(self, part: Expression) -> None:
        super().__init__(f"{part.operation} may be undefined in the box")
        self.part = part


@dataclass(frozen=True)
class Affine:
    """At each δ the value lies in the ball `centre` + Σ δᵢ·`slopes`[i], and from `low` to `high`.

    The radius of `centre` is the remainder. The slopes and both bounds are exact.
    """

    centre: arb
    slopes: tuple[arb, ...]
    low: arb
    high: arb

    @property
    def varying(self) -> arb:
        """A ball around 0 that holds the value less the midpoint of `centre`."""
        return sum((abs(slope) for slope in self.slopes), self.centre.rad()) * _UNIT


def enclose(roots: Sequence[Expression], box: Box) -> list[Affine]:
    """A form for each, with a slope for each parameter of the box, in its order."""

    def rule(part: Expression, arguments: list[Affine]) -> Affine:
        form = _form_of(part, arguments, box)
        if form is None or not all(x.is_finite() for x in (form.centre, form.low, form.high)):
            raise NotEnclosedError(part)
        return form

    with precision(_BITS):
        return fold(roots, rule)


def undefined_point(roots: Sequence[Expression], box: Box) -> tuple[str, dict[str, float]] | None:
    """An operation that is undefined at or next to a point of the box, and that point.

    None proves nothing: the search is limited.
    """
    waiting = [dict(box)]
    for _ in range(_MOST_BOXES):
        if not waiting:
            break
        part = waiting.pop()
        try:
            enclose(roots, part)
        except NotEnclosedError as error:
            roots_of_fault = error.part.arguments[error.part.operation == "/" :]
            names = sorted(names_in(roots_of_fault))
            shares = {k: (part[k][1] - part[k][0]) / (box[k][1] - box[k][0]) for k in names}
            if max(shares.values(), default=0) < _NARROWEST:
                return error.part.operation, {k: sum(part[k]) / 2 for k in names}
            low, high = part[widest := max(shares, key=shares.__getitem__)]
            middle = (low + high) / 2
            waiting += [part | {widest: (middle, high)}, part | {widest: (low, middle)}]
    return None


def _ball(value: Fraction) -> arb:
    return arb(fmpq(value.numerator, value.denominator))


def _form(centre: arb, slopes: Sequence[arb], bounds: Sequence[arb]) -> Affine:
    """From slopes that are balls, and balls whose hull holds the value."""
    centre += sum((slope.rad() for slope in slopes), arb(0)) * _UNIT
    reach = sum((abs(slope.mid()) for slope in slopes), arb(0))
    if not all(each.is_finite() for each in bounds):
        bounds = [centre - reach, centre + reach]
    low = max(min(each.lower() for each in bounds), (centre - reach).lower())
    high = min(max(each.upper() for each in bounds), (centre + reach).upper())
    return Affine(centre, tuple(slope.mid() for slope in slopes), low, high)


def _form_of(part: Expression, arguments: list[Affine], box: Box) -> Affine | None:
    operation = part.operation
    if operation == "number":
        return _form(_ball(part.value), [arb(0)] * len(box), [_ball(part.value)])
    if operation == "name":
        # Each end counts both as a float and as the decimal that it prints as.
        ends = [Fraction(each) for end in map(float, box[part.value]) for each in (end, repr(end))]
        low, high = _ball(min(ends)), _ball(max(ends))
        exact = [_ball(Fraction(float(end))) for end in box[part.value]]
        slack = (abs(low - exact[0]) + abs(high - exact[1])) * _UNIT
        slopes = [(exact[1] - exact[0]) / 2 * int(each == part.value) for each in box]
        return _form((exact[0] + exact[1]) / 2 + slack, slopes, [low, high])
    a, b = arguments[0], arguments[-1]
    if operation in ("+", "-"):
        sign = 1 if operation == "+" else -1
        slopes = [x + sign * y for x, y in zip(a.slopes, b.slopes, strict=True)]
        bounds = [x + sign * y for x in (a.low, a.high) for y in (b.low, b.high)]
        return _form(a.centre + sign * b.centre, slopes, bounds)
    if operation == "*":
        return _product(a, b)
    if operation == "/":
        return (inverse := _whole_power(b, -1)) and _product(a, inverse)
    if operation == "^":
        exponent = part.arguments[1]
        if exponent.operation == "number" and exponent.value.denominator == 1:
            return _whole_power(a, int(exponent.value))
        return (log := _through(a, *_FUNCTIONS["log"])) and _through(
            _product(log, b), *_FUNCTIONS["exp"]
        )
    if operation == "sqrt" and not a.low >= 0:
        return None
    return _through(a, *_FUNCTIONS[operation])


def _product(a: Affine, b: Affine) -> Affine:
    """(x + p)(y + q) = xy + xq + yp + pq, for the midpoints x and y."""
    x, y = a.centre.mid(), b.centre.mid()
    centre = x * b.centre + y * (a.centre - x) + a.varying * b.varying
    slopes = [x * q + y * p for p, q in zip(a.slopes, b.slopes, strict=True)]
    return _form(centre, slopes, [p * q for p in (a.low, a.high) for q in (b.low, b.high)])


def _whole_power(a: Affine, n: int) -> Affine | None:
    def power(x: arb, k: int) -> arb:
        return reduce(arb.__mul__, [x if k > 0 else 1 / x] * abs(k), arb(1))

    if n < 0 and not (a.low > 0 or a.high < 0):
        return None
    form = _through(a, lambda x: power(x, n), lambda x: n * power(x, n - 1))
    ends = [power(a.low, n), power(a.high, n), *[arb(0)] * bool(a.low < 0 < a.high and n)]
    return form and _form(form.centre, form.slopes, ends)


def _through(a: Affine, f: _Function, derivative: _Function | None) -> Affine | None:
    """f(a) = slope·a + g(a), for the slope of the chord. g is enclosed piece by piece."""
    low, high, slope = a.low, a.high, arb(0)
    if high > low and derivative is not None:
        slope = ((f(high) - f(low)) / (high - low)).mid()
    cuts = [(low + (high - low) * k / _PIECES).mid() for k in range(1, _PIECES)]
    rests, values = [], []
    for start, end in pairwise([low, *cuts, high] if any(a.slopes) else [low, high]):
        piece = start.union(end)
        value, middle = f(piece), piece.mid()
        rest = value - slope * piece
        if derivative is not None and (steepness := derivative(piece)).is_finite():
            # The mean value theorem, which holds for every Lipschitz function.
            rest = f(middle) - slope * middle + (steepness - slope) * (piece - middle)
        if not (rest.is_finite() and value.is_finite()):
            return None
        rests.append(rest)
        values.append(value)
    centre = slope * a.centre + reduce(arb.union, rests)
    return _form(centre, [slope * each for each in a.slopes], values)


def _root(x: arb) -> arb:
    """√x for the part of the ball that is not negative."""
    return x.sqrt() if x > 0 else arb(0).union(abs(x).upper().sqrt())


_FUNCTIONS: dict[str, tuple[_Function, _Function | None]] = {
    "abs": (abs, arb.sgn),
    "sign": (arb.sgn, None),
    "floor": (arb.floor, None),
    "ceil": (arb.ceil, None),
    "sqrt": (_root, lambda x: 1 / (2 * x.sqrt())),
    "exp": (arb.exp, arb.exp),
    "log": (arb.log, lambda x: 1 / x),
    "sin": (arb.sin, arb.cos),
    "cos": (arb.cos, lambda x: -x.sin()),
    "tan": (arb.tan, lambda x: 1 / (x.cos() * x.cos())),
    "asin": (arb.asin, lambda x: 1 / (1 - x * x).sqrt()),
    "acos": (arb.acos, lambda x: -1 / (1 - x * x).sqrt()),
    "atan": (arb.atan, lambda x: 1 / (1 + x * x)),
    "sinh": (arb.sinh, arb.cosh),
    "cosh": (arb.cosh, arb.sinh),
    "tanh": (arb.tanh, lambda x: 1 / (x.cosh() * x.cosh())),
}
"""Each function with its derivative, which is None if it jumps."""
