"""A threshold to start from, for the loops that have a controller and no trigger."""

import numpy as np

from abstraction.gains.delta.noise import noise_spread
from abstraction.numerics.display import outward
from scheduler.certificate import entries_of
from scheduler.checker.entries import Entry
from scheduler.problem import Verdict
from scheduler.wording import Finding, duration
from workbench.pipeline.policies import REGIONAL
from workbench.proofs.delta import DeltaProof
from workbench.proofs.periods import seconds
from workbench.proofs.setting import Setting
from workbench.proofs.statements import amount, held_outputs, message_entries, named
from workbench.scenario import Loop
from workbench.scenario.loop import disturbance_size

_MOST_LOOPS = 3
_OF_A_STEP, _OF_A_LOAD, _ABOVE_NOISE = 0.02, 0.05, 3.0
"""The error to suggest: a share of the set-point or of a load's effect, and above the noise."""


def suggested_thresholds(verdict: Verdict, setting: Setting) -> Finding:
    """What send-on-delta would bring to the first few unlike loops of a certified verdict."""
    loops = setting.scenario.loops
    pairs = zip(loops, entries_of(verdict), strict=False)
    plain = [
        (loop, entry) for loop, entry in pairs if loop.control.tuning and loop.control.scale_free
    ]
    unlike = {loop.control.key: (loop, entry) for loop, entry in reversed(plain)}
    first = sorted(unlike.values(), key=lambda pair: loops.index(pair[0]))[:_MOST_LOOPS]
    said = dict.fromkeys(_suggestion(setting, *pair) for pair in first)
    more = ["The other loops with no trigger can have one in the same way."] * (
        len(plain) > len(first)
    )
    return Finding("threshold", " ".join([*said, *more]), tuple(loop.name for loop, _ in plain))


def _suggestion(setting: Setting, loop: Loop, entry: Entry) -> str:
    scenario = setting.scenario
    proof = DeltaProof(scenario, loop, REGIONAL)
    if proof.obstacle:
        return proof.obstacle
    period = duration(seconds(entry.longest_gap, scenario.slot))
    fixed = f"With no trigger, {loop.name} sends every {period}."
    if loop.uncertain:  # An error bound over ranges takes seconds.
        return (
            f'{fixed} To send less, write trigger = {{ kind = "delta", error = '
            f"{_usual_error(setting, proof, entry):g} }}, and use {REGIONAL.name}."
        )
    if isinstance(found := proof.error_bound(setting, entry), str):
        return f"{fixed} Send-on-delta has no proof at that period. {found}"
    error, outputs = _usual_error(setting, proof, entry), held_outputs(loop)
    threshold = outward(error / found["error_bound"], 2)
    mean = " in the mean over the losses" * (found["guarantee"] != "worst-case")
    return (
        f"{fixed} A threshold of {amount(f'{threshold:g}', message_entries(loop))} would keep "
        f"{named(outputs, 'each')} within {amount(f'{error:g}', outputs)} of that run{mean}, and "
        f'the error grows in step with it: write trigger = {{ kind = "delta", error = {error:g} }}'
        f", and use {REGIONAL.name}."
    )


def _usual_error(setting: Setting, proof: DeltaProof, entry: Entry) -> float:
    loop, noise = proof.loop, setting.scenario.faults.noise
    step = np.abs(np.diff(loop.setpoint.values, axis=0, prepend=0)).max() if loop.setpoint else 0
    error = _OF_A_STEP * step or _OF_A_LOAD * disturbance_size(loop) * proof.ideal(setting)
    error = float(f"{error:.1g}") if error > 0 else 0.01
    if noise:
        spread = noise_spread(loop.control, proof.sampling, entry.gaps, noise)
        error = max(error, outward(_ABOVE_NOISE * spread, 1, up=True))
    return error
