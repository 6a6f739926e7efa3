"""The spans of a loop on the gaps of a table, with the margins that make a proof strict."""

import copy
import math
from collections.abc import Sequence
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from abstraction.gains.channels import Channel
from abstraction.gains.checker.timeline import Phase, Timeline
from abstraction.gains.compared import System, system_of
from abstraction.gains.continuous import continuous_loop, is_plain
from abstraction.gains.ideal import StandIn, stand_in
from abstraction.gains.sampling import Sampling
from abstraction.gains.spans import NoStorage, Span, Spans
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Floats

MARGIN = 1e-4
"""About the share of γ² that is given up to make every inequality strict."""


class Sizes(NamedTuple):
    """About how far a w of size 1 moves z and each entry of s. None of it enters a proof."""

    gain: float
    peaks: Floats
    """The amplitudes under the worst sinusoids."""
    variances: Floats
    """Those under white noise, where `peaks` do not cover what the samples see of it."""


class SampledPlant:
    """The spans of one loop at one gain, for each gap between samples.

    Gaps in which the same things happen have the same number, and longer ones have greater numbers.
    The state is x/`scale`, so that its units do not matter, and storage is counted in γ².
    """

    def __init__(
        self,
        loop: ControlLoop,
        line: Timeline,
        sampling: Sampling,
        gain: float,
        ideal: StandIn | None = None,
    ) -> None:
        (order, remainder), slot = ideal or stand_in(loop, sampling.lossy), sampling.slot
        self.gain, self._slot, self.phases = gain - remainder, slot, sorted(set(line.phases))
        if self.gain <= 0:
            raise NoStorage
        numbers = {phase: number for number, phase in enumerate(self.phases)}
        waits = [numbers[phase] for phase in line.phases]
        self.lead, self.gaps = waits[: line.restart], waits[line.restart :]
        self.depth = max(phase.waiting for phase in self.phases)
        system = system_of(loop, order)
        self.is_plain = is_plain(loop) and not self.depth
        plain = self.is_plain and gain > continuous_loop(loop.sampled).gain
        if plain:
            smooth = continuous_loop(loop.sampled)
            sizes = Sizes(smooth.gain, smooth.peaks, smooth.variances)
        else:
            sizes = cycle_sizes(system, line.phases[line.restart :], slot)
        used = min((sizes.gain / self.gain) ** 2, 1.0) or 1.0
        # Near instability the states are far greater than the continuous loop's.
        share = used * min(MARGIN, max(0.01 * (1 - used), 1e-3 * MARGIN)) if plain else MARGIN
        self.states = held = system.sampled.held.start
        entries = [*range(len(sizes.peaks)), *list(range(held, len(sizes.peaks))) * self.depth]
        scale = np.ldexp(1.0, np.round(np.log2(sizes.peaks)).astype(int)).astype(float)
        self.system, self.unit = system, 2.0 ** round(math.log2(used))
        self.spans = _spans(system, tuple(scale), self.gain, self.unit)
        self.scale, self._share = scale[entries], share / len(entries)
        self._peaks = (sizes.peaks / scale)[entries] ** 2
        self._variances = (sizes.variances / scale**2)[entries]
        self._known: dict[tuple[int, bool], Span] = {}
        self._extra, self._floor = np.zeros((len(entries),) * 2), np.zeros(len(entries))

    def with_weight(self, extra: Floats) -> "SampledPlant":
        """The same plant, in which each gap also costs its length times xᵀ·extra·x."""
        other = copy.copy(self)
        other._extra, other._known = extra, {}
        return other

    def with_channels(self, channels: Sequence[Channel]) -> "SampledPlant":
        """The same plant, with these channels in every flow. It may raise `LinAlgError`."""
        scale = self.scale[: self.system.sampled.size]
        return self.with_spans(Spans(self.system, scale, self.gain, 1.0, channels))

    def with_spans(self, spans: Spans) -> "SampledPlant":
        """The same plant, with its margins added to these spans."""
        other = copy.copy(self)
        other.spans, other._known = spans, {}
        return other

    def with_floor(self, floor: Floats) -> "SampledPlant":
        """The same plant, in which the diagonal of each margin is at least `floor`."""
        other = copy.copy(self)
        other._floor, other._known = floor, {}
        return other

    def time(self, gap: int) -> float:
        """The length of the gap of this number, in seconds."""
        return self.phases[gap].gap * self._slot

    def steps(self, gap: int) -> float:
        """About how many short spans make up a gap. Their rounding errors add up."""
        return len(self.phases[gap].events) / 3 + 2 * self.spans.norm * self.time(gap)

    def margin(self, gap: int) -> Floats:
        """What `span` adds to Q, as room for rounding and as proof of stability."""
        time = self.time(gap)
        least = self._share * time / (self._peaks + time * self._variances)
        return np.diag(np.maximum(least, self._floor))

    def span(self, gap: int, delivered: bool) -> Span:
        """From one sample to the next."""
        if (gap, delivered) not in self._known:
            A, R, Q = self.spans.across(self.phases[gap], self.depth, delivered)
            Q = Q + self.margin(gap) + self.time(gap) * self._extra
            self._known[gap, delivered] = Span(A, R, Q)
        return self._known[gap, delivered]


@lru_cache(maxsize=16)
def _spans(system: System, scale: tuple[float, ...], gain: float, unit: float) -> Spans:
    return Spans(system, np.array(scale), gain, unit)


@lru_cache(maxsize=16)
def cycle_sizes(system: System, cycle: Sequence[Phase], slot: float) -> Sizes:
    """The sizes at the cycle's start, with no loss. Raises `NoStorage` if it is unstable."""
    sampled, depth = system.sampled, max(phase.waiting for phase in cycle)
    time, size = sum(phase.gap for phase in cycle) * slot, sampled.size
    units = sampled.balanced(time / len(cycle))
    spans = _spans(system, tuple(units), math.inf, 1.0)
    A, R, _ = reduce(Span.then, (spans.across(phase, depth, True) for phase in cycle))
    poles = sorted(np.linalg.eigvals(A), key=abs, reverse=True)
    if not abs(poles[0]) < 1:
        raise NoStorage
    angles = [0.0, *np.geomspace(1 - abs(poles[0]), math.pi, 4), *np.abs(np.angle(poles[:6]))]
    X = np.linalg.inv(np.exp(1j * np.unique(angles))[:, None, None] * np.eye(len(A)) - A)
    peaks = np.sqrt(np.abs((X @ R * X.conj()).sum(axis=2)).max(axis=0) * time)
    # An entry that w misses, or nearly so, still gets the rounding errors of those that feed it.
    peaks = np.maximum(peaks, 1e-3 * np.abs(A) @ peaks)[:size]
    missed = peaks <= 1e-14 * peaks.max()
    peaks = np.where(missed, 1.0 if missed.all() else np.median(peaks[~missed]), peaks) * units
    return Sizes(math.sqrt(peaks @ np.abs(sampled.weight) @ peaks), peaks, 0 * peaks)
