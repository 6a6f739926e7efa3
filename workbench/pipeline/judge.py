"""The one way from a policy's claim to a verdict: check it once, and hold it against the faults."""

import math
from dataclasses import replace

from scheduler.certificate import entries_of
from scheduler.checker.entries import Entry
from scheduler.problem import LoopGuarantee, Schedule, Verdict
from scheduler.wording import Finding, listed
from workbench.pipeline.policies import POLICIES, PolicyRecord, certificate_faults
from workbench.proofs.coverage import frame_time_warning
from workbench.proofs.kinds import assumptions_of, own_code, stand_in_note
from workbench.proofs.margins import thin_margins, with_margins
from workbench.proofs.message_slots import message_findings
from workbench.proofs.payloads import payload_misfit
from workbench.proofs.periods import gain_key, sampling_of, seconds
from workbench.proofs.protocol import Proof
from workbench.proofs.setting import Setting
from workbench.proofs.timer_statements import on_bus
from workbench.proofs.timers import placed
from workbench.proofs.timing import stability_statement
from workbench.proofs.traffic import traffic_key
from workbench.storage.certificates import stamped

GUARANTEES = ("none", "bounded", "mean-square", "worst-case")
"""From the weakest to the strongest."""


def schedule_of(setting: Setting, record: PolicyRecord) -> Schedule:
    """The policy's schedule, with its verdict for the scenario as it is written."""
    made = checked_plan(setting, record)
    verdict = _judged(made.verdict, setting, record)
    return replace(made, verdict=stamped(verdict, setting.scenario, setting.refinements))


def checked_plan(setting: Setting, record: PolicyRecord) -> Schedule:
    """What the policy builds, if its checker agrees. This is not yet held against the faults."""
    if not record.trusted:  # Nothing says that the user's code gives one answer twice.
        return _checked(setting, record)
    scenario, problem = setting.scenario, setting.problem
    key = (
        (record.name, problem.slot, problem.join_window, traffic_key(scenario)),
        *((gain_key(loop), sampling_of(scenario, loop)) for loop in scenario.loops),
        *((loop.period, loop.asks_performance, loop.trigger.kind) for loop in scenario.loops),
        *((loop.control.threshold, loop.control.error) for loop in scenario.loops),
        *((t.name, t.automaton.key, t.initial, t.start, t.first_deadline) for t in problem.tasks),
        *((t.age, t.losses) for t in problem.tasks),
    )
    return setting.resources.schedules.recall(key, lambda: _checked(setting, record))


def _checked(setting: Setting, record: PolicyRecord) -> Schedule:
    made = record.build(setting)
    verdict = made.verdict
    if verdict.status == "certified":
        if not isinstance(verdict.certificate, dict):
            faults = ["it has no certificate"]
        else:
            faults = certificate_faults(verdict.certificate, setting)
        if faults:
            reason = f"The checker rejected the policy's claim of safety: {faults[0]}"
            verdict = Verdict("unknown", reason)
        else:
            verdict = replace(verdict, scope=(verdict.certificate or {})["scope"])
    elif verdict.status == "infeasible" and not record.trusted:
        found = Finding("unchecked", "The policy finds no schedule, and gives no proof to check:")
        verdict = verdict.noting(found, status="unknown", scope="")
    return replace(made, verdict=verdict)


def _judged(verdict: Verdict, setting: Setting, record: PolicyRecord) -> Verdict:
    """The verdict with each loop's guarantee, and with all that its proofs leave out."""
    scenario = setting.scenario
    certificate = verdict.certificate if verdict.status == "certified" else None
    author = POLICIES[certificate["policy"]] if certificate else record
    terms = assumptions_of(scenario, author)
    stabilities = setting.stabilities if author.follows_triggers else {}
    given, loops = {each.loop: each for each in verdict.loops if record.trusted}, []
    for proof, entry in placed(scenario, author, replace(verdict, certificate=certificate)):
        name = proof.loop.name
        found = LoopGuarantee(name, statement="No schedule is certified.")
        if certificate:
            found = _guarantee(setting, proof, entry, terms.ignored[name], record.trusted)
        if name in stabilities and stabilities[name].status != "proved":
            doubt = stability_statement(proof.loop, stabilities[name])
            found = replace(found, statement=f"{found.statement} {doubt}")
        if entry and proof.uses_every_slot and record.trusted and not terms.ignored[name]:
            found = with_margins(found, setting, proof, entry)
        loops.append(found if certificate else given.get(name, found))
    findings = [Finding("payload", misfit[0])] if (misfit := payload_misfit(scenario)) else []
    if names := tuple(name for name, each in stabilities.items() if each.status == "diverges"):
        text = f"Under its trigger, {listed(names)} can diverge though no update is late."
        findings.append(Finding("unstable", text, names))
    verdict = verdict.noting(
        *findings,
        guarantee=min((each.guarantee for each in loops), key=GUARANTEES.index),
        loops=tuple(loops),
        warnings=(*verdict.warnings, *thin_margins(loops)),
    )
    if author.follows_triggers:
        verdict = _with_stand_ins(verdict, setting)
    if not certificate:
        return verdict.noting(Finding("obstacle", setting.obstacle * record.refines))
    if entries := entries_of(verdict):
        entries += tuple(map(Entry.read, certificate.get("messages", ())))
        held = math.fsum(len(entry.lane) / entry.period for entry in entries)
        verdict = verdict.noting(*message_findings(scenario, certificate), reserved=held)
    elif certificate["kind"] == "game":
        verdict = replace(verdict, reserved=math.nan)
    verdict = replace(verdict, assumptions=terms.sentences)
    if not (names := terms.left_out):
        return verdict.noting(Finding("frame-time", frame_time_warning(scenario)), left_out=())
    text = (
        f"The certificate does not cover this scenario's {listed(names, 9)}. "
        f"Without that, it is proved ({verdict.scope}):"
    )
    uncovered = Finding("left-out", text, names)
    return verdict.noting(uncovered, status="unknown", scope="", left_out=names)


def _with_stand_ins(verdict: Verdict, setting: Setting) -> Verdict:
    """Own code is called unproved, and no trigger is ruled out by what stands in for it."""
    loops = [loop for loop in setting.scenario.loops if stand_in_note(loop)]
    if own := own_code(setting.scenario):
        text = f"The trigger of {listed(own)} is your own code: it is simulated, and unproved."
        verdict = verdict.noting(Finding("unproved", text, own))
    if verdict.status != "infeasible" or not (names := tuple(loop.name for loop in loops)):
        return verdict
    text = f"The trigger of {listed(names)} may need fewer slots than this plan allows for:"
    return verdict.noting(Finding("unchecked", text, names), status="unknown", scope="")


def _guarantee(
    setting: Setting, proof: Proof, entry: Entry | None, ignored: tuple[str, ...], trusted: bool
) -> LoopGuarantee:
    """`trusted` is false where the user's own code runs under a certificate of ours."""
    name, period = proof.loop.name, math.nan
    if entry:
        period = seconds(entry.longest_gap, proof.sampling.slot)
    if ignored:
        why = f"Its proof does not cover {listed(ignored, 9)}."
    elif proof.holds_period and not trusted:
        why = "Nothing shows that the policy keeps to its slots."
    else:
        found = replace(proof.guarantee(setting, entry), period=period)
        if entry and proof.timer:
            return replace(found, statement=f"{on_bus(proof.timer, entry)} {found.statement}")
        return found
    return LoopGuarantee(name, period=period, statement=why)
