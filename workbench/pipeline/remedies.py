"""Changes that would bring a certificate. Each is named only after a trial has certified it."""

import math
import warnings
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from itertools import islice
from typing import Any

from abstraction.gains.periods import Period
from scheduler.wording import listed
from sims.network.channels import Can
from workbench.errors import InputError, InputWarning
from workbench.pipeline.judge import checked_plan
from workbench.pipeline.policies import BEST_PERIODIC, REGIONAL, PolicyRecord
from workbench.pipeline.prepare import setting_at
from workbench.pipeline.redesign import Redesigner, is_quick
from workbench.proofs.kinds import assumptions_of, setting_of, timed_loops
from workbench.proofs.payloads import fitting_channel, payload_misfit
from workbench.proofs.periods import gain_key, period_or_error, sampling_of
from workbench.proofs.plants import plants_of
from workbench.proofs.redesigns import GAIN_MARGIN
from workbench.proofs.setting import Setting
from workbench.proofs.statements import level_key, level_keys
from workbench.proofs.traffic import is_shared, traffic_key
from workbench.scenario import Loop, Scenario

Values = Mapping[str, Any]
"""Changed keys of a scenario, as `Scenario.with_values` takes them."""

_TOLERANCES = (0.01, 0.02, 0.05, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3, 5, 10)
_LAXEST = 100
_CAN_RATES = (50e3, 125e3, 250e3, 500e3, 1e6)
_BUSES_TRIED = 3


def is_certified(setting: Setting, values: Values, record: PolicyRecord) -> bool:
    """Whether the policy certifies the scenario with these changes, faults included."""
    try:
        scenario = _changed(setting.scenario, values)
        if assumptions_of(scenario, record).left_out:
            return False
        if record.follows_triggers:
            trial = setting_at(scenario, setting.refinements, setting.resources, None)
        else:
            trial = setting_of(scenario, record, {}, setting.resources)
        return checked_plan(trial, record).verdict.status == "certified"
    except InputError:
        return False


def performance_trigger(setting: Setting, record: PolicyRecord) -> str:
    """A clause on how to write the `performance` trigger, or "" if that is not certified."""
    loops = setting.scenario.loops
    if any(loop.control.judged_by_output for loop in loops):
        return ""
    values: dict[str, Any] = {"trigger": "performance"}
    words = 'write trigger = "performance"'
    if not any(loop.requirement_given for loop in loops):
        values["requirement"] = {"tolerance": 0.2}
        words += " and requirement = { tolerance = 0.2 }"
    if any(loop.control.compensation for loop in loops):
        values["compensate"] = None
        words += ", without compensate,"
    gains = {
        f"loop.{number}.K": [[float(f"{k:.6g}") for k in row] for row in loop.K]
        for number, loop in enumerate(loops, 1)
        if getattr(loop.trigger, "designs_gain", False)
    }
    if gains:
        K = next(iter(gains.values()))
        short = len(gains) == 1 and len(K) * len(K[0]) <= 8
        words += f", with K = {K}," if short else ", with the K that each loop has now,"
    policy = record if record.stays_silent else REGIONAL
    if not is_certified(setting, values | gains, policy):
        return ""
    under = f" under {policy.name}" * (policy is not record)
    return f"{words} to use those slots{under} only when they are needed"


def compensation(setting: Setting, record: PolicyRecord) -> str:
    """A sentence on compensating the delay of the timed loops, or "" if that is not certified."""
    scenario, timed = setting.scenario, timed_loops(setting.scenario)
    names = [
        loop.name for loop in timed if scenario.delay_of(loop) and not loop.control.compensation
    ]
    loops = enumerate(scenario.loops, 1)
    values = {f"loop.{number}.compensate": True for number, loop in loops if loop.name in names}
    if not (values and record.follows_triggers and is_certified(setting, values, record)):
        return ""
    whose = "each loop" if len(names) == len(scenario.loops) > 1 else listed(names)
    return (
        f"Write compensate = true for {whose}, so that the sensor sends the state that it predicts "
        f"for the arrival. With that, {record.name} is certified."
    )


def own_chains(setting: Setting, record: PolicyRecord) -> str:
    """That a chain of bursts for each loop brings the certificate, or "" if it does not."""
    scenario = setting.scenario
    shared = not sampling_of(scenario, scenario.loops[0]).allows_silence
    if not (shared and is_certified(setting, {"faults.burst_chain": "per-loop"}, record)):
        return ""
    return f'With burst_chain = "per-loop" in [faults], {record.name} is certified.'


def room_in_payload(setting: Setting, record: PolicyRecord) -> str:
    """How to make a message fit its slot, and whether that is enough. "" if all messages fit."""
    scenario = setting.scenario
    if (misfit := payload_misfit(scenario)) is None:
        return ""
    values = {"bit_rate": scenario.bit_rate, "payload": scenario.payload}
    if not scenario.slot_from_bit_rate:
        values["slot"] = scenario.slot
    if is_certified(setting, values | fitting_channel(scenario), record):
        return f"{misfit[1]} With that, {record.name} is certified."
    return f"{misfit[1]} The messages then fit, but that alone brought no certificate."


