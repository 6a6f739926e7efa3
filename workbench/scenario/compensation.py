"""Give the loops with `compensate` their delays, which are known only once the slot is."""

from dataclasses import replace
from functools import lru_cache

from abstraction.numerics.errors import LoopError
from abstraction.timing.compensation import compensated
from workbench.errors import InputError, Mistake
from workbench.scenario.loop_tables import LoopEntry
from workbench.scenario.readers import seconds_of

_compensated = lru_cache(256)(compensated)


def with_compensation(entries: list[LoopEntry], delay: float, slot: float) -> list[LoopEntry]:
    """The entries, in which each loop that asks for it predicts over its own delay or `delay`."""
    entries, mistakes = list(entries), []
    for index, entry in enumerate(entries):
        if entry.values.get("compensate"):
            own, name = seconds_of(entry.values.get("delay", delay), slot), entry.values["name"]
            try:
                entries[index] = replace(entry, control=_compensated(entry.control, own, slot))
            except LoopError as error:
                mistakes.append(
                    Mistake(error.message, loop=name, key="compensate", loop_index=index)
                )
    if mistakes:
        raise InputError(mistakes)
    return entries
