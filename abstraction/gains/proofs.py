"""The search for storage matrices that the checker accepts in spite of their rounding.

A margin is first guessed from the continuous loop. The storage that is then found shows how large
the rounding of the sampled loop is. Where that comes near the margin, the checker decides, and the
margin is widened until it agrees or the gain has no more room.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from abstraction.gains.checker import check_gain
from abstraction.gains.coupled_riccati import lossless_storage
from abstraction.gains.losses import History, loss_graph, proved_window
from abstraction.gains.lyapunov import Storage, find_storage, shortest_cycle
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage, SampledPlant, sampled_plant
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats
from abstraction.numerics.errors import LoopError

_AMPLE = 1e3
"""A margin of this many times the estimate of all rounding errors is not checked in the search."""
_LEAST = 0.5
"""A margin of less than this many times one rounding is widened without asking the checker."""
_FIRST, _WIDER = 4.0, 8
"""A retry has margins of at least `_FIRST` roundings, and `_WIDER` times the thinnest before."""
_ATTEMPTS = 4


@dataclass(frozen=True, eq=False)
class Found:
    """The storage of a loop on the gaps of a table, with the plant whose margins it has."""

    plant: SampledPlant
    sampling: Sampling
    gaps: list[int]
    lead: list[int]
    window: int | None
    graph: list[History]
    storage: Storage

    def written(self, storage: Storage | None = None, rule: Any = None) -> dict[str, Any]:
        """The proof as JSON data for `check_gain`. A rule of silence may bring its own storage."""
        gain, scale = self.plant.gain, self.plant.scale
        units = gain**2 / np.outer(scale, scale)
        return {
            "gain": gain,
            "guarantee": self.sampling.guarantee,
            "gaps": self.gaps,
            "lead": self.lead,
            "window": self.window,
            "successors": [[node.silent, node.delivered, node.lost] for node in self.graph],
            "storage": [[(P * units).tolist() for P in row] for row in storage or self.storage],
            "silence": rule is not None,
            "rule": rule,
        }


def checked_storage(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], lead: Sequence[int], gain: float
) -> Found | None:
    """Storage that proves `gain` on the gaps `lead` and then the cycle `gaps`, or None."""
    gaps, lead = [int(gap) for gap in gaps], [int(gap) for gap in lead]
    if not gaps or min([*lead, *gaps]) < 1:
        raise LoopError("period", f"The gaps {gaps} must be one or more, of 1 slot or more.")
    if min([*lead[1:], *gaps]) < sampling.shortest_gap or not 1e-100 < gain < 1e100:
        return None
    plant = sampled_plant(loop.sampled, sampling.slot, sampling.delay, float(gain))
    window = proved_window(sampling, len(plant.scale))
    graph, waits = loss_graph(sampling, window), {*lead, *gaps}
    for _ in range(_ATTEMPTS):
        try:
            with np.errstate(all="ignore"):
                lossless = lossless_storage(plant, shortest_cycle(gaps))
                storage = find_storage(plant, graph, gaps, lead, lossless)
                error = _rounding(plant, waits if storage else set(gaps), storage or [[lossless]])
                room = float((plant.margin(min(waits)).diagonal() / error).min())
        except (NoStorage, np.linalg.LinAlgError):
            return None
        is_ample = room > _AMPLE * len(error) * plant.steps(max(waits))
        if storage is not None and room > _LEAST:
            found = Found(plant, sampling, gaps, lead, window, graph, storage)
            if is_ample or not check_gain(
                loop, sampling, gaps, lead, found.written(), precisions=(128, 384)
            ):
                return found
        elif is_ample:
            return None
        plant = plant.with_floor(max(_WIDER * room, _FIRST) * error)
    return None


def _rounding(plant: SampledPlant, gaps: set[int], storage: Storage) -> Floats:
    """e such that one rounding of each term moves entry (i, j) of P − AᵀPA by about √(eᵢeⱼ)."""
    sizes = np.sqrt(np.abs([P.diagonal() for row in storage for P in row]).max(axis=0))
    moved = np.max([sizes @ np.abs(plant.span(gap, True).A) for gap in gaps], axis=0)
    return np.asarray(np.finfo(float).eps * (sizes**2 + moved**2), dtype=float)
