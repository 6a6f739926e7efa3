"""The plan for a priority bus: each loop's period and identifier, and its proof for them."""

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from itertools import count
from typing import Any

from abstraction.gains.candidates import STABLE_SHARE
from abstraction.gains.stable import instability_test
from abstraction.numerics.display import outward
from abstraction.numerics.errors import LoopError
from scheduler.priority import search, senders
from scheduler.priority.checker import FORMAT
from scheduler.priority.model import Stream, exact, load_of
from scheduler.priority.report import analyse
from scheduler.problem import Schedule, Verdict
from scheduler.unscheduled import Unscheduled
from sims.network.channels.frames import MAX_EXTENDED_ID
from workbench.proofs import timer_statements as words
from workbench.proofs.gain import GainProof
from workbench.proofs.kinds import proofs_of
from workbench.proofs.message_slots import no_room
from workbench.proofs.periods import (
    gain_key,
    period_of,
    period_or_error,
    range_obstacle,
    sampling_of,
)
from workbench.proofs.protocol import Proof, Sending
from workbench.proofs.setting import Setting
from workbench.proofs.timers import EVERY_PERIOD, KIND, SCOPE, obstacle, on_timer
from workbench.proofs.traffic import bus_of, frame_times, loop_frame, message_streams
from workbench.scenario import Scenario

_UNITS = (Fraction(1, 1000), Fraction(1, 100_000))
"""Periods are whole milliseconds, which timers and DBC files hold, unless only finer ones fit."""
_RATIO, _PERIODS = Fraction(97, 100), 80
"""Each period that is tried is at most this share of the one before, and there are so many."""
_MOST_CALLS, _SLACK_CALLS = 100, 4


@dataclass
class Arbitrated(Unscheduled):
    """Leaves everything to the arbitration. The loops in `streams` send on their timers."""

    streams: Sequence[Stream]


def plan_timers(
    name: str, setting: Setting, sending: Sending, *, own_periods: bool = False
) -> Schedule:
    """The longest periods found, or with `own_periods` each loop's own, and free identifiers."""
    scenario, known = setting.scenario, dict[Hashable, _Delays]()
    proofs = [each for each in proofs_of(scenario, sending) if each.holds_period]
    bus, messages = bus_of(scenario), message_streams(scenario)
    identifiers = range(2**29 if scenario.channel.extended else 2**11)

    def delays(proof: Proof) -> _Delays:
        loop = proof.loop
        given = own_periods and loop.period is not None
        key = gain_key(loop), sampling_of(scenario, loop), given and loop.period, loop.start > 0
        return known.setdefault(key, _Delays(setting, proof, given))

    offers = [[delays(proof).offer(proof, unit) for proof in proofs] for unit in _UNITS]
    unproved = partial(Arbitrated, _unproved(scenario, offers[0]))
    if reason := obstacle(scenario, sending) or next(filter(None, map(_lack, known.values())), ""):
        return Schedule(Verdict("unknown", reason), unproved)
    if load_of(bus, messages) >= 1 - bus.headroom:
        return Schedule(no_room("infeasible", words.overload(bus, messages)), unproved)
    trials = [(_latecomer(messages, offers[0]), offers[0]), ([], offers[0]), ([], offers[1])]
    for more, loops in trials:
        calls = _MOST_CALLS * (not more)
        if (choice := search.choose(bus, messages + more, loops, identifiers, calls)).streams:
            break
    else:
        reason = words.no_choice(choice, bus, messages, _unproved(scenario, offers[-1]))
        return Schedule(no_room("unknown", reason), unproved)
    chosen = {each.name: each for each in search.with_slack(choice.streams, loops, _SLACK_CALLS)}
    streams = [
        replace(stream, deadline=delays(proof).accepted[stream.period])
        for proof in proofs
        for stream in [chosen[proof.loop.name]]
    ]
    verdict = _proved(name, setting, proofs, streams, own_periods)
    return Schedule(verdict, partial(Arbitrated, streams))


def _proved(
    name: str, setting: Setting, proofs: list[Proof], streams: list[Stream], own_periods: bool
) -> Verdict:
    scenario, entries, silent = setting.scenario, list[dict[str, Any]](), []
    for proof, stream in zip(proofs, streams, strict=True):
        timed = on_timer(proof, stream.period, stream.deadline)
        if isinstance(claims := timed.obstacle or timed.prove(setting, EVERY_PERIOD), str):
            return Verdict("unknown", words.no_proof(stream, claims))
        if own_periods and proof.loop.period is not None:  # It overrides a heartbeat.
            claims["gain"].pop("heartbeat", None)
        times = {"period": float(stream.period), "latest": float(stream.deadline)}
        entries.append({"name": stream.name, "id": stream.identifier, **times, **claims})
        if timed.has_rule:
            silent.append(timed.is_silent(replace(EVERY_PERIOD, claims=claims)))
    report = analyse(bus_of(scenario), [*streams, *message_streams(scenario)])
    certificate = {
        **{"format": FORMAT, "policy": name, "kind": KIND, "scope": SCOPE},
        **{"loops": entries, "responses": report.certificate()},
    }
    verdict = Verdict("certified", "", "any-state", certificate, reserved=float(report.load))
    return verdict.noting(*words.findings(scenario, report, streams, silent))


