"""Plans in which loops hold periods, each with its proof on its actual gaps, and their check."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from abstraction.numerics.errors import LoopError
from scheduler.certificate import entries_of
from scheduler.checker.entries import Entry
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.wording import Finding, counted, listed, span
from workbench.proofs.delta import DeltaProof
from workbench.proofs.kinds import proofs_of
from workbench.proofs.message_slots import Planner, beside_messages, check_slots
from workbench.proofs.periods import (
    period_of,
    period_or_error,
    period_task,
    range_obstacle,
    sampling_of,
)
from workbench.proofs.protocol import Proof, Sending
from workbench.proofs.setting import Setting
from workbench.proofs.statements import OWN_CHAINS, required_phrase, required_word
from workbench.scenario import Loop
from workbench.text import shown

_ATTEMPTS = 12


def with_proofs(plan: Planner, setting: Setting, sending: Sending) -> Schedule:
    """The plan for the scenario's triggers, with a proof for each loop that holds a period."""
    scenario, held = setting.scenario, _held(setting, sending)
    if not held:
        return beside_messages(plan, scenario)(setting.problem)
    periods = {
        n: period_of(scenario, each.loop, setting.resources).slots for n, each in held.items()
    }
    made = proved_plan(plan, setting, sending, periods)
    verdict, names = made.verdict, tuple(each.loop.name for each in held.values())
    if not (entries := entries_of(verdict)):
        if any(range_obstacle(scenario, each.loop, setting.resources) for each in held.values()):
            return made
        note = "the longest period that meets the requirement counts as the MIET."
        found = Finding("periods", f"For {listed(names)}, {note}", names)
        return replace(made, verdict=verdict.noting(found))
    which = "Each loop" if len(held) == len(entries) else f"Each of {listed(names)}"
    text = (
        f"{f'The loop {names[0]}' if len(held) == 1 else which} holds fixed slots, every "
        f"{span([entries[number].longest_gap for number in held])}, and "
        f"{_use([(proof, entries[number]) for number, proof in held.items()])}"
    )
    if len(held) == len(entries):  # The scheduler speaks of MIETs, and no loop here has one.
        verdict = replace(verdict, reason="")
    return replace(made, verdict=verdict.noting(Finding("periods", text, names)))


def _use(held: list[tuple[Proof, Entry]]) -> str:
    """How these loops use their slots, and what is proved on them."""
    silent = [proof for proof, entry in held if proof.is_silent(entry)]
    by_delta = sum(isinstance(proof, DeltaProof) for proof in silent)
    rules = ["its credit and its guard"] * (by_delta < len(silent))
    rules += ["its threshold"] * bool(by_delta)
    use = f"stays silent in those that {' or '.join(rules)} allow{'s' * (by_delta == len(silent))}"
    if len(silent) < len(held):
        must = "must" if all(proof.has_rule for proof, _ in held) else "will"
        use += f" (but for {len(held) - len(silent)}, which {must} always send)"
    proved = f"{required_phrase(proof.loop for proof, _ in held)} is proved on its actual gaps"
    if by_delta:
        proved += ", under send-on-delta for the run that always sends"
    text = f"{use if silent else 'sends in all of them'}. Its {proved}."
    first, ruled = held[0][0], any(proof.has_rule for proof, _ in held)
    if ruled and not sampling_of(first.scenario, first.loop).allows_silence:
        text += f" Silence has no proof while all loops share one chain of bursts. {OWN_CHAINS}"
    return text


