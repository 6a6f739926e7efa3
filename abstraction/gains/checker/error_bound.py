"""The check of a bound on how far send-on-delta lets a loop's outputs stray."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from abstraction.gains.checker.amplification import amplification
from abstraction.gains.checker.claims import Fault, read_matrix
from abstraction.gains.checker.timeline import timeline
from abstraction.gains.checker.windows import with_windows
from abstraction.gains.sampling import Sampling
from abstraction.model.loop import ControlLoop
from abstraction.numerics.errors import LoopError

ROUNDING = 2.0**-8
"""The share of the threshold by which rounding may change an entry of a message."""
MARGIN = 1 + ROUNDING + 2.0**-22
"""The error of a message in thresholds, with the rounding of a comparison in single precision."""


def check_error_bound(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    proof: Any,
    noise: float = 0.0,
) -> list[str]:
    """The first fault of `proof`, in a list that is empty if the proof holds.

    Then at all times each output is within proof["error_bound"] of the run that always sends and
    has the same losses and delays, in the mean if losses are random. Sensor noise of any size may
    enter both runs alike, and further noise of up to `noise` may enter this run alone.
    """
    try:
        _check_claims(loop, sampling, list(gaps), list(lead), proof, noise)
        line = with_windows(loop, sampling, timeline(loop, sampling, gaps, lead, longest=True))
        found = amplification(
            loop, sampling, line, proof["horizon"], proof["knots"], proof["repeats"]
        )
        shape = found.changes.factors.shape[1:]
        read_matrix(proof.get("stale"), shape[0], shape[1], "The bound on stale messages")
        stale = np.array(proof["stale"], dtype=float).reshape(shape)
        entries = found.jumps.early.shape[1]
        read_matrix([proof.get("jump", [])], 1, entries, "The bound on what an arrival changes")
        jump = np.array(proof.get("jump", []), dtype=float)
        with np.errstate(all="ignore"):
            outputs, changes, jumps = (bounds.given(stale, jump) for bounds in found[:3])
        if entries and not ((jump >= 0).all() and (jumps.reshape(-1, entries) <= jump).all()):
            raise Fault("The bound on what an arrival changes does not cover the varying delay.")
        if stale.size and not (
            (np.diff(stale, axis=0, prepend=0) >= 0).all()
            and (changes.reshape(-1, *shape) <= stale).all()
        ):
            raise Fault("The bound on stale messages does not cover what losses can do.")
        if not (outputs <= proof["amplification"]).all():
            raise Fault(f"The amplification {proof['amplification']:.6g} is not confirmed.")
    except (Fault, LoopError) as fault:
        return [str(fault)]
    return []


def claimed_guarantee(sampling: Sampling) -> str:
    """Whether the bound holds in every run, or for the mean over random losses."""
    return "worst-case" if sampling.guarantee == "worst-case" else "mean"


def message_noise(loop: ControlLoop, noise: float) -> Fraction:
    """The most that `noise` in each entry of a sample adds to an entry of its message."""
    if noise and (loop.observer or (loop.tuning and loop.tuning.side == "sensor")):
        raise Fault(
            "Noise that passes an observer or a controller at the sensor is covered only if it "
            "enters both runs."
        )
    if loop.tuning is None:
        return Fraction(noise) * max(sum(map(Fraction, row)) for row in np.abs(loop.K).tolist())
    return Fraction(noise)


def _check_claims(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: list[int],
    lead: list[int],
    proof: Any,
    noise: float,
) -> None:
    if not isinstance(proof, dict):
        raise Fault("The proof of the error bound is not a table of keys.")
    for key in ("amplification", "threshold", "noise", "error_bound"):
        if type(proof.get(key)) not in (int, float) or not 0 <= proof[key] < 1e308:
            raise Fault(f"The proof's {key} is not a finite number of at least 0.")
    for key, most in (("horizon", 2**50), ("knots", 2**20)):
        if type(proof.get(key)) is not int or not 1 <= proof[key] <= most:
            raise Fault(f"The proof's {key} is not a whole number from 1 to {most}.")
    if type(proof.get("repeats")) is not bool:
        raise Fault("The proof does not say whether a slot that follows a loss is always used.")
    if proof.get("gaps") != gaps or proof.get("lead") != lead:
        raise Fault("The proof is for other gaps than those of the table.")
    if proof.get("guarantee") != claimed_guarantee(sampling):
        raise Fault(f"The proof must claim the guarantee {claimed_guarantee(sampling)}.")
    if not proof["noise"] >= noise:
        raise Fault("The proof is for less noise than the sensor has.")
    if loop.threshold not in (None, proof["threshold"]):
        raise Fault("The proof is for another threshold than the trigger's.")
    if loop.error is not None and proof["error_bound"] > loop.error:
        raise Fault("The proof's error bound is above the error that the trigger allows.")
    each = Fraction(proof["threshold"]) * Fraction(MARGIN) + message_noise(loop, proof["noise"])
    if Fraction(proof["amplification"]) * each > proof["error_bound"]:
        raise Fault("The proof's error bound does not follow from its threshold.")
