"""A scenario's named numbers, as they were written and as values."""

from dataclasses import dataclass, field
from typing import Any

from workbench.errors import Mistake
from workbench.scenario.matrices.forms import is_formula
from workbench.scenario.parameter_reader import read_parameters
from workbench.scenario.readers import read_assignments
from workbench.scenario.saving import plain
from workbench.scenario.tables import Mistakes


@dataclass(frozen=True, eq=False)
class Parameters:
    """The parameters that hold for a scenario, or for one of its loops."""

    written: dict[str, Any] = field(default_factory=dict)
    """JSON data, with formulas kept."""
    values: dict[str, Any] = field(default_factory=dict)
    """A float or an array for each name, or None where it has a mistake."""

    def updated(self, table: object, mistakes: Mistakes) -> "Parameters":
        """These with `table` laid over them. Those that follow from a changed one change too."""
        own: dict[str, Any] = {}
        with mistakes.under("parameters"):
            own = {} if table is None else read_assignments(table)
        if not own:
            return self
        given, found = self.written | own, list[Mistake]()
        values = read_parameters(given, found)
        for mistake in found:
            noted = mistake.key not in own and self.values.get(mistake.key or "", 0) is None
            if not noted:
                mistakes.add(".".join(filter(None, ("parameters", mistake.key))), mistake.message)
        written = {
            name: given[name]
            if value is None
            else plain(given[name] if is_formula(given[name]) else value)
            for name, value in values.items()
        }
        return Parameters(written, values)
