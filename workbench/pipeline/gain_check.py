"""Check a certificate's table, and the gains that it proves on that table's actual gaps."""

import hashlib
import json
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

from abstraction.gains.checker import check_gain
from abstraction.gains.periods import required_gain
from abstraction.gains.sampling import Sampling
from abstraction.numerics.errors import LoopError
from scheduler.checker import check_reservations
from workbench.pipeline.periods import gain_key, has_performance_trigger, sampling_of
from workbench.pipeline.setting import Setting, with_periods
from workbench.scenario import Loop, Scenario

Gaps = tuple[int, ...]
Entry = Mapping[str, Any]
"""One loop's part of a certificate."""

_SAME_GAIN = 1e-6
"""The continuous loop's gain, to which a tolerance refers, may round otherwise elsewhere."""


def gain_loops(scenario: Scenario, *, every_loop: bool) -> list[int]:
    """The numbers of the loops whose guarantee is a gain proof, and not a trigger's deadlines."""
    loops = enumerate(scenario.loops)
    return [number for number, loop in loops if every_loop or has_performance_trigger(loop)]


def gaps_of(entry: Entry) -> tuple[Gaps, Gaps]:
    """The waits in slots from a loop's first sample to its lane, and those once round the lane."""
    first = [] if entry["start"] > 0 else [0]
    before = [*first, *entry["path"], entry["lane"][0]]
    cycle = [*entry["lane"], entry["lane"][0] + entry["period"]]
    return tuple(b - a for a, b in pairwise(before)), tuple(b - a for a, b in pairwise(cycle))


def longest_gap(entry: Entry) -> int:
    lead, gaps = gaps_of(entry)
    return max(*lead, *gaps, 1)


def lead_to_prove(entry: Entry, *, silence: bool) -> Gaps:
    """The waits before the lane that need a proof of their own.

    From rest, a first wait within the lane's last gap is the end of that gap with w = 0 before.
    A loop that may stay silent needs it all the same, since its rule counts from the first sample.
    """
    lead, gaps = gaps_of(entry)
    within = entry["start"] == 0 and len(lead) == 1 and lead[0] <= gaps[-1]
    return () if within and not silence else lead


def may_be_silent(entry: Entry, sampling: Sampling) -> bool:
    """False if a lost first packet could leave a joining loop's rule out of step with its slots."""
    lossy = sampling.loss > 0 or sampling.max_losses is not None
    lead, gaps = gaps_of(entry)
    return not (lossy and entry["start"] > 0) or len({*lead, *gaps}) == 1


def check_table(certificate: dict[str, Any], setting: Setting, *, every_loop: bool) -> list[str]:
    """The faults of reservations, and of the gain proofs that their loops need."""
    scenario = setting.scenario
    numbers = gain_loops(scenario, every_loop=every_loop)
    try:
        periods = {number: longest_gap(certificate["loops"][number]) for number in numbers}
        problem = with_periods(setting, periods)
    except (LookupError, TypeError, ValueError, ArithmeticError):
        return [f"The certificate must list the slots of {len(scenario.loops)} loops."]
    if faults := check_reservations(certificate, problem):
        return faults
    for number in numbers:
        loop, entry = scenario.loops[number], certificate["loops"][number]
        found = _shape_faults(entry, sampling_of(scenario)) or _gain_faults(
            setting, loop, entry["gain"]
        )
        faults += [f"Loop {loop.name!r}: {fault}" for fault in found]
    return faults


def proof_faults(setting: Setting, loop: Loop, lead: Gaps, gaps: Gaps, proof: Any) -> list[str]:
    """What the checker finds wrong with a proof. It sees the same content only once in a job."""
    sampling = sampling_of(setting.scenario)
    content = hashlib.sha256(json.dumps(proof, default=repr).encode()).digest()
    return setting.resources.proofs.recall(
        ("faults", gain_key(loop), sampling, lead, gaps, content),
        lambda: check_gain(loop.control, sampling, gaps, lead, proof),
    )


def _shape_faults(entry: Entry, sampling: Sampling) -> list[str]:
    match entry.get("gain"):
        case {"lead": list(lead), "gaps": list(gaps), "proof": dict(proof)}:
            if proof.get("silence") and not may_be_silent(entry, sampling):
                return ["a loop that joins a lossy channel on uneven gaps may not stay silent."]
            actual = lead_to_prove(entry, silence=bool(proof.get("silence"))), gaps_of(entry)[1]
            whole = all(type(gap) is int for gap in (*lead, *gaps))
            if whole and (tuple(lead), tuple(gaps)) == actual:
                return []
            return ["its gain is proved for other gaps than those of its slots."]
    return ["it has no proof of its gain."]


def _gain_faults(setting: Setting, loop: Loop, gain: Entry) -> list[str]:
    proof = gain["proof"]
    if faults := proof_faults(setting, loop, tuple(gain["lead"]), tuple(gain["gaps"]), proof):
        return faults
    try:
        required = required_gain(loop.control)
    except LoopError as error:
        return [error.message]
    room = _SAME_GAIN if loop.control.requirement.gain is None else 0.0
    if proof["gain"] > required * (1 + room):
        return [f"it proves a gain of {proof['gain']:.8g}, and {required:.8g} is required."]
    return []
