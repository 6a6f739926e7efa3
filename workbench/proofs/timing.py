"""The proof of timing: no update comes later than the loop's trigger would have fired."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.linalg import expm

from abstraction.numerics.display import at_most
from abstraction.timing.automaton import Automaton
from abstraction.timing.deadlines import Deadlines, prove_deadlines
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee, Task
from scheduler.ticks import ticks_down
from scheduler.wording import duration
from workbench.proofs.coverage import DELAY, LOSS
from workbench.proofs.protocol import Proof
from workbench.proofs.setting import Resources, Setting
from workbench.scenario import Loop, Scenario

if TYPE_CHECKING:
    from abstraction.stability import Stability

MOST_FORM_BYTES = 2**17
"""If all forms take more than this as doubles, a node gets `_FEWER` of them."""
_FEWER = (48, 2)
"""Spans, and choices in each."""
IDEAL = "on an ideal channel"
_PREDICTED = (
    "With compensate, the delay is constant and known, and x is the prediction that is in force at "
    "the actuator, in the trigger and in the bound on w. A joining loop has none, and so no "
    "disturbance and no guarantee, until its first one arrives."
)
_ACKNOWLEDGED = (
    "Losses keep to max_losses, and a sensor learns the fate of each packet before its next own "
    "slot."
)


class TimingProof(Proof):
    """The checker of schedules holds the slots against the automaton.

    In reserved slots it covers a compensated delay, and bounded losses.
    """

    @property
    def losses(self) -> int:
        """The most packets in a row that the loop's slots must allow for."""
        bound = self.scenario.faults.max_losses
        return bound.at_most if bound else 0

    @property
    def uses_every_slot(self) -> bool:
        return super().uses_every_slot and not (self.losses or self.loop.control.compensation)

    def covers(self, mixed: bool) -> frozenset[str]:
        if self.sending.triggers_send:
            return frozenset()
        return frozenset(
            [DELAY] * bool(self.loop.control.compensation) + [LOSS] * bool(self.losses)
        )

    @classmethod
    def assumptions(cls, proofs: Sequence[Proof], mixed: bool) -> list[str]:
        whose = "The timing of the other triggers" if mixed else "The timing"
        covered = frozenset().union(*(proof.covers(mixed) for proof in proofs))
        absent = ["loss"] * (LOSS not in covered) + ["delay"] * (DELAY not in covered)
        channel = "with" if covered else "for an ideal channel, with"
        return [
            f"{whose} is proved {channel} no {', '.join([*absent, 'noise'])} or kick, and while "
            "|w|² ≤ W|x|².",
            *[_PREDICTED] * (DELAY in covered),
            *[_ACKNOWLEDGED] * (LOSS in covered),
            *["Polls are taken to cost no channel time."] * proofs[0].sending.coordinated,
        ]

    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        assert automaton is not None
        loop, first, age = self.loop, self.loop.x0, 0.0
        if (delayed := loop.control.compensation) and loop.start > 0:
            first = expm(loop.control.A * delayed.delay) @ first  # It has no input until then.
        elif delayed:
            age = delayed.delay
        initial = automaton.locate(first) if first.any() else 0
        return Task(loop.name, automaton, initial, loop.start, age=age, losses=self.losses)

    def guarantee(self, setting: Setting, entry: Entry | None) -> LoopGuarantee:
        name, control = self.loop.name, self.loop.control
        channel = self._channel()
        if control.l2_gain is not None and not control.deadband:
            statement = (
                f"The L2 gain from w to the state is at most {at_most(control.l2_gain)}, {channel} "
                "and only while |w|² ≤ W|x|²."
            )
            return LoopGuarantee(name, "bounded", statement=statement)
        stability = setting.stabilities.get(name)
        if stability is None or stability.status != "proved":
            return LoopGuarantee(name, statement="Only its timing is proved.")
        kind = "none" if control.deadband else "bounded"
        return LoopGuarantee(
            name, kind, statement=stability_statement(self.loop, stability, channel)
        )

    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        if not self.sending.uses_deadlines:
            return {}
        if self.sending.coordinated:
            return {"deadline": deadlines_of(self.scenario, self.loop, setting.resources)}
        return {"deadline": node_deadlines(setting, self.loop)}

    def _channel(self) -> str:
        delayed, bound = self.loop.control.compensation, self.scenario.faults.max_losses
        faults = [f"a compensated delay of {duration(delayed.delay)}"] if delayed else []
        if bound and self.losses:
            faults.append(f"at most {bound.at_most} lost in any {bound.in_any} reserved slots")
        return f"with {' and '.join(faults)}," if faults else IDEAL


def stability_statement(loop: Loop, stability: "Stability", channel: str = IDEAL) -> str:
    """What the analysis of a trigger found. Its gain is left out: no schedule serves every w."""
    if stability.gain is None:
        if stability.status != "proved":
            return stability.reason
        return stability.reason.replace(IDEAL, channel.rstrip(","), 1)
    W = loop.control.W
    small = f"while |w|² ≤ {W:g}|x|²" if W else "without a disturbance"
    finding = f"It is not proved that the state tends to 0 {small}."
    if stability.status == "proved":
        finding = f"Stable {channel.rstrip(',')}: the state tends to 0 {small}."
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
