"""The search for parts that cover a box, each with storage for one gain on the gaps of a table."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

from abstraction.gains.box.guarded import Guard, GuardedPlant, Undecided
from abstraction.gains.box.multipliers import Covariances, balanced, worst_covariances
from abstraction.gains.box.points import Point, as_box
from abstraction.gains.channels import Channel
from abstraction.gains.checker.box import check_part, halves
from abstraction.gains.checker.claims import Fault
from abstraction.gains.checker.deviation import needs_pade, remainder_holds
from abstraction.gains.checker.ideal import IdealLoop
from abstraction.gains.checker.uncertain_loop import Part, UncertainLoop, places
from abstraction.gains.checker.windows import windowed_timeline
from abstraction.gains.ideal import StandIn, guessed_remainder, stand_in
from abstraction.gains.losses import loss_graph, proved_window
from abstraction.gains.lyapunov import Storage, find_storage
from abstraction.gains.proofs import accepted_storage, written_storage
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage
from abstraction.gains.varying import multiplier_claims, with_multipliers
from abstraction.model.enclosures import Box
from abstraction.numerics.balls import floats, precision
from abstraction.numerics.errors import LoopError

FAILURES = (NoStorage, np.linalg.LinAlgError, LoopError, Fault)
NARROWEST = 2.0**-9
"""No range is halved below this share of its width."""
_TRIALS = 5
"""How many Riccati equations are solved for the multipliers of one part."""

Data = dict[str, Any]


class Failure(NamedTuple):
    """Where a search gave up."""

    point: Point
    own: bool
    """Whether that very plant has no proof. Otherwise the parts grew too many or too narrow."""


class _Split(NamedTuple):
    costs: Mapping[str, float]
    """How much each parameter's width is to blame."""
    seen: Covariances | None


