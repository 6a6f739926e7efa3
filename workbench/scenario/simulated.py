"""`[simulation] parameters`: values for the simulated plants alone."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from workbench.errors import InputError, Mistake
from workbench.scenario.loop_tables import LoopEntry
from workbench.scenario.parameters import Parameters
from workbench.scenario.real_plant import with_other_values
from workbench.scenario.saving import Formulas
from workbench.scenario.tables import Mistakes
from workbench.text import nearest, shown

_KEY = "simulation.parameters"


def with_simulated(
    entries: Sequence[LoopEntry], table: Mapping[str, Any], cautions: Mistakes
) -> list[LoopEntry]:
    """The loops with their real plants for these values. No design changes."""
    if not table:
        return list(entries)
    known = sorted({name for entry in entries for name in entry.parameters.values})
    mistakes, changed, used = Mistakes(), [], set[str]()
    for name in (each for each in table if each not in known):
        guess = nearest(name, known)
        remedy = f"Did you mean {guess!r}?" if guess else "Define it in [parameters] first."
        mistakes.add(_KEY, f"There is no parameter {shown(name)}. {remedy}")
    for entry in entries:
        assert entry.control is not None
        with mistakes.under(_KEY):
            try:
                real, own = with_other_values(
                    entry.values, entry.formulas, entry.parameters, entry.control, table
                )
            except InputError as error:
                raise InputError(
                    replace(x, loop=entry.values["name"]) for x in error.problems
                ) from None
            changed.append(replace(entry, real=real or entry.real))
            used |= own
    mistakes.raise_any()
    for name in sorted(table.keys() - used):
        message = f"{name} has no effect: no plant's formula uses it. To change a design, set "
        cautions.add(_KEY, f"{message}parameters.{name}.")
    return changed


def check_faults(formulas: Formulas, parameters: Parameters) -> None:
    """Proofs take each fault as one number, so none may follow from a range."""
    if names := sorted(parameters.behind(formulas.get("faults")) & parameters.ranges.keys()):
        message = (
            f"A fault depends on {names[0]}, which has a range. Only plants take such ranges: "
            "give the fault as a number."
        )
        raise InputError(Mistake(message, key="faults"))
