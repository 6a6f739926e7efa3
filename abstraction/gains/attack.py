"""A search for disturbances and losses that break a proved gain. It can refute, never prove."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from abstraction.gains.checker.phases import whole_timeline
from abstraction.gains.checker.remainder import MAX_ORDER
from abstraction.gains.compared import system_of
from abstraction.gains.lifted import PIECES, lifted_step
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
    """Raise ∫|z|²/∫|w|² by gradient steps on w, under several patterns of loss.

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
        trials = [runs.ascend(w, draws, 2) for draws in channels for w in starts]
        kept = 1 if chancy else 2
        trials.sort(key=lambda trial: -trial.ratio)
        best = max((runs.ascend(t.w, t.draws, steps) for t in trials[:kept]), key=lambda t: t.ratio)
        # The mean comes from fresh losses, as w was fitted to the others.
        draws = random.random((2 * steps, count)) if chancy else best.draws
        ratios, _, patterns = zip(*(runs.run(best.w, row) for row in draws), strict=True)
        gain = math.sqrt(np.mean(ratios))
        error = np.std(ratios) / math.sqrt(len(ratios)) / (2 * gain) if 0 < gain < math.inf else 0
    times = np.append(0.0, np.cumsum(runs.lengths))
    w = best.w.reshape(len(runs.lengths), -1) / np.sqrt(runs.lengths)[:, None]
    delivered = np.array(patterns[0])
    return GainAttack(
        gain, proof["gain"], sampling.guarantee, silence, float(error), times, w, delivered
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


class _Runs:
    """Runs of one loop from rest. A disturbance has a row for each gap, and the energy 1."""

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
        line = whole_timeline(loop, sampling, tuple(gaps), tuple(lead))
        phases, plant = sorted(set(line.phases)), system.sampled
        depth = max(phase.waiting for phase in phases)
        turned = _worst_frequency(loop) * max(gaps) * sampling.slot
        pieces = max(PIECES, min(math.ceil(1.5 * turned), MOST_VALUES // plant.E.shape[1]))
        self.steps = {
            (number, arrives): lifted_step(system, phase, arrives, depth, pieces)
            for number, phase in enumerate(phases)
            for arrives in (False, True)
        }
        self.states, self.size = plant.held.start, plant.size + depth * len(plant.message)
        numbers = [phases.index(phase) for phase in line.phases]
        cycle = numbers[line.restart :]
        flows = (self.steps[gap, True].motion[:, : self.size] for gap in reversed(cycle))
        radius = np.abs(np.linalg.eigvals(np.nan_to_num(reduce(np.matmul, flows)))).max()
        slowest = len(cycle) / max(-math.log(max(radius, 1e-9)), 1e-9)
        count = max(
            20, round(np.clip(15 * slowest, 120, 300) * math.sqrt(effort) * PIECES / pieces)
        )
        self.waits = [*numbers[: line.restart], *(cycle[k % len(cycle)] for k in range(count))]
        self.lengths = np.concatenate([self.steps[gap, True].lengths for gap in self.waits])

    def starts(self, random: np.random.Generator) -> list[Floats]:
        """Noise, and in each band the worst sinusoid for sending at the commonest gap."""
        gap = max(set(self.waits), key=self.waits.count)
        step, size, count = self.steps[gap, True], self.size, len(self.waits)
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

    def ascend(self, w: Floats, draws: Floats, steps: int) -> _Trial:
        """Power iteration with momentum, each step with the sends and losses of the last run."""
        best, before = _Trial(-1.0, w, draws), 0 * w
        for _ in range(steps):
            size = np.linalg.norm(w)
            if not 0 < size < math.inf:
                break
            w, before = w / size, before / size
            results = [self.run(w, row) for row in draws]
            ratio = float(np.mean([result[0] for result in results]))
            if ratio > best.ratio:
                best = _Trial(ratio, w, draws)
            slope = np.mean([self._gradient(*result[1:]) for result in results], axis=0)
            w, before = slope / ratio - 0.2 * before, w
        return best

    def run(self, w: Floats, draws: Floats) -> tuple[float, Floats, list[bool]]:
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
            step = self.steps[gap, arrives]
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

    def _gradient(self, vectors: Floats, pattern: list[bool]) -> Floats:
        """Half the cost's gradient in w, by the adjoint recursion."""
        slopes, adjoint = np.empty_like(vectors), np.zeros(self.size)
        for k in reversed(range(len(vectors))):
            step = self.steps[self.waits[k], pattern[k]]
            slopes[k] = step.cost @ vectors[k] + adjoint @ step.motion
            adjoint = slopes[k, : self.size]
        return slopes[:, self.size :]
