"""A search for disturbances and losses that break a proved gain. It can refute, never prove."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abstraction.gains.checker.phases import whole_timeline
from abstraction.gains.checker.remainder import MAX_ORDER
from abstraction.gains.checker.windows import with_windows
from abstraction.gains.compared import system_of
from abstraction.gains.lifted import PIECES, Step, lifted_step
from abstraction.gains.sampling import Sampling
from abstraction.gains.trigger import PerformanceRule
from abstraction.model.loop import ControlLoop
from abstraction.numerics.arrays import Flags, Floats

if TYPE_CHECKING:
    import pandas as pd

MOST_VALUES = 256
"""The most numbers that describe w in one gap, where a resonance calls for more than `PIECES`."""


@dataclass(frozen=True, eq=False)
class GainAttack:
    """The largest gain that a search reached from rest, beside the proved one."""

    reached: float
    """√(∫|z|²/∫|w|²) of the worst run. With random losses, of the mean over fresh runs."""
    bound: float
    guarantee: str
    silence: bool
    """Whether the loop followed its rule of silence."""
    error: float
    """The standard error of `reached` with random losses, and else 0."""
    times: Floats = field(repr=False)
    disturbance: Floats = field(repr=False)
    """The worst w found, which is row i from times[i] to times[i + 1]."""
    delivered: Flags = field(repr=False)
    """For each sample of that run, or of one of the random runs, whether it arrived."""
    early: Flags | None = field(default=None, repr=False)
    """Under a varying delay: for each sample, whether it had the least delay or the longest."""

    @property
    def closeness(self) -> float:
        """The gain reached, as a share of the proved one."""
        return self.reached / self.bound

    @property
    def passed(self) -> bool:
        """Whether the proof withstood the search: with random losses, to four standard errors."""
        return self.reached - 4 * self.error <= self.bound * (1 + 1e-9)

    def to_frame(self) -> "pd.DataFrame":
        """The figures as one row."""
        import pandas as pd

        row = {"guarantee": self.guarantee, "silence": self.silence, "gain_bound": self.bound}
        found = {"gain_reached": self.reached, "error": self.error, "closeness": self.closeness}
        return pd.DataFrame([row | found | {"passed": self.passed}])


def attack(
    loop: ControlLoop,
    sampling: Sampling,
    gaps: Sequence[int],
    lead: Sequence[int],
    proof: dict[str, Any],
    *,
    silence: bool = False,
    seed: int = 0,
    effort: float = 1.0,
) -> GainAttack:
    """Raise ∫|z|²/∫|w|² by gradient steps on w, under several patterns of loss and of delay.

    With `silence` the loop follows the proof's rule, if it has one. The time grows with `effort`.
    """
    random = np.random.default_rng(seed)
    silence = bool(silence and proof["silence"])
    runs = _Runs(loop, sampling, gaps, lead, proof if silence else None, effort)
    count, steps = len(runs.waits), max(4, round(20 * math.sqrt(effort)))
    chancy = sampling.guarantee == "mean-square"
    if chancy:
        channels = [random.random((2, count))]
    elif sampling.max_losses is None:
        channels = [np.ones((1, count))]
    else:  # A draw of 0 loses the packet if that is allowed.
        chances = (0.0, 1.0, 0.5, 1 / sampling.max_losses[1])
        channels = [np.where(random.random((1, count)) < p, 0.0, 1.0) for p in chances]
    with np.errstate(all="ignore"):
        starts = runs.starts(random)
        late = np.zeros(count, dtype=bool)
        delays = [late] if sampling.is_exact else [late, np.arange(count) % 2 == 0]
        trials = [
            runs.ascend(_Trial(0.0, w, draws, early), 2)
            for draws in channels
            for w in starts
            for early in delays
        ]
        kept = 1 if chancy else 2
        trials.sort(key=lambda trial: -trial.ratio)
        best = max((runs.ascend(t, steps) for t in trials[:kept]), key=lambda t: t.ratio)
        # The mean comes from fresh losses, as w was fitted to the others.
        draws = random.random((2 * steps, count)) if chancy else best.draws
        ratios, _, patterns = zip(
            *(runs.run(best.w, row, best.early) for row in draws), strict=True
        )
        gain = math.sqrt(np.mean(ratios))
        error = np.std(ratios) / math.sqrt(len(ratios)) / (2 * gain) if 0 < gain < math.inf else 0
    times = np.append(0.0, np.cumsum(runs.lengths))
    w = best.w.reshape(len(runs.lengths), -1) / np.sqrt(runs.lengths)[:, None]
    delivered = np.array(patterns[0])
    return GainAttack(
        gain,
        proof["gain"],
        sampling.guarantee,
        silence,
        float(error),
        times,
        w,
        delivered,
        None if sampling.is_exact else best.early,
    )


def _worst_frequency(loop: ControlLoop) -> float:
    """Of 0 and the loop's resonances, the one at which w reaches z most, in rad/s."""
    plant = loop.sampled
    if loop.tuning or loop.digital_gain:  # It may have no continuous loop.
        poles = np.linalg.eigvals(plant.F)
        return float(poles.imag[poles.imag > 2 * np.abs(poles.real)].max(initial=0.0))
    n, unit = plant.held.start, np.eye(plant.held.start)
    frequencies = np.append(0.0, np.abs(np.linalg.eigvals(plant.closed).imag))
    pencils = 1j * frequencies[:, None, None] * unit - plant.closed
    s = np.vstack([unit, plant.message[:, :n]]) @ np.linalg.solve(pencils, plant.E[None, :n] + 0j)
    costs = s.conj().transpose(0, 2, 1) @ plant.weight @ s
    return float(frequencies[np.argmax(np.linalg.eigvalsh(costs)[:, -1])])


