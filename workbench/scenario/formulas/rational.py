"""Transfer functions as formulas in s, such as "2*exp(-20*s)/(60*s + 1)", in exact arithmetic."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

from flint import fmpq, fmpq_poly

from workbench.errors import InputError
from workbench.scenario.formulas import arithmetic, functions
from workbench.scenario.formulas.arithmetic import FormulaError
from workbench.scenario.formulas.parser import Parser, evaluate
from workbench.scenario.formulas.scope import known_parameters
from workbench.scenario.formulas.tokens import tokens_of
from workbench.scenario.limits import MATRIX, MAX_MAGNITUDE, MAX_SIDE
from workbench.text import shown

_MOST_BITS = 2**14
_WORK = 500
"""What one operation counts, in the parser's entries of a matrix."""


@dataclass(frozen=True)
class Rational:
    """num/den·exp(−delay·s). A factor that a product puts above and below stays in both."""

    num: fmpq_poly
    den: fmpq_poly
    delay: Fraction = Fraction(0)
    size = _WORK

    def __post_init__(self) -> None:
        if self.den.is_zero():
            raise ZeroDivisionError
        if max(self.num.degree(), self.den.degree()) >= MAX_SIDE:
            raise FormulaError(f"its degree is above {MAX_SIDE - 1}. Reduce the model.")
        sizes = [(p.numer().height_bits(), p.denom().bit_length()) for p in (self.num, self.den)]
        if max(*sizes[0], *sizes[1], self.delay.denominator.bit_length()) > _MOST_BITS:
            raise FormulaError("it takes too much work. Simplify it, or give num and den.")

    def __neg__(self) -> "Rational":
        return Rational(-self.num, self.den, self.delay)

    def __add__(self, other: "Rational") -> "Rational":
        if self.num.is_zero() or other.num.is_zero():
            return other if self.num.is_zero() else self
        if self.delay != other.delay:
            raise FormulaError(
                "it adds terms with different dead times. Write one factor exp(-L*s) for the "
                "whole, and approximate any other delay, as by (1 - L*s/2)/(1 + L*s/2)."
            )
        shared = self.den.gcd(other.den)
        left, right = other.den // shared, self.den // shared
        return Rational(self.num * left + other.num * right, self.den * left, self.delay)

    def __mul__(self, other: "Rational") -> "Rational":
        return Rational(self.num * other.num, self.den * other.den, self.delay + other.delay)

    def __truediv__(self, other: "Rational") -> "Rational":
        shared = self.den.gcd(other.den)  # As in G/(1 + G), where it is no mode of the result.
        num, den = self.num * (other.den // shared), other.num * (self.den // shared)
        return Rational(num, den, self.delay - other.delay)

    def reduced(self) -> "Rational":
        """Without the factors that `num` and `den` share."""
        shared = self.num.gcd(self.den)
        return Rational(self.num // shared, self.den // shared, self.delay)

    def coefficients(self) -> tuple[list[float], list[float]]:
        """Those of `num` and `den`, with the highest power first."""
        lists = [[_fraction(c) for c in p.coeffs()[::-1]] for p in (self.num, self.den)]
        if any(c and not 1 / MAX_MAGNITUDE <= abs(c) <= MAX_MAGNITUDE for p in lists for c in p):
            raise InputError(
                f"A coefficient is beyond {MAX_MAGNITUDE:g} or its inverse. Choose other units."
            )
        return [float(c) for c in lists[0]] or [0.0], [float(c) for c in lists[1]]


def evaluate_rational(text: str) -> tuple[Rational, str]:
    """The transfer function, and its variable: "s", or "z" for one in discrete time."""
    names = {token.text for token in tokens_of(text[: MATRIX.bytes]) if token.kind == "name"}
    variable = "z" if "s" not in names and "z" in names - known_parameters().keys() else "s"
    if variable in names & known_parameters().keys():
        raise InputError(f"In {shown(text)}, s is also a parameter. Rename the parameter.")

    def rule(parser: _RationalParser) -> Rational:
        parser.variable = variable
        return _lifted(parser.expression())

    return evaluate(text, "transfer function", {}, MATRIX, rule, _RationalParser), variable


class _RationalParser(Parser):
    """The grammar of numbers, whose values may also be rational functions."""

    variable = "s"

    def _combined(self, sign: str, left: Any, right: Any) -> Any:
        if not (isinstance(left, Rational) or isinstance(right, Rational)):
            return super()._combined(sign, left, right)
        left, right = _lifted(left), _lifted(right)
        if sign in ("+", "-"):
            return left + (right if sign == "+" else -right)
        if sign == "\\":
            return right / left
        return left / right if "/" in sign else left * right

    def _raised(self, base: Any, exponent: Any, entrywise: bool) -> Any:
        if not (isinstance(base, Rational) or isinstance(exponent, Rational)):
            return arithmetic.power(base, exponent, entrywise)
        if not isinstance(exponent, Fraction) or exponent.denominator != 1:
            raise FormulaError("a power in it is not whole. Write a dead time as exp(-20*s).")
        result = _lifted(Fraction(1))
        for _ in range(min(abs(int(exponent)), MAX_SIDE)):
            result = self._counted(result * base)
        if abs(exponent) > MAX_SIDE:
            raise FormulaError(f"an exponent is too large. Keep it within ±{MAX_SIDE}.")
        return result if exponent >= 0 else _lifted(Fraction(1)) / result

    def _called(self, written: str, arguments: list[Any]) -> Any:
        if not any(isinstance(each, Rational) for each in arguments):
            return super()._called(written, arguments)
        power = _lifted(arguments[0]).reduced()
        linear = power.den.degree() == 0 and power.num.degree() <= 1 and not power.delay
        if written.rpartition(".")[2] != "exp" or len(arguments) > 1 or not linear:
            raise FormulaError("the only function of s that it may have is exp(-L*s).")
        if self.variable != "s":
            raise FormulaError("it has exp of z. Write a delay of k steps as z^-k.")
        constant, slope = (_fraction(power.num[k] / power.den[0]) for k in (0, 1))
        factor = _lifted(functions.call("exp", [constant], self._size))
        return Rational(factor.num, factor.den, -slope)

    def _named(self, written: str) -> Any:
        if written == self.variable:
            return Rational(fmpq_poly([0, 1]), fmpq_poly([1]))
        if written == "e" and written not in known_parameters() and self._take("^", "**"):
            return self._called("exp", [self._signed(self._primary)])
        return super()._named(written)


def _lifted(value: Any) -> Rational:
    if isinstance(value, Rational):
        return value
    if not isinstance(value, Fraction):
        raise FormulaError(
            "a part of it is a matrix or is complex. Give real factors, as in s^2 + 2*s + 5. For "
            "several inputs or outputs give the matrices A, B and C."
        )
    return Rational(fmpq_poly([fmpq(value.numerator, value.denominator)]), fmpq_poly([1]))


def _fraction(number: fmpq) -> Fraction:
    return Fraction(int(number.p), int(number.q))