def room_on_channel(setting: Setting) -> str:
    """What makes the best fixed periods fit a channel that they overfill, and what does not."""

    def search() -> str:
        tolerance, bus = _tolerance(setting), _faster_bus(setting)
        gains = room_by_redesign(setting)
        sentences = [] if tolerance else [_no_tolerance(setting)]
        if works := ", or ".join(filter(None, [tolerance, bus])):
            who = "all fits" if is_shared(setting.scenario) else "they fit"
            sentences.append(f"Under {BEST_PERIODIC.name} {who} {works}.")
        return " ".join(sentences + [_no_bus(setting.scenario)] * (not works) + [gains])

    scenario = setting.scenario
    bus = (scenario.channel, scenario.bit_rate, scenario.payload, traffic_key(scenario))
    key = ("room", bus, *((gain_key(loop), sampling_of(scenario, loop)) for loop in scenario.loops))
    return str(setting.resources.schedules.recall(key, search))


def room_by_redesign(setting: Setting) -> str:
    """Whether other gains would make the loops fit. It is tried only where that is quick."""
    if not is_quick(setting.scenario):
        return "The command redesign may make room with other gains; that was not tried here."
    search = Redesigner(setting.scenario, GAIN_MARGIN, setting.resources)
    if search.furthest() is None:
        return "Gains that are designed for longer periods, as by redesign, did not make them fit."
    return (
        "The command redesign makes them fit with the same requirements, by gains that are "
        f"designed for longer periods: {search.policy.name} is then certified."
    )


def _changed(scenario: Scenario, values: Values) -> Scenario:
    with warnings.catch_warnings():  # The user has had them from the scenario itself.
        warnings.simplefilter("ignore", InputWarning)
        return scenario.with_values(values)


def _relaxed(scenario: Scenario, tolerance: float) -> Values:
    """This tolerance or deviation for each loop that asks for more."""

    def asks_more(loop: Loop) -> bool:
        if (deviation := loop.control.requirement.deviation) is not None:
            return deviation < tolerance
        return plants_of(loop).required_gain() < (1 + tolerance) * plants_of(loop).ideal_gain()

    return {
        f"loop.{number}.requirement": {level_key(loop): tolerance}
        for number, loop in enumerate(scenario.loops, 1)
        if asks_more(loop)
    }


def _tolerance(setting: Setting) -> str:
    """A clause with about the least round tolerance that is certified, or ""."""

    def fits(tolerance: float) -> bool:
        values = _relaxed(setting.scenario, tolerance)
        return bool(values) and is_certified(setting, values, BEST_PERIODIC)

    if not fits(_LAXEST):
        return ""
    tolerance = (*_TOLERANCES, _LAXEST)[bisect_left(_TOLERANCES, True, key=fits)]
    keys = (f"{{ {key} = {tolerance:g} }}" for key in level_keys(setting.scenario.loops))
    return f"with requirement = {' or '.join(keys)} for each loop that now asks for more"


def _no_tolerance(setting: Setting) -> str:
    """That a laxer requirement does not help, with what holds the periods back."""
    laxest = _changed(setting.scenario, _relaxed(setting.scenario, _LAXEST))
    held = [
        loop.name
        for loop in laxest.loops
        if isinstance(found := period_or_error(laxest, loop, setting.resources), Period)
        and found.limited_by == "stability"
        and loop.control.requirement.gain is None
    ]
    finding = f"They do not fit even with a {' or '.join(level_keys(laxest.loops))} of {_LAXEST}"
    if is_shared(setting.scenario):  # A message's deadline may be in the way, and no period.
        return f"A tolerance of up to {_LAXEST} for the loops does not help."
    if not held:
        return f"{finding}."
    return f"{finding}: the stability margin binds for {listed(held, 3)}."


def _faster_bus(setting: Setting) -> str:
    """A clause with the first faster bus that is certified, or ""."""
    scenario = setting.scenario
    periods = (period_or_error(scenario, loop, setting.resources) for loop in scenario.loops)
    load = sum(1 / each.slots for each in periods if isinstance(each, Period))
    for values in islice(_buses(scenario, max(0.9 * load, 1.01)), _BUSES_TRIED):
        if is_certified(setting, values, BEST_PERIODIC):
            keys = {key: values[key] for key in ("bit_rate", "slot") if key in values}
            return "on a faster bus, with " + listed([f'{k} = "{v}"' for k, v in keys.items()])
    return ""


def _buses(scenario: Scenario, speed: float) -> Iterator[Values]:
    """The round settings of the channel that are at least so many times as fast, slowest first."""
    if scenario.bit_rate is None:
        for rate in _round_numbers(speed / scenario.slot):
            yield {"slot": f"{1e3 / rate:g} ms"}
        return
    least = speed * scenario.bit_rate
    for rate in _CAN_RATES if isinstance(scenario.channel, Can) else _round_numbers(least):
        if rate >= least:
            values = {"bit_rate": f"{rate / 1e3:g} kbit/s", "payload": scenario.payload}
            slot = {"slot": f"{1e3 * scenario.slot * scenario.bit_rate / rate:.12g} ms"}
            yield values if scenario.slot_from_bit_rate else values | slot


def _round_numbers(least: float) -> list[float]:
    """1, 2 and 5 times a power of ten, from `least` on for about two decades."""
    power = math.floor(math.log10(least))
    numbers = (digit * 10.0 ** (power + more) for more in range(3) for digit in (1, 2, 5))
    return [number for number in numbers if number >= least]


def _no_bus(scenario: Scenario) -> str:
    if isinstance(scenario.channel, Can) and scenario.bit_rate is not None:
        kind = "CAN's arbitration" if scenario.channel.data_rate else "classic CAN"
        return f"No rate up to the 1 Mbit/s of {kind} was found to hold them."
    return "No faster bus that was tried holds them."
