"""The search for storage matrices that the checker accepts in spite of their rounding.

A margin is first guessed from the states' sizes. The storage that is then found shows how large
the rounding of the sampled loop is. Where that comes near the margin, the checker decides, and the
margin is widened until it agrees or the gain has no more room.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from abstraction.gains.checker import check_gain
from abstraction.gains.checker.timeline import Timeline, lags
from abstraction.gains.checker.windows import windowed_timeline
from abstraction.gains.coupled_riccati import lossless_storage
from abstraction.gains.ideal import deviation_claims
from abstraction.gains.losses import History, loss_graph, proved_window
from abstraction.gains.lyapunov import Storage, find_storage, shortest_cycle
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage
from abstraction.gains.varying import multiplier_claims, with_multipliers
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
_MOST_IN_FLIGHT = {False: 100, True: 32}
"""The most numbers in flight that the search takes on: without losses, and with them."""


@dataclass(frozen=True, eq=False)
class Found:
    """The storage of a loop on the gaps of a table, with the plant whose margins it has."""

    loop: ControlLoop
    gain: float
    line: Timeline
    plant: SampledPlant
    sampling: Sampling
    gaps: list[int]
    lead: list[int]
    window: int | None
    graph: list[History]
    storage: Storage

    def written(self, storage: Storage | None = None, rule: Any = None) -> dict[str, Any]:
        """The proof as JSON data for `check_gain`. A rule of silence may bring its own storage."""
        return {
            "gain": self.gain,
            "guarantee": self.sampling.guarantee,
            "gaps": self.gaps,
            "lead": self.lead,
            "window": self.window,
            "successors": [[node.silent, node.delivered, node.lost] for node in self.graph],
            "storage": written_storage(self.plant, storage or self.storage),
            "silence": rule is not None,
            "rule": rule,
            **deviation_claims(self.loop, self.sampling.lossy, self.gain),
            **multiplier_claims(self.plant),
        }


def shortest_period(loop: ControlLoop, sampling: Sampling) -> int:
    """The fewest slots between samples at which the messages in flight are few, and in order."""
    messages = max(_MOST_IN_FLIGHT[sampling.lossy] // len(loop.sampled.message), 1)
    lag = (sampling.delay + loop.plant.dead_time) / sampling.slot
    least, most = lags(loop, sampling)
    return max(math.ceil(lag / messages * (1 - 1e-12)), math.ceil(most - least), 1)


def uncovered(
    loop: ControlLoop, sampling: Sampling, gaps: Sequence[int], lead: Sequence[int] = ()
) -> str | None:
    """Why no proof is tried for these gaps, in sentences. None if one is."""
    least = shortest_period(loop, sampling.at_delay(sampling.delay))
    if sum(gaps) < least * len(gaps):
        lag = "delay and the dead time" if loop.plant.dead_time else "delay"
        return (
            f"A period below {least * sampling.slot:.4g} s is not covered: with the {lag}, too "
            "many messages are then in flight for a proof."
        )
    try:
        windowed_timeline(loop, sampling, gaps, lead)
    except LoopError as error:
        return error.message
    return None


def checked_storage(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    gain: float,
    ask: bool = True,
) -> Found | None:
    """Storage that proves `gain` on the gaps `lead` and then the cycle `gaps`, or None.

    Without `ask` the checker is left out, which is quicker, and the storage may be no proof.
    """
    gaps, lead = [int(gap) for gap in gaps], [int(gap) for gap in lead]
    if not gaps or min([*lead, *gaps]) < 1:
        raise LoopError("period", f"The gaps {gaps} must be one or more, of 1 slot or more.")
    if uncovered(loop, sampling, gaps, lead) or not 1e-100 < gain < 1e100:
        return None
    gain, line = float(gain), windowed_timeline(loop, sampling, gaps, lead)
    try:
        with np.errstate(all="ignore"):
            plant = SampledPlant(loop, line, sampling, gain)
            plant = plant if sampling.is_exact else with_multipliers(loop, sampling, plant)
    except (NoStorage, np.linalg.LinAlgError):
        return None
    window = proved_window(sampling, len(plant.scale) if plant.is_plain else 1)
    graph = loss_graph(sampling, window)
    found = partial(Found, loop, gain, line, sampling=sampling, gaps=gaps, lead=lead, window=window)

    def accepts(storage: Storage) -> bool:
        proof = found(plant, graph=graph, storage=storage).written()
        return not check_gain(loop, sampling, gaps, lead, proof, precisions=(128, 384))

    settled = accepted_storage(plant, graph, accepts)
    return settled and found(settled[0], graph=graph, storage=settled[1])


def accepted_storage(
    plant: SampledPlant, graph: Sequence[History], accepts: Callable[[Storage], bool]
) -> tuple[SampledPlant, Storage] | None:
    """Storage with ample margins or one that the checker `accepts`, and the plant that has them."""
    waits = {*plant.lead, *plant.gaps}
    for _ in range(_ATTEMPTS):
        try:
            with np.errstate(all="ignore"):
                lossless = lossless_storage(plant, shortest_cycle(plant.gaps))
                storage = find_storage(plant, graph, lossless)
                seen = waits if storage else set(plant.gaps)
                error = _rounding(plant, seen, storage or [[lossless]])
                room = float((plant.margin(min(waits)).diagonal() / error).min())
        except (NoStorage, np.linalg.LinAlgError):
            return None
        is_ample = room > _AMPLE * len(error) * plant.steps(max(waits))
        if storage is not None and room > _LEAST:
            if is_ample or accepts(storage):
                return plant, storage
        elif is_ample:
            return None
        plant = plant.with_floor(max(_WIDER * room, _FIRST) * error)
    return None


def written_storage(plant: SampledPlant, storage: Storage) -> list[list[Any]]:
    """The storage in the loop's own units, as JSON data."""
    units = plant.gain**2 / np.outer(plant.scale, plant.scale)
    return [[(P * units).tolist() for P in row] for row in storage]


def _rounding(plant: SampledPlant, gaps: set[int], storage: Storage) -> Floats:
    """e such that one rounding of each term moves entry (i, j) of P − AᵀPA by about √(eᵢeⱼ)."""
    sizes = np.sqrt(np.abs([P.diagonal() for row in storage for P in row]).max(axis=0))
    moved = np.max([sizes @ np.abs(plant.span(gap, True).A) for gap in gaps], axis=0)
    return np.asarray(np.finfo(float).eps * (sizes**2 + moved**2), dtype=float)
