"""What a fixed period would do, for users who did not ask: it may well beat their trigger."""

import math
from functools import partial

from abstraction.gains.margins import stable_period
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError
from scheduler.certificate import entries_of
from scheduler.problem import Verdict
from scheduler.ticks import ticks_up
from scheduler.wording import Finding, counted, duration, listed, percent
from workbench.errors import InputError
from workbench.pipeline.judge import schedule_of
from workbench.pipeline.policies import BEST_PERIODIC, PolicyRecord
from workbench.pipeline.remedies import (
    compensation,
    own_chains,
    performance_trigger,
    room_in_payload,
    room_on_channel,
)
from workbench.pipeline.thresholds import suggested_thresholds
from workbench.proofs.kinds import timed_loops
from workbench.proofs.margins import under_losses
from workbench.proofs.periods import gain_key, period_or_error, sampling_of, seconds
from workbench.proofs.setting import Setting
from workbench.proofs.traffic import by_priority
from workbench.scenario import Loop

MOST_UNASKED = 24
"""With more unlike loops than this, periods are searched only on request."""
_ASK = f"The policy {BEST_PERIODIC.name} shows what fixed periods would do."


def advised(verdict: Verdict, setting: Setting, record: PolicyRecord) -> Verdict:
    """The verdict, with what to try next. Its reason ends with that too."""
    if verdict.planned or not (record.check and record.trusted):
        return verdict
    if verdict.status == "certified":
        return verdict.noting(suggested_thresholds(verdict, setting))
    advice = _advice(verdict, setting, record)
    return verdict.noting(Finding("advice", advice), advice=advice)


def _advice(verdict: Verdict, setting: Setting, record: PolicyRecord) -> str:
    if remedy := room_in_payload(setting, record) or own_chains(setting, record):
        return remedy
    return " ".join(
        filter(None, [compensation(setting, record), _periods_instead(verdict, setting, record)])
    )


def _periods_instead(verdict: Verdict, setting: Setting, record: PolicyRecord) -> str:
    by_periods = record is BEST_PERIODIC or not timed_loops(setting.scenario)
    if (baseline := _baseline(setting, asked=by_periods)) is None:
        return _ASK
    if baseline.status != "certified":
        remedy = room_on_channel(setting) if baseline.bottlenecks or _lacks_room(baseline) else ""
        if record is BEST_PERIODIC or baseline.left_out or baseline.reason == verdict.reason:
            return remedy
        why = [baseline.reason] * (baseline.reason != verdict.reason)
        return " ".join([f"{BEST_PERIODIC.name} has no certificate either.", *why, remedy]).strip()
    if not record.follows_triggers:
        return f"{BEST_PERIODIC.name} is certified with {_periods(setting, baseline)}."
    blamed = verdict.status == "infeasible" and not by_periods
    blame = "The trigger is to blame, not the channel: a" if blamed else "A"
    trigger = "" if by_periods else performance_trigger(setting, record)
    return (
        f"{blame} fixed period would do. {BEST_PERIODIC.name} is certified with "
        f"{_periods(setting, baseline)}, and {_guarantee(setting, baseline)}. Use that policy"
        f"{f', or {trigger}' if trigger else ''}."
    )


def _lacks_room(verdict: Verdict) -> bool:
    return verdict.certificate is None and any(f.topic == "traffic" for f in verdict.findings)


def baseline_line(setting: Setting) -> str:
    """What the best fixed periods would send in the scenario's run, and at what guarantee."""
    scenario, baseline = setting.scenario, _baseline(setting)
    if baseline is None:
        return _ASK
    if baseline.certificate is None:
        return f"{BEST_PERIODIC.name} has no certificate here. {baseline.reason}"
    end, sent = ticks_up(scenario.horizon, scenario.slot), 0
    for entry in entries_of(baseline):
        sent += sum(slot < end for slot in entry.path)
        sent += sum(len(range(slot, end, entry.period)) for slot in entry.lane)
    if baseline.left_out:
        promise = f"a proof that does not cover {listed(baseline.left_out)}"
    else:
        promise = _guarantee(setting, baseline)
    return (
        f"{BEST_PERIODIC.name} would send {counted(sent, 'message')} in "
        f"{percent(baseline.reserved)} of the slots, with {promise}."
    )


def baseline_guarantee(setting: Setting) -> str:
    """The kind of guarantee that the best fixed periods have."""
    baseline = _baseline(setting)
    return "none" if baseline is None else baseline.guarantee


def _baseline(setting: Setting, *, asked: bool = False) -> Verdict | None:
    """The verdict of the best fixed periods. For many unlike loops it is None, unless `asked`."""
    if not asked and len(set(map(gain_key, setting.scenario.loops))) > MOST_UNASKED:
        return None
    try:
        return schedule_of(setting, BEST_PERIODIC).verdict
    except InputError as error:
        return Verdict("unknown", " ".join(each.message for each in error.problems))


def _periods(setting: Setting, baseline: Verdict) -> str:
    scenario = setting.scenario
    if len(scenario.loops) > 3 or by_priority(scenario):
        periods = [each.period for each in baseline.loops]
        least, most = duration(min(periods)), duration(max(periods))
        return f"periods of {least}" + f" to {most}" * (least != most)
    phrases = []
    for loop, found in zip(scenario.loops, baseline.loops, strict=True):
        slots = counted(round(found.period / scenario.slot), "slot")
        stable = _stable_up_to(setting, loop)
        phrases.append(f"{loop.name} every {duration(found.period)} ({slots}{stable})")
    return listed(phrases)


def _stable_up_to(setting: Setting, loop: Loop) -> str:
    """A clause on the period at which the loop turns unstable under its losses, if one is found."""
    scenario, sampling = setting.scenario, sampling_of(setting.scenario, loop)
    best = period_or_error(scenario, loop, setting.resources)
    if isinstance(best, LoopError) or best.unstable_below or not (slots := best.stable_slots):
        return ""
    if loop.uncertain:  # That period is of one plant.
        return ""
    if under := under_losses(sampling):
        key = ("stable period", gain_key(loop), sampling)
        slots = setting.resources.proofs.recall(
            key, partial(stable_period, loop.control, sampling, slots)
        )
    if slots < 0.95 * best.slots:  # The proved period lies beyond a range that may be unstable.
        return ""
    return f"; stable up to about {duration(seconds(max(slots, best.slots), scenario.slot))}{under}"


def _guarantee(setting: Setting, baseline: Verdict) -> str:
    held = [each.deviation for each in baseline.loops if math.isfinite(each.deviation)]
    near = f"a {baseline.guarantee} deviation of at most {at_most(max(held))}" if held else ""
    if not (loops := [each for each in baseline.loops if math.isfinite(each.gain_bound)]):
        return near
    worst = at_most(max(each.gain_bound for each in loops))
    promise = f"a {baseline.guarantee} L2 gain of at most {worst} for every disturbance"
    if near:
        return f"{near}, and for the other loops {promise}"
    digital = any(loop.control.ideal.step for loop in setting.scenario.loops)
    if digital or not all(each.gain_ideal > 0 for each in loops):
        return promise
    ratio = max(each.gain_bound / each.gain_ideal for each in loops)
    return (
        f"{promise} (at most {math.ceil(100 * (ratio - 1) - 1e-6)}% above the worst case of "
        "continuous feedback; a single run may differ by more)"
    )
