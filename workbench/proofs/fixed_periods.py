"""The policies that ignore triggers: the longest proved periods, and the user's own."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

from abstraction.gains.checker.table import GainClaim
from abstraction.gains.periods import Period, uncovered
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError
from scheduler.certificate import certified, entries_of
from scheduler.checker.entries import Entry
from scheduler.periodic import TablePolicy, refusal, stretched_table, table_for
from scheduler.problem import LoopGuarantee, Problem, Schedule, Verdict
from scheduler.ticks import ticks_down, ticks_up
from scheduler.wording import Finding, counted, duration, listed, percent, span
from workbench.proofs.gain import GainProof
from workbench.proofs.message_slots import beside_messages
from workbench.proofs.periods import (
    gain_key,
    period_of,
    period_or_error,
    range_obstacle,
    sampling_of,
    seconds,
)
from workbench.proofs.plans import check_plan, holding, proved_plan, with_periods
from workbench.proofs.plants import plants_of
from workbench.proofs.protocol import Sending
from workbench.proofs.setting import Setting
from workbench.proofs.statements import required_phrase, required_word
from workbench.proofs.traffic import longest_gap
from workbench.scenario import Loop

_MARGINS = (1.002, 1.02, 1.2)
"""How far above the least gain a proof is tried."""
_LIMITS = {
    "gain": "the longest at which the required {word} is proved",
    "margin": "set by the stability margin and not by the {word}: a {asked}, however great, "
    "keeps a period within three quarters of the least unstable one",
    "stability": "set by stability and not by the gain: one slot more is unstable",
    "cap": "set by the cap and not by the {word}: no period is longer than ten of the continuous "
    "loop's slowest time constant, or than a million slots",
    "errors": "set by the interval of the errors, of which each may ruin one of its frames",
    "heartbeat": "set by the heartbeat and not by the {word}",
}


def best_periodic(name: str, setting: Setting, sending: Sending) -> Schedule:
    """A table with the longest periods at which every requirement is proved."""
    loops = setting.scenario.loops
    plan, found = partial(_table, name, loops), [_best(setting, loop) for loop in loops]
    periods = {n: each.slots if isinstance(each, Period) else 1 for n, each in enumerate(found)}
    for loop, each in zip(loops, found, strict=True):
        if isinstance(each, LoopError):
            made = beside_messages(plan, setting.scenario)(with_periods(setting, periods))
            return replace(made, verdict=Verdict("unknown", f"For {loop.name}: {each.message}"))
    made = proved_plan(plan, setting, sending, periods)
    if made.verdict.bottlenecks:
        return replace(made, verdict=made.verdict.noting(*_binding(setting, periods)))
    return made


def own_periods(name: str, setting: Setting, sending: Sending) -> Schedule:
    """A table with each loop's `period`, judged as it is. A loop without one gets its best."""
    scenario, periods = setting.scenario, {}
    for number, loop in enumerate(scenario.loops):
        if loop.period is None:
            periods[number] = period_of(scenario, loop, setting.resources).slots
        else:
            periods[number] = ticks_down(loop.period, scenario.slot)
    problem = with_periods(setting, {n: max(p, 1) for n, p in periods.items()})
    made = beside_messages(partial(_table, name, scenario.loops, exact=True), scenario)(problem)
    if short := [scenario.loops[number].name for number, slots in periods.items() if slots < 1]:
        reason = (
            f"The period of {listed(short)} is shorter than one slot of {duration(scenario.slot)}."
        )
        return replace(made, verdict=Verdict("infeasible", reason))
    if not (entries := entries_of(made.verdict)):
        return made
    for loop in scenario.loops:
        if obstacle := range_obstacle(scenario, loop, setting.resources):
            return replace(made, verdict=Verdict("unknown", obstacle))
    pairs, claims, failures = list(zip(scenario.loops, entries, strict=True)), {}, []
    for number, (loop, entry) in enumerate(pairs):
        claim = _tightest(setting, GainProof(scenario, loop, sending), entry)
        if claim and claim.bound <= plants_of(loop).required_gain():
            claims[number] = {"gain": claim.to_json()}
        else:
            period = seconds(entry.longest_gap, scenario.slot)
            failures.append(_missed(setting, loop, period, claim.bound if claim else math.nan))
    failures = failures or [found for pair in pairs if (found := _missed_as_given(setting, *pair))]
    if failures:
        more = [f"So do {len(failures) - 3} more loops."] * (len(failures) > 3)
        reason = " ".join([*(each.statement for each in failures[:3]), *more])
        return replace(made, verdict=Verdict("unknown", reason, loops=tuple(failures)))
    verdict = holding(made.verdict, setting, claims)
    return replace(made, verdict=verdict.noting(*_changed_periods(setting, pairs)))


