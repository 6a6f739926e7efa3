"""A transfer function whose coefficients are expressions, from an expression in s."""

from itertools import zip_longest
from typing import NamedTuple

from abstraction.model.expressions import ONE, ZERO, Expression, apply, fold
from workbench.errors import InputError
from workbench.scenario.limits import MAX_SIDE

Polynomial = tuple[Expression, ...]
"""The lowest power comes first."""


class Ratio(NamedTuple):
    """num/den·exp(−delay·s)."""

    num: Polynomial
    den: Polynomial = (ONE,)
    delay: Expression = ZERO


def ratio_of(formula: Expression, variable: str) -> Ratio:
    """The formula as a ratio of polynomials in the variable, with a dead time."""

    def rule(part: Expression, given: list[Ratio]) -> Ratio:
        if (part.operation, part.value) == ("name", variable):
            return Ratio((ZERO, ONE))
        if all(map(_is_constant, given)):
            return Ratio((apply(part.operation, *(x.num[0] for x in given)) if given else part,))
        return _combined(part.operation, given[0], given[-1])

    return fold([formula], rule)[0]


def _is_constant(ratio: Ratio) -> bool:
    return ratio == Ratio(ratio.num[:1])


def _combined(operation: str, a: Ratio, b: Ratio) -> Ratio:
    if operation in ("+", "-") and (a.delay == b.delay or a.num == (ZERO,)):
        left, right = ((ONE,), (ONE,)) if a.den == b.den else (b.den, a.den)
        pairs = zip_longest(_times(a.num, left), _times(b.num, right), fillvalue=ZERO)
        return Ratio(tuple(apply(operation, *pair) for pair in pairs), _times(a.den, left), b.delay)
    if operation == "*":
        return Ratio(_times(a.num, b.num), _times(a.den, b.den), a.delay + b.delay)
    if operation == "/":
        above, below = ((ONE,), (ONE,)) if a.den == b.den else (b.den, a.den)
        return Ratio(_times(a.num, above), _times(b.num, below), a.delay - b.delay)
    if operation == "exp" and len(a.num) == 2 and len(a.den) == 1:
        return Ratio((apply("exp", a.num[0] / a.den[0]),), delay=-a.num[1] / a.den[0])
    if operation == "^" and _is_constant(b) and b.num[0].operation == "number":
        result, exponent = Ratio((ONE,)), int(b.num[0].value)
        for _ in range(min(abs(exponent), MAX_SIDE)):
            result = _combined("*" if exponent > 0 else "/", result, a)
        return result
    raise InputError("For other values its formula is no ratio of polynomials of one degree.")


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    product = [ZERO] * (len(a) + len(b) - 1)
    for i, x in enumerate(a):
        for j, y in enumerate(b):
            product[i + j] += x * y
    return tuple(product)
