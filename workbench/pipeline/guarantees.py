"""From a checked certificate to what may be said of the scenario, and of each loop's control."""

import math
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from abstraction.gains.periods import ideal_gain
from abstraction.numerics.display import at_most
from scheduler.problem import LoopGuarantee, Verdict
from scheduler.wording import listed
from workbench.pipeline.assumptions import Assumptions, assumptions_of
from workbench.pipeline.gain_check import Entry, longest_gap
from workbench.pipeline.margins import thin_margins, with_margins
from workbench.pipeline.payloads import payload_misfit
from workbench.pipeline.periods import gain_key, has_performance_trigger, sampling_of, seconds
from workbench.pipeline.policies import POLICIES, PolicyRecord
from workbench.pipeline.resources import Resources
from workbench.pipeline.setting import Setting
from workbench.scenario import Loop, Scenario
from workbench.workers import one_thread

if TYPE_CHECKING:
    from abstraction.stability import Stability

GUARANTEES = ("none", "bounded", "mean-square", "worst-case")
"""From the weakest to the strongest."""
MOST_ANALYSED = 32
"""The stability of no more unlike triggers than this is tried in one scenario."""


def judged(verdict: Verdict, setting: Setting, record: PolicyRecord) -> Verdict:
    """The verdict for the scenario as it is written, with its guarantees."""
    scenario = setting.scenario
    certificate = verdict.certificate if verdict.status == "certified" else None
    author = POLICIES[certificate["policy"]] if certificate else record
    terms = assumptions_of(scenario, author)
    stabilities = stabilities_of(scenario, setting.resources) if author.follows_triggers else {}
    given = {each.loop: each for each in verdict.loops if record.trusted}
    loops = []
    for number, loop in enumerate(scenario.loops):
        stability = stabilities.get(loop.name)
        if certificate is None:
            found = given.get(loop.name) or _unproved(loop, "No schedule is certified.", stability)
        else:
            entry = certificate["loops"][number]
            found = _guarantee(setting, loop, entry, terms, stability, record.trusted)
            if record.trusted and not terms.ignored[loop.name]:
                found = with_margins(found, setting, author, loop, entry)
        loops.append(found)
    verdict = replace(
        verdict,
        guarantee=min((each.guarantee for each in loops), key=GUARANTEES.index),
        loops=tuple(loops),
        warnings=(*verdict.warnings, *thin_margins(loops)),
    )
    if certificate is not None:
        verdict = _covering(verdict, terms)
    if misfit := payload_misfit(scenario):
        verdict = replace(verdict, reason=f"{misfit[0]} {verdict.reason}")
    if unstable := [name for name, each in stabilities.items() if each.status == "diverges"]:
        warning = f"Under its trigger, {listed(unstable)} can diverge though no update is late."
        verdict = replace(verdict, reason=f"{warning} {verdict.reason}")
    return verdict


def _covering(verdict: Verdict, terms: Assumptions) -> Verdict:
    assert verdict.certificate is not None
    entries = verdict.certificate["loops"]
    lanes = [len(entry["lane"]) / entry["period"] for entry in entries if "lane" in entry]
    verdict = replace(
        verdict,
        reserved=math.fsum(lanes) if lanes else math.nan,
        assumptions=terms.sentences,
        left_out=terms.left_out,
    )
    if not terms.left_out:
        return replace(verdict, reason=f"{verdict.reason} {terms.frame_time}".strip())
    reason = (
        f"The certificate does not cover this scenario's {listed(terms.left_out, 9)}. "
        f"Without that, it is proved ({verdict.scope}): {verdict.reason}"
    )
    return replace(verdict, status="unknown", scope="", reason=reason)


def _guarantee(
    setting: Setting,
    loop: Loop,
    entry: Entry,
    terms: Assumptions,
    stability: "Stability | None",
    as_certified: bool,
) -> LoopGuarantee:
    """`as_certified` is false where the user's own code runs under a certificate of ours."""
    period = seconds(longest_gap(entry), setting.scenario.slot) if "lane" in entry else math.nan
    if ignored := terms.ignored[loop.name]:
        found = _unproved(loop, f"Its proof does not cover {listed(ignored, 9)}.", stability)
    elif loop.name not in terms.by_gain:
        found = _timely(loop, stability)
    elif as_certified:
        found = _gain(setting, loop, entry["gain"]["proof"]["gain"])
    else:
        found = _unproved(loop, "Nothing shows that the policy keeps to its slots.", None)
    return replace(found, period=period)


def _gain(setting: Setting, loop: Loop, bound: float) -> LoopGuarantee:
    kind = sampling_of(setting.scenario).guarantee
    ideal = setting.resources.proofs.recall(
        ("ideal gain", gain_key(loop)), lambda: ideal_gain(loop.control)
    )
    mean = ", in the mean square over the losses" if kind == "mean-square" else ""
    where = "" if loop.control.E.any() else " (at the input)"
    statement = (
        f"The L2 gain from w{where} to z is at most {at_most(bound)} for every disturbance{mean}. "
        f"With continuous feedback it is {ideal:.4g}."
    )
    return LoopGuarantee(loop.name, kind, math.nan, bound, ideal, statement)


def _timely(loop: Loop, stability: "Stability | None") -> LoopGuarantee:
    """What follows for a loop of which no update is late."""
    control = loop.control
    if control.l2_gain is not None and not control.deadband:
        statement = (
            f"The L2 gain from w to the state is at most {at_most(control.l2_gain)}, on an ideal "
            "channel and only while |w|² ≤ W|x|²."
        )
        return LoopGuarantee(loop.name, "bounded", statement=statement)
    if stability is None or stability.status != "proved":
        return _unproved(loop, "Only its timing is proved.", stability)
    kind = "none" if control.deadband else "bounded"
    return LoopGuarantee(loop.name, kind, statement=_as_scheduled(loop, stability))


def _as_scheduled(loop: Loop, stability: "Stability") -> str:
    """The finding on a trigger without its gain, for which events must be served under every w."""
    if stability.gain is None:
        return stability.reason
    W = loop.control.W
    small = f"while |w|² ≤ {W:g}|x|²" if W else "without a disturbance"
    finding = f"It is not proved that the state tends to 0 {small}."
    if stability.status == "proved":
        finding = f"Stable on an ideal channel: the state tends to 0 {small}."
    return f"{finding} No gain is claimed, since a larger w can make an update late."


def _unproved(loop: Loop, why: str, stability: "Stability | None") -> LoopGuarantee:
    if stability is not None and stability.status != "proved":
        why = f"{why} {_as_scheduled(loop, stability)}"
    return LoopGuarantee(loop.name, statement=why)


def stabilities_of(scenario: Scenario, resources: Resources) -> dict[str, "Stability"]:
    """By name, for the loops whose triggers bring no guarantee of their own."""
    found, tried = {}, set[object]()
    for loop in scenario.loops:
        control = loop.control
        if has_performance_trigger(loop) or (control.l2_gain is not None and not control.deadband):
            continue
        key = ("stability", control.key, control.sampled.key, control.deadband)
        if key in tried or len(tried) < MOST_ANALYSED:
            from abstraction.stability import analyse  # Its imports take half a second.

            tried.add(key)
            with one_thread():
                found[loop.name] = resources.proofs.recall(key, partial(analyse, control))
    return found
