"""What is wrong with a scenario that opens all the same."""

import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from abstraction.model.loop import ControlLoop
from sims.network.channels import Can
from workbench.errors import InputError, InputWarning, Mistake, loops_of
from workbench.scenario.loop_tables import LoopEntry
from workbench.scenario.real_plant import is_lost

LOST_FUNCTION = (
    "This was a Python function, which a file cannot hold, so the loop cannot be simulated. Give "
    "the function again, or write it as formulas."
)

_RANGE_OR_DIFFERENCE = (
    '"a +- b" is taken as a range around a, but earlier releases took it as a − b. Write "a ± b" '
    'or "a +/- b" for the range, and "a - b" for the difference.'
)


def loop_cautions(entries: Sequence[LoopEntry]) -> list[Mistake]:
    """Keys that have no effect or may be meant otherwise, and a gain that could not be proved."""
    names = {name for entry in entries for name in entry.parameters.doubtful}
    found = [Mistake(_RANGE_OR_DIFFERENCE, key=f"parameters.{name}") for name in sorted(names)]
    for index, entry in enumerate(entries):
        assert entry.control is not None
        control, values = entry.control, entry.values
        trigger = values.get("trigger")
        place = Mistake("", loop=values["name"], loop_index=index)
        if "check_period" in values and not hasattr(control.trigger, "check_period"):
            who = f"the {trigger.kind} trigger decides" if trigger else "the loop sends"
            message = f"check_period has no effect: {who} in its reserved slots. Remove it."
            found.append(replace(place, message=message, key="check_period"))
        promised = getattr(trigger, "designs_gain", False) and control.E.any()
        if promised and control.l2_gain is None and not (control.check_period or control.deadband):
            message = (
                "No L2 gain is proved: the design's rounding errors outweigh beta. Raise beta, or "
                "choose units in which the states are of like size."
            )
            found.append(replace(place, message=message, key="trigger"))
        for key, doubt in (
            ("design", _time_of_design),
            ("controller", _unused_method),
            ("K", _pid),
            ("dynamics", _lost_function),
        ):
            if message := doubt(control, values):
                found.append(replace(place, message=message, key=key))
    return found


def _time_of_design(control: ControlLoop, values: Mapping[str, Any]) -> str:
    designed = [key for key in ("lqr", "poles", "observer") if key in values]
    dt = values["plant"].dt if "plant" in values else values.get("dt")
    if not (dt and designed) or "design" in values:
        return ""
    return (
        f"The plant is in discrete time, but {' and '.join(designed)} will be taken in continuous "
        'time. Add design = "discrete" for a design at the step dt, or design = "continuous".'
    )


def _unused_method(control: ControlLoop, values: Mapping[str, Any]) -> str:
    if control.tuning is None or control.tuning.digital or not values["controller"].method:
        return ""
    return 'method has no effect without dt. Add dt = "period" or a time, or remove method.'


def _lost_function(control: ControlLoop, values: Mapping[str, Any]) -> str:
    return LOST_FUNCTION if is_lost(values.get("dynamics")) else ""


def _pid(control: ControlLoop, values: Mapping[str, Any]) -> str:
    """A K on just a state y, its slope, and an integral of y that was added after them."""
    if "K" not in values or len(control.K) > 1 or np.count_nonzero(control.K) != 3:
        return ""
    A, K = control.A, control.K[0]
    rates = {
        i: int(np.flatnonzero(row)[0])
        for i, row in enumerate(A)
        if np.count_nonzero(row) == 1 == row.sum() and not control.B[i].any()
    }
    for integral, y in rates.items():
        slope = rates.get(y, integral)
        if integral > max(y, slope) and not A[:, integral].any() and K[[integral, y, slope]].all():
            return (
                "K looks like the gains of a PID. As state feedback, the sensor is taken to know "
                "the exact integral and slope, so the result does not hold for a digital PID. For "
                "one, remove the integral from the states, add C, and give controller = "
                f'{{ kind = "pid", kp = {K[y]:g}, ki = {K[integral]:g}, '
                f'kd = {K[slope]:g}, dt = "period" }}.'
            )
    return ""


def idle_ranges(entries: Sequence[LoopEntry]) -> list[Mistake]:
    """A caution for each range on which no loop's linear plant depends."""
    used = {name for entry in entries if entry.uncertain for name in entry.uncertain.ranges}
    message = (
        "Its range has no effect: no linear plant depends on it. Write a plant in terms of it."
    )
    names = {name for entry in entries for name in entry.parameters.ranges}
    return [Mistake(message, key=f"parameters.{name}") for name in sorted(names - used)]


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
