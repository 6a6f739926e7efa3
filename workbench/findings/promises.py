"""What a verdict guarantees, in plain words."""

import math
from collections.abc import Sequence

from abstraction.numerics.display import outward
from scheduler.problem import LoopGuarantee, Verdict
from scheduler.wording import counted, listed
from workbench.findings.words import gain_at_most, number
from workbench.proofs.ranges import model_note
from workbench.proofs.timing import IDEAL

STRENGTH = {"worst-case": 3, "mean-square": 2, "bounded": 1, "none": 0}
"""The kinds of guarantee, from the one that assumes least."""

TIMING_ONLY = "Timing only"
_OF_NO_RUN = "A given run may fall further behind continuous feedback than that."
"""It follows a ratio of gains, which compares two worst cases and no two runs."""

GUARANTEES = {
    "worst-case": "a gain proved for every disturbance",
    "mean-square": "a gain proved for every disturbance, on average over the losses",
    "bounded": "a guarantee that holds only on an ideal channel, or with the delay and losses that "
    "it names, and while |w|² ≤ W|x|²",
    "none": "a proof of the timing only",
}


def badge_of(verdict: Verdict) -> str:
    """A verdict in a word or two. A certificate that proves nothing of control is told apart."""
    kinds = {verdict.guarantee, *(loop.guarantee for loop in verdict.loops)}
    if verdict.status == "certified" and kinds == {"none"}:
        return TIMING_ONLY
    if verdict.status != "unknown":
        return verdict.status.capitalize()
    if verdict.planned:
        return "Run left the proof"
    return "No guarantee" if verdict.left_out else "Not certified"


def promise_of(verdict: Verdict) -> str:
    """What is guaranteed for control, and under which conditions."""
    if verdict.status == "infeasible":
        return "Nothing is guaranteed: no schedule of this kind meets the loops' needs."
    if verdict.planned:
        return (
            f"This run left the proof, with {listed(verdict.left_out, 9) or 'its plant'}, so "
            f"nothing is guaranteed of it. For the linear model: {promise_of(verdict.planned)}"
        )
    if verdict.status != "certified":
        if verdict.left_out:
            return f"Nothing is guaranteed here: no proof covers the {listed(verdict.left_out, 9)}."
        return "Nothing is guaranteed: no proof was found."
    groups = {
        kind: own
        for kind in STRENGTH
        if (own := [loop for loop in verdict.loops if loop.guarantee == kind])
    } or {verdict.guarantee: []}
    parts = [
        (f"{counted(len(loops), 'loop', ',')}: " if len(groups) > 1 else "") + _promise(kind, loops)
        for kind, loops in groups.items()
    ]
    parts += _of_send_on_delta(verdict.loops)
    if verdict.scope == "initial-states":
        parts.append("This is proved from these initial states only.")
    return " ".join([*parts, model_note(verdict.assumptions)])


def gain_words(loops: Sequence[LoopGuarantee]) -> str:
    """The proved gains, against the worst cases of the continuous loops where they are known."""
    proved = [loop for loop in loops if math.isfinite(loop.gain_bound)]
    if not proved or len(proved) < len(loops):
        return ""
    bound = f"at most {gain_at_most(max(loop.gain_bound for loop in proved))}"
    if not all(loop.gain_ideal > 0 for loop in proved):
        return bound
    ratio = max(loop.gain_bound / loop.gain_ideal for loop in proved)
    excess = max(math.ceil(100 * (ratio - 1) - 1e-6), 1)
    digital = any(math.isfinite(loop.ideal_step) for loop in proved)
    whose = "loop's worst case with no network" if digital else "continuous loop's worst case"
    if len(proved) == 1:
        relative = f"within {excess}% of" if ratio < 2 else f"{number(ratio)} times"
        return f"{bound}, {relative} the {whose}"
    times = number(outward(ratio, 3, up=True))
    relative = f"within {excess}% of" if ratio < 2 else f"at most {times} times"
    return f"{relative} each {whose}"


def gain_outputs(loops: Sequence[LoopGuarantee]) -> str:
    """Where the proved gains end: γ/β at the state ξ, a requirement's at the output z. Or ""."""
    proved = (loop for loop in loops if math.isfinite(loop.gain_bound))
    outputs = sorted({"ξ" if loop.guarantee == "bounded" else "z" for loop in proved})
    return f"w to {' or '.join(outputs)}" if outputs else ""


def deviation_words(loops: Sequence[LoopGuarantee]) -> str:
    """The greatest proved deviation, or "" if these loops have none."""
    held = [loop.deviation for loop in loops if math.isfinite(loop.deviation)]
    return f"a deviation of at most {gain_at_most(max(held))}" if held else ""


def _of_send_on_delta(loops: Sequence[LoopGuarantee]) -> list[str]:
    if not (own := [loop for loop in loops if math.isfinite(loop.error_bound)]):
        return []
    when = "at all times" if own[0].guarantee == "worst-case" else "in the mean, not in every run"
    return [
        f"For {listed([loop.loop for loop in own], 3)}, that is proved of the run that always "
        f"sends. Under send-on-delta each output stays within its error bound of that run, {when}."
    ]


def _promise(kind: str, loops: Sequence[LoopGuarantee]) -> str:
    if near := deviation_words(loops):
        mean = ", on average over the random losses" * (kind == "mean-square")
        others = [loop for loop in loops if math.isnan(loop.deviation)]
        text = (
            f"Stable, with {near} for every disturbance{mean}: the response differs from that "
            "with no network by at most this share of that loop's worst case."
        )
        return f"{text} The other loops: {_promise(kind, others)}" if others else text
    gain = gain_words(loops)
    if kind == "worst-case":
        relative = f" {_OF_NO_RUN}" * ("continuous" in gain)
        return (
            f"Stable, with an L2 gain that is proved for every disturbance: "
            f"{gain or 'as required'}.{relative}"
        )
    if kind == "mean-square":
        return (
            f"An L2 gain is proved for every disturbance: {gain or 'as required'}, on average "
            "over the random losses. A single run may do worse."
        )
    if kind == "bounded":
        claim = (
            f"the L2 gain is {gain}"
            if gain
            else "the loop is stable"
            if len(loops) == 1
            else "the loops are stable"
        )
        faulty = any(loop.statement and IDEAL not in loop.statement for loop in loops)
        channel = "with the delay and the losses that the scenario gives," if faulty else IDEAL
        return (
            f"No update is late, and {claim}. This holds only {channel} and while "
            "|w|² ≤ W|x|², so for a disturbance that dies out with the state."
        )
    return "No update is late. Only the timing is proved, and no gain."