@dataclass(frozen=True)
class _Delays:
    """What is known of the waits that equal loops bear at each period. They share the searches."""

    setting: Setting
    proof: Proof
    given: bool
    """Whether the period is the user's own."""
    accepted: dict[Fraction, Fraction] = field(default_factory=dict)
    refused: dict[Fraction, Fraction] = field(default_factory=dict)

    def offer(self, proof: Proof, unit: Fraction) -> senders.Loop:
        scenario, loop = proof.scenario, proof.loop
        frame, extended = frame_times(scenario, loop)[1], loop_frame(scenario, loop).extended
        periods = [exact(loop.period or 0)] if self.given else list(self._periods(unit))
        return senders.Loop(loop.name, frame, periods, self.accepts, loop.priority, extended)

    def accepts(self, period: Fraction, latest: Fraction) -> bool:
        latest = exact(outward(math.nextafter(float(latest), math.inf), 3, up=True))
        if latest <= self.accepted.get(period, 0):
            return True
        if latest >= self.refused.get(period, math.inf):
            return False
        timed, scenario = on_timer(self.proof, period, latest), self.setting.scenario
        key = ("bears", gain_key(timed.loop), timed.sampling, self.given)
        in_time = not timed.loop.start or latest <= exact(scenario.join_window)
        holds = in_time and self.setting.resources.proved(key, partial(self._holds, timed))
        (self.accepted if holds else self.refused)[period] = latest
        return holds

    def _holds(self, timed: GainProof) -> bool:
        control, sampling = timed.loop.control, timed.sampling
        free = self.given or control.requirement.gain or _own_step(timed)
        slower = replace(sampling, slot=sampling.slot / STABLE_SHARE)
        try:
            tried = () if free else timed.plants.tried()
            if any(instability_test(each.sampled, slower)(1) for each in tried):
                return False
            return timed.plants.bears(sampling, [1])
        except LoopError:
            return False

    def _periods(self, unit: Fraction) -> Iterator[Fraction]:
        """From the longest that is proved on an idle bus down, in whole units or own steps."""
        scenario, loop, resources = self.setting.scenario, self.proof.loop, self.setting.resources
        found = period_or_error(scenario, loop, resources)
        slots = 1 if isinstance(found, LoopError) else found.slots
        top, step = (slots + 1) * exact(scenario.slot), exact(_own_step(self.proof) or 0)
        if loop.control.period_cap < top:
            top = exact(loop.control.period_cap)
        if step:
            unit = step / math.ceil(step / top)
        if unit > top:  # Less than one unit: the steps are then as fine as those of a long period.
            unit /= 10 ** math.ceil(math.log10(unit / top / (1 - _RATIO)))
        units = math.floor(top / unit)
        for _ in range(_PERIODS):
            yield exact(float(units * unit))
            if not (units := math.floor(units * _RATIO)):
                return


def _latecomer(messages: list[Stream], loops: Sequence[senders.Loop]) -> list[Stream]:
    """A rare frame below all others. A plan that allows for its blocking can take more of them."""
    present: list[Stream | senders.Loop] = [*messages, *loops]
    if any(each.identifier == MAX_EXTENDED_ID for each in present):
        return []
    frame, never = max(each.frame for each in present), Fraction(10**9)
    return [Stream("", MAX_EXTENDED_ID, frame, never, never, extended=True)]


def _own_step(proof: Proof) -> float | None:
    """The step for which a digital loop was made."""
    control = proof.loop.control
    return (control.tuning and control.tuning.dt) or control.ideal.step


def _lack(delays: _Delays) -> str:
    """Why a loop has no period even on an idle bus. It raises if the user wrote its requirement."""
    loop, setting = delays.proof.loop, delays.setting
    if (why := range_obstacle(setting.scenario, loop, setting.resources)) or delays.given:
        return why
    find = period_of if loop.asks_performance else period_or_error
    found = find(setting.scenario, loop, setting.resources)
    return f"For {loop.name}: {found.message}" if isinstance(found, LoopError) else ""


def _unproved(scenario: Scenario, loops: Sequence[senders.Loop]) -> list[Stream]:
    """For a run without a proof: the longest periods, and the first identifiers that are free."""
    taken = {each.id for each in scenario.messages} | {each.priority for each in scenario.loops}
    free = (number for number in count() if number not in taken)
    return [
        Stream(each.name, number, each.frame, period, period, extended=each.extended)
        for each in loops
        for number, period in [
            (next(free) if each.identifier is None else each.identifier, each.periods[0])
        ]
    ]
