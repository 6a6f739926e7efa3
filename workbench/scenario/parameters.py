"""A scenario's named numbers: as they were written, as values, and with their ranges."""

import graphlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from abstraction.model.uncertain import Range
from workbench.errors import InputError, Mistake
from workbench.scenario.assignments import read_assignments
from workbench.scenario.formulas.arithmetic import as_array
from workbench.scenario.formulas.parser import Parser, Units, evaluate, evaluate_matrix
from workbench.scenario.formulas.scope import using_parameters
from workbench.scenario.formulas.symbolic import expressions, variables
from workbench.scenario.limits import MATRIX
from workbench.scenario.matrices.forms import is_formula
from workbench.scenario.matrices.text import unwrapped
from workbench.scenario.numbers import plain_signs
from workbench.scenario.parameter_reader import UNITS, names_in, read_parameters
from workbench.scenario.ranges import may_be_difference, read_range, split_range, with_plain_sign
from workbench.scenario.saving import plain
from workbench.scenario.tables import Mistakes


@dataclass(frozen=True, eq=False)
class Parameters:
    """The parameters that hold for a scenario, or for one of its loops."""

    written: dict[str, Any] = field(default_factory=dict)
    """JSON data, with formulas and ranges kept."""
    values: dict[str, Any] = field(default_factory=dict)
    """A float or an array for each name, or None where it has a mistake."""
    ranges: dict[str, Range] = field(default_factory=dict)
    """Those that are wider than one value."""
    doubtful: tuple[str, ...] = ()
    """Those whose range was written so that it might be meant as a difference."""

    def updated(self, table: object, mistakes: Mistakes) -> "Parameters":
        """These with `table` laid over them. Those that follow from a changed one change too."""
        own, lines = dict[str, Any](), Mistakes()
        with mistakes.under("parameters"):
            own = {} if table is None else read_assignments(table, lines)
            lines.raise_any()
        if not own:
            return self
        given, found, parts = self.written | own, Mistakes(), dict[str, Any]()
        for name, entry in given.items():
            parts[name] = 1.0, None  # So that a faulty range causes no further mistakes.
            with found.under(str(name)[:60]):
                parts[name] = split_range(entry)
        values = read_parameters({name: value for name, (value, _) in parts.items()}, found)
        written = {
            name: given[name]
            if value is None
            else plain(
                with_plain_sign(given[name]) if parts[name][1] or is_formula(given[name]) else value
            )
            for name, value in values.items()
        }
        doubtful = (*self.doubtful, *(name for name in own if may_be_difference(own[name])))
        result = Parameters(written, values, doubtful=doubtful)
        result._read_ranges({name: each[1] for name, each in parts.items() if each[1]}, found)
        for mistake in found:
            noted = mistake.key not in own and self.values.get(mistake.key or "", 0) is None
            if not noted:
                mistakes.add(".".join(filter(None, ("parameters", mistake.key))), mistake.message)
        return result

    def behind(self, formulas: object) -> set[str]:
        """The parameters on which these formulas depend, directly or through others."""
        found, waiting = set[str](), list(names_in(formulas))
        while waiting:
            if (name := waiting.pop()) in self.written and name not in found:
                found.add(name)
                waiting += names_in(self.written[name])
        return found

    def symbolic(self, formulas: object) -> dict[str, Any]:
        """Values for these formulas, in which each parameter with a range is a variable."""
        names = self.behind(formulas)
        uses = {
            name: set(names_in(self.written[name])) & names for name in names - set(self.ranges)
        }
        values = self.values | {name: variables(name) for name in self.ranges}
        varying = set(self.ranges)
        with using_parameters(values):
            for name in graphlib.TopologicalSorter(uses).static_order():
                if uses.get(name, set()) & varying:
                    scalar = isinstance(self.values[name], float)
                    values[name] = as_expressions(self.written[name], UNITS if scalar else None)
                    varying.add(name)
        return values

    def _read_ranges(self, bounds: Mapping[str, Any], mistakes: Mistakes) -> None:
        for name in (each for each in bounds if self.values.get(each) is not None):
            value, self.values[name] = self.values[name], None
            with mistakes.under(name), using_parameters(self.values | {name: value}):
                if others := sorted(self.behind(self.written[name]) & bounds.keys() - {name}):
                    message = (
                        f"It has a range of its own, and depends on {others[0]}, which has one "
                        'too. Multiply by a further parameter instead, such as "1 ± 10%".'
                    )
                    raise InputError(Mistake(message))
                if (found := read_range(value, bounds[name])).low < found.high:
                    self.ranges[name] = found
                self.values[name] = value


def as_expressions(written: Any, units: Units | None = None) -> np.ndarray:
    """A matrix of expressions from what a scenario saves. With `units` it is one number."""
    if isinstance(written, list):
        rows = written if isinstance(written[0], list) else [written]
        return np.block([[as_expressions(entry, {}) for entry in row] for row in rows])
    if not isinstance(written, str):
        return expressions(written)
    text = unwrapped(plain_signs(written))
    if units is None:
        return expressions(evaluate_matrix(text))
    return expressions(as_array(evaluate(text, "number", units, MATRIX, Parser.expression)))
