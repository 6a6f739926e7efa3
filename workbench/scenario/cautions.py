"""What is wrong with a scenario that opens all the same."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from sims.network.channels import Can
from workbench.errors import InputError, InputWarning, Mistake, loops_of
from workbench.scenario.loop_tables import LoopEntry


def loop_cautions(entries: Sequence[LoopEntry]) -> list[Mistake]:
    """Keys that a loop's trigger does not use, and a gain that could not be proved."""
    found = []
    for index, entry in enumerate(entries):
        assert entry.control is not None
        control, values = entry.control, entry.values
        place = Mistake("", loop=values["name"], loop_index=index)
        if "check_period" in values and control.check_period is None:
            message = (
                f"check_period has no effect: the {values['trigger'].kind} trigger decides in its "
                "reserved slots. Remove it."
            )
            found.append(replace(place, message=message, key="check_period"))
        promised = getattr(values["trigger"], "designs_gain", False) and control.E.any()
        if promised and control.l2_gain is None and not (control.check_period or control.deadband):
            message = (
                "No L2 gain is proved: the design's rounding errors outweigh beta. Raise beta, or "
                "choose units in which the states are of like size."
            )
            found.append(replace(place, message=message, key="trigger"))
    return found


def shared_priorities(channel: Any, entries: Sequence[LoopEntry]) -> list[Mistake]:
    """On a CAN bus, a caution for each identifier that several loops have."""
    owners: dict[int, list[Mistake]] = {}
    for entry in entries if isinstance(channel, Can) else ():
        if "priority" in entry.values:
            owner = Mistake("", loop=entry.values["name"])
            owners.setdefault(entry.values["priority"], []).append(owner)
    return [
        Mistake(
            f"The {loops_of(group)} have the same priority, {priority}, which a real CAN bus "
            "forbids. Give each loop its own identifier.",
            key="priority",
        )
        for priority, group in owners.items()
        if len(group) > 1
    ]


def issue(cautions: Iterable[Mistake], file: str | None) -> tuple[str, ...]:
    """Warn of each caution, and return the lines."""
    lines = str(InputError(replace(caution, file=file) for caution in cautions)).splitlines()
    for line in lines:
        warnings.warn(line, InputWarning, stacklevel=2)
    return tuple(lines)