def check_own_periods(certificate: dict[str, Any], setting: Setting, sending: Sending) -> list[str]:
    """The faults of a table as a proof for each loop's own `period`."""
    if faults := check_plan(("table",), certificate, setting, sending):
        return faults
    slot, entries = setting.scenario.slot, map(Entry.read, certificate["loops"])
    for loop, entry in zip(setting.scenario.loops, entries, strict=True):
        if loop.period is not None and entry.longest_gap > ticks_down(loop.period, slot):
            wait, period = duration(seconds(entry.longest_gap, slot)), duration(loop.period)
            faults.append(f"Loop {loop.name!r}: it waits {wait}, but its period is {period}.")
        elif failure := _missed_as_given(setting, loop, entry):
            faults.append(f"It is for a shorter period. {failure.statement}")
    return faults


def _best(setting: Setting, loop: Loop) -> Period | LoopError:
    """The loop's longest period. It raises if none meets a requirement that the user wrote."""
    find = period_of if loop.asks_performance else period_or_error
    return find(setting.scenario, loop, setting.resources)


def _table(name: str, loops: Sequence[Loop], problem: Problem, exact: bool = False) -> Schedule:
    periods = [ticks_down(task.longest_wait, problem.slot) for task in problem.tasks]
    if table := table_for(problem, exact=exact):
        reason = (
            f"A fixed table updates the loops every {span([max(r.lane.gaps) for r in table])}, in "
            f"{percent(sum(each.lane.rate for each in table))} of the slots. Each loop's "
            f"{required_phrase(loops)} is proved on its actual gaps."
        )
        verdict = certified(problem, table, policy=name, kind="table", reason=reason)
        return Schedule(verdict, partial(TablePolicy, table, problem))
    load, verdict = sum(1 / period for period in periods), refusal(problem)
    proved = "No table holds" if verdict.status == "infeasible" else "No table was found for"
    reason = (
        f"{proved} {counted(len(periods), 'loop')} with periods of {span(periods)}, which need "
        f"{math.ceil(1000 * load - 1e-9) / 10:g}% of the slots."
    )
    stretched = cache(partial(stretched_table, problem))
    return Schedule(replace(verdict, reason=reason), lambda: TablePolicy(stretched(), problem))


def _binding(setting: Setting, periods: Mapping[int, int]) -> Iterator[Finding]:
    """The loops that need most slots, and what limits their periods."""
    shortest, groups = min(periods.values()), dict[tuple[str, str], list[str]]()
    for number, loop in enumerate(setting.scenario.loops):
        if periods[number] == shortest:
            limit = period_of(setting.scenario, loop, setting.resources).limited_by
            if shortest == longest_gap(setting.scenario):
                limit = "errors"
            if limit == "stability" and loop.control.requirement.gain is None:
                limit = "margin"
            groups.setdefault((limit, required_word([loop])), []).append(loop.name)
    for (limit, word), names in groups.items():
        why = _LIMITS[limit].format(word=word, asked="tolerance" if word == "gain" else word)
        text = (
            f"The period of {listed(names, 3)} binds most: it is at most "
            f"{counted(shortest, 'slot')}, {why}."
        )
        yield Finding("periods", text, tuple(names))


