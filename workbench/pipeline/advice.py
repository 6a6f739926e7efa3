"""What a fixed period would do, for users who did not ask: it may well beat their trigger."""

import math
from dataclasses import replace

from abstraction.model.triggers import L2Trigger
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError
from scheduler.problem import Verdict
from scheduler.ticks import ticks_up
from scheduler.wording import counted, listed
from workbench.errors import InputError
from workbench.pipeline.checked import schedule_of
from workbench.pipeline.periods import (
    gain_key,
    has_performance_trigger,
    period_or_error,
    sampling_of,
    seconds,
)
from workbench.pipeline.policies import BEST_PERIODIC, PolicyRecord
from workbench.pipeline.setting import Setting
from workbench.pipeline.tolerance import fitting_tolerance
from workbench.pipeline.wording import duration

MOST_UNASKED = 24
"""With more unlike loops than this, periods are searched only on request."""
_ASK = f"The policy {BEST_PERIODIC.name} shows what fixed periods would do."


def advised(verdict: Verdict, setting: Setting, record: PolicyRecord) -> Verdict:
    """The verdict, with what to try next if it is not certified. Its reason ends with that too."""
    if verdict.status == "certified" or not (record.check and record.trusted):
        return verdict
    advice = _advice(verdict, setting, record)
    return replace(verdict, advice=advice, reason=f"{verdict.reason} {advice}".strip())


def _advice(verdict: Verdict, setting: Setting, record: PolicyRecord) -> str:
    loops = setting.scenario.loops
    if (baseline := _baseline(setting)) is None:
        return "Co-design finds the tolerance that would fit." if record is BEST_PERIODIC else _ASK
    if baseline.status != "certified":
        remedy = _relaxation(setting) if baseline.bottlenecks else ""
        if record is BEST_PERIODIC or baseline.left_out:
            return remedy
        return f"{BEST_PERIODIC.name} has no certificate either. {baseline.reason} {remedy}".strip()
    if not record.follows_triggers:
        return f"{BEST_PERIODIC.name} is certified with {_periods(setting, baseline)}."
    designed = [loop for loop in loops if isinstance(loop.trigger, L2Trigger)]
    keep = ""
    if len(designed) == 1 and designed[0].K.size <= 8:
        keep = f", with K = {[[float(f'{k:.6g}') for k in row] for row in designed[0].K]},"
    elif designed:
        keep = ", with each loop's K or an lqr,"
    blamed = verdict.status == "infeasible" and not all(map(has_performance_trigger, loops))
    blame = "The trigger is to blame, not the channel: a" if blamed else "A"
    advice = (
        f"{blame} fixed period would do. {BEST_PERIODIC.name} is certified with "
        f"{_periods(setting, baseline)}, and {_guarantee(baseline)}. Use that policy"
    )
    if not all(map(has_performance_trigger, loops)):
        own = any(loop.requirement_given for loop in loops)
        requirement = "" if own else " and requirement = { tolerance = 0.2 }"
        advice += (
            f', or write trigger = "performance"{requirement}{keep} '
            "to use those slots only when they are needed"
        )
    return f"{advice}."


def _relaxation(setting: Setting) -> str:
    key = ("tolerance", sampling_of(setting.scenario), *map(gain_key, setting.scenario.loops))
    tolerance = setting.resources.schedules.recall(key, lambda: fitting_tolerance(setting))
    if tolerance is None:
        return "No tolerance makes them fit with a margin of stability. Use a faster bus."
    return (
        f"They fit with requirement = {{ tolerance = {tolerance:g} }} for each loop that now asks "
        "for more, or on a faster bus."
    )


def baseline_line(setting: Setting) -> str:
    """What the best fixed periods would send in the scenario's run, and at what guarantee."""
    scenario, baseline = setting.scenario, _baseline(setting)
    if baseline is None:
        return _ASK
    if baseline.certificate is None:
        return f"{BEST_PERIODIC.name} has no certificate here. {baseline.reason}"
    end, sent = ticks_up(scenario.horizon, scenario.slot), 0
    for entry in baseline.certificate["loops"]:
        sent += sum(slot < end for slot in entry["path"])
        sent += sum(len(range(slot, end, entry["period"])) for slot in entry["lane"])
    if baseline.left_out:
        promise = f"a proof that does not cover {listed(baseline.left_out)}"
    else:
        promise = _guarantee(baseline)
    return (
        f"{BEST_PERIODIC.name} would send {counted(sent, 'message')} in "
        f"{baseline.reserved:.1%} of the slots, with {promise}."
    )


def baseline_guarantee(setting: Setting) -> str:
    """The kind of guarantee that the best fixed periods have."""
    baseline = _baseline(setting)
    return "none" if baseline is None else baseline.guarantee


def _baseline(setting: Setting) -> Verdict | None:
    if len(set(map(gain_key, setting.scenario.loops))) > MOST_UNASKED:
        return None
    try:
        return schedule_of(setting, BEST_PERIODIC).verdict
    except InputError as error:
        return Verdict("unknown", " ".join(each.message for each in error.problems))


def _periods(setting: Setting, baseline: Verdict) -> str:
    scenario = setting.scenario
    if len(scenario.loops) > 3:
        periods = [each.period for each in baseline.loops]
        least, most = duration(min(periods)), duration(max(periods))
        return f"periods of {least}" + f" to {most}" * (least != most)
    phrases = []
    for loop, found in zip(scenario.loops, baseline.loops, strict=True):
        best = period_or_error(scenario, loop, setting.resources)
        slots = counted(round(found.period / scenario.slot), "slot")
        if not isinstance(best, LoopError) and best.stable_slots:
            slots += f"; stable up to about {duration(seconds(best.stable_slots, scenario.slot))}"
        phrases.append(f"{loop.name} every {duration(found.period)} ({slots})")
    return listed(phrases)


def _guarantee(baseline: Verdict) -> str:
    worst = at_most(max(each.gain_bound for each in baseline.loops))
    promise = f"a {baseline.guarantee} L2 gain of at most {worst} for every disturbance"
    if not all(each.gain_ideal > 0 for each in baseline.loops):
        return promise
    ratio = max(each.gain_bound / each.gain_ideal for each in baseline.loops)
    return f"{promise}, within {math.ceil(100 * (ratio - 1) - 1e-6)}% of continuous feedback"
