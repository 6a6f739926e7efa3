"""The deadlines that a node stores, by which it goes both in C and in the simulator."""

from dataclasses import replace

import numpy as np

from abstraction.timing.deadlines import Deadlines, prove_deadlines
from scheduler.ticks import ticks_down
from workbench.pipeline.deadlines import deadlines_of
from workbench.pipeline.setting import Setting
from workbench.scenario import Loop
from workbench.workers import one_thread

MOST_FORM_BYTES = 2**17
"""If all forms take more than this as doubles, a node gets `_FEWER` of them."""
_FEWER = (48, 2)
"""Spans, and choices in each."""


def node_deadlines(setting: Setting, loop: Loop, dtype: type = np.float64) -> Deadlines:
    """The proved deadlines, in a size that a small device holds. `dtype` is that of its numbers."""
    scenario, control = setting.scenario, loop.control
    found = deadlines_of(scenario, loop, setting.resources)
    spans, choices = (None, found.forms.shape[2]) if found.nbytes <= MOST_FORM_BYTES else _FEWER
    if spans is not None or dtype is not np.float64:
        with one_thread():
            found = setting.resources.proofs.recall(
                ("deadlines", control.key, control.deadband, scenario.slot, spans, dtype.__name__),
                lambda: prove_deadlines(
                    control, scenario.slot, spans=spans, choices=choices, dtype=dtype
                ),
            )
    # The table rests on the automaton's MIET, which may be a slot longer than the forms' own.
    least = ticks_down(setting.automata[loop.name].miet, scenario.slot)
    return replace(found, least=max(found.least, least), slots=np.maximum(found.slots, least))
