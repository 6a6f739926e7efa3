"""Plans in which loops hold fixed slots, each with a proof of its gain on its actual gaps."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import accumulate
from typing import Any

from abstraction.gains.periods import required_gain
from abstraction.gains.search import prove
from abstraction.numerics.errors import LoopError
from scheduler.problem import Problem, Schedule, Verdict
from scheduler.wording import counted, listed, span
from workbench.pipeline.gain_check import (
    Entry,
    Gaps,
    gain_loops,
    gaps_of,
    lead_to_prove,
    longest_gap,
    may_be_silent,
    proof_faults,
)
from workbench.pipeline.periods import (
    automaton_at,
    gain_key,
    period_of,
    period_or_error,
    sampling_of,
)
from workbench.pipeline.setting import Setting, with_periods
from workbench.scenario import Loop
from workbench.workers import one_thread

Planner = Callable[[Problem], Schedule]
Gain = dict[str, Any]
"""The `gain` of a certificate's entry: the `lead` and the `gaps`, and the `proof` for them."""

_ATTEMPTS = 12


def with_gains(plan: Planner, setting: Setting, *, silence: bool) -> Schedule:
    """The plan for the scenario's triggers, with a gain proof for each `performance` loop."""
    scenario = setting.scenario
    periods = {
        number: period_of(scenario, scenario.loops[number], setting.resources).slots
        for number in gain_loops(scenario, every_loop=False)
    }
    if not periods:
        return plan(setting.problem)
    made = proved_plan(plan, setting, periods, silence=silence)
    return replace(made, verdict=_reworded(made.verdict, setting, list(periods)))


def _reworded(verdict: Verdict, setting: Setting, numbers: list[int]) -> Verdict:
    """The scheduler speaks of MIETs, which for these loops are their longest proved periods."""
    loops = setting.scenario.loops
    names = listed([loops[number].name for number in numbers])
    if verdict.certificate is None:
        note = f"For {names}, the longest period that meets the requirement counts as the MIET."
        return replace(verdict, reason=f"{verdict.reason} {note}")
    entries = [verdict.certificate["loops"][number] for number in numbers]
    silent = sum(bool(entry["gain"]["proof"]["silence"]) for entry in entries)
    which = "Each loop" if len(numbers) == len(loops) else f"Each of {names}"
    if len(numbers) == 1:
        which = f"The loop {names}"
    use = "sends in all of them"
    if silent:
        use = "stays silent in those that its state and credit allow"
    if 0 < silent < len(entries):
        use += f" (but for {len(entries) - silent}, which must always send)"
    reason = (
        f"{which} holds fixed slots, every {span(list(map(longest_gap, entries)))}, and {use}. "
        "Its required gain is proved on its actual gaps."
    )
    whole = len(numbers) == len(loops)
    return replace(verdict, reason=reason if whole else f"{verdict.reason} {reason}")


def proved_plan(
    plan: Planner, setting: Setting, periods: Mapping[int, int], *, silence: bool
) -> Schedule:
    """Plan with these periods in slots, and shorten those whose actual gaps have no proof.

    A table may hold gaps below a loop's period, and a gain need not fall with the gap.
    """
    loops, periods = setting.scenario.loops, dict(periods)
    for attempt in range(_ATTEMPTS):
        made = plan(with_periods(setting, periods))
        if (certificate := made.verdict.certificate) is None:
            return made
        entries = certificate["loops"]
        gains = {
            number: gain_proof(setting, loops[number], entries[number], silence=silence)
            for number in periods
        }
        failed = [number for number, gain in gains.items() if gain is None]
        if not failed:
            return replace(made, verdict=holding(made.verdict, setting, gains))
        for number in failed:
            longest = longest_gap(entries[number])
            shorter = longest - max(1, math.floor(0.02 * attempt * longest))
            periods[number] = (
                _below_unstable(setting, loops[number], shorter) if attempt else shorter
            )
        if min(periods.values()) < 1:
            break
    names = listed([loops[number].name for number in failed])
    reason = (
        f"A table fits, but the gain of {names} was not proved on the gaps that it gives, in "
        f"{counted(attempt + 1, 'attempt')} with ever shorter periods."
    )
    return replace(made, verdict=Verdict("unknown", reason))


def _below_unstable(setting: Setting, loop: Loop, slots: int) -> int:
    """`slots`, or the longest proved period below the unstable ones if it lies beyond them."""
    best = period_or_error(setting.scenario, loop, setting.resources)
    if isinstance(best, LoopError) or not best.unstable_below or slots < best.unstable_below:
        return slots
    below = period_or_error(setting.scenario, loop, setting.resources, best.unstable_below)
    return slots if isinstance(below, LoopError) else below.slots


def gain_proof(
    setting: Setting, loop: Loop, entry: Entry, *, silence: bool, gain: float | None = None
) -> Gain | None:
    """A proof of `gain`, by default the required one, on the slots of this entry.

    The checker has accepted it. Where it rejects a rule of silence, the loop always sends.
    """
    sampling = sampling_of(setting.scenario)
    silence = silence and may_be_silent(entry, sampling)
    lead, gaps = lead_to_prove(entry, silence=silence), gaps_of(entry)[1]

    def search() -> dict[str, Any] | None:
        with one_thread():
            wanted = gain or required_gain(loop.control)
            proof = prove(loop.control, sampling, gaps, lead=lead, gain=wanted, silence=silence)
            return None if proof and proof_faults(setting, loop, lead, gaps, proof) else proof

    key = ("gain", gain_key(loop), sampling, lead, gaps, gain, silence)
    proof = setting.resources.proofs.recall(key, search)
    if silence and not (proof and proof["silence"]):
        return gain_proof(setting, loop, entry, silence=False, gain=gain)
    return proof and {"lead": list(lead), "gaps": list(gaps), "proof": proof}


def cycle_entry(gaps: Gaps) -> Entry:
    """The entry of a loop whose first sample falls in a slot of a lane with these gaps."""
    return {"start": 1, "path": [], "lane": [0, *accumulate(gaps[:-1])], "period": sum(gaps)}


def holding(verdict: Verdict, setting: Setting, gains: Mapping[int, Gain | None]) -> Verdict:
    """The verdict, with these proofs in its certificate."""
    assert verdict.certificate is not None
    scenario, entries = setting.scenario, list(verdict.certificate["loops"])
    for number, gain in gains.items():
        automaton = automaton_at(
            scenario.loops[number], longest_gap(entries[number]), scenario.slot
        )
        entries[number] = {**entries[number], "automaton": automaton.key, "gain": gain}
    return replace(verdict, certificate={**verdict.certificate, "loops": entries})