class Cover:
    """The search for one gain on one timeline, with the guard's channel if there is a `guard`."""

    def __init__(
        self,
        loop: UncertainLoop,
        sampling: Sampling,
        gaps: Sequence[int],
        lead: Sequence[int],
        gain: float,
        guard: Guard | None = None,
    ) -> None:
        self._loop, self._sampling, self._gain, self._guard = loop, sampling, gain, guard
        nominal, self._whole = loop.nominal, loop.plant.box
        self._line = windowed_timeline(nominal, sampling, gaps, lead)
        self._order = stand_in(nominal, sampling.lossy).order
        self._compared = nominal.requirement.deviation is not None
        plain = nominal.tuning is None and not self._compared
        window = proved_window(sampling, nominal.sampled.size if plain else 1)
        self._graph = loss_graph(sampling, window)
        if guard and sampling.guarantee == "mean-square" and len(self._graph) > 1:
            self._graph = [Undecided.of(node) for node in self._graph]
        self.claims: Data = {"gain": gain, "gaps": list(gaps), "lead": list(lead), "window": window}
        self.claims |= {"silence": guard is not None, "ideal": {"order": self._order}}
        self.claims["guard"] = guard and guard._asdict()
        self._places: list[Any] = []
        self._room = 1.5
        """The remainder of a dead time is taken as this many times its guess."""

    def holds_at(self, point: Point) -> bool:
        """Whether this one plant has storage."""
        with suppress(*FAILURES), np.errstate(all="ignore"):
            plant = self._plant(as_box(self._whole, point))[1]
            if self._guard:
                plant = self._widened(plant, [], self._first(plant), 1.0)
            else:
                plant = self._with_channels(plant, [])
            return find_storage(plant, self._graph) is not None
        return False

    def parts(self, most: int, first: Point) -> list[Data] | Failure:
        """At most `most` parts. Those that hold the point `first` come first, to fail early."""
        found: list[Data] = []
        waiting: list[tuple[Box, Covariances | None]] = [(self._whole, None)]
        while waiting:
            (box, seen), room = waiting.pop(), self._room
            with np.errstate(all="ignore"):
                result = self._tried(box, seen)
            if isinstance(result, dict):
                found.append({"ranges": {name: list(ends) for name, ends in box.items()}} | result)
                continue
            if self._room > room:
                waiting.append((box, seen))
                continue
            middle = tuple((low + high) / 2 for low, high in box.values())
            if result is None and not self.holds_at(middle):
                return Failure(middle, True)
            costs, seen = result or _Split(self._widths(box), None)
            name = max(costs, key=costs.__getitem__)
            if len(found) + len(waiting) + 2 > most or self._widths(box)[name] < 1.5 * NARROWEST:
                return Failure(middle, not self.holds_at(middle))
            i = list(box).index(name)
            waiting += [(half, seen) for half in halves(box, name)][
                :: 1 if first[i] > middle[i] else -1
            ]
        return found

    def _widths(self, box: Box) -> dict[str, float]:
        return {k: (b - a) / (np.ptp(self._whole[k]) or 1.0) for k, (a, b) in box.items()}

    def _tried(self, box: Box, seen: Covariances | None) -> Data | _Split | None:
        """The part's proof, or how to split it. None if not even its centre has storage."""
        try:
            part, plant, remainder = self._plant(box)
            own = self._first(plant)
        except FAILURES:
            return None
        seen, share, tries = own if seen is None else seen.mixed(own), 1.0, 2
        costs = dict.fromkeys(box, 0.0)
        for _ in range(_TRIALS):
            try:
                channels, costs = self._channels(part, box, seen)
                widened = self._widened(plant, channels, seen, share)
                before, seen = (
                    seen,
                    seen.mixed(worst_covariances(widened, _scaled(channels, share))),
                )
            except FAILURES:
                if (share := share * 0.65) < 0.3:
                    break
                continue
            if share == 1:
                if claims := self._stored(box, widened, channels, before, remainder):
                    return claims
                if not (tries := tries - 1):
                    break
            share = min(1.0, share / 0.64)
        if remainder > 0.1 * self._gain or not any(costs.values()):
            return _Split(self._widths(box), seen)
        return _Split(costs, seen)

    def _plant(self, box: Box) -> tuple[Part, SampledPlant, float]:
        """The part, its centre's spans, and a guess of the remainder of the dead time."""
        part, remainder = _part(self._loop, tuple(box.items())), 0.0
        if self._compared and needs_pade(part.centre):
            remainder = self._room * _guess(self._loop, tuple(box.items()), self._order)
        ideal = StandIn(self._order, remainder)
        return (
            part,
            SampledPlant(part.centre, self._line, self._sampling, self._gain, ideal),
            remainder,
        )

    def _first(self, plant: SampledPlant) -> Covariances:
        """The covariances of the centre, with no slope and no silence."""
        plant = self._with_channels(plant, [])
        if self._guard is not None:
            plant = GuardedPlant(plant, self._guard._replace(sigma=0), 1e100)
        return worst_covariances(plant, [])

    def _with_channels(self, plant: SampledPlant, channels: list[Channel]) -> SampledPlant:
        if not self._sampling.is_exact:
            return with_multipliers(self._loop.nominal, self._sampling, plant, channels)
        return plant.with_channels(channels) if channels else plant

    def _channels(
        self, part: Part, box: Box, seen: Covariances
    ) -> tuple[list[Channel], dict[str, float]]:
        if not self._places:
            with precision(128):
                copy = IdealLoop(part.centre).copy(self._order) if self._compared else None
                self._places = [tuple(map(floats, each)) for each in places(part.centre, copy)]
        channels, costs, widths = [], dict.fromkeys(box, 0.0), self._widths(box)
        for slope in part.slopes:
            channel, cost = balanced(slope, self._places, seen)
            channels.append(channel)
            if slope.causes:
                costs[max(sorted(slope.causes), key=widths.__getitem__)] += cost
        return channels, costs

    def _widened(
        self, plant: SampledPlant, channels: list[Channel], seen: Covariances, share: float
    ) -> SampledPlant:
        """The plant with this share of each slope, and with the guard."""
        plant = self._with_channels(plant, _scaled(channels, share))
        if self._guard is None:
            return plant
        return GuardedPlant(plant, self._guard, self._guard_multiplier(seen))

    def _guard_multiplier(self, seen: Covariances) -> float:
        return math.sqrt(seen.guard[0] / seen.guard[1]) / self._guard.sigma if self._guard else 0.0

    def _stored(
        self,
        box: Box,
        plant: SampledPlant,
        channels: list[Channel],
        seen: Covariances,
        remainder: float,
    ) -> Data | None:
        claims: Data = {"multipliers": [each.multiplier.tolist() for each in channels]}
        if varying := multiplier_claims(plant):
            claims["varying"] = varying["multipliers"]
        claims |= {"remainder": remainder} if remainder else {}
        claims |= {"guard": self._guard_multiplier(seen)} if self._guard else {}

        def accepts(storage: Storage) -> bool:
            written = claims | {"storage": written_storage(plant, storage)}
            with suppress(Fault):
                check_part(self._loop, self._sampling, self.claims, box, written, (128, 384))
                return True
            return False

        found = accepted_storage(plant, self._graph, accepts)
        if found is None or not self._bounds_remainder(box, remainder):
            return None
        return claims | {"storage": written_storage(*found)}

    def _bounds_remainder(self, box: Box, remainder: float) -> bool:
        """Whether the remainder is proved. If only a greater one is, later trials take that."""
        holds = partial(_remainder_holds, self._loop, tuple(box.items()), self._order)
        if not remainder or holds(remainder):
            return True
        greater = (k for k in (2, 4, 8) if k * remainder < 0.1 * self._gain)
        if factor := next((k for k in greater if holds(k * remainder)), None):
            self._room = factor * remainder / _guess(self._loop, tuple(box.items()), self._order)
        return False


_Ranges = tuple[tuple[str, tuple[float, float]], ...]


@lru_cache(maxsize=2048)
def _part(loop: UncertainLoop, ranges: _Ranges) -> Part:
    return loop.part(dict(ranges))


@lru_cache(maxsize=2048)
def _guess(loop: UncertainLoop, ranges: _Ranges, order: int) -> float:
    return guessed_remainder(loop.enclosed(dict(ranges)), order)


@lru_cache(maxsize=2048)
def _remainder_holds(loop: UncertainLoop, ranges: _Ranges, order: int, bound: float) -> bool:
    return remainder_holds(loop.enclosed(dict(ranges)), order, bound)


def _scaled(channels: Sequence[Channel], share: float) -> list[Channel]:
    root = math.sqrt(share)
    return [Channel(each.into * root, each.reads * root, each.multiplier) for each in channels]
