"""The search for a bound on how far send-on-delta lets a loop's outputs stray."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from abstraction.gains.checker.amplification import Amplification, Bounds, amplification
from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.error_bound import MARGIN, claimed_guarantee, message_noise
from abstraction.gains.checker.timeline import Timeline, timeline
from abstraction.gains.checker.windows import with_windows
from abstraction.gains.sampling import Sampling
from abstraction.gains.transitions import Transitions
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.display import at_most
from abstraction.numerics.errors import LoopError

_ROOM = 1 + 1e-4
"""For a machine on which the checker rounds otherwise."""
_MOST_WORK = 2e10
"""The multiplications after which a response is not enclosed more finely."""


def prove_error_bound(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    *,
    lead: Sequence[int] = (),
    noise: float = 0.0,
) -> dict[str, Any] | str:
    """A proof as JSON data for `check_error_bound`, or a sentence on why none is found.

    The threshold is the trigger's, or the greatest that keeps its `error`. For a loop with another
    trigger it is 1. `noise` bounds the error in each entry of a sample. Where one random loss makes
    the next more likely, the proof has the loop use each slot after a loss, for a lower bound.
    """
    if not 0 <= noise < math.inf:
        raise LoopError("noise", f"noise = {noise:g} must be finite and at least 0.")
    try:
        proof = amplified(loop, sampling, gaps, lead)
    except (Fault, LoopError) as fault:
        return str(fault)
    return with_threshold(loop, proof, noise)


def amplified(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    attempts: int = 4,
) -> dict[str, Any]:
    """The keys of a proof that no threshold changes. Raises `Fault` or `LoopError`."""
    gaps, lead = [int(gap) for gap in gaps], [int(gap) for gap in lead]
    repeats = sampling.guarantee != "worst-case" and 1 - 1 / (sampling.burst or 1) > sampling.loss
    line = with_windows(loop, sampling, timeline(loop, sampling, gaps, lead, longest=True))
    found, horizon, knots = _enclosed(loop, sampling, line, repeats, attempts)
    stale, jump = _reproduced(found)
    return {
        "guarantee": claimed_guarantee(sampling),
        "amplification": float(found.outputs.given(stale, jump).max()) * _ROOM,
        "repeats": bool(repeats),
        "gaps": gaps,
        "lead": lead,
        "horizon": horizon,
        "knots": knots,
        "stale": stale.tolist(),
    } | ({"jump": jump.tolist()} if jump.size else {})


def with_threshold(loop: ControlLoop, proof: dict[str, Any], noise: float) -> dict[str, Any] | str:
    """Those keys, with the threshold and the error bound that follow from them."""
    try:
        added = float(message_noise(loop, noise))
    except Fault as fault:
        return str(fault)
    L = proof["amplification"]
    threshold = 1.0 if loop.threshold is None else float(loop.threshold)
    if loop.threshold is None and loop.error is not None:
        threshold = (loop.error / L * (1 - 1e-12) - added) / MARGIN
        if added and not threshold > 0:
            raise LoopError(
                "trigger.error",
                f"The sensor's noise of {noise:g} alone can move an output by up to "
                f"{at_most(L * added)}, which leaves nothing of error = {loop.error:g}. "
                "Allow a greater error, or lower the noise.",
            )
    bound = L * (threshold * MARGIN + added) * (1 + 1e-14)
    return {"error_bound": bound, "threshold": threshold, "noise": float(noise)} | proof


def _enclosed(
    loop: ControlLoop, sampling: Sampling, line: Timeline, repeats: bool, attempts: int
) -> tuple[Amplification, int, int]:
    """The bounds, with a horizon and knots that grow until little of them is doubt."""
    with np.errstate(all="ignore"):
        M = Transitions(loop.sampled).monodromy(line)
    radius = np.abs(np.linalg.eigvals(M)).max() if np.isfinite(M).all() else math.inf
    if not radius < 1 - 1e-12:
        raise Fault("The loop is not stable at this period. Shorten the period.")
    horizon, knots = len(M) + 8 + math.ceil(-12 / math.log(max(radius, 0.1))), 2048
    best, reason = None, ""
    for _ in range(attempts):
        try:
            found = amplification(loop, sampling, line, horizon, knots, repeats)
        except Fault as fault:
            reason = str(fault)
        else:
            if found.doubt < (best[0].doubt if best else math.inf):
                best = found, horizon, knots
            if found.doubt < 0.02:
                break
        horizon, knots = horizon * 3 // 2, knots * 6
        if min(horizon, 4 * knots) * len(M) ** 3 > _MOST_WORK:
            break
    if best is None or not np.isfinite(best[0].outputs.direct).all():
        reason = reason or "The response to an error is too large to be enclosed."
        raise Fault(reason + " A smaller drift may help." * bool(sampling.drift))
    return best


def _reproduced(found: Amplification) -> tuple[Floats, Floats]:
    """About the least bounds on stale messages and on an arrival's change that hold up."""
    stale, jump = np.zeros(found.changes.factors.shape[1:]), np.zeros(found.jumps.early.shape[1])

    def needed(bounds: Bounds, now: Floats) -> Floats:
        each = bounds.given(stale, jump)
        return np.asarray(each.reshape(-1, *now.shape).max(axis=0) * _ROOM) if now.size else now

    with np.errstate(all="ignore"):
        for _ in range(5000):
            older, wider = needed(found.changes, stale), needed(found.jumps, jump)
            if not (np.isfinite(older).all() and np.isfinite(wider).all()):
                break
            if (older <= stale).all() and (wider <= jump).all():
                return stale, jump
            stale, jump = np.maximum.accumulate(older * _ROOM, axis=0), wider * _ROOM
    if not jump.size:
        raise Fault(
            "The message moves too far during the losses that the channel allows. "
            "Shorten the period, or allow fewer losses in a row."
        )
    lost = " and packets are lost" * bool(stale.size)
    raise Fault(
        f"The message moves too far while the delay varies{lost}. "
        "Shorten the period, or narrow the range of the delay."
    )
