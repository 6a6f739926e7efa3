"""The choice of each loop's proof, and the tasks and assumptions that follow from it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from abstraction.timing.automaton import Automaton
from scheduler.checker.entries import Entry
from scheduler.problem import Problem, Task
from workbench.progress import Progress, step
from workbench.proofs.coverage import common_assumptions, conditions_of
from workbench.proofs.delta import DeltaProof
from workbench.proofs.gain import GainProof
from workbench.proofs.own_trigger import OwnTriggerProof
from workbench.proofs.payloads import slot_bytes
from workbench.proofs.protocol import Proof, Sending
from workbench.proofs.setting import Resources, Setting
from workbench.proofs.timing import TimingProof
from workbench.scenario import Loop, Scenario

KINDS: tuple[type[Proof], ...] = (TimingProof, GainProof, DeltaProof)
"""In the order in which a verdict states their assumptions."""
_STATIC_RULE = (
    "This is the automaton of the static rule, as is any finding on stability. The dynamic trigger "
    "never fires earlier, so the lower bounds hold for it. The upper bounds and the edges do not."
)
_OWN_CODE = (
    "The trigger is your own code: it is simulated, and nothing is proved of it. The period shown "
    "is for a loop that always sends."
)


def decides_in_slots(loop: Loop) -> bool:
    """False if the loop's trigger fires at times of its own, which an automaton bounds."""
    return loop.control.form is None


def sends_on_delta(loop: Loop) -> bool:
    return loop.control.delta is not None


def timed_loops(scenario: Scenario) -> list[Loop]:
    return [loop for loop in scenario.loops if not decides_in_slots(loop)]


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


def own_code(scenario: Scenario) -> tuple[str, ...]:
    """The names of the loops whose triggers are the user's own code."""
    return tuple(loop.name for loop in scenario.loops if loop.control.own)


def stand_in_note(loop: Loop) -> str:
    """A caution if the loop's automaton is not that of its own trigger, and else ""."""
    return _STATIC_RULE if loop.control.deferral else _OWN_CODE if loop.control.own else ""


def proofs_of(scenario: Scenario, sending: Sending) -> list[Proof]:
    """The proof that each loop gets under a policy."""

    def kind(loop: Loop) -> Callable[[Scenario, Loop, Sending], Proof]:
        if not sending.follows_triggers:
            return GainProof
        if loop.control.own:
            return OwnTriggerProof
        if not decides_in_slots(loop):
            return TimingProof
        return OwnClockProof if sending.triggers_send else in_slots

    return [kind(loop)(scenario, loop, sending) for loop in scenario.loops]


def setting_of(
    scenario: Scenario,
    sending: Sending,
    automata: Mapping[str, Automaton],
    resources: Resources,
    progress: Progress | None = None,
) -> Setting:
    """The setting in which these loops have these automata, and the others their periods."""
    tasks, shared = [], dict[tuple[Automaton, str], Automaton]()
    for number, proof in enumerate(proofs_of(scenario, sending)):
        loop = proof.loop
        if loop.name not in automata:
            step(progress, number, len(scenario.loops))(f"Finding the period of {loop.name}", 0)
        task = proof.task(resources, automata.get(loop.name))
        # What shows a period must never pass for the automaton of a trigger that it ignores.
        ignored = task.period is not None and not decides_in_slots(loop)
        key = automaton, made_for = (
            task.automaton,
            "a fixed period" if ignored else loop.fingerprint,
        )
        if key not in shared:
            same = automaton.made_for == made_for
            if not ignored and (note := stand_in_note(loop)) and note not in automaton.notes:
                automaton = replace(automaton, notes=(*automaton.notes, note))
            shared[key] = automaton if same else replace(automaton, made_for=made_for)
        tasks.append(replace(task, automaton=shared[key]))
    return Setting(scenario, Problem(tuple(tasks), scenario.slot, scenario.join_window), resources)


@dataclass(frozen=True)
class Assumptions:
    """The terms on which one policy's certificate speaks for one scenario."""

    ignored: Mapping[str, tuple[str, ...]]
    """For each loop, what the scenario does to it that its proof does not cover."""
    left_out: tuple[str, ...]
    """All that is ignored for any loop. Unless this is empty, nothing is `certified`."""
    covered: frozenset[str]
    """What some proof covers, and no loop's proof ignores."""
    sentences: tuple[str, ...]


def assumptions_of(scenario: Scenario, sending: Sending) -> Assumptions:
    """Every command and view gets its word `certified` through this."""
    proofs, room = proofs_of(scenario, sending), slot_bytes(scenario)
    mixed = len({proof.holds_period for proof in proofs}) > 1
    covers = {proof: proof.covers(mixed) for proof in proofs}
    ignored = {p.loop.name: tuple(sorted(conditions_of(p, room) - covers[p])) for p in proofs}
    left_out = sorted(set().union(*ignored.values()))
    sentences = []
    for kind in KINDS:
        if alike := [proof for proof in proofs if isinstance(proof, kind)]:
            sentences += kind.assumptions(alike, mixed)
    sentences += common_assumptions(scenario, sending)
    covered = frozenset().union(*covers.values()).difference(left_out)
    return Assumptions(ignored, tuple(left_out), covered, tuple(sentences))
