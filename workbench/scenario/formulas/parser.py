"""Work out a formula by recursive descent, with MATLAB's precedence and spacing.

From loose to tight:  a:b   + −   * / \\ and units   a leading sign   ^ and transposes.
"""

import re
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np

from workbench.errors import InputError
from workbench.scenario.formulas import arithmetic, functions
from workbench.scenario.formulas.arithmetic import FormulaError, Value, as_value, is_scalar
from workbench.scenario.formulas.scope import known_parameters
from workbench.scenario.formulas.tokens import Token, tokens_of
from workbench.scenario.limits import MATRIX, MAX_DEPTH, MAX_MATRIX_BYTES, Size
from workbench.text import nearest, shown

Units = Mapping[str, Fraction | int]
_Result = TypeVar("_Result")

_PRODUCTS = ("*", "×", "/", "\\", "@", ".*", "./")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_DECIMAL_COMMA = (
    "it may have a decimal comma or a thousands separator. Write numbers as in 0.5 or 1500, and "
    "put a space after a comma between entries."
)


def evaluate_number(text: str, units: Units) -> Fraction | complex:
    """The value of a formula for one number. Each of its terms may end in one of the `units`."""
    value = evaluate(text, "number", units, MATRIX, Parser.expression)
    if not is_scalar(value):
        raise InputError(f"{shown(text)} is a {arithmetic.size_of(value)} matrix. Give one number.")
    return value if isinstance(value, Fraction) else complex(value.item())


def evaluate_matrix(text: str, size: Size = MATRIX) -> np.ndarray:
    """The value of a formula as a two-dimensional array, which may be complex."""
    return arithmetic.as_array(evaluate(text, "matrix", {}, size, Parser.bare_rows))


def evaluate(
    text: str,
    what: str,
    units: Units,
    size: Size,
    rule: Callable[[Any], _Result],
    grammar: "type[Parser] | None" = None,
) -> _Result:
    """What `rule` makes of the whole text. An error says that the text is not a `what`."""
    if len(text) > MAX_MATRIX_BYTES:
        raise InputError(f"The formula is too long: the limit is {MAX_MATRIX_BYTES} characters.")
    # Text copied from a PDF turns 3×10² into 3×102.
    if lost := re.search(r"[\d.]{1,20} ?[×·] ?10(?:\d|-\d)\d?(?![\d.])", text):
        raise InputError(f"{shown(lost[0])} is not a number. Write a power as in 3e2 or 3*10^2.")
    try:
        with np.errstate(all="ignore"):
            parser = (grammar or Parser)(text, units, size)
            value = rule(parser)
            parser.expect("")
            if isinstance(value, Fraction):
                float(value)  # It may be beyond the floats.
            return value
    except FormulaError as error:
        fault = str(error)
    except InputError:
        raise
    except ZeroDivisionError:
        fault = "it divides by 0. Give a finite number."
    except OverflowError:
        fault = "a part of it is too large. Give a finite number."
    except (
        AttributeError,
        TypeError,
        ValueError,
    ):  # NumPy's word for an argument that a function cannot take.
        fault = "a function in it gets a value of the wrong kind or size. Check its arguments."
    raise InputError(f"{shown(text)} is not a {what}: {fault}")