def proved_plan(
    plan: Planner, setting: Setting, sending: Sending, periods: Mapping[int, int]
) -> Schedule:
    """Plan with these periods in slots, and shorten those whose actual gaps have no proof.

    A table may hold gaps below a loop's period, and a gain need not fall with the gap.
    """
    held, periods = _held(setting, sending), dict(periods)
    for attempt in range(_ATTEMPTS):
        made = beside_messages(plan, setting.scenario)(with_periods(setting, periods))
        if not (entries := entries_of(made.verdict)):
            return made
        obstacles = (
            proof.obstacle or range_obstacle(setting.scenario, proof.loop, setting.resources)
            for proof in held.values()
        )
        if obstacle := next(filter(None, obstacles), ""):
            return replace(made, verdict=Verdict("unknown", obstacle))
        claims = {number: proof.prove(setting, entries[number]) for number, proof in held.items()}
        proved = {number: claim for number, claim in claims.items() if not isinstance(claim, str)}
        if not (failed := [number for number in held if number not in proved]):
            return replace(made, verdict=holding(made.verdict, setting, proved))
        slow = (n for n in failed if isinstance(held[n], DeltaProof) and held[n].loop.uncertain)
        if attempt and any(claims[n] for n in slow):  # An error bound over ranges takes seconds.
            break
        for number in failed:
            longest = entries[number].longest_gap
            shorter = longest - max(1, math.floor(0.02 * attempt * longest))
            periods[number] = _provable(setting, held[number].loop, shorter, stable=attempt > 0)
        if min(periods.values()) < 1:
            break
    loops = [held[number].loop for number in failed]
    what = "guarantee" if claims[failed[0]] else required_word(loops)
    reason = (
        f"A table fits, but the {what} of {listed([loop.name for loop in loops])} was not proved "
        f"on the gaps that it gives, in {counted(attempt + 1, 'attempt')} with ever shorter "
        f"periods. {claims[failed[0]]}"
    ).strip()
    return replace(made, verdict=Verdict("unknown", reason))


def _provable(setting: Setting, loop: Loop, slots: int, *, stable: bool) -> int:
    """At most `slots`, in step with the loop's own clock, and if `stable` below unstable ones."""
    if isinstance(best := period_or_error(setting.scenario, loop, setting.resources), LoopError):
        return slots
    slots -= slots % best.stride
    if not (stable and best.unstable_below and slots >= best.unstable_below):
        return slots
    below = period_or_error(setting.scenario, loop, setting.resources, best.unstable_below)
    return slots if isinstance(below, LoopError) else below.slots


def with_periods(setting: Setting, periods: Mapping[int, int]) -> Problem:
    """The problem in which the loops of these numbers hold a slot in every so many."""
    problem, tasks = setting.problem, list(setting.problem.tasks)
    for number, slots in periods.items():
        tasks[number] = period_task(setting.scenario.loops[number], slots, problem.slot)
    return replace(problem, tasks=tuple(tasks))


def holding(verdict: Verdict, setting: Setting, claims: Mapping[int, Mapping[str, Any]]) -> Verdict:
    """The verdict, with these keys in its entries. Each names the period that it really holds."""
    assert verdict.certificate is not None
    entries, loops = entries_of(verdict), list(verdict.certificate["loops"])
    tasks = with_periods(setting, {number: entries[number].longest_gap for number in claims}).tasks
    for number, claim in claims.items():
        loops[number] = {**loops[number], "automaton": tasks[number].automaton.key, **claim}
    return replace(verdict, certificate={**verdict.certificate, "loops": loops})


def check_plan(
    kinds: tuple[str, ...], certificate: dict[str, Any], setting: Setting, sending: Sending
) -> list[str]:
    """The faults of reservations of one of these kinds, and of the proofs that their loops need."""
    if (kind := certificate.get("kind")) not in kinds:
        policy = certificate["policy"]
        return [f"The policy {policy!r} has no certificate of the kind {shown(kind)}."]
    try:
        held = _held(setting, sending)
        periods = {number: Entry.read(certificate["loops"][number]).longest_gap for number in held}
        problem = with_periods(setting, periods)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        return [f"The certificate must list the slots of {len(setting.scenario.loops)} loops."]
    return check_slots(certificate, problem, setting.scenario) or [
        f"Loop {proof.loop.name!r}: {fault}"
        for number, proof in enumerate(proofs_of(setting.scenario, sending))
        for fault in proof.check(setting, Entry.read(certificate["loops"][number]))
    ]


def _held(setting: Setting, sending: Sending) -> dict[int, Proof]:
    """The proofs that hold a period, by their loops' numbers."""
    proofs = enumerate(proofs_of(setting.scenario, sending))
    return {number: proof for number, proof in proofs if proof.holds_period}
