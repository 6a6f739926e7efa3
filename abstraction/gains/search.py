"""The search for a proof that a loop keeps a gain on the gaps of a table."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from abstraction.gains.checker import check_gain
from abstraction.gains.checker.inequalities import covers_silence
from abstraction.gains.guard import design_guard
from abstraction.gains.observed import estimate_rule
from abstraction.gains.proofs import checked_storage
from abstraction.gains.sampling import Sampling
from abstraction.gains.silence import silence_rule
from abstraction.gains.spans import NoStorage
from abstraction.model.loop import ControlLoop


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
    all in slots. With `silence` the proof also holds the rule of the `performance` trigger and
    its guard, if they are found: its entry "silence" says so.

    Under u = −Kx, if lead[0] alone is shorter than the delay, the input of the first sample must
    be in force from the start.
    """
    if (found := checked_storage(loop, sampling, gaps, lead, gain)) is None:
        return None
    plant, graph, storage = found.plant, found.graph, found.storage
    if silence and sampling.allows_silence and covers_silence(loop, found.line):
        with suppress(NoStorage, np.linalg.LinAlgError):
            guard = {"guard": design_guard(loop.sampled, sampling, found.gaps, plant.scale)}
            if loop.observer is None:
                return found.written(storage, silence_rule(plant, graph, storage)) | guard
            proof = found.written(*estimate_rule(loop.sampled, plant, graph)) | guard
            # It is often ill-conditioned.
            if not check_gain(loop, sampling, found.gaps, found.lead, proof):
                return proof
    return found.written()
