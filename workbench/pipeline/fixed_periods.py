"""The policies that ignore triggers: the longest proved periods, and the user's own."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

from abstraction.gains.checker import check_gain
from abstraction.gains.periods import Period, ideal_gain, least_gain, required_gain
from abstraction.gains.search import prove
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError
from scheduler.certificate import certified
from scheduler.periodic import TablePolicy, refusal, stretched_table, table_for
from scheduler.problem import LoopGuarantee, Problem, Schedule, Verdict
from scheduler.ticks import ticks_down, ticks_up
from scheduler.wording import counted, listed, span
from workbench.pipeline.gain_check import Entry, gaps_of, longest_gap
from workbench.pipeline.gain_plans import Gain, gain_proof, holding, proved_plan
from workbench.pipeline.periods import gain_key, period_of, period_or_error, sampling_of, seconds
from workbench.pipeline.setting import Setting, with_periods
from workbench.pipeline.wording import duration
from workbench.scenario import Loop

_MARGINS = (1.002, 1.02, 1.2)
"""How far above the least gain a proof is tried."""
_LIMITS = {
    "gain": "the longest at which the required gain is proved",
    "margin": "set by the stability margin and not by the gain: a tolerance, however great, keeps "
    "a period within three quarters of the least unstable one",
    "stability": "set by stability and not by the gain: one slot more is unstable",
    "cap": "set by the cap and not by the gain: no period is longer than ten of the continuous "
    "loop's slowest time constant, or than a million slots",
    "heartbeat": "set by the heartbeat and not by the gain",
}


def best_periodic(name: str, setting: Setting) -> Schedule:
    """A table with the longest periods at which every requirement is proved."""
    scenario, periods, obstacles = setting.scenario, {}, []
    for number, loop in enumerate(scenario.loops):
        found = _best(setting, loop)
        periods[number] = 1 if isinstance(found, LoopError) else found.slots
        if isinstance(found, LoopError):
            obstacles.append(f"For {loop.name}: {found.message}")
    if obstacles:
        made = _table(name, with_periods(setting, periods))
        return replace(made, verdict=Verdict("unknown", obstacles[0]))
    made = proved_plan(partial(_table, name), setting, periods, silence=False)
    if made.verdict.bottlenecks:
        return replace(made, verdict=_too_full(made.verdict, setting, periods))
    return made


def own_periods(name: str, setting: Setting) -> Schedule:
    """A table with each loop's `period`, judged as it is. A loop without one gets its best."""
    scenario, periods = setting.scenario, {}
    for number, loop in enumerate(scenario.loops):
        if loop.period is None:
            periods[number] = period_of(scenario, loop, setting.resources).slots
        else:
            periods[number] = ticks_down(loop.period, scenario.slot)
    made = _table(name, with_periods(setting, {n: max(p, 1) for n, p in periods.items()}), True)
    if short := [scenario.loops[number].name for number, slots in periods.items() if slots < 1]:
        reason = (
            f"The period of {listed(short)} is shorter than one slot of {duration(scenario.slot)}."
        )
        return replace(made, verdict=Verdict("infeasible", reason))
    if (certificate := made.verdict.certificate) is None:
        return made
    pairs = list(zip(scenario.loops, certificate["loops"], strict=True))
    gains = {number: _tightest(setting, *pair) for number, pair in enumerate(pairs)}
    failures = [
        _failure(setting, loop, entry, gains[number])
        for number, (loop, entry) in enumerate(pairs)
        if (gain := gains[number]) is None or gain["proof"]["gain"] > required_gain(loop.control)
    ]
    failures = failures or [
        failure for loop, entry in pairs if (failure := _failure_as_given(setting, loop, entry))
    ]
    if failures:
        reason = " ".join(each.statement for each in failures[:3])
        reason += f" So do {len(failures) - 3} more loops." * (len(failures) > 3)
        return replace(made, verdict=Verdict("unknown", reason, loops=tuple(failures)))
    reason = " ".join([made.verdict.reason, *_changed_periods(setting, pairs)])
    return replace(made, verdict=holding(replace(made.verdict, reason=reason), setting, gains))


def check_own_periods(certificate: dict[str, Any], setting: Setting) -> list[str]:
    """The faults of a valid table as a proof for each loop's own `period`."""
    faults, slot = [], setting.scenario.slot
    for loop, entry in zip(setting.scenario.loops, certificate["loops"], strict=True):
        if loop.period is not None and longest_gap(entry) > ticks_down(loop.period, slot):
            wait, period = duration(seconds(longest_gap(entry), slot)), duration(loop.period)
            faults.append(f"Loop {loop.name!r}: it waits {wait}, but its period is {period}.")
        elif failure := _failure_as_given(setting, loop, entry):
            faults.append(f"It is for a shorter period. {failure.statement}")
    return faults


def _best(setting: Setting, loop: Loop) -> Period | LoopError:
    """A requirement that the user wrote and that no period meets is a mistake in the input."""
    find = period_of if loop.asks_performance else period_or_error
    return find(setting.scenario, loop, setting.resources)


