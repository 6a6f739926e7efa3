"""A loop that would hold a period, under a policy that reserves no slots."""

from typing import Any

from abstraction.timing.automaton import Automaton
from scheduler.checker.entries import Entry
from scheduler.problem import Task
from workbench.proofs.delta import DeltaProof
from workbench.proofs.gain import GainProof
from workbench.proofs.protocol import Sending
from workbench.proofs.setting import Resources, Setting
from workbench.proofs.timing import TimingProof
from workbench.scenario import Loop, Scenario


def in_slots(scenario: Scenario, loop: Loop, sending: Sending) -> GainProof:
    """The proof of a loop that holds a period."""
    by_delta = loop.control.delta is not None and sending.stays_silent
    return (DeltaProof if by_delta else GainProof)(scenario, loop, sending)


class OwnClockProof(TimingProof):
    """The loop keeps its period on its own clock. No gain is proved then."""

    @property
    def has_rule(self) -> bool:
        return self._held.has_rule

    def task(self, resources: Resources, automaton: Automaton | None) -> Task:
        return self._held.task(resources, automaton)

    def node(self, setting: Setting, entry: Entry | None) -> dict[str, Any]:
        rule = self._held.rule_at_period(setting) if self.has_rule else None
        return {"period": setting.tasks[self.loop.name].longest_wait, "rule": rule}

    @property
    def _held(self) -> GainProof:
        return in_slots(self.scenario, self.loop, self.sending)
