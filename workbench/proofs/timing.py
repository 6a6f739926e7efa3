"""The proof of timing: no update comes later than the loop's trigger would have fired."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from abstraction.numerics.display import at_most
from abstraction.timing.automaton import Automaton
from abstraction.timing.deadlines import Deadlines, prove_deadlines
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee, Task
from scheduler.ticks import ticks_down
from workbench.proofs.protocol import Proof
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Loop, Scenario

if TYPE_CHECKING:
    from abstraction.stability import Stability

MOST_FORM_BYTES = 2**17
"""If all forms take more than this as doubles, a node gets `_FEWER` of them."""
_FEWER = (48, 2)
"""Spans, and choices in each."""


class TimingProof(Proof):
    """The checker of schedules holds the slots against the automaton. It covers no fault."""

    @classmethod
    def assumptions(cls, proofs: Sequence[Proof], mixed: bool) -> list[str]:
        whose = "The timing of the other triggers" if mixed else "The timing"
        return [
            f"{whose} is proved for an ideal channel, with no loss, delay, noise or kick, and "
            "while |w|² ≤ W|x|².",
            *["Polls are taken to cost no channel time."] * proofs[0].sending.coordinated,
        ]

    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        assert automaton is not None
        initial = automaton.locate(self.loop.x0) if self.loop.x0.any() else 0
        return Task(self.loop.name, automaton, initial, self.loop.start)

    def guarantee(self, setting: Setting, entry: Entry | None) -> LoopGuarantee:
        name, control = self.loop.name, self.loop.control
        if control.l2_gain is not None and not control.deadband:
            statement = (
                f"The L2 gain from w to the state is at most {at_most(control.l2_gain)}, on an "
                "ideal channel and only while |w|² ≤ W|x|²."
            )
            return LoopGuarantee(name, "bounded", statement=statement)
        stability = setting.stabilities.get(name)
        if stability is None or stability.status != "proved":
            return LoopGuarantee(name, statement="Only its timing is proved.")
        kind = "none" if control.deadband else "bounded"
        return LoopGuarantee(name, kind, statement=stability_statement(self.loop, stability))

    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        if not self.sending.uses_deadlines:
            return {}
        if self.sending.coordinated:
            return {"deadline": deadlines_of(self.scenario, self.loop, setting.resources)}
        return {"deadline": node_deadlines(setting, self.loop)}


def stability_statement(loop: Loop, stability: "Stability") -> str:
    """What the analysis of a trigger found. Its gain is left out: no schedule serves every w."""
    if stability.gain is None:
        return stability.reason
    W = loop.control.W
    small = f"while |w|² ≤ {W:g}|x|²" if W else "without a disturbance"
    finding = f"It is not proved that the state tends to 0 {small}."
    if stability.status == "proved":
        finding = f"Stable on an ideal channel: the state tends to 0 {small}."
    return f"{finding} No gain is claimed, since a larger w can make an update late."


def deadlines_of(scenario: Scenario, loop: Loop, resources: Resources) -> Deadlines:
    """The proved deadline that each sample of a timed loop earns, on the scenario's slots."""
    control, slot = loop.control, scenario.slot
    key = ("deadlines", control.key, control.deadband, slot)
    return resources.proved(key, partial(prove_deadlines, control, slot))


def node_deadlines(setting: Setting, loop: Loop, dtype: type = np.float64) -> Deadlines:
    """The same in a size that a small device holds, for the C and the simulator alike."""
    control, slot = loop.control, setting.scenario.slot
    found = deadlines_of(setting.scenario, loop, setting.resources)
    spans, choices = (None, found.forms.shape[2]) if found.nbytes <= MOST_FORM_BYTES else _FEWER
    if spans is not None or dtype is not np.float64:
        found = setting.resources.proved(
            ("deadlines", control.key, control.deadband, slot, spans, dtype.__name__),
            partial(prove_deadlines, control, slot, spans=spans, choices=choices, dtype=dtype),
        )
    # The table rests on the automaton's MIET, which may be a slot longer than the forms' own.
    least = ticks_down(setting.tasks[loop.name].longest_wait, slot)
    return replace(found, least=max(found.least, least), slots=np.maximum(found.slots, least))