def _table(name: str, problem: Problem, exact: bool = False) -> Schedule:
    periods = [ticks_down(task.automaton.miet, problem.slot) for task in problem.tasks]
    if table := table_for(problem, exact=exact):
        reason = (
            f"A fixed table updates the loops every {span([max(r.lane.gaps) for r in table])}, in "
            f"{sum(each.lane.rate for each in table):.1%} of the slots. Each loop's required gain "
            "is proved on its actual gaps."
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


def _too_full(verdict: Verdict, setting: Setting, periods: Mapping[int, int]) -> Verdict:
    """The refusal, with the loops that need most slots and what limits their periods."""
    shortest, groups = min(periods.values()), dict[str, list[str]]()
    for number, loop in enumerate(setting.scenario.loops):
        if periods[number] == shortest:
            limit = period_of(setting.scenario, loop, setting.resources).limited_by
            if limit == "stability" and loop.control.requirement.gain is None:
                limit = "margin"
            groups.setdefault(limit, []).append(loop.name)
    sentences = [
        f"The period of {listed(names, 3)} binds most: it is at most "
        f"{counted(shortest, 'slot')}, {_LIMITS[limit]}."
        for limit, names in groups.items()
    ]
    return replace(verdict, reason=" ".join([verdict.reason, *sentences]))


def _tightest(setting: Setting, loop: Loop, entry: Entry) -> Gain | None:
    """A proof of about the least gain that the loop keeps on these slots."""
    sampling, gaps = sampling_of(setting.scenario), gaps_of(entry)[1]
    try:
        required = required_gain(loop.control)
        least = setting.resources.proofs.recall(
            ("least gain", gain_key(loop), sampling, gaps),
            lambda: least_gain(loop.control, sampling, gaps),
        )
    except LoopError:
        return None
    # `least` is only close to the least gain, so the required one may hold though it is lower.
    for gain in sorted({required, *(margin * least for margin in _MARGINS)} - {math.inf}):
        if found := gain_proof(setting, loop, entry, silence=False, gain=gain):
            return found
    return None


def _failure(setting: Setting, loop: Loop, entry: Entry, gain: Gain | None) -> LoopGuarantee:
    """The verdict on a loop whose own period is too long, with the gain that it still has."""
    bound = math.nan if gain is None else gain["proof"]["gain"]
    return _missed(setting, loop, seconds(longest_gap(entry), setting.scenario.slot), bound)


def _failure_as_given(setting: Setting, loop: Loop, entry: Entry) -> LoopGuarantee | None:
    """The same for the period that the user runs, where the table holds a shorter one."""
    if loop.period is None or not _is_shortened(loop.period, entry, setting.scenario.slot):
        return None
    control, sampling = loop.control, replace(sampling_of(setting.scenario), slot=loop.period)

    def holds(gain: float) -> bool:
        proof = prove(control, sampling, [1], gain=gain)
        return proof is not None and not check_gain(control, sampling, [1], [], proof)

    key = ("own period", gain_key(loop), sampling)
    if setting.resources.proofs.recall(key, lambda: holds(required_gain(control))):
        return None
    gain = _MARGINS[0] * least_gain(control, sampling, [1])
    return _missed(setting, loop, loop.period, gain if holds(gain) else math.nan)


def _is_shortened(period: float, entry: Entry, slot: float) -> bool:
    return set(gaps_of(entry)[1]) != {ticks_up(period, slot)}


def _missed(setting: Setting, loop: Loop, period: float, bound: float) -> LoopGuarantee:
    """`bound` is the gain that is proved at this period, or NaN."""
    scenario, control = setting.scenario, loop.control
    finding = "no proved gain, and may be unstable."
    if not math.isnan(bound):
        finding = (
            f"a proved gain of {at_most(bound)}, and {required_gain(control):.4g} is required."
        )
    elif period < scenario.faults.delay:
        delay = duration(scenario.faults.delay)
        finding = f"no proved gain: a period shorter than the delay, {delay}, is not covered."
    statement = f"At a period of {duration(period)}, {loop.name} has {finding}"
    best = _best(setting, loop)
    if isinstance(best, LoopError):
        statement += f" {best.message}"
    else:
        longest = duration(seconds(best.slots, scenario.slot))
        statement += f" The longest period that is proved to meet its requirement is {longest}."
    return LoopGuarantee(loop.name, "none", period, bound, ideal_gain(control), statement)


def _changed_periods(setting: Setting, pairs: list[tuple[Loop, Entry]]) -> list[str]:
    """Sentences on the loops that are not judged at just the period that the user gave."""
    slot = setting.scenario.slot
    absent = [loop.name for loop, _ in pairs if loop.period is None]
    moved = [
        loop.name
        for loop, entry in pairs
        if loop.period is not None and _is_shortened(loop.period, entry, slot)
    ]
    sentences = (
        [f"With no `period`, {listed(absent)} got the longest proved one."] if absent else []
    )
    if moved:
        sentences.append(
            f"The period of {listed(moved)} was shortened to whole slots that fit the table, and "
            "the proof is for those."
        )
    return sentences
