"""Steps of a loop's controller as the model makes them, for the self-test to repeat."""

from dataclasses import dataclass

import numpy as np

from abstraction.embedded.precision import Stored
from abstraction.numerics.arrays import Floats
from workbench.firmware.program import Program

_FEWEST, _MOST = 12, 64


@dataclass(frozen=True, eq=False)
class ControllerRun:
    """For each step from rest: its slot, [r; y], the input, and how far rounding may move that."""

    slots: list[int]
    signals: Stored
    inputs: Floats
    tolerances: Floats


def controller_run(program: Program, slot: float) -> ControllerRun | None:
    """Random signals, for the lead and a whole cycle if those are short."""
    tables, tuning, kind = program.controller, program.loop.control.tuning, program.precision
    if tables is None or tuning is None:
        return None
    count, m = min(max(len(program.gaps) + 1, _FEWEST), _MOST), len(tuning.C)
    slots = [program.slot_of(number) for number in range(count)]
    signals = kind.stored(np.random.default_rng(0).normal(size=(count, tuning.B.shape[1])), "y")
    x, sizes, before = np.zeros(len(tuning.step(slot)[0])), np.zeros(tables.order), 0 * signals[0]
    inputs, tolerances = list[Floats](), list[Floats]()
    for gap, v in zip([program.gaps[-1], *np.diff(slots)], signals, strict=True):
        own, driven = tuning.step(gap * slot)
        which = tables.gaps.index(gap * tables.in_slots)
        known = np.abs(np.concatenate([sizes, *[before] * tables.in_slots, v]))
        x, before = own @ x + driven @ v, v
        sizes = sizes + np.abs(tables.change[which]) @ known
        size = np.abs(tables.gain[which]) @ known
        if inputs and not max(size.max(), sizes.max(initial=0)) < kind.largest / 4:
            break
        inputs.append(x[-m:])
        tolerances.append(4 * len(inputs) * kind.margin(len(known) + 4) * size + kind.floor)
    count = len(inputs)
    return ControllerRun(slots[:count], signals[:count], np.array(inputs), np.array(tolerances))
