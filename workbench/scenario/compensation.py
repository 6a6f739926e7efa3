"""Give the loops with `compensate` their delays, which are known only once the slot is."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

from abstraction.numerics.errors import LoopError
from abstraction.timing.compensation import compensated
from workbench.errors import InputError, Mistake
from workbench.scenario.loop_tables import LoopEntry

_compensated = lru_cache(256)(compensated)


def with_compensation(
    entries: list[LoopEntry], delay_of: Callable[[LoopEntry], float], slot: float
) -> list[LoopEntry]:
    """The entries, in which each loop that asks for it predicts over its delay."""
    entries, mistakes = list(entries), []
    for index, entry in enumerate(entries):
        if entry.values.get("compensate"):
            try:
                control = _compensated(entry.control, delay_of(entry), slot)
                entries[index] = replace(entry, control=control)
            except LoopError as error:
                name = entry.values["name"]
                mistakes.append(
                    Mistake(error.message, loop=name, key="compensate", loop_index=index)
                )
    if mistakes:
        raise InputError(*mistakes)
    return entries
