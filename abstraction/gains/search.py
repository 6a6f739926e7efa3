"""The search for a proof that a loop keeps a gain on the gaps of a table."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from abstraction.gains.checker import check_gain
from abstraction.gains.losses import loss_graph, proved_window
from abstraction.gains.observed import estimate_rule
from abstraction.gains.sampling import Sampling
from abstraction.gains.silence import Rule, silence_rule
from abstraction.gains.spans import NoStorage, SampledPlant, sampled_plant
from abstraction.gains.storage import Storage, find_storage
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError


def prove(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    *,
    lead: Sequence[int] = (),
    gain: float,
    silence: bool = False,
) -> dict[str, Any] | None:
    """A proof of `gain` as JSON data for `check_gain`, or None if none is found.

    From its first sample the loop waits the gaps `lead` once, and then the cycle `gaps` for ever,
    all in slots. With `silence` the proof also holds the rule of the `performance` trigger, if
    one is found: its entry "silence" says so.

    No gap may be shorter than the delay, except the first of `lead`. If that one is, the input of
    the first sample must be in force from the start.
    """
    gaps, lead, gain = [int(gap) for gap in gaps], [int(gap) for gap in lead], float(gain)
    storage = _storage(loop, sampling, gaps, lead, gain)
    if storage is None:
        return None
    plant = sampled_plant(loop.general_plant, sampling.slot, sampling.delay, gain)
    window = proved_window(sampling, len(plant.scale))
    graph, units = loss_graph(sampling, window), gain**2 / np.outer(plant.scale, plant.scale)

    def written(storage: Storage, rule: Rule | None) -> dict[str, Any]:
        return {
            "gain": gain,
            "guarantee": sampling.guarantee,
            "gaps": gaps,
            "lead": lead,
            "window": window,
            "successors": [[node.silent, node.delivered, node.lost] for node in graph],
            "storage": [[(P * units).tolist() for P in row] for row in storage],
            "silence": rule is not None,
            "rule": rule,
        }

    if silence and sampling.allows_silence:
        with suppress(NoStorage, np.linalg.LinAlgError):
            general = loop.general_plant
            if loop.observer is None:
                calm = SampledPlant(general, sampling.slot, sampling.delay, gain, disturbed=False)
                return written(storage, silence_rule(plant, graph, gaps, lead, storage, calm))
            proof = written(*estimate_rule(general, sampling, graph, gaps, lead, gain))
            if not check_gain(loop, sampling, gaps, lead, proof):  # It is often ill-conditioned.
                return proof
    return written(storage, None)


def is_provable(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    *,
    lead: Sequence[int] = (),
    gain: float,
) -> bool:
    """Whether `prove` finds a proof. This is quicker, as it does not write one."""
    return _storage(loop, sampling, gaps, lead, gain) is not None


def start_term(proof: dict[str, Any], state: Floats, held: Floats) -> float:
    """V₀ in ∫|z|² ≤ gain²·∫|w|² + V₀, from the state and the input at the first sample.

    With an observer the state is [ξ; ξ̂].
    """
    s = np.concatenate([state, held])
    return float((s @ np.array(proof["storage"][0]) @ s).max())


def _storage(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], lead: Sequence[int], gain: float
) -> Storage | None:
    if not len(gaps) or min([*lead, *gaps]) < 1:
        raise LoopError("period", f"The gaps {list(gaps)} must be one or more, of 1 slot or more.")
    if min([*lead[1:], *gaps]) < sampling.shortest_gap or not 1e-100 < gain < 1e100:
        return None
    plant = sampled_plant(loop.general_plant, sampling.slot, sampling.delay, gain)
    graph = loss_graph(sampling, proved_window(sampling, len(plant.scale)))
    return find_storage(plant, graph, gaps, lead)