class _Trial(NamedTuple):
    ratio: float
    w: Floats
    draws: Floats
    early: Flags


class _Runs:
    """Runs of one loop from rest. A disturbance has a row for each gap, and the energy 1.

    A clock that drifts is as slow as it may be.
    """

    def __init__(
        self,
        loop: ControlLoop,
        sampling: Sampling,
        gaps: Sequence[int],
        lead: Sequence[int],
        proof: dict[str, Any] | None,
        effort: float,
    ) -> None:
        self.loop, self.sampling, self.table, self.proof = loop, sampling, (gaps, lead), proof
        # This Padé is far closer to the dead time than that of any proof.
        system = system_of(loop, MAX_ORDER + 8)
        line = whole_timeline(loop, sampling, tuple(gaps), tuple(lead), longest=True)
        line, pace, own = with_windows(loop, sampling, line), 1 + sampling.drift, system.sampled
        system = replace(system, sampled=replace(own, F=pace * own.F, E=pace * own.E))
        phases, plant = sorted(set(line.phases)), system.sampled
        depth = max(phase.waiting for phase in phases)
        turned = _worst_frequency(loop) * max(gaps) * sampling.slot
        pieces = max(PIECES, min(math.ceil(1.5 * turned), MOST_VALUES // plant.E.shape[1]))

        @cache
        def step(gap: int, arrives: bool, early: tuple[bool, ...] = ()) -> Step:
            return lifted_step(system, phases[gap], arrives, depth, pieces, early)

        self.step, self.phases = step, phases
        self.states, self.size = plant.held.start, plant.size + depth * len(plant.message)
        numbers = [phases.index(phase) for phase in line.phases]
        cycle = numbers[line.restart :]
        flows = (step(gap, True).motion[:, : self.size] for gap in reversed(cycle))
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(reduce(np.matmul, flows)))).max()
        slowest = len(cycle) / max(-math.log(max(radius, 1e-9)), 1e-9)
        count = max(
            20, round(np.clip(15 * slowest, 120, 300) * math.sqrt(effort) * PIECES / pieces)
        )
        self.waits = [*numbers[: line.restart], *(cycle[k % len(cycle)] for k in range(count))]
        self.lengths = pace * np.concatenate([step(gap, True).lengths for gap in self.waits])

    def starts(self, random: np.random.Generator) -> list[Floats]:
        """Noise, and in each band the worst sinusoid for sending at the commonest gap."""
        gap = max(set(self.waits), key=self.waits.count)
        step, size, count = self.step(gap, True), self.size, len(self.waits)
        flow, drive = step.motion[:, :size], step.motion[:, size:]
        resonances = np.abs(np.angle(np.linalg.eigvals(flow)))
        angles = np.concatenate([np.geomspace(1 / count, math.pi, 80), resonances]) + 1e-9
        states = np.linalg.solve(np.exp(1j * angles)[:, None, None] * np.eye(size) - flow, drive)
        inputs = np.broadcast_to(np.eye(drive.shape[1]), (len(angles), *(drive.shape[1],) * 2))
        responses = np.concatenate([states, inputs], axis=1)
        gains, shapes = np.linalg.eigh(responses.conj().transpose(0, 2, 1) @ step.cost @ responses)
        bands, k = np.digitize(angles, [0.15, 0.7, 1.6]), np.arange(count)[:, None]
        peaks = [np.argmax(np.where(bands == band, gains[:, -1], -1)) for band in np.unique(bands)]
        waves = [(np.exp(1j * angles[i] * k) * shapes[i, :, -1]).real for i in peaks]
        waves.append(random.standard_normal(waves[0].shape))
        return [wave * np.sin(math.pi * (k + 1) / (count + 1)) for wave in waves]

    def ascend(self, start: _Trial, steps: int) -> _Trial:
        """Power iteration with momentum, each step with the sends and losses of the last run.

        Each step also turns every delay that raises the cost, to first order.
        """
        _, w, draws, early = start
        best, before = start._replace(ratio=-1.0), 0 * w
        for _ in range(steps):
            size = np.linalg.norm(w)
            if not 0 < size < math.inf:
                break
            w, before = w / size, before / size
            results = [self.run(w, row, early) for row in draws]
            ratio = float(np.mean([result[0] for result in results]))
            if ratio > best.ratio:
                best = _Trial(ratio, w, draws, early)
            slopes, turns = zip(
                *(self._gradient(*each[1:], early) for each in results), strict=True
            )
            w, before = np.mean(slopes, axis=0) / ratio - 0.2 * before, w
            early = early ^ (np.sum(turns, axis=0) > 0)
        return best

    def run(self, w: Floats, draws: Floats, early: Flags) -> tuple[float, Floats, list[bool]]:
        """The cost, the vector [s; w] of each gap, and whether each sample arrived."""
        rule = self.proof and PerformanceRule(self.loop, self.sampling, *self.table, self.proof)
        vectors = np.hstack([np.zeros((len(w), self.size)), w])
        s, cost, pattern = np.zeros(self.size), 0.0, []
        losses: list[int] = []
        seen, lost = slice(self.states - self.loop.states, self.states), False
        for k, (gap, v) in enumerate(zip(self.waits, vectors, strict=True)):
            v[: self.size] = s
            if arrives := not rule or rule.sends(s[seen], s[self.states :]):
                lost = k > 0 and draws[k] < self._chance(k, lost, losses)
                losses += [k] * int(lost)
                arrives = not lost
                if rule:
                    rule.acknowledge(arrives)
            step = self.step(gap, arrives, tuple(early[self._due(k)].tolist()))
            s, cost = step.motion @ v, cost + v @ step.cost @ v
            pattern.append(arrives)
        return (max(float(cost), 0.0) if math.isfinite(cost) else math.inf), vectors, pattern

    def _chance(self, k: int, lost: bool, losses: list[int]) -> float:
        """The chance that sample k is lost, after the earlier `losses`."""
        loss, burst = self.sampling.loss, self.sampling.burst
        if self.sampling.max_losses is not None:
            at_most, in_any = self.sampling.max_losses
            return float(at_most > 0 and (len(losses) < at_most or k - losses[-at_most] >= in_any))
        if burst is None:
            return loss
        return 1 - 1 / burst if lost else loss / (burst * (1 - loss))

    def _due(self, k: int) -> slice:
        """The messages whose windows may lie in gap k."""
        if self.sampling.is_exact:
            return slice(0, 0)
        phase = self.phases[self.waits[k]]
        arrivals = sum(event.kind == "arrival" for event in phase.events)
        return slice(k - phase.waiting, min(k - phase.waiting + arrivals, k) + 1)

    def _gradient(
        self, vectors: Floats, pattern: list[bool], early: Flags
    ) -> tuple[Floats, Floats]:
        """Half the cost's gradient in w by the adjoint recursion, and each other delay's effect."""
        slopes, adjoint, turns = np.empty_like(vectors), np.zeros(self.size), np.zeros(len(early))
        for k in reversed(range(len(vectors))):
            v, due = vectors[k], self._due(k)
            flags = tuple(early[due].tolist())
            step = self.step(self.waits[k], pattern[k], flags)
            for i, flag in enumerate(flags):
                other = self.step(
                    self.waits[k], pattern[k], (*flags[:i], not flag, *flags[i + 1 :])
                )
                change = v @ (other.cost - step.cost) + 2 * adjoint @ (other.motion - step.motion)
                turns[due.start + i] += change @ v
            slopes[k] = step.cost @ v + adjoint @ step.motion
            adjoint = slopes[k, : self.size]
        return slopes[:, self.size :], turns
