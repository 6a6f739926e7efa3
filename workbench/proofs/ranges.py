"""What is said of loops whose parameters have ranges."""

from collections.abc import Mapping, Sequence
from typing import Any

from abstraction.gains.checker.box import described
from abstraction.gains.checker.table import GainClaim
from scheduler.wording import counted, listed
from sims.real_plant import OTHER_VALUE
from workbench.scenario import Loop

EXACT = (
    "The model is taken as exact: the proof does not cover a plant, a sensor or an actuator that "
    "differs from it."
)


def model_note(assumptions: Sequence[str]) -> str:
    """What these assumptions say of the model, in one short sentence."""
    if not any(each.startswith("The parameters of ") for each in assumptions):
        return "The model is taken as exact."
    return "The model is taken as exact but for the ranges of its parameters, which are covered."


def model_note_of(loops: Sequence[Loop]) -> str:
    return model_note([model_assumption(loops)])


def model_assumption(loops: Sequence[Loop]) -> str:
    """Which plants the proofs cover."""
    if not (ranged := [loop.name for loop in loops if loop.uncertain]):
        return EXACT
    others = ", and the other models are taken as exact" * (len(ranged) < len(loops))
    return (
        f"The parameters of {listed(ranged)} may have any constant values within their ranges"
        f"{others}. The proof does not cover values that change in time, or a plant, a sensor or "
        "an actuator that differs in another way."
    )


def over_ranges(loop: Loop, claim: GainClaim, has_rule: bool) -> str:
    """Sentences that follow a statement of a gain or a deviation. "" for a loop with no ranges."""
    if loop.uncertain is None:
        return ""
    box = claim.proof["box"]
    said = (
        f" This holds for all constant values of {described(loop.uncertain.box)}, by a proof in "
        f"{counted(len(box['parts']), 'part')}. The gain with no network is the greatest that was "
        "found in these ranges"
    )
    if loop.control.requirement.gain is None:
        at: Mapping[str, Any] = box["reference"]["at"]
        said += f", at {described({name: (at[name],) * 2 for name in loop.uncertain.box})}"
    if loop.control.requirement.deviation is not None:
        said += ", and each plant is compared with its own ideal loop"
    if has_rule and not claim.silence:
        return f"{said}. No rule of silence is proved for all of them, so the loop always sends."
    if claim.silence:
        sigma = claim.proof["guard"]["sigma"]
        said += f". Silence is proved for all of them by the guard, with σ = {sigma:.2g}"
    return f"{said}."


def covered_values(loops: Sequence[Loop]) -> set[str]:
    """In the simulator's words, the values of a run that lie within the ranges of every loop."""
    inside, outside = set[str](), set[str]()
    for loop in loops:
        own = set(loop.real.in_ranges).intersection(loop.uncertain.ranges if loop.uncertain else ())
        inside, outside = inside | own, outside | set(loop.real.parameters) - own
    return set(map(OTHER_VALUE.format, inside - outside))