class Parser:
    """Each rule of the grammar is a method, which consumes its tokens and returns their value."""

    def __init__(self, text: str, units: Units, size: Size) -> None:
        self._tokens, self._at = tokens_of(text), 0
        self._units = {unit.casefold(): scale for unit, scale in units.items()}
        self._size, self._work, self._depth = size, 0, 0
        self._in_row = False  # Whether a space may part two entries.
        self._numpy = bool(re.search(r"\b(np|numpy)\.|\barray\(", text))

    @property
    def _next(self) -> Token:
        return self._tokens[self._at]

    def _take(self, *texts: str) -> str | None:
        if self._next.kind != "sign" or self._next.text not in texts:
            return None
        self._at += 1
        return self._tokens[self._at - 1].text

    def expect(self, closing: str) -> None:
        """Consume `closing`, which is "" for the end of the text."""
        if not self._take(closing) and (closing or self._next.kind != "end"):
            raise self._unexpected(closing)

    def _unexpected(self, closing: str = "") -> FormulaError:
        token, before = self._next, self._tokens[self._at - 1]
        if token.kind == "end":
            return FormulaError(
                f"{closing!r} is missing. Close every bracket." if closing else "it ends too soon."
            )
        if token.text == "," and before.kind == "number":
            return FormulaError(_DECIMAL_COMMA)
        if token.kind != "sign" or token.text in "([":
            return FormulaError(
                f"an operator is missing between {shown(before.text)} and {shown(token.text)}. "
                "Write a product with *, as in 2*m, and a quantity without its unit."
            )
        return FormulaError(f"{shown(token.text)} is out of place. Check the brackets and signs.")

    def _combined(self, sign: str, left: Value, right: Value) -> Value:
        return arithmetic.combine(sign, left, right, self._size)

    def _raised(self, base: Value, exponent: Value, entrywise: bool) -> Value:
        return arithmetic.power(base, exponent, entrywise)

    def _called(self, written: str, arguments: list[Value]) -> Value:
        return functions.call(written, arguments, self._size)

    def _counted(self, value: _Result) -> _Result:
        self._work += getattr(value, "size", 1)
        if self._work > 10**6 + 8 * self._size.entries:
            raise FormulaError("it takes too much work. Simplify it, or give a file.")
        return value

    def _nested(self, rule: Callable[[], _Result], closing: str) -> _Result:
        if self._depth >= MAX_DEPTH:
            raise FormulaError(f"its brackets nest too deeply. The limit is {MAX_DEPTH}.")
        outer, self._in_row, self._depth = self._in_row, closing == "]", self._depth + 1
        result = rule()
        self.expect(closing)
        self._in_row, self._depth = outer, self._depth - 1
        return result

    def bare_rows(self) -> Value:
        """A whole matrix, whose outer brackets may be left out if its entries are numbers."""
        self._in_row = True
        rows = self._rows()
        entries = [entry for row in rows for entry in row]
        if len(entries) > 1 and not all(map(is_scalar, entries)):
            raise FormulaError(
                "it has several parts. Put blocks within one pair of square brackets, and a "
                "space on both sides of a + or − between them."
            )
        return arithmetic.stack(rows, self._size)

    def _rows(self) -> list[list[Value]]:
        rows = []
        while True:
            first = self._at
            row, lists = self._row()
            # [[a, b], [c, d]] holds two rows, as in Python and TOML.
            nested = lists and all(token.text != ";" for token in self._tokens[first : self._at])
            rows += [[entry] for entry in row] if nested and self._depth else [row]
            if not self._take(";", "\n"):
                return rows

    def _row(self) -> tuple[list[Value], bool]:
        """The entries up to the end of a row, and whether each is a list in brackets."""
        entries: list[Value] = []
        lists, spaces, digits_at_comma = True, False, False
        while self._next.text not in ("", "]", ";", "\n"):
            first = self._next
            entries.append(self.expression())
            last = self._tokens[self._at - 1]
            lists &= (first.text, last.text) == ("[", "]")
            if self._take(","):
                digits_at_comma |= (
                    last.kind == self._next.kind == "number" and not self._next.spaced
                )
            elif self._next.text not in ("", "]", ";", "\n"):
                if not self._next.spaced:
                    raise self._unexpected()
                spaces = True
        if spaces and digits_at_comma:
            raise FormulaError(_DECIMAL_COMMA)
        return entries, lists

    def expression(self) -> Value:
        """A sum, or a range of them."""
        parts = [self._sum()]
        while len(parts) < 3 and self._take(":"):
            parts.append(self._sum())
        if len(parts) == 1:
            return parts[0]
        step = parts[1] if len(parts) == 3 else Fraction(1)
        return self._counted(arithmetic.span(parts[0], step, parts[-1], self._size))

    def _sum(self) -> Value:
        value = self._product()
        while self._next.text in ("+", "-"):
            if self._in_row and self._next.spaced and not self._tokens[self._at + 1].spaced:
                break
            sign = self._take("+", "-") or ""
            value = self._counted(self._combined(sign, value, self._product()))
        return value

    def _product(self) -> Value:
        value = self._signed(self._power)
        while True:
            if sign := self._take(*_PRODUCTS):
                right = self._signed(self._power)
            elif self._units and self._next.kind == "name":
                sign, right = "*", self._unit()
            else:
                return value
            if self._numpy and sign in "*/" and not (is_scalar(value) or is_scalar(right)):
                raise FormulaError(
                    f"{sign} between arrays means one thing to NumPy and another to MATLAB. Write "
                    f"@ for the matrix product, or .{sign} to work entry by entry."
                )
            value = self._counted(self._combined(sign.replace("×", "*"), value, right))

    def _unit(self) -> Value:
        unit = self._next.text
        if unit.casefold() not in self._units or unit.endswith("Bps"):
            raise self._unexpected()
        if unit in known_parameters():
            raise FormulaError(
                f"{unit!r} is both a unit and a parameter. Put * before the parameter, or spell "
                "the unit out."
            )
        self._at += 1
        return Fraction(self._units[unit.casefold()])

    def _signed(self, rule: Callable[[], Value]) -> Value:
        negative = False
        while sign := self._take("+", "-", "\n"):
            negative ^= sign == "-"
        return -rule() if negative else rule()

    def _power(self) -> Value:
        value, disputed = self._primary(), False
        while sign := self._take("^", ".^", "**", "'", ".'"):
            if sign == "^" and self._next.text == "T" and not is_scalar(value):
                sign, self._at = ".'", self._at + 1
            if sign in ("'", ".'"):
                if isinstance(value, np.ndarray):
                    value = self._counted(value.conj().T if sign == "'" else value.T)
                continue
            if disputed:
                raise FormulaError("languages differ on this power of a power. Add brackets.")
            disputed = sign == "**" or self._next.text in ("+", "-")
            exponent = self._signed(self._primary)
            value = self._counted(self._raised(value, exponent, entrywise=sign != "^"))
        return value

    def _primary(self) -> Value:
        token = self._next
        if self._take("["):
            return self._counted(arithmetic.stack(self._nested(self._rows, "]"), self._size))
        if opening := self._take("(", "{"):
            entries = self._nested(self._arguments, _CLOSING[opening])
            if len(entries) > 1 and self._tokens[self._at - 1].text == "}":
                raise FormulaError("braces cannot hold a list. Use square brackets.")
            if len(entries) == 1:
                return entries[0]
            if not all(map(is_scalar, entries)):
                raise FormulaError("round brackets cannot hold rows. Use square brackets.")
            return arithmetic.stack([entries], self._size)
        if token.kind not in ("number", "name"):
            raise self._unexpected()
        self._at += 1
        if token.kind == "name":
            return self._counted(self._named(token.text))
        if re.match(r"0\d", token.text):
            raise FormulaError(_DECIMAL_COMMA)
        return functions.number(token.text)

    def _arguments(self) -> list[Value]:
        values = [self.expression()]
        while self._take(","):
            values.append(self.expression())
        self._take("\n")
        return values

    def _named(self, written: str) -> Value:
        parameters, name = known_parameters(), written.rpartition(".")[2]
        if written in parameters:
            if (value := parameters[written]) is None:
                raise FormulaError(f"the parameter {shown(name)} has a mistake. Correct that one.")
            return as_value(value)
        if name in functions.CONSTANTS:
            return as_value(functions.CONSTANTS[name])
        if name in functions.FUNCTIONS:
            if not self._take("("):
                raise FormulaError(f"{name} is a function. Write {name}(...).")
            return self._called(written, self._nested(self._arguments, ")"))
        if name.lower() in ("nan", "inf", "infinity"):
            raise FormulaError(f"{name} cannot be used. Give a finite number.")
        called = self._next.text == "(" and not self._next.spaced
        guess = nearest(name, functions.FUNCTIONS if called else [*parameters, "pi"])
        hint = f" Did you mean {guess!r}?" if guess else ""
        if called:
            raise FormulaError(f"there is no function {shown(name)}.{hint} Give the numbers.")
        raise FormulaError(f"{shown(name)} is unknown.{hint} Define it in [parameters].")
