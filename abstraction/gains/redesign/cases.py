"""The cases that one gain must serve, and its cost in each: log det P of its least storage P.

A case is a plant at a period, with a model of loss. Its state x has a place for the next message
v = −K·reads·x, so that one span serves every K.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple, cast

import numpy as np

from abstraction.gains.checker.timeline import timeline
from abstraction.gains.compared import System
from abstraction.gains.coupled_riccati import fixed_point, mean_storage
from abstraction.gains.losses import History, loss_graph, proved_window
from abstraction.gains.sampled_plant import SampledPlant
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage, Span, Spans, cholesky, inverse
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats

_LONGEST_PATTERN = 12


class Units(NamedTuple):
    """Those of the search, in which the state is s/`scale`."""

    scale: Floats
    floor: Floats
    """A small cost of each entry for a second, which keeps P definite."""
    reads: Floats
    """Picks the entries of s that K multiplies."""


@dataclass(frozen=True, eq=False)
class _Closed:
    """A case under one gain, with what `mean_storage` reads of a `SampledPlant`."""

    spans: dict[bool, Span]
    scale: Floats

    def span(self, gap: int, delivered: bool) -> Span:
        return self.spans[delivered]

    def margin(self, gap: int) -> Floats:
        return np.diag(self.scale)


@dataclass(frozen=True, eq=False)
class Case:
    """`opened` leads from [x; v] to the next x. Each node of `graph` has one chance of loss."""

    opened: Span
    graph: Sequence[History]
    reads: Floats
    floor: Floats
    is_margin: bool

    def cost(self, K: Floats) -> tuple[float, Floats, Floats]:
        """log det P, its gradient in K, and the curvature that policy iteration would assume.

        Raises `NoStorage` if K misses the gain, or is not stable.
        """
        (A, R, Q), unit = self.opened, np.eye(len(self.opened.R))
        jumps = {
            True: np.vstack([unit, -K @ self.reads]),
            False: np.vstack([unit, unit[-len(K) :]]),
        }
        spans = {fate: Span(A @ J, R, J.T @ Q @ J) for fate, J in jumps.items()}
        steps = [
            (source, *outcome)
            for source, node in enumerate(self.graph)
            for outcome in node.outcomes(node.chances[0])
        ]
        if len(steps) > len(self.graph):
            plant = cast(SampledPlant, _Closed(spans, self.floor))
            storage = mean_storage(plant, self.graph, [0])
        else:
            cycle = [spans[arrives] for _, _, arrives, _ in steps]
            storage = [fixed_point(reduce(Span.then, cycle))]
            for span in cycle[:0:-1]:
                storage.insert(1, span.back(storage[1 % len(storage)])[0])
        backs = [self.opened.back(storage[target]) for *_, target in steps]
        moves = [M @ jumps[step[2]] for step, (_, M) in zip(steps, backs, strict=True)]
        value = 2 * float(np.log(cholesky(storage[0]).diagonal()).sum())
        moments = _moments(steps, moves, inverse(storage[0]))
        slope, curvature = np.zeros_like(K), np.zeros((K.size, K.size))
        for (source, chance, arrives, _), (G, _) in zip(steps, backs, strict=True):
            if arrives:
                seen, rows = moments[source] @ self.reads.T, 2 * chance * G[len(unit) :]
                slope -= rows @ jumps[True] @ seen
                curvature += np.kron(rows[:, len(unit) :], self.reads @ seen)
        return value, slope.ravel(), curvature


def _moments(
    steps: Sequence[tuple[int, float, bool, int]], moves: Sequence[Floats], first: Floats
) -> list[Floats]:
    """The sum of xxᵀ over all visits to each node, from the moment `first` in node 0."""
    nodes, size = steps[-1][0] + 1, len(first)
    if len(steps) == nodes:
        found = [summed(reduce(lambda before, M: M @ before, moves), first)]
        for M in moves[:-1]:
            found.append(M @ found[-1] @ M.T)
        return found
    flow, start = np.zeros((nodes, size**2, nodes, size**2)), np.zeros(nodes * size**2)
    for (source, chance, _, target), M in zip(steps, moves, strict=True):
        flow[target, :, source] += chance * np.kron(M, M)
    start[: size**2] = first.ravel()
    solved = np.linalg.solve(np.eye(len(start)) - flow.reshape(len(start), -1), start)
    return list(solved.reshape(nodes, size, size))


def summed(M: Floats, X: Floats) -> Floats:
    """Σ MᵏX(Mᵏ)ᵀ, by doubling. Raises `NoStorage` unless M is stable."""
    for _ in range(64):
        if np.abs(M).max() < 1e-9:
            return X
        X, M = X + M @ X @ M.T, M @ M
    raise NoStorage


class Cases:
    """Each plant must keep `gain`, and stay stable with its actuator `margin` times off."""

    def __init__(
        self,
        plants: Sequence[ControlLoop],
        sampling: Sampling,
        gain: float,
        margin: float,
        units: Units,
    ) -> None:
        self._loop, self._sampling, self._units = plants[0], sampling, units
        self._spans = [
            (Spans(_system(plant, factor), units.scale, gain, 1.0), factor != 1)
            for factor in dict.fromkeys([1.0, margin, 1 / margin])
            for plant in plants
        ]

    def at(self, slots: float) -> list[Case]:
        """The period need not be whole slots. Raises `NoStorage` if no gain can serve it."""
        sampling, (_, floor, reads) = self._sampling, self._units
        time, held, found = slots * sampling.slot, len(self._loop.sampled.message), []
        least = sampling.delay if sampling.least_delay is None else sampling.least_delay
        for delay in {sampling.delay, least}:
            phase = timeline(self._loop, Sampling(time, delay), [1]).phases[-1]
            # v is one more message in flight, and the copy that a loss puts behind it is cut off.
            depth, size = phase.waiting + 1, len(floor) + phase.waiting * held
            small = time * np.concatenate([floor, *[floor[-held:]] * phase.waiting])
            seen = np.pad(reads, ((0, 0), (0, size - len(floor))))
            for spans, is_margin in self._spans:
                A, R, Q = spans.across(phase._replace(waiting=depth), depth, False)
                opened = Span(A[:size], R[:size, :size], Q + np.diag(np.pad(small, (0, held))))
                found += [Case(opened, g, seen, small, is_margin) for g in _graphs(sampling)]
        return found


def _system(plant: ControlLoop, factor: float) -> System:
    """With another factor on the actuator only stability counts, so w is left out."""
    sampled = plant.sampled
    if factor == 1:
        return System(sampled)
    F = sampled.F.copy()
    F[: plant.states, sampled.held] *= factor
    return System(replace(sampled, F=F, E=0 * sampled.E))


def _graphs(sampling: Sampling) -> Iterator[list[History]]:
    """Random losses as they are, and for `max_losses` a few patterns that repeat."""
    if sampling.max_losses is None:
        graph = loss_graph(sampling, None)
        for end in {0, -sampling.shared_chain}:
            yield [node._replace(chances=(node.chances[end],)) for node in graph]
        return
    lost, window = sampling.max_losses[0], proved_window(sampling, 1) or 1
    window = min(window, lost + _LONGEST_PATTERN)
    patterns = {(0, 1)}
    if lost:
        patterns |= {(lost, window), (lost, window + 1), (1, math.ceil(window / lost))}
    for count, length in sorted(patterns):
        following = [(k + 1) % length for k in range(length)]
        yield [History(to, to, to, (float(k < count),)) for k, to in enumerate(following)]