def _tightest(setting: Setting, proof: GainProof, entry: Entry) -> GainClaim | None:
    """A proof of about the least gain that the loop keeps on these slots."""
    loop, sampling, gaps = proof.loop, proof.sampling, entry.gaps
    try:
        required = proof.plants.required_gain()
        least = setting.resources.proofs.recall(
            ("least gain", gain_key(loop), sampling, gaps),
            lambda: proof.plants.least_gain(sampling, gaps),
        )
    except LoopError:
        return None
    # `least` is only close to the least gain, so the required one may hold though it is lower.
    for gain in sorted({required, *(margin * least for margin in _MARGINS)} - {math.inf}):
        if found := proof.search(setting, entry, gain=gain):
            return found
    return None


def _missed_as_given(setting: Setting, loop: Loop, entry: Entry) -> LoopGuarantee | None:
    """`_missed` for the period that the user runs, if the table holds a shorter one."""
    if loop.period is None or not _is_shortened(loop, entry, setting.scenario.slot):
        return None
    plants, sampling = (
        plants_of(loop),
        replace(sampling_of(setting.scenario, loop), slot=loop.period),
    )

    def holds(gain: float) -> bool:
        proof = plants.prove(sampling, [1], gain=gain)
        return proof is not None and not plants.check(sampling, GainClaim((), (1,), proof))

    key = ("own period", gain_key(loop), sampling)
    if setting.resources.proofs.recall(key, lambda: holds(plants.required_gain())):
        return None
    gain = _MARGINS[0] * plants.least_gain(sampling, [1])
    return _missed(setting, loop, loop.period, gain if holds(gain) else math.nan)


def _is_shortened(loop: Loop, entry: Entry, slot: float) -> bool:
    return loop.period is not None and set(entry.gaps) != {ticks_up(loop.period, slot)}


def _missed(setting: Setting, loop: Loop, period: float, bound: float) -> LoopGuarantee:
    """The verdict on a loop whose own period is too long, with the gain that it has, or NaN."""
    scenario, plants = setting.scenario, plants_of(loop)
    word, ideal = required_word([loop]), plants.ideal_gain()
    sampling = replace(sampling_of(scenario, loop), slot=period)
    unit = ideal if word == "deviation" else 1
    finding = f"no proved {word}, and may be unstable."
    if not math.isnan(bound):
        required = plants.required_gain() / unit
        finding = f"a proved {word} of {at_most(bound / unit)}, and {required:.4g} is required."
    elif why := uncovered(loop.control, sampling, [1]):
        finding = f"no proved {word}. {why}"
    statement = f"At a period of {duration(period)}, {loop.name} has {finding}"
    statement = f"{statement} {plants.missed_at(sampling, [1])}".strip()
    best = _best(setting, loop)
    if isinstance(best, LoopError):
        statement += f" {best.message}"
    else:
        longest = duration(seconds(best.slots, scenario.slot))
        statement += f" The longest period that is proved to meet its requirement is {longest}."
    found = LoopGuarantee(loop.name, "none", period, gain_ideal=ideal, statement=statement)
    if word == "deviation":
        return replace(found, deviation=bound / unit)
    return replace(found, gain_bound=bound)


def _changed_periods(setting: Setting, pairs: list[tuple[Loop, Entry]]) -> Iterator[Finding]:
    """The loops that are not judged at just the period that the user gave."""
    if absent := tuple(loop.name for loop, _ in pairs if loop.period is None):
        text = f"With no `period`, {listed(absent)} got the longest proved one."
        yield Finding("periods", text, absent)
    slot = setting.scenario.slot
    if moved := tuple(loop.name for loop, entry in pairs if _is_shortened(loop, entry, slot)):
        text = (
            f"The period of {listed(moved)} was shortened to whole slots that fit the table, and "
            "the proof is for those."
        )
        yield Finding("periods", text, moved)
