"""Loops on a priority bus: each samples on a timer of its own, and the check of their certificate.

A loop's entry has its `id`, its `period`, and the time `latest` within which its frame must end.
`responses` proves that every frame does. The entry's further keys are those of a table, for a slot
as long as the period and for every delay up to `latest`.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from scheduler.certificate import entries_of
from scheduler.checker.entries import Entry
from scheduler.priority import checker
from scheduler.priority.model import Stream, exact
from scheduler.problem import Verdict
from scheduler.wording import counted, duration, listed
from sims.network.channels.frames import MAX_EXTENDED_ID, MAX_STANDARD_ID
from workbench.proofs.gain import GainProof
from workbench.proofs.kinds import proofs_of
from workbench.proofs.periods import sampling_of
from workbench.proofs.protocol import Proof, Sending
from workbench.proofs.setting import Setting
from workbench.proofs.traffic import bus_of, delay_range, frame_times, loop_frame, message_streams
from workbench.scenario import Loop, Scenario

KIND, SCOPE = checker.KIND, "any-state"
EVERY_PERIOD = Entry.cycle([1])


def on_timer(proof: Proof, period: Fraction, latest: Fraction) -> GainProof:
    """The proof for a loop with this period, whose frames end within `latest` of their samples."""
    assert isinstance(proof, GainProof)
    least, most = delay_range(proof.scenario, proof.loop, latest)
    sampling = sampling_of(proof.scenario, proof.loop)
    return replace(
        proof, timer=replace(sampling, slot=float(period), delay=most, least_delay=least)
    )


def timed_entry(proof: Proof, data: Mapping[str, Any]) -> tuple[GainProof, Entry]:
    """A loop's proof and its entry, from its part of a certificate."""
    timed = on_timer(proof, exact(data["period"]), exact(data["latest"]))
    return timed, replace(EVERY_PERIOD, claims=data)


def has_timers(verdict: Verdict) -> bool:
    """Whether its certificate is for a priority bus, on which no slot is reserved."""
    return verdict.certificate is not None and verdict.certificate["kind"] == KIND


def placed(
    scenario: Scenario, sending: Sending, verdict: Verdict
) -> list[tuple[Proof, Entry | None]]:
    """Each loop's proof with its entry, which is None unless a certificate has slots or timers."""
    proofs, certificate = proofs_of(scenario, sending), verdict.certificate
    if certificate and has_timers(verdict):
        return [timed_entry(*pair) for pair in zip(proofs, certificate["loops"], strict=True)]
    return list(zip(proofs, entries_of(verdict) or [None] * len(proofs), strict=True))


def loop_stream(scenario: Scenario, loop: Loop, data: Mapping[str, Any]) -> Stream:
    frame, extended = frame_times(scenario, loop)[1], loop_frame(scenario, loop).extended
    period, latest = exact(data["period"]), exact(data["latest"])
    return Stream(loop.name, data["id"], frame, period, latest, extended=extended)


def obstacle(scenario: Scenario, sending: Sending) -> str:
    """Why the policy has no proof without a common clock, with the remedy. Empty if it may."""
    proofs = proofs_of(scenario, sending)
    if sending.triggers_send:
        return (
            'This policy grants slots of a common clock, and a bus with access = "priority" has '
            "none. In a run each loop sends when it is due."
        )
    if timed := [proof.loop.name for proof in proofs if not proof.holds_period]:
        return (
            f"The trigger of {listed(timed)} is kept in time by reserved slots, and a bus with "
            'access = "priority" has no common clock for them. In a run it sends when it fires.'
        )
    if locked := [proof.loop.name for proof in proofs if _needs_clock(proof)]:
        return (
            f"At the actuator, the controller of {listed(locked)} steps when no frame arrives, "
            "on a clock that the proof takes as locked to the sensor's. A bus with access = "
            '"priority" has none. Set controller.side = "sensor", or leave out controller.dt.'
        )
    return ""


def check_timers(
    certificate: dict[str, Any], setting: Setting, sending: Sending, *, own_periods: bool = False
) -> list[str]:
    """The faults of a certificate for a priority bus. `own_periods` asks for each `period`."""
    scenario, entries = setting.scenario, certificate.get("loops")
    head = [certificate.get(key) for key in ("format", "kind", "scope")]
    if head != [checker.FORMAT, KIND, SCOPE]:
        return ['This is no certificate for a bus with access = "priority".']
    if reason := obstacle(scenario, sending):
        return [reason]
    if not isinstance(entries, list) or len(entries) != len(scenario.loops):
        return [f"The certificate must list {counted(len(scenario.loops), 'loop')}."]
    pairs = list(zip(proofs_of(scenario, sending), entries, strict=True))
    if faults := [
        f"Loop {proof.loop.name!r}: {fault}"
        for proof, data in pairs
        if (fault := _timer_fault(scenario, proof.loop, data, own_periods))
    ]:
        return faults
    streams = [loop_stream(scenario, proof.loop, data) for proof, data in pairs]
    streams += message_streams(scenario)
    return checker.check(certificate.get("responses"), bus_of(scenario), streams) or [
        f"Loop {proof.loop.name!r}: {fault}"
        for proof, entry in (timed_entry(*pair) for pair in pairs)
        for fault in proof.check(setting, entry)
    ]


def _needs_clock(proof: Proof) -> bool:
    if (tuning := proof.loop.control.tuning) is None or tuning.side != "actuator":
        return False
    skips = proof.has_rule or sampling_of(proof.scenario, proof.loop).lossy
    return skips if tuning.method else tuning.dt is not None


def _timer_fault(scenario: Scenario, loop: Loop, data: Any, own_periods: bool) -> str:
    match data:
        case {"name": loop.name, "id": int(number), "period": float(period), "latest": float(end)}:
            most = MAX_EXTENDED_ID if loop_frame(scenario, loop).extended else MAX_STANDARD_ID
        case _:
            return "its entry must have its `name`, an `id`, a `period` and a time `latest`."
    if not (0 < period < math.inf and 0 < end < 1e100):
        return "its `period` and `latest` must be times above 0."
    if not 0 <= number <= most or loop.priority not in (None, number):
        return f"it cannot have the identifier {number}."
    if own_periods and loop.period not in (None, period):
        return f"it is proved for a period of {duration(period)}, which is not its own."
    if loop.start > 0 and end > scenario.join_window:
        return "its first frame can end after the window for joining."
    return ""
